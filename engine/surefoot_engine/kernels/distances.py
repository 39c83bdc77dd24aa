"""Exact distances to or from one place, worked out only for the vertices that are asked about.

After a climb from the place through the hierarchy, the distance of a vertex is the least over its
upper neighbours (Strasser and Zeitz's CH-Potentials). Those are remembered, so a search that stays
near one route pays for little else.
"""

from typing import NamedTuple

import numpy as np

from surefoot_engine.kernels.compiler import gil_kernel, inlined, kernel, routine
from surefoot_engine.kernels.hierarchy import Hierarchy
from surefoot_engine.kernels.scalars import signed, unsigned
from surefoot_engine.kernels.shortest import Arcs, Lengths, Reached, Seeds, clear, in_units
from surefoot_engine.util.arrays import F64, I32

_CLIMBED, _FINAL = 1, 2


class Distances(NamedTuple):
    lengths: Lengths
    known: F64
    """By vertex, where they were found in another way. Then the rest is of no account."""
    hierarchy: Hierarchy
    near: F64
    far: F64
    """The links' lengths in the direction that they have on the place's side, and on the other."""
    reached: Reached
    """By rank."""
    stack: I32


@gil_kernel
def climb(distances: Distances, seeds: Seeds) -> None:
    """Starts afresh, for the place that `seeds` join to the graph."""
    (rank, first, upper), reached = distances.hierarchy, distances.reached
    clear(reached)
    distance, stack, count = reached.distance, distances.stack, 0
    for k in range(len(seeds.vertex)):
        r = rank[seeds.vertex[k]]
        distance[r] = min(distance[r], in_units(seeds.length[k], distances.lengths.unit))
        depth = 0
        while not reached.state[r]:
            reached.state[r], stack[depth], depth = _CLIMBED, r, depth + 1
            r = upper[first[r]] if first[r] < first[r + 1] else r
        # Each seed's ancestors are listed from the top, so that read backwards, none comes early.
        for at in range(depth):
            reached.touched[count + at] = stack[depth - 1 - at]
        count += depth
    reached.size[0] = count
    for k in range(count - 1, -1, -1):
        r = reached.touched[k]
        here = distance[r]
        for link in range(unsigned(first[r]), unsigned(first[r + 1])):
            w = unsigned(upper[link])
            distance[w] = min(distance[w], here + distances.near[link])


@inlined
def _from_above(first: I32, upper: I32, far: F64, distance: F64, r: int) -> float:
    # Two running minima, as one would wait for itself at every link.
    link, end, one = unsigned(first[r]), unsigned(first[r + 1]), unsigned(1)
    a = b = distance[r]
    while link + one < end:
        a = min(a, far[link] + distance[unsigned(upper[link])])
        b = min(b, far[link + one] + distance[unsigned(upper[link + one])])
        link += unsigned(2)
    if link < end:
        a = min(a, far[link] + distance[unsigned(upper[link])])
    return float(min(a, b))


@routine
def _settle(first: I32, upper: I32, far: F64, reached: Reached, stack: I32, r: int) -> None:
    depth = 0
    while reached.state[r] != _FINAL:
        if not reached.state[r]:
            reached.touched[reached.size[0]] = r
            reached.size[0] += 1
        reached.state[r], stack[depth], depth = _FINAL, r, depth + 1
        r = signed(upper[first[r]]) if first[r] < first[r + 1] else r
    for at in range(depth - 1, -1, -1):
        reached.distance[stack[at]] = _from_above(first, upper, far, reached.distance, stack[at])


@inlined
def distance_of(distances: Distances, vertex: int) -> float:
    if len(distances.known):
        return float(distances.known[vertex])
    (rank, first, upper), reached = distances.hierarchy, distances.reached
    r = signed(rank[vertex])
    if reached.state[r] != _FINAL:
        _settle(first, upper, distances.far, reached, distances.stack, r)
    return float(reached.distance[r])


@kernel
def every_distance(distances: Distances, by_rank: F64, by_vertex: F64) -> None:
    """After a climb: one sweep from the top."""
    rank, first, upper = distances.hierarchy
    for r in range(len(rank) - 1, -1, -1):
        by_rank[r] = distances.reached.distance[r]
        by_rank[r] = _from_above(first, upper, distances.far, by_rank, r)
    for v in range(len(rank)):
        by_vertex[v] = by_rank[unsigned(rank[v])]


@gil_kernel
def shortest_path(
    distances: Distances, arcs: Arcs, starts: Seeds, seeds: Seeds, edges: I32
) -> tuple[float, int, int, int]:
    """Writes the edges from the nearest of `starts` to the place. `arcs` lead that way.

    Returns its length (infinite if there is no way), that start, the count and the last seed.
    Where ways tie it takes the longest edge and then the first, however the distances were found.
    """
    lengths, unit = distances.lengths
    length, left, start, count = np.inf, np.inf, -1, 0
    for k in range(len(starts.vertex)):
        rest = distance_of(distances, starts.vertex[k])
        if rest + in_units(starts.length[k], unit) < length:
            length, left, start = rest + in_units(starts.length[k], unit), rest, k
    v = signed(starts.vertex[start]) if start >= 0 else -1
    while v >= 0:
        for k in range(len(seeds.vertex)):
            if seeds.vertex[k] == v and in_units(seeds.length[k], unit) == left:
                return length, start, count, k
        longest, onward = 0.0, -1
        for arc in range(arcs.first[v], arcs.first[v + 1]):
            edge, w = arcs.edge[arc], signed(arcs.other[arc])
            if longest < lengths[edge] and lengths[edge] + distance_of(distances, w) == left:
                longest, onward, edges[count] = lengths[edge], w, edge
        v, left, count = onward, left - longest, count + 1
    return np.inf, -1, 0, -1
