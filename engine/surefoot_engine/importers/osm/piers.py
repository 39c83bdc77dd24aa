"""Opens the way to public ferries, whose lanes are often tagged as for customers only."""

import numpy as np
from scipy.sparse import csgraph, csr_array

from surefoot_engine.importers.osm.turns import Layout
from surefoot_engine.util.arrays import F64, Bools

_FURTHEST_M = 2000.0


def open_approaches(layout: Layout, local: Bools, length_m: F64) -> tuple[Layout, Bools]:
    """Each pier's shortest way to the streets, and that from them, has no gate and is not local."""
    sails = layout.ferry & ~local
    if not sails.any():
        return layout, local
    nodes, land = len(layout.gate), ~layout.ferry
    piers = np.concatenate((layout.tail[sails], layout.head[sails]))
    ends = layout.tail[land & ~local], layout.head[land & ~local]
    arcs = csr_array((np.ones(len(ends[0])), ends), shape=(nodes, nodes))
    part = csgraph.connected_components(arcs)[1]
    # A few public edges inside the terminal are not the streets yet.
    part_m = np.bincount(part[ends[0]], length_m[land & ~local], nodes)
    streets = np.flatnonzero((part_m[part] > _FURTHEST_M / 4) & ~layout.gate)
    local, gate = local.copy(), layout.gate.copy()
    gate[piers] = False
    for tail, head in (layout.tail, layout.head), (layout.head, layout.tail):
        usable = land & ~layout.barrier[head]
        arcs = csr_array((length_m[usable], (tail[usable], head[usable])), shape=(nodes, nodes))
        _, before, _ = csgraph.dijkstra(
            arcs, indices=streets, min_only=True, limit=_FURTHEST_M, return_predecessors=True
        )
        passed, front = np.zeros(nodes, np.bool_), piers
        while len(front := front[before[front] >= 0]):
            passed[front] = True
            front = before[front]
        local &= ~(passed[head] & (before[head] == tail))
        gate &= ~passed
    return layout._replace(gate=gate), local
