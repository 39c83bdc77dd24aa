"""Shortest paths: through the index where it has been earned, and else by Dijkstra's algorithm.

The two give the very same distances, so no answer depends on which it was.
"""

import itertools
import math
import threading

import numpy as np

from surefoot_engine.kernels.hierarchy import Hierarchy, contract, customize
from surefoot_engine.kernels.shortest import Arcs, Lengths
from surefoot_engine.network.ordering import order_of
from surefoot_engine.network.segments import kept_with
from surefoot_engine.network.topology import Topology
from surefoot_engine.util.arrays import F64, I32, frozen, offsets

SEARCHES_WITHOUT = 4
"""Setting the index up takes as long as several searches, and so would slow a single question."""
_LINKS_AN_ARC, _TRIANGLES_AN_ARC = 12, 1500
"""Past these an index is too large, or too slow to customize. Real cities have under 4 and 30."""
_SMALL = 1 << 16


class Index:
    """The hierarchy of one topology, which all its travel times share."""

    def __init__(self, outgoing: Arcs, incoming: Arcs, order: I32, hierarchy: Hierarchy) -> None:
        self._graph, self.hierarchy = (outgoing, incoming, order), hierarchy

    def customized(self, lengths: F64) -> tuple[F64, F64]:
        """The length of each link upwards, and downwards."""
        rank, _, upper = self.hierarchy
        links, least = np.empty((2, len(upper))), np.full((2, len(rank)), np.inf)
        scratch = np.empty((3, len(rank)), np.int32)
        customize(self.hierarchy, *self._graph, lengths, links, least, scratch)
        return frozen(links[0], np.float64), frozen(links[1], np.float64)


def _build(topology: Topology) -> Index | None:
    graph, order = topology.graph, order_of(topology)
    if not len(order):
        return None
    outgoing, incoming = Arcs(*graph.outgoing), Arcs(*graph.incoming)
    rank, arcs = frozen(np.argsort(order), np.int32), len(graph.out_edge) + _SMALL
    given = outgoing, incoming, order, rank, min(_LINKS_AN_ARC * arcs, 2**31 - 1)
    counts, scratch = np.zeros(len(order), np.int32), np.empty((2, len(order)), np.int32)
    if not contract(*given, counts, np.empty(0, np.int32), scratch):
        return None
    if np.square(counts, dtype=np.float64).sum() / 2 > _TRIANGLES_AN_ARC * arcs:
        return None
    first = frozen(offsets(counts), np.int32)
    upper = np.empty(first[-1], np.int32)
    contract(*given, first.copy(), upper, scratch)
    return Index(outgoing, incoming, order, Hierarchy(rank, first, frozen(upper, np.int32)))


class _Demand:
    def __init__(self) -> None:
        self.searches, self.building = itertools.count(), threading.Lock()
        self.index: Index | None = None


_demand = kept_with(lambda topology: _Demand())


def prepare_index(topology: Topology) -> None:
    """For a caller that knows of many searches to come."""
    index_of(topology, SEARCHES_WITHOUT + 1)


def index_of(topology: Topology, searches: int = 1) -> Index | None:
    """For so many searches to come. The first few get none, nor those made while it is built."""
    demand = _demand(topology)
    is_due = demand.index is None and next(demand.searches) + searches > SEARCHES_WITHOUT
    # The lock is never released: there is one try, whatever comes of it.
    if is_due and demand.building.acquire(blocking=False):
        demand.index = _build(topology)
    return demand.index


class Ruler:
    """One length for each edge, in the forms that searches take."""

    def __init__(self, lengths: F64) -> None:
        total = float(lengths.sum(where=lengths < np.inf))
        # Four times the total still fits a float's 53 bits, with a leg at either end.
        unit = 2.0 ** (math.frexp(total + 1)[1] - 51)
        whole = lengths / unit
        np.maximum(np.ceil(whole, out=whole), 1, out=whole)
        whole *= unit
        self.lengths = Lengths(frozen(whole, np.float64), unit)
        self._links: tuple[F64, F64] | None = None

    def links(self, index: Index) -> tuple[F64, F64]:
        if self._links is None:
            self._links = index.customized(self.lengths.of_edge)
        return self._links
