"""From what a search chose to what the user gets."""

import math
from typing import Any

from surefoot_engine.query.journey import Journey
from surefoot_engine.query.paths import TimedPath, tidy
from surefoot_engine.query.routing import Choice, Plan
from surefoot_engine.query.setting import Setting
from surefoot_engine.results import Route, Status


def describe(setting: Setting, route: TimedPath, node: int | None) -> dict[str, Any]:
    """The fields that every kind of route has. `node` is the origin, if that is a node."""
    topology, path = setting.costs.topology, route.path
    nodes, edges, geometry = path.nodes(topology), path.all_edges, path.geometry(topology)
    if node is not None and not edges:
        nodes = (topology.node_ids[node],)
        if topology.coordinates is not None:
            lat, lon = topology.coordinates[node].tolist()
            geometry = () if math.isnan(lat + lon) else ((lat, lon),)
    return {
        "nodes": nodes,
        "edges": edges,
        "geometry": geometry,
        "expected_time_s": route.expected_time_s,
    }


def route_reply(setting: Setting, journey: Journey, choice: Choice) -> Route:
    route, quickest = choice.route, journey.least_expected
    probability = tidy(route.chance(choice.budget_s))
    upper_bound = max(probability, tidy(choice.upper_bound) if choice.upper_bound else 0.0)
    return Route(
        status=Status.OK if upper_bound else Status.TOO_LATE,
        budget_s=choice.budget_s,
        probability=probability,
        proven_optimal=choice.upper_bound is None,
        upper_bound=upper_bound,
        quantiles_s=route.quantiles_s(),
        least_expected_probability=tidy(quickest.chance(choice.budget_s)),
        least_expected_time_s=quickest.expected_time_s,
        origin_snap_m=journey.source.spot.snap_m,
        destination_snap_m=journey.target.spot.snap_m,
        stats=choice.stats,
        **describe(setting, route, journey.source.spot.node),
        **setting.stamp,
    )


def unreachable_reply(setting: Setting, plan: Plan, budget_s: float | None) -> Route:
    return Route(
        status=Status.UNREACHABLE,
        budget_s=budget_s,
        origin_snap_m=plan.journey.source.spot.snap_m,
        destination_snap_m=plan.journey.target.spot.snap_m,
        stats=plan.stats,
        **setting.stamp,
    )
