"""How a spot joins the graph: at a node directly, or on a road by driving part of an edge."""

import functools
from collections.abc import Sequence
from itertools import accumulate
from typing import NamedTuple

import numpy as np

from surefoot_engine.kernels.chernoff import measure
from surefoot_engine.kernels.legs import scale_row
from surefoot_engine.kernels.policy import Ends
from surefoot_engine.kernels.shortest import Seeds
from surefoot_engine.kernels.taps import Taps
from surefoot_engine.kernels.turns import NO_EDGE, Terminals
from surefoot_engine.network.spot import Spot
from surefoot_engine.network.travel_times import TravelTimes
from surefoot_engine.query.costs import Costs
from surefoot_engine.query.delay import NO_DELAY as NO_DELAY
from surefoot_engine.query.delay import Delay
from surefoot_engine.util.arrays import F32, I32, frozen


class Leg(NamedTuple):
    """The stretch of an edge between two shares of its length, and its travel time."""

    edge: int
    start: float
    end: float
    steps: I32
    mass: F32
    mean_s: float


def is_there(costs: Costs, origin: Spot, destination: Spot) -> bool:
    if not origin.roads:
        return origin.node == destination.node
    if origin.came_by is not None and costs.topology.head[origin.came_by] == destination.node:
        return True
    return any(road in destination.roads for road in origin.roads)


def delay_of(costs: Costs, *, moving: bool) -> Delay:
    return costs.delays[moving]


def part_of(times: TravelTimes, edge: int, start: float, end: float) -> Leg:
    """The edge's time in proportion."""
    if start == end:  # It takes no time even on a road that has just been closed.
        return Leg(edge, start, end, NO_DELAY.steps, NO_DELAY.mass, 0.0)
    taps, share = times.taps, float(end - start)
    room = 2 * (taps.first.item(edge + 1) - taps.first.item(edge))
    steps, mass = np.empty(room, np.int32), np.empty(room, np.float32)
    count = scale_row(taps, int(edge), share, steps, mass)
    return Leg(edge, start, end, steps[:count], mass[:count], times.mean_s.item(edge) * share)


@functools.lru_cache(maxsize=64)
def _instant(rows: int) -> Ends:
    """Rows that take no time."""
    first, steps = frozen(np.arange(rows + 1), np.int64), frozen(np.zeros(rows), np.int32)
    taps = Taps(first, steps, frozen(np.ones(rows), np.float32))
    return Ends(steps, taps, frozen(np.zeros(rows), np.float64), frozen([NO_EDGE] * rows, np.int32))


def taps_of(legs: Sequence[Leg | Delay]) -> Taps:
    if not legs:
        return _instant(0).taps
    steps = [leg.steps for leg in legs]
    first = np.array([0, *accumulate(map(len, steps))], np.int64)
    return Taps(first, np.concatenate(steps), np.concatenate([leg.mass for leg in legs]))


class Connectors:
    """The ways between a spot and the graph. Way `k` has the leg `legs[k]`, unless it is a node."""

    def __init__(self, spot: Spot, vertices: Sequence[int], legs: Sequence[Leg] = ()) -> None:
        self.spot, self.legs = spot, legs
        if legs:
            taps, mean_s = taps_of(legs), np.array([leg.mean_s for leg in legs], np.float64)
            edges = np.array([leg.edge for leg in legs], np.int32)
        else:
            _, taps, mean_s, edges = _instant(len(vertices))
        self.ends = Ends(np.array(vertices, np.int32), taps, mean_s, edges)
        self.by_mean = Seeds(self.ends.vertex, mean_s)
        self._by_rung: dict[int, Seeds] = {}

    @property
    def terminals(self) -> Terminals:
        return Terminals(self.ends.vertex, self.ends.edge, self.ends.mean_s)

    def leg(self, way: int) -> Leg | None:
        return self.legs[way] if self.legs else None

    def by_rung(self, rung: int) -> Seeds:
        if not self.legs:
            return self.by_mean
        if rung not in self._by_rung:
            lengths = measure(self.ends.taps, self.ends.mean_s, rung)
            self._by_rung[rung] = Seeds(self.ends.vertex, lengths)
        return self._by_rung[rung]


def _open_roads(costs: Costs, spot: Spot) -> Sequence[tuple[int, float]]:
    if spot.came_by is not None:
        return spot.roads
    return [road for road in spot.roads if costs.times.mean_s.item(road[0]) < np.inf]


def leaving(costs: Costs, spot: Spot) -> Connectors:
    if spot.node is not None:
        return Connectors(spot, [spot.node])
    legs = [part_of(costs.times, edge, share, 1.0) for edge, share in _open_roads(costs, spot)]
    return Connectors(spot, [costs.graph.edge_head.item(leg.edge) for leg in legs], legs)


def arriving(costs: Costs, spot: Spot) -> Connectors:
    topology = costs.topology
    if spot.node is not None:
        return Connectors(spot, [spot.node, *topology.further_vertices(spot.node)])
    arcs, vertices, legs = costs.outgoing, list[int](), list[Leg]()
    for edge, share in spot.roads:
        if costs.times.mean_s.item(edge) < np.inf:
            node, leg = topology.tail.item(edge), part_of(costs.times, edge, 0.0, share)
            vertices.append(node)
            for vertex in topology.further_vertices(node):
                if edge in arcs.edge[arcs.first[vertex] : arcs.first[vertex + 1]].tolist():
                    vertices.append(vertex)
            legs += [leg] * (len(vertices) - len(legs))
    return Connectors(spot, vertices, legs)


def straight_ahead(costs: Costs, origin: Spot, destination: Spot) -> list[Leg]:
    """The ways that never reach a node: the destination lies ahead on the origin's own edge."""
    if not (origin.roads and destination.roads):
        return []
    return [
        part_of(costs.times, edge, start, end)
        for edge, start in _open_roads(costs, origin)
        for other, end in destination.roads
        if edge == other and start <= end
    ]
