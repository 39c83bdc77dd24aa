"""Dijkstra's algorithm."""

from typing import NamedTuple

import numpy as np

from surefoot_engine.kernels.compiler import gil_kernel, kernel
from surefoot_engine.kernels.heap import Heap, drop_least, push
from surefoot_engine.kernels.scalars import unsigned
from surefoot_engine.util.arrays import F64, I32, I64, U16

NEVER = 0xFFFF
"""In an `opens` array, which gives the least budget at which each edge is used: a pruned edge."""


class Arcs(NamedTuple):
    """One direction of a graph."""

    first: I32
    other: I32
    edge: I32


class Seeds(NamedTuple):
    vertex: I32
    length: F64


class Tree(NamedTuple):
    """Distances, infinite where not reached. Only what a run touched is cleared for the next."""

    distance: F64
    via: I32
    """The edge that reached a vertex, or `-1 - k` at seed `k`."""
    touched: I32
    size: I64


class Ahead(NamedTuple):
    """A lower bound on what is left from each vertex: `scale * min(distance, radius)`."""

    distance: F64
    radius: float
    scale: float


def new_tree(vertices: int) -> Tree:
    via, touched = np.empty(vertices, np.int32), np.empty(vertices, np.int32)
    return Tree(np.full(vertices, np.inf), via, touched, np.zeros(1, np.int64))


@kernel
def grow(
    arcs: Arcs,
    lengths: F64,
    opens: U16,
    seeds: Seeds,
    goals: Seeds,
    ahead: Ahead,
    limit: float,
    tree: Tree,
    heap: Heap,
) -> float:
    """Grows a shortest-path tree over the vertices that can lie on a path within `limit`.

    With goals, it stops once the shortest path to one is known. Returns the radius within which
    distances are final.
    """
    distance = tree.distance
    for k in range(tree.size[0]):
        distance[unsigned(tree.touched[k])] = np.inf
    count = size = 0
    for k in range(len(seeds.vertex)):
        v = seeds.vertex[k]
        if seeds.length[k] < distance[v]:
            if distance[v] == np.inf:
                tree.touched[count] = v
                count += 1
            distance[v], tree.via[v] = seeds.length[k], -1 - k
            size = push(heap, size, seeds.length[k], v)
    radius = np.inf
    while size:
        here, v = heap.keys[1], unsigned(heap.items[1])
        if here >= radius:
            break
        size = drop_least(heap, size)
        if here > distance[v]:
            continue
        for k in range(len(goals.vertex)):
            if goals.vertex[k] == v:
                radius = min(radius, here + goals.length[k])
        for arc in range(unsigned(arcs.first[v]), unsigned(arcs.first[v + unsigned(1)])):
            edge, w = unsigned(arcs.edge[arc]), unsigned(arcs.other[arc])
            there = here + lengths[edge]
            if there >= distance[w] or opens[edge] == NEVER:
                continue
            if (
                limit < np.inf
                and there + ahead.scale * min(ahead.distance[w], ahead.radius) > limit
            ):
                continue
            if distance[w] == np.inf:
                tree.touched[unsigned(count)] = w
                count += 1
            distance[w], tree.via[w] = there, edge
            size = push(heap, size, there, w)
    tree.size[0] = count
    return radius


@gil_kernel
def nearest(distance: F64, goals: Seeds) -> int:
    """The goal with the shortest path to it, or -1."""
    best, least = -1, np.inf
    for k in range(len(goals.vertex)):
        if distance[goals.vertex[k]] + goals.length[k] < least:
            best, least = k, distance[goals.vertex[k]] + goals.length[k]
    return best


@gil_kernel
def follow(via: I32, outgoing: Arcs, vertex: int, edges: I32) -> tuple[int, int]:
    """Writes the edges from `vertex` down a backward tree. Returns their count, and the seed."""
    count = 0
    while via[vertex] >= 0:
        edges[count] = via[vertex]
        arc = outgoing.first[vertex]
        while outgoing.edge[arc] != via[vertex]:
            arc += 1
        vertex = outgoing.other[arc]
        count += 1
    return count, -1 - via[vertex]
