"""The order in which the index of shortest paths contracts a graph's vertices.

Any order gives the same answers, and a good one gives them quickly. It needs no travel times.
"""

from dataclasses import replace
from typing import Any

import numpy as np

from surefoot_engine.network.graph import Graph
from surefoot_engine.network.network import Network
from surefoot_engine.network.segments import kept_with
from surefoot_engine.network.topology import Topology
from surefoot_engine.util.arrays import I32, frozen

_HUB_DEGREE = 200
"""A vertex with more neighbours goes last unasked: minimum degree takes the square of that."""
_WIDEST_FRONT = 25
"""Times the root of the vertices: what a breadth-first front may hold. In real cities it is 4."""


@kept_with
def order_of(topology: Topology) -> I32:
    """The vertices, least important first. Empty for a graph that is too tangled for an index."""
    graph, stored = topology.graph, topology.order
    if stored is not None and len(stored) in (0, len(graph.node)):
        return stored
    return frozen(_minimum_degree(graph) if len(graph.out_edge) else [], np.int32)


def with_order(network: Network) -> Network:
    """For a network that other processes get copies of, so that not each has to work it out."""
    return replace(network, topology=replace(network.topology, order=order_of(network.topology)))


def _minimum_degree(graph: Graph) -> Any:
    """Shortcuts are the fill of a sparse factorisation, which SuperLU orders to keep small."""
    from scipy.sparse import csr_array, diags_array
    from scipy.sparse.linalg import spilu

    size = len(graph.node)
    ones = np.ones(len(graph.out_head), np.float32)
    arcs = csr_array((ones, graph.out_head.copy(), graph.first_out.copy()), shape=(size, size))
    arcs = arcs + arcs.T
    is_hub = np.diff(arcs.indptr) > _HUB_DEGREE
    rest = np.flatnonzero(~is_hub)
    arcs = arcs[rest][:, rest]
    if not len(rest) or _is_tangled(arcs):
        return []
    # Only the order is wanted, so the diagonal is made to dwarf all else, which is then dropped.
    matrix = (arcs + diags_array(np.full(len(rest), 1e9, np.float32))).tocsc()
    factors = spilu(
        matrix,
        drop_tol=1,
        fill_factor=1,
        permc_spec="MMD_AT_PLUS_A",
        diag_pivot_thresh=0,
        options={"SymmetricMode": True},
    )
    return np.concatenate((rest[np.argsort(factors.perm_c)], np.flatnonzero(is_hub)))


def _is_tangled(arcs: Any) -> bool:
    """Roads lie on a surface, and so have small cuts. Without those, ordering takes very long."""
    from scipy.sparse import csgraph

    _, part = csgraph.connected_components(arcs, directed=False)
    starts = np.unique(part, return_index=True)[1]
    hops = csgraph.dijkstra(arcs, indices=starts, unweighted=True, min_only=True)
    _, widths = np.unique(part * (hops.max() + 1) + hops, return_counts=True)
    return bool(widths.max() > _WIDEST_FRONT * np.sqrt(len(part)))
