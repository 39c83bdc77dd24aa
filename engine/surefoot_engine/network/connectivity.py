"""Whether any legal drive over open roads leads from one place to another."""

from collections.abc import Callable, Sequence
from functools import lru_cache, partial
from typing import Any
from weakref import WeakKeyDictionary

import numpy as np
from scipy.sparse import csgraph, csr_array

from surefoot_engine.network.graph import Graph
from surefoot_engine.network.segments import kept_with
from surefoot_engine.network.topology import Topology
from surefoot_engine.network.travel_times import TravelTimes
from surefoot_engine.util.arrays import Bools, Ints, offsets


class Connectivity:
    """The strongly connected components of the search graph, and which of them lead to which."""

    def __init__(self, graph: Graph, nodes: int, is_open: Bools) -> None:
        self.is_open = is_open
        self._node, self._further, self._nodes = graph.node, graph.node[nodes:], nodes
        vertices = len(graph.node)
        tail = np.repeat(np.arange(vertices), np.diff(graph.first_out))
        usable = is_open[graph.out_edge]
        arcs = _matrix(tail[usable], graph.out_head[usable], vertices)
        count, component = csgraph.connected_components(arcs, connection="strong")
        self.component: Ints = component
        self.after: Ints = component[graph.edge_head]
        """The component in which each edge ends."""
        self._first = offsets(np.bincount(graph.out_edge))
        self._before = component[tail[np.argsort(graph.out_edge, kind="stable")]]

        here, there = component[tail[usable]], component[graph.out_head[usable]]
        here, there = here[here != there], there[here != there]
        self.main = int(np.bincount(component).argmax())
        self.leading_to: Callable[[int], Bools]
        """The components from which a given one can be reached."""
        self.leading_to = lru_cache(64)(partial(_reached, _matrix(there, here, count)))
        self.from_main = _reached(_matrix(here, there, count), self.main)
        self.to_main = self.leading_to(self.main)

        # Edges of one kind are alike in where trips on them can start and end.
        starts = self._first[:-1]
        inner = np.logical_or.reduceat(
            self._before == self.after.repeat(np.diff(self._first)), starts
        )
        before = np.where(inner, self.after, self._before[starts]).astype(np.int64)
        plain = inner | (np.diff(self._first) == 1)
        self.kind: Ints = np.where(plain, before * count + self.after, -1 - np.arange(len(starts)))

    def connects(self, starts: Sequence[int], ends: Sequence[int]) -> bool:
        """Whether any of some components leads to any of some others."""
        if any(self.to_main[at] for at in starts) and any(self.from_main[to] for to in ends):
            return True
        return any(self.leading_to(to)[at] for to in ends for at in starts)

    def main_nodes(self) -> Ints:
        """The nodes that can reach the main part of the network, and be reached from it."""
        reached = self._node[self.from_main[self.component]]
        return np.intersect1d(reached, np.flatnonzero(self.to_main[self.component[: self._nodes]]))

    def before(self, edge: int) -> list[int]:
        """The components from which a vehicle may turn into an edge."""
        return list(self._before[self._first[edge] : self._first[edge + 1]].tolist())

    def at(self, node: int) -> list[int]:
        """The components of a node's vertices: arriving at any of them is arriving there."""
        low, high = self._nodes + self._further.searchsorted(np.array((node, node + 1), np.int32))
        return [int(self.component[node]), *self.component[low:high].tolist()]


def connectivity(topology: Topology, times: TravelTimes) -> Connectivity:
    known = _known(topology)
    if times not in known:
        known[times] = Connectivity(topology.graph, topology.node_count, times.mean_s < np.inf)
    return known[times]


@kept_with
def _known(topology: Topology) -> WeakKeyDictionary[TravelTimes, Connectivity]:
    return WeakKeyDictionary()


def _matrix(tail: Ints, head: Ints, size: int) -> Any:
    return csr_array((np.ones(len(tail)), (tail, head)), shape=(size, size))


def _reached(arcs: Any, start: int) -> Bools:
    reached = np.zeros(arcs.shape[0], np.bool_)
    reached[csgraph.breadth_first_order(arcs, start, return_predecessors=False)] = True
    return reached
