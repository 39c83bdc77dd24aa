"""Finds the ordinary roads that lie behind private ones.

A trip drives local roads only at its two ends. An ordinary road that can be reached or left only
over them, or through a private gate, has to count as local too, or no trip could use it.
"""

from typing import Any

import numpy as np
from scipy.sparse import csgraph, csr_array

from surefoot_engine.util.arrays import F64, I64, Bools, Ints


def cut_off(before: I64, after: I64, public: Bools, size_m: F64, original: I64) -> Bools:
    """The edges whose only links with the core of their part of the map are not public.

    `after` may follow `before`, and `public` says where anybody may make that turn. A part's core
    is its longest set of edges that all reach each other so, by `size_m`, which is 0 for a local
    edge. An edge and its copies, which share their `original`, are judged together.
    """
    edges = len(size_m)
    every, common = _matrix(before, after, edges), _matrix(before[public], after[public], edges)
    group = csgraph.connected_components(common, connection="strong")[1]
    group_m = np.bincount(group, size_m)[group]
    behind = np.zeros(edges, np.bool_)
    left = np.ones(edges, np.bool_)
    # One round serves all the parts. More are for what a core neither reaches nor is reached from.
    while (left & (size_m > 0)).any():
        inside = left[before] & left[after]
        part = csgraph.connected_components(_matrix(before[inside], after[inside], edges))[1]
        ranked = np.flatnonzero(left & (size_m > 0))
        ranked = ranked[np.argsort(-group_m[ranked], kind="stable")]
        cores = ranked[np.unique(part[ranked], return_index=True)[1]]
        undecided = left.copy()
        for arcs, public_arcs in (every, common), (every.T, common.T):
            somehow, publicly = (_reached(each, cores, original) for each in (arcs, public_arcs))
            behind |= undecided & somehow & ~publicly
            left &= ~somehow
    return behind


def _matrix(before: Ints, after: Ints, edges: int) -> Any:
    return csr_array((np.ones(len(before)), (before, after)), shape=(edges, edges))


def _reached(arcs: Any, starts: Ints, original: I64) -> Bools:
    hops = csgraph.dijkstra(arcs, indices=starts, min_only=True)
    return np.asarray(np.bincount(original, np.isfinite(hops))[original] > 0)
