"""Building a customizable contraction hierarchy (Dibbelt, Strasser and Wagner, 2016).

Vertices are ranked, and each in turn is bypassed by links between all its higher neighbours. Then
some shortest path between any two only climbs and then only descends. The links follow from the
graph alone, and `customize` gives them lengths.
"""

from typing import NamedTuple

import numpy as np

from surefoot_engine.kernels.compiler import inlined, kernel
from surefoot_engine.kernels.scalars import unsigned
from surefoot_engine.kernels.shortest import Arcs
from surefoot_engine.util.arrays import F64, I32

_NONE = -1


class Hierarchy(NamedTuple):
    """Rank `r` is linked to the higher ranks `upper[first[r] : first[r + 1]]`, which rise.

    The lowest of those is its parent, and the others are all among the parent's own.
    """

    rank: I32
    first: I32
    upper: I32


@inlined
def _link_up(arcs: Arcs, v: int, rank: I32, ends: I32, upper: I32, parent: I32, seen: I32) -> int:
    """Links `v` to each lower neighbour, and to their ancestors. Returns how many links that is."""
    r, count = rank[v], 0
    for arc in range(arcs.first[v], arcs.first[v + 1]):
        low = rank[arcs.other[arc]]
        while low < r and seen[low] != r:
            if len(upper):
                upper[ends[low]] = r
            ends[low], seen[low], count = ends[low] + 1, r, count + 1
            if parent[low] == _NONE:
                parent[low] = r
            low = parent[low]
    return count


@kernel
def contract(
    outgoing: Arcs,
    incoming: Arcs,
    order: I32,
    rank: I32,
    most_links: int,
    ends: I32,
    upper: I32,
    scratch: I32,
) -> bool:
    """Writes each rank's links from `ends` on, and moves that. With no `upper`, it only counts.

    Returns False once there are over `most_links`. `scratch` has two rows.
    """
    parent, seen, links = scratch[0], scratch[1], 0
    for r in range(len(order)):
        parent[r] = seen[r] = _NONE
        links += _link_up(outgoing, order[r], rank, ends, upper, parent, seen)
        links += _link_up(incoming, order[r], rank, ends, upper, parent, seen)
        if links > most_links:
            return False
    return True


@inlined
def _direct(arcs: Arcs, lengths: F64, v: int, rank: I32, least: F64) -> None:
    for arc in range(arcs.first[v], arcs.first[v + 1]):
        w = rank[arcs.other[arc]]
        least[w] = min(least[w], lengths[arcs.edge[arc]])


@kernel
def customize(
    hierarchy: Hierarchy,
    outgoing: Arcs,
    incoming: Arcs,
    order: I32,
    lengths: F64,
    links: F64,
    least: F64,
    scratch: I32,
) -> None:
    """Sets each link to its shortest way through lower ranks: upwards in row 0, downwards in row 1.

    `least` has two rows of infinity, and `scratch` three rows.
    """
    rank, first, upper = hierarchy
    up, down, least_up, least_down = links[0], links[1], least[0], least[1]
    # Each finished rank waits in a list at the next of its upper neighbours, which `at` points to.
    waiting, behind, at = scratch[0], scratch[1], scratch[2]
    for r in range(len(order)):
        waiting[r] = _NONE
    for r in range(len(order)):
        _direct(outgoing, lengths, order[r], rank, least_up)
        _direct(incoming, lengths, order[r], rank, least_down)
        low = waiting[r]
        while low != _NONE:
            to_low, from_low, following = down[at[low]], up[at[low]], behind[low]
            at[low] += 1
            for link in range(unsigned(at[low]), unsigned(first[low + 1])):
                w = unsigned(upper[link])
                least_up[w] = min(least_up[w], to_low + up[link])
                least_down[w] = min(least_down[w], down[link] + from_low)
            if at[low] < first[low + 1]:
                behind[low], waiting[upper[at[low]]] = waiting[upper[at[low]]], low
            low = following
        for link in range(first[r], first[r + 1]):
            w = upper[link]
            up[link], down[link] = least_up[w], least_down[w]
            least_up[w] = least_down[w] = np.inf
        at[r] = first[r]
        if at[r] < first[r + 1]:
            behind[r], waiting[upper[at[r]]] = waiting[upper[at[r]]], r
