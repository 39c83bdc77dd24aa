"""From what a search chose to what the user gets."""

import math
from typing import Any

from surefoot_engine.network.geometry import trace
from surefoot_engine.query.conditions import Conditions
from surefoot_engine.query.paths import TimedPath, tidy
from surefoot_engine.query.routing import Choice, Plan
from surefoot_engine.query.steps import steps_of
from surefoot_engine.query.trip import TripQuery
from surefoot_engine.results import Route, Status
from surefoot_engine.util.records import made


def describe(conditions: Conditions, route: TimedPath, node: int | None) -> dict[str, Any]:
    """The fields that every kind of route has. `node` is the origin, if that is a node."""
    topology, path = conditions.costs.topology, route.path
    driven, shares = path.driven, path.shares
    nodes, edges = path.nodes(topology), tuple(driven.tolist())
    geometry = trace(topology, driven, *shares)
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
        "distance_m": path.distance_m(topology),
        "steps": steps_of(conditions.costs, route, driven),
    }


def verdict(choice: Choice) -> tuple[Status, float, float]:
    """The status, the probability and the upper bound."""
    probability = tidy(choice.route.chance(choice.budget_s))
    upper_bound = max(probability, tidy(choice.upper_bound) if choice.upper_bound else 0.0)
    return Status.OK if upper_bound else Status.TOO_LATE, probability, upper_bound


def route_reply(conditions: Conditions, trip: TripQuery, choice: Choice) -> Route:
    route, quickest = choice.route, trip.least_expected
    status, probability, upper_bound = verdict(choice)
    return made(
        Route,
        status=status,
        budget_s=choice.budget_s,
        probability=probability,
        proven_optimal=choice.upper_bound is None,
        upper_bound=upper_bound,
        quantiles_s=route.quantiles_s(),
        least_expected_probability=(
            probability if quickest is route else tidy(quickest.chance(choice.budget_s))
        ),
        least_expected_time_s=quickest.expected_time_s,
        origin_snap_m=trip.source.spot.snap_m,
        destination_snap_m=trip.target.spot.snap_m,
        stats=choice.stats,
        **describe(conditions, route, trip.source.spot.node),
        **conditions.stamp,
    )


def unreachable_reply(conditions: Conditions, plan: Plan, budget_s: float | None) -> Route:
    return Route(
        status=Status.UNREACHABLE,
        budget_s=budget_s,
        origin_snap_m=plan.trip.source.spot.snap_m,
        destination_snap_m=plan.trip.target.spot.snap_m,
        stats=plan.stats,
        **conditions.stamp,
    )
