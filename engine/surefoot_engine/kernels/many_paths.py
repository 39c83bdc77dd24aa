"""The quickest paths of many trips between points on roads, by A* with landmarks."""

from typing import NamedTuple

import numpy as np

from surefoot_engine.kernels.compiler import inlined, kernel, routine
from surefoot_engine.kernels.heap import Heap, drop_least, push
from surefoot_engine.kernels.shortest import Arcs
from surefoot_engine.util.arrays import F32, F64, I32, I64


class Graph(NamedTuple):
    """Outgoing arcs, the node of each vertex, and the vertex at which each edge arrives."""

    arcs: Arcs
    node: I32
    edge_head: I32


class Metric(NamedTuple):
    road: I32
    """Of each edge."""
    time_s: F64
    """Of each road."""
    marks: F32
    """A row a node, such that from `a` to `b` takes at least `max(marks[a] - marks[b])`."""


class Wanted(NamedTuple):
    """A row a trip: its origin's edge and the reverse (or -1), then its destination's."""

    edge: I32
    share: F64
    """How much of each lies before the point."""
    target: I32
    """The node at which the destination's first edge starts."""


class Scratch(NamedTuple):
    time_s: F64
    """Infinite between trips."""
    ahead_s: F64
    parent: I32
    """The vertex before, or `-1 - k` after the origin's edge `k`."""
    via: I32
    touched: I32


class Paths(NamedTuple):
    """Trip `k` drives `share` of each `road` from `first[k]` to `first[k + 1]`, last road first."""

    first: I64
    road: I32
    share: F32


@kernel
def find_paths(
    graph: Graph, metric: Metric, wanted: Wanted, scratch: Scratch, heap: Heap, paths: Paths
) -> int:
    """Returns how many trips there was room for. One that has no way gets no roads."""
    paths.first[0] = 0
    for trip in range(len(wanted.target)):
        at = paths.first[trip]
        if at + len(graph.node) + 2 > len(paths.road):
            return trip
        vertex, way = _search(graph, metric, wanted, trip, scratch, heap)
        if way >= 0:
            paths.road[at] = metric.road[wanted.edge[trip, way]]
            paths.share[at] = wanted.share[trip, way]
            at += 1
            if vertex < 0:
                paths.share[at - 1] -= wanted.share[trip, -1 - vertex]
            while vertex >= 0:
                paths.road[at], vertex = scratch.via[vertex], scratch.parent[vertex]
                paths.share[at] = 1 if vertex >= 0 else 1 - wanted.share[trip, -1 - vertex]
                at += 1
        paths.first[trip + 1] = at
    return len(wanted.target)


@inlined
def _ahead_s(marks: F32, node: int, target: int) -> float:
    most = np.float32(0)
    for k in range(marks.shape[1]):
        most = max(most, marks[node, k] - marks[target, k])
    return float(most)


@routine
def _search(
    graph: Graph, metric: Metric, wanted: Wanted, trip: int, scratch: Scratch, heap: Heap
) -> tuple[int, int]:
    """The last vertex (or `-1 - k`, straight along edge `k`), and the column of the last edge."""
    time_s, ahead_s, target = scratch.time_s, scratch.ahead_s, wanted.target[trip]
    goal = back = metric.road[wanted.edge[trip, 2]]
    # The bounds are to the start of `goal`, which the reverse road reaches this much after its own.
    slack_s = 0.0
    if wanted.edge[trip, 3] >= 0:
        back = metric.road[wanted.edge[trip, 3]]
        slack_s = metric.time_s[back] * (1 - wanted.share[trip, 3])
    best_s, last, way = np.inf, -1, -1
    count = size = 0
    for k in range(2):
        if wanted.edge[trip, k] < 0:
            continue
        road, v = metric.road[wanted.edge[trip, k]], graph.edge_head[wanted.edge[trip, k]]
        if road in (goal, back):
            end = 2 if road == goal else 3
            between = wanted.share[trip, end] - wanted.share[trip, k]
            if between >= 0 and between * metric.time_s[road] < best_s:
                best_s, last, way = between * metric.time_s[road], -1 - k, end
        there_s = metric.time_s[road] * (1 - wanted.share[trip, k])
        if there_s < time_s[v]:
            scratch.touched[count], ahead_s[v] = v, _ahead_s(metric.marks, graph.node[v], target)
            count += 1
            time_s[v], scratch.parent[v], scratch.via[v] = there_s, -1 - k, road
            size = push(heap, size, there_s + ahead_s[v], v)
    while size and heap.keys[1] < best_s + slack_s:
        key, v = heap.keys[1], heap.items[1]
        size = drop_least(heap, size)
        if key > time_s[v] + ahead_s[v]:
            continue
        for arc in range(graph.arcs.first[v], graph.arcs.first[v + 1]):
            road, w = metric.road[graph.arcs.edge[arc]], graph.arcs.other[arc]
            if road in (goal, back):
                end = 2 if road == goal else 3
                whole_s = time_s[v] + metric.time_s[road] * wanted.share[trip, end]
                if whole_s < best_s:
                    best_s, last, way = whole_s, v, end
            there_s = time_s[v] + metric.time_s[road]
            if there_s >= time_s[w] or size + 2 >= len(heap.keys):
                continue
            if time_s[w] == np.inf:
                scratch.touched[count] = w
                ahead_s[w] = _ahead_s(metric.marks, graph.node[w], target)
                count += 1
            time_s[w], scratch.parent[w], scratch.via[w] = there_s, v, road
            size = push(heap, size, there_s + ahead_s[w], w)
    for k in range(count):
        time_s[scratch.touched[k]] = np.inf
    return last, way
