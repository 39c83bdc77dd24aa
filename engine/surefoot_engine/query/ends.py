"""How a spot joins the graph: at a node directly, or on a road by driving part of an edge."""

import functools
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from surefoot_engine.kernels.policy import Ends
from surefoot_engine.kernels.shortest import Seeds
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


def part_of(times: TravelTimes, edge: int, start: float, end: float) -> Leg:
    """The edge's time in proportion, split between whole steps so that it keeps its mean."""
    taps = slice(times.taps.first[edge], times.taps.first[edge + 1])
    scaled, mass = times.taps.steps[taps] * (end - start), times.taps.mass[taps]
    below = scaled.astype(np.int64)
    up, least = (scaled - below) * mass, below[0]
    dense = np.bincount(np.concatenate((below, below + 1)) - least, np.concatenate((mass - up, up)))
    (kept,) = (dense > 1e-12).nonzero()
    mean_s = float(times.mean_s[edge]) * (end - start)
    steps, mass = (kept + least).astype(np.int32), (dense[kept] / dense.sum()).astype(np.float32)
    return Leg(edge, start, end, steps, mass, mean_s)


@functools.lru_cache(maxsize=64)
def _instant(rows: int) -> Ends:
    """Rows that take no time."""
    first, steps = frozen(np.arange(rows + 1), np.int64), frozen(np.zeros(rows), np.int32)
    taps = Taps(first, steps, frozen(np.ones(rows), np.float32))
    return Ends(steps, taps, frozen(np.zeros(rows), np.float64))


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
        _, taps, mean_s = _instant(len(vertices))
        if legs:
            taps, mean_s = taps_of(legs), frozen([leg.mean_s for leg in legs], np.float64)
        self.ends = Ends(vertices, taps, mean_s)
        self.by_mean = Seeds(self.ends.vertex, mean_s)

    def leg(self, way: int) -> Leg | None:
        return self.legs[way] if self.legs else None

    def by_rung(self, rung: int) -> Seeds:
        if not self.legs:
            return self.by_mean
        return Seeds(self.ends.vertex, measure(self.ends.taps, self.ends.mean_s, rung)[0])


def _open_roads(costs: Costs, spot: Spot) -> list[tuple[int, float]]:
    return [road for road in spot.roads if costs.times.mean_s[road[0]] < np.inf]


def leaving(costs: Costs, spot: Spot) -> Connectors:
    if spot.node is not None:
        return Connectors(spot, costs.graph.node[spot.node : spot.node + 1])
    legs = [part_of(costs.times, edge, share, 1.0) for edge, share in _open_roads(costs, spot)]
    heads = [costs.graph.edge_head[leg.edge] for leg in legs]
    return Connectors(spot, frozen(heads, np.int32), legs)


def arriving(costs: Costs, spot: Spot) -> Connectors:
    graph, nodes = costs.graph, costs.topology.node_count
    if spot.node is not None:
        if len(graph.node) == nodes:
            return leaving(costs, spot)
        bounds = np.array([spot.node, spot.node + 1], np.int32)
        further = range(*(nodes + graph.node[nodes:].searchsorted(bounds)))
        return Connectors(spot, frozen([spot.node, *further], np.int32))
    vertices, legs = [], []
    for edge, share in _open_roads(costs, spot):
        leg, head = part_of(costs.times, edge, 0.0, share), graph.edge_head[edge]
        for arc in range(graph.first_in[head], graph.first_in[head + 1]):
            if graph.in_edge[arc] == edge:
                vertices.append(graph.in_tail[arc])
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
