"""Put a trip's data, the style and the scripts into one file."""

import base64
import hashlib
import html
import json
from collections.abc import Sequence
from importlib.resources import files
from string import Template
from typing import Any

import numpy as np

from surefoot_cli.routing import Routing
from surefoot_cli.terminal import format_distance
from surefoot_cli.trip_map.drawing import Layer, backdrop, project, schematic
from surefoot_cli.wording import caveats, snap_notes, via
from surefoot_engine import Frontier, Network

_SCRIPTS = ("view.js", "map.js", "chart.js", "page.js")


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
    return fill("page.html", f"{origin} to {destination}", trip, ["page.css"], _SCRIPTS)


def fill(
    panel: str, title: str, data: object, styles: Sequence[str], scripts: Sequence[str]
) -> str:
    """`panel`, `styles` and `scripts` name files of this package."""
    script = "\n".join(map(_asset, scripts))
    return Template(_asset("frame.html")).substitute(
        panel=_asset(panel),
        title=html.escape(title),
        style="\n".join(map(_asset, styles)),
        # With no "<" in it, no id or street name can end the element that holds the data.
        data=json.dumps(data, separators=(",", ":"), allow_nan=False).replace("<", "\\u003c"),
        script=script,
        script_hash=base64.b64encode(hashlib.sha256(script.encode()).digest()).decode(),
    )


def _asset(name: str) -> str:
    return files("surefoot_cli.trip_map").joinpath(name).read_text(encoding="utf-8")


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
                "distance": route.distance_m and format_distance(route.distance_m),
            }
            for route, line, name in zip(routes, lines, via(routes), strict=True)
        ],
        "ranges": [
            {"route": number[each.edges], "from_s": each.from_budget_s, "to_s": each.to_budget_s}
            for each in frontier.routes
        ],
        "notes": notes,
    }
