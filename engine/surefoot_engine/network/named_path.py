"""A path that is given as node ids, some of which may lie inside edges, as OpenStreetMap's do."""

import re
from collections import defaultdict
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from surefoot_engine.errors import InvalidArgumentError
from surefoot_engine.network.places import OSM_ID, road_at_point
from surefoot_engine.network.topology import Topology

Roads = dict[int, tuple[float, float]]
"""The edges that may be meant, each with the shares of it at which the path starts and ends."""


class NamedPath(NamedTuple):
    junctions: list[int]
    """If the path starts or ends inside an edge, that edge's end beyond it is among them."""
    positions: list[int]
    """Where each of them stands in the ids, for messages."""
    roads: dict[int, Roads]
    """By the index of the junction that it leads to, each step that ids inside an edge narrow."""


def read_path(topology: Topology, ids: Sequence[str]) -> NamedPath:
    inner = _inner_points(topology, ids)
    path, run = NamedPath([], [], {}), list[int]()

    def add(junction: int, position: int) -> None:
        path.junctions.append(junction)
        path.positions.append(position)

    def close_run(before: int | None, after: int | None) -> None:
        roads = _roads_through(topology, [inner[ids[k]] for k in run], before, after)
        if not roads:
            message = f"no road leads through {ids[run[0]]!r} between the nodes beside it"
            raise InvalidArgumentError(message, f"nodes[{run[0]}]")
        edge = next(iter(roads))
        if before is None:
            add(int(topology.tail[edge]), run[0])
        path.roads[len(path.junctions)] = roads
        if after is None:
            add(int(topology.head[edge]), run[-1])
        run.clear()

    for k, node_id in enumerate(ids):
        if node_id in inner:
            run.append(k)
            continue
        junction = topology.node(node_id, f"nodes[{k}]")
        if run:
            close_run(path.junctions[-1] if path.junctions else None, junction)
        add(junction, k)
    if run:
        close_run(path.junctions[-1] if path.junctions else None, None)
    return path


def _inner_points(topology: Topology, ids: Sequence[str]) -> dict[str, dict[int, float]]:
    """For each id that is a point of a shape, its edges and how far along each it lies."""
    unknown = [int(i) for i in ids if i not in topology.node_numbers and re.fullmatch(OSM_ID, i)]
    found: defaultdict[str, dict[int, float]] = defaultdict(dict)
    if unknown and topology.shapes is not None:
        for point in np.flatnonzero(np.isin(topology.shapes.osm_ids, unknown)).tolist():
            edge, share = road_at_point(topology, point)
            found[str(topology.shapes.osm_ids[point])][edge] = share
    return dict(found)


def _roads_through(
    topology: Topology, points: list[dict[int, float]], before: int | None, after: int | None
) -> Roads:
    """The edges that pass these points in order, from one junction and to another if given."""
    roads: Roads = {}
    for edge in points[0]:
        shares = [point.get(edge, np.nan) for point in points]
        fits = before in (None, topology.tail[edge]) and after in (None, topology.head[edge])
        if fits and (np.diff(shares) >= 0).all():
            roads[edge] = shares[0] if before is None else 0.0, shares[-1] if after is None else 1.0
    return roads
