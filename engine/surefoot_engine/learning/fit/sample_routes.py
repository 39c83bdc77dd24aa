"""Routes between random nodes, which stand for the trips that will be asked about."""

from typing import Any

import numpy as np
from scipy.sparse import csgraph, csr_array

from surefoot_engine.network.topology import Topology
from surefoot_engine.util.arrays import F64, Ints

_DESTINATIONS = 16
_WORK = 1_000_000
"""Edges searched in one sample, which sets its number of origins within these bounds."""
_ORIGINS = (6, 48)


def sample_routes(topology: Topology, cost_s: F64, edges: Ints, seed: int) -> Any:
    """A sparse matrix with a 1 where a route (row) drives an edge (column).

    Each is the cheapest between the ends of two of `edges`; a NaN cost closes a road. Turn
    restrictions are ignored, as they make no difference to the kind of road that routes use.
    """
    rng, nodes = np.random.default_rng(seed), topology.node_count
    keys = topology.tail.astype(np.int64) * nodes + topology.head
    order = np.lexsort((cost_s, keys))
    order = order[(np.diff(keys[order], prepend=-1) > 0) & np.isfinite(cost_s[order])]
    ends = topology.tail[order], topology.head[order]
    graph = csr_array((cost_s[order] + 1e-9, ends), shape=(nodes, nodes))

    count = int(np.clip(_WORK // topology.edge_count, *_ORIGINS))
    origins = topology.tail[rng.choice(edges, count)]
    before = csgraph.dijkstra(graph, indices=origins, return_predecessors=True)[1]
    route = np.arange(count * _DESTINATIONS)
    here = topology.head[rng.choice(edges, len(route))]
    routes, driven = [], []
    while len(route):
        came = before[route // _DESTINATIONS, here]
        route, here, came = route[came >= 0], here[came >= 0], came[came >= 0]
        routes.append(route)
        driven.append(came.astype(np.int64) * nodes + here)
        here = came
    at = np.concatenate(routes), order[np.searchsorted(keys[order], np.concatenate(driven))]
    shape = count * _DESTINATIONS, topology.edge_count
    return csr_array((np.ones(len(at[0])), at), shape=shape)
