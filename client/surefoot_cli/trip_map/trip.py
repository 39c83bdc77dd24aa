"""The page of one trip."""

from typing import Any

import numpy as np

from surefoot_cli.routing import Routing
from surefoot_cli.trip_map.schematic import schematic
from surefoot_cli.wording import caveats, snap_notes, via
from surefoot_engine import Frontier, Network
from surefoot_map import pages
from surefoot_map.drawing import Layer, backdrop, project


def frontier_for_map(
    router: Routing, origin: str, destination: str, budget_s: float, max_labels: int
) -> Frontier:
    """The best routes up to where the trip is all but certain, and at least up to `budget_s`."""
    frontier = router.frontier(origin, destination, max_labels=max_labels)
    settled = max(frontier.least_expected_probabilities, default=0) >= 1 - 1e-6
    if budget_s > (frontier.horizon_s or 0) and not settled:
        return router.frontier(origin, destination, budget_s, max_labels=max_labels)
    return frontier


def render_map(
    frontier: Frontier, origin: str, destination: str, budget_s: float, network: Network | None
) -> str:
    """The page of a trip that is possible, open at `budget_s`. It draws the roads of `network`."""
    trip = {
        "origin": origin,
        "destination": destination,
        "budget_s": budget_s,
        "horizon_s": frontier.horizon_s,
        "modelled": frontier.modelled,
        "curves": _curves(frontier),
        **_picture(frontier, network),
    }
    return pages.trip(f"{origin} to {destination}", trip).html


def _curves(frontier: Frontier) -> dict[str, list[float]]:
    """The three curves, at the budgets where one of them moves."""
    curves = np.array(
        [
            frontier.budgets_s,
            frontier.probabilities,
            frontier.least_expected_probabilities,
            frontier.policy_probabilities,
        ]
    ).round(7)
    moves = np.diff(curves[1:], axis=1, prepend=-1).any(axis=0)
    names = "budgets_s", "best", "fastest", "policy"
    return dict(zip(names, curves[:, moves].tolist(), strict=True))


def _picture(frontier: Frontier, network: Network | None) -> dict[str, Any]:
    assert frontier.least_expected is not None
    # Route 0 is the fastest on average, whether or not it is ever the best.
    distinct = {route.edges: route for route in (frontier.least_expected, *frontier.routes)}
    routes = list(distinct.values())
    number = {edges: k for k, edges in enumerate(distinct)}
    notes = snap_notes(frontier) + caveats(frontier)

    to_scale = all(route.geometry for route in routes)
    roads: list[Layer] = []
    if to_scale:
        centre = routes[0].geometry[len(routes[0].geometry) // 2]
        lines = [project(route.geometry, centre) for route in routes]
        roads, more = backdrop(network, centre)
        notes += more
    else:
        lines = schematic([(route.nodes, route.edges) for route in routes])
        notes.append("This trip has no coordinates: the diagram shows only where routes part.")

    return {
        "to_scale": to_scale,
        "roads": roads,
        "routes": [
            {
                "line": line.round(1).tolist(),
                "via": name,
                "expected_time_s": route.expected_time_s,
                "distance_m": route.distance_m,
            }
            for route, line, name in zip(routes, lines, via(routes), strict=True)
        ],
        "ranges": [
            {"route": number[each.edges], "from_s": each.from_budget_s, "to_s": each.to_budget_s}
            for each in frontier.routes
        ],
        "notes": notes,
    }
