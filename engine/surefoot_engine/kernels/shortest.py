"""Dijkstra's algorithm."""

from typing import NamedTuple

import numpy as np

from surefoot_engine.kernels.compiler import inlined, kernel
from surefoot_engine.kernels.heap import Heap, drop_least, push
from surefoot_engine.kernels.scalars import unsigned
from surefoot_engine.util.arrays import F64, I32, I64, U8

NEVER = 0xFFFF
"""In an `opens` array, which gives the least budget at which each edge is used: a pruned edge."""


class Arcs(NamedTuple):
    """One direction of a graph."""

    first: I32
    other: I32
    edge: I32


class Lengths(NamedTuple):
    """A length for each edge, in whole and positive multiples of `unit`.

    The unit is so chosen that no sum of them is rounded. So every way of finding a distance gives
    the very same number, and paths that tie are seen to.
    """

    of_edge: F64
    unit: float


class Seeds(NamedTuple):
    vertex: I32
    length: F64


class Reached(NamedTuple):
    """Distances, infinite where not reached. Only what a run touched is cleared for the next."""

    distance: F64
    state: U8
    """Dijkstra's algorithm leaves it at 0."""
    touched: I32
    size: I64


class Ahead(NamedTuple):
    """A lower bound on what is left from each vertex: `scale * min(distance, radius)`."""

    distance: F64
    radius: float
    scale: float


def new_reached(vertices: int) -> Reached:
    state, touched = np.zeros(vertices, np.uint8), np.empty(vertices, np.int32)
    return Reached(np.full(vertices, np.inf), state, touched, np.zeros(1, np.int64))


@inlined
def in_units(length: float, unit: float) -> float:
    return float(np.ceil(length / unit) * unit)


@inlined
def clear(reached: Reached) -> None:
    for k in range(reached.size[0]):
        at = unsigned(reached.touched[k])
        reached.distance[at], reached.state[at] = np.inf, 0
    reached.size[0] = 0


@kernel
def grow(
    arcs: Arcs,
    lengths: Lengths,
    seeds: Seeds,
    goals: Seeds,
    ahead: Ahead,
    limit: float,
    reached: Reached,
    heap: Heap,
) -> None:
    """Finds the distances of the vertices that can lie on a path within `limit`.

    With goals, it stops once all distances up to that of the nearest goal are final.
    """
    clear(reached)
    distance, count, size = reached.distance, 0, 0
    for k in range(len(seeds.vertex)):
        v, length = seeds.vertex[k], in_units(seeds.length[k], lengths.unit)
        if length < distance[v]:
            if distance[v] == np.inf:
                reached.touched[count] = v
                count += 1
            distance[v] = length
            size = push(heap, size, length, v)
    radius = np.inf
    while size:
        here, v = heap.keys[1], unsigned(heap.items[1])
        if here > radius:
            break
        size = drop_least(heap, size)
        if here > distance[v]:
            continue
        for k in range(len(goals.vertex)):
            if goals.vertex[k] == v:
                radius = min(radius, here + in_units(goals.length[k], lengths.unit))
        for arc in range(unsigned(arcs.first[v]), unsigned(arcs.first[v + unsigned(1)])):
            w, there = unsigned(arcs.other[arc]), here + lengths.of_edge[unsigned(arcs.edge[arc])]
            if there >= distance[w]:
                continue
            rest = ahead.scale * min(ahead.distance[w], ahead.radius) if ahead.scale else 0.0
            if there + rest > limit:
                continue
            if distance[w] == np.inf:
                reached.touched[unsigned(count)] = w
                count += 1
            distance[w] = there
            size = push(heap, size, there, w)
    reached.size[0] = count
