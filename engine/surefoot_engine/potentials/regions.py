"""Dividing a network's nodes into regions."""

from typing import Any

import numpy as np

from surefoot_engine.network.topology import Topology
from surefoot_engine.util.arrays import F64, I32, I64


def partition(topology: Topology, grid: int) -> I32:
    """The region of each node, out of `grid` squared. Some regions of a grid are empty."""
    points = topology.coordinates
    if points is not None and np.isfinite(points).all():
        return _rectangles(points, grid)
    return _balanced(topology, min(grid * grid, topology.node_count))


def _rectangles(points: F64, grid: int) -> I32:
    least, span = points.min(axis=0), np.maximum(np.ptp(points, axis=0), 1e-12)
    row, column = np.minimum((points - least) / span * grid, grid - 1).astype(np.int32).T
    return np.asarray(row * grid + column, np.int32)


def _balanced(topology: Topology, count: int) -> I32:
    """Recursive bisection, into regions whose sizes differ by about one node."""
    from scipy.sparse import csr_array

    nodes = topology.node_count
    links = csr_array((np.ones(topology.edge_count), (topology.tail, topology.head)), (nodes,) * 2)
    region = np.empty(nodes, np.int32)
    waiting = [(np.arange(nodes), links + links.T, 0, count)]
    while waiting:
        members, links, first, count = waiting.pop()
        if count == 1:
            region[members] = first
            continue
        order, left = _end_to_end(links), count // 2
        near, far = np.split(order, [len(order) * left // count])
        for part, start, share in ((near, first, left), (far, first + left, count - left)):
            waiting.append((members[part], links[part][:, part], start, share))
    return region


def _end_to_end(links: Any) -> I64:
    """The nodes from one end of the largest connected part to the other, then the other parts."""
    from scipy.sparse.csgraph import connected_components, dijkstra

    _, part = connected_components(links, directed=False)
    inside = part == np.bincount(part).argmax()

    def hops(node: np.intp) -> F64:
        return np.where(inside, dijkstra(links, indices=node, unweighted=True), -1)

    from_one_end = hops(hops(inside.argmax()).argmax())
    from_the_other = hops(from_one_end.argmax())
    return np.lexsort((from_one_end, from_one_end - from_the_other, np.where(inside, -1, part)))
