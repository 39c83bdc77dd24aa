"""Finds the ordinary roads that lie behind private ones.

A trip drives local roads only at its two ends, and a run of them stops at any node that an ordinary
road touches. An ordinary road that can be reached or left only over them, or through a private
gate, has to count as local too, or trips to it and past it would have no route.
"""

from typing import Any, NamedTuple

import numpy as np
from scipy.sparse import csgraph, csr_array

from surefoot_engine.importers.osm.turns import Layout
from surefoot_engine.util.arrays import F64, I64, Bools, Ints


class Moves(NamedTuple):
    """Edge `after` may follow edge `before`, and anybody may make that turn if it is `public`."""

    before: I64
    after: I64
    public: Bools


def cut_off(layout: Layout, moves: Moves, size_m: F64, original: I64) -> Bools:
    """Ordinary edges that have links with the core of their part of the map, but no public ones.

    A part's core is its longest set of edges that all reach each other publicly, by `size_m`, which
    is 0 for a local edge. An edge and its copies, which share their `original`, go together.
    """
    before, after, public = moves
    edges, ordinary = len(size_m), size_m > 0
    every, common = _matrix(before, after, edges), _matrix(before[public], after[public], edges)
    group = csgraph.connected_components(common, connection="strong")[1]
    group_m = np.bincount(group, size_m)[group]

    def cores(among: Bools, part: Ints) -> Ints:
        ranked = np.flatnonzero(among & ordinary)
        ranked = ranked[np.argsort(-group_m[ranked], kind="stable")]
        return np.asarray(ranked[np.unique(part[ranked], return_index=True)[1]])

    def at_either_end(nodes: Bools) -> Bools:
        return np.asarray(nodes[layout.tail] | nodes[layout.head])

    left, behind = np.ones(edges, np.bool_), np.zeros(edges, np.bool_)
    # One round serves all the parts. More are for what a core neither reaches nor is reached from.
    while (left & ordinary).any():
        inside = left[before] & left[after]
        part = csgraph.connected_components(_matrix(before[inside], after[inside], edges))[1]
        starts, undecided = cores(left, part), left.copy()
        for arcs, public_arcs, end in (
            (every, common, layout.head),
            (every.T, common.T, layout.tail),
        ):
            somehow, publicly = (_reached(each, starts, original) for each in (arcs, public_arcs))
            only_privately = np.zeros(len(layout.gate), np.bool_)
            only_privately[end[somehow]] = True
            only_privately[end[publicly]] = False
            behind |= undecided & (somehow & ~publicly | at_either_end(only_privately))
            left &= ~somehow
    if (behind & ordinary).any():
        return behind & ordinary
    # What has only a one-way link with the core, as at the map's border, has a core of its own.
    ring = csgraph.connected_components(every, connection="strong")[1]
    central = np.isin(group, group[cores(ordinary, ring)])
    on_ring = np.bincount(ring)[ring] > 1
    return ordinary & _any_copy(~central, original) & ~_any_copy(central & on_ring, original)


def _matrix(before: Ints, after: Ints, edges: int) -> Any:
    return csr_array((np.ones(len(before)), (before, after)), shape=(edges, edges))


def _reached(arcs: Any, starts: Ints, original: I64) -> Bools:
    return _any_copy(np.isfinite(csgraph.dijkstra(arcs, indices=starts, min_only=True)), original)


def _any_copy(holds: Bools, original: I64) -> Bools:
    return np.asarray(np.bincount(original, holds)[original] > 0)
