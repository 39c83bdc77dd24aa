"""How a spot joins the graph: at a node directly, or on a road by driving part of an edge."""

import functools
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from surefoot_engine.kernels.policy import Ends
from surefoot_engine.kernels.shortest import Seeds
from surefoot_engine.kernels.turns import NO_EDGE, Terminals
from surefoot_engine.network.spot import Spot
from surefoot_engine.network.travel_times import Taps, TravelTimes
from surefoot_engine.query.costs import Costs, measure
from surefoot_engine.util.arrays import F32, I32, frozen, offsets


class Leg(NamedTuple):
    """The stretch of an edge between two shares of its length, and its travel time."""

    edge: int
    start: float
    end: float
    steps: I32
    mass: F32
    mean_s: float


NO_DELAY = Leg(NO_EDGE, 0.0, 0.0, np.zeros(1, np.int32), np.ones(1, np.float32), 0.0)


def is_there(costs: Costs, origin: Spot, destination: Spot) -> bool:
    if origin.came_by is not None and costs.topology.head[origin.came_by] == destination.node:
        return True
    return origin == destination or any(road in destination.roads for road in origin.roads)


def delay_of(costs: Costs, *, moving: bool) -> Leg:
    """The time that a trip spends at its ends. A vehicle under way has only to pull up."""
    ends, row = costs.trip_ends, int(moving)
    if ends is None:
        return NO_DELAY
    taps = slice(ends.taps.first[row], ends.taps.first[row + 1])
    steps, mass = ends.taps.steps[taps], ends.taps.mass[taps]
    return Leg(NO_EDGE, 0.0, 0.0, steps, mass, float(ends.mean_s[row]))


def _without_zeros(dense: NDArray[np.number[Any]], least: int) -> tuple[I32, F32]:
    """The steps and masses of a distribution that starts at step `least`."""
    (kept,) = (dense > 1e-12).nonzero()
    return (kept + least).astype(np.int32), (dense[kept] / dense.sum()).astype(np.float32)


def _delayed(leg: Leg, delay: Leg) -> Leg:
    own, more = (np.bincount(x.steps - x.steps[0], x.mass) for x in (leg, delay))
    steps, mass = _without_zeros(np.convolve(own, more), leg.steps[0] + delay.steps[0])
    return leg._replace(steps=steps, mass=mass, mean_s=leg.mean_s + delay.mean_s)


def part_of(times: TravelTimes, edge: int, start: float, end: float) -> Leg:
    """The edge's time in proportion, split between whole steps so that it keeps its mean."""
    if start == end:  # It takes no time even on a road that has just been closed.
        return Leg(edge, start, end, NO_DELAY.steps, NO_DELAY.mass, 0.0)
    taps = slice(times.taps.first[edge], times.taps.first[edge + 1])
    scaled, mass = times.taps.steps[taps] * (end - start), times.taps.mass[taps]
    below = scaled.astype(np.int64)
    up, least = (scaled - below) * mass, below[0]
    dense = np.bincount(np.concatenate((below, below + 1)) - least, np.concatenate((mass - up, up)))
    mean_s = float(times.mean_s[edge]) * (end - start)
    return Leg(edge, start, end, *_without_zeros(dense, least), mean_s)


@functools.lru_cache(maxsize=64)
def _instant(rows: int) -> Ends:
    """Rows that take no time."""
    first, steps = frozen(np.arange(rows + 1), np.int64), frozen(np.zeros(rows), np.int32)
    taps = Taps(first, steps, frozen(np.ones(rows), np.float32))
    return Ends(steps, taps, frozen(np.zeros(rows), np.float64), frozen([NO_EDGE] * rows, np.int32))


def taps_of(legs: Sequence[Leg]) -> Taps:
    if not legs:
        return _instant(0).taps
    return Taps(
        frozen(offsets([len(leg.steps) for leg in legs]), np.int64),
        frozen(np.concatenate([leg.steps for leg in legs]), np.int32),
        frozen(np.concatenate([leg.mass for leg in legs]), np.float32),
    )


class Connectors:
    """The ways between a spot and the graph. Way `k` has the leg `legs[k]`, unless it is a node."""

    def __init__(self, spot: Spot, vertices: I32, legs: Sequence[Leg] = ()) -> None:
        self.spot, self.legs = spot, legs
        _, taps, mean_s, edges = _instant(len(vertices))
        if legs:
            taps, mean_s = taps_of(legs), frozen([leg.mean_s for leg in legs], np.float64)
            edges = frozen([leg.edge for leg in legs], np.int32)
        self.ends = Ends(vertices, taps, mean_s, edges)
        self.by_mean = Seeds(vertices, mean_s)

    @property
    def terminals(self) -> Terminals:
        return Terminals(self.ends.vertex, self.ends.edge, self.ends.mean_s)

    def with_delay(self, delay: Leg) -> Ends:
        if delay is NO_DELAY:
            return self.ends
        legs = [_delayed(leg, delay) for leg in self.legs] or [delay] * len(self.ends.vertex)
        return Connectors(self.spot, self.ends.vertex, legs).ends

    def leg(self, way: int) -> Leg | None:
        return self.legs[way] if self.legs else None

    def by_rung(self, rung: int) -> Seeds:
        if not self.legs:
            return self.by_mean
        return Seeds(self.ends.vertex, measure(self.ends.taps, self.ends.mean_s, rung)[0])


def _open_roads(costs: Costs, spot: Spot) -> list[tuple[int, float]]:
    return [
        road
        for road in spot.roads
        if costs.times.mean_s[road[0]] < np.inf or spot.came_by is not None
    ]


def leaving(costs: Costs, spot: Spot) -> Connectors:
    if spot.node is not None:
        return Connectors(spot, costs.graph.node[spot.node : spot.node + 1])
    legs = [part_of(costs.times, edge, share, 1.0) for edge, share in _open_roads(costs, spot)]
    heads = [costs.graph.edge_head[leg.edge] for leg in legs]
    return Connectors(spot, frozen(heads, np.int32), legs)


def _vertices_at(costs: Costs, node: int) -> list[int]:
    nodes, bounds = costs.topology.node_count, np.array([node, node + 1], np.int32)
    return [node, *range(*(nodes + costs.graph.node[nodes:].searchsorted(bounds)))]


def arriving(costs: Costs, spot: Spot) -> Connectors:
    if spot.node is not None:
        if len(costs.graph.node) == costs.topology.node_count:
            return leaving(costs, spot)
        return Connectors(spot, frozen(_vertices_at(costs, spot.node), np.int32))
    arcs, vertices, legs = costs.outgoing, [], []
    for edge, share in spot.roads:
        if costs.times.mean_s[edge] < np.inf:
            leg = part_of(costs.times, edge, 0.0, share)
            for vertex in _vertices_at(costs, int(costs.topology.tail[edge])):
                if edge in arcs.edge[arcs.first[vertex] : arcs.first[vertex + 1]].tolist():
                    vertices.append(vertex)
                    legs.append(leg)
    return Connectors(spot, frozen(vertices, np.int32), legs)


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
