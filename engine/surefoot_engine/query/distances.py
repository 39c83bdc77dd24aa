"""Distances to and from places, in a workspace's scratch space."""

from typing import NamedTuple

import numpy as np

from surefoot_engine.kernels.distances import Distances, climb, every_distance
from surefoot_engine.kernels.heap import Heap
from surefoot_engine.kernels.hierarchy import Hierarchy
from surefoot_engine.kernels.shortest import Ahead, Arcs, Seeds, grow, new_reached
from surefoot_engine.query.index import Index, Ruler
from surefoot_engine.util.arrays import F64, frozen

_NO_FLOATS, _NO_INTS = frozen([], np.float64), frozen([], np.int32)
_NO_HIERARCHY = Hierarchy(_NO_INTS, _NO_INTS, _NO_INTS)
NO_GOALS = Seeds(_NO_INTS, _NO_FLOATS)


class Stop(NamedTuple):
    """Where Dijkstra's algorithm may stop, as `grow` has it. The index needs no telling."""

    goals: Seeds = NO_GOALS
    ahead: Ahead = Ahead(_NO_FLOATS, 0.0, 0.0)
    limit: float = np.inf


NOWHERE = Stop()


class Surveyor:
    """Finds distances in one direction. Each result lasts until the next."""

    def __init__(self, arcs: Arcs, heap: Heap, *, backward: bool) -> None:
        self._arcs, self._heap, self._backward = arcs, heap, backward
        self._reached = new_reached(len(arcs.first) - 1)
        self._scratch = self._reached, np.empty(len(arcs.first), np.int32)
        self._last: tuple[Seeds, Distances] | None = None

    def around(
        self, seeds: Seeds, ruler: Ruler, index: Index | None, stop: Stop = NOWHERE
    ) -> Distances:
        """Asked again with the very same `seeds`, it keeps all that the index has worked out."""
        if index is None:
            self._last = None
            grow(self._arcs, ruler.lengths, seeds, *stop, self._reached, self._heap)
            return self.reading(self._reached.distance, ruler)
        if self._last and self._last[0] is seeds and self._last[1].lengths is ruler.lengths:
            return self._last[1]
        up, down = ruler.links(index)
        sides = (down, up) if self._backward else (up, down)
        distances = Distances(ruler.lengths, _NO_FLOATS, index.hierarchy, *sides, *self._scratch)
        climb(distances, seeds)
        self._last = seeds, distances
        return distances

    def everywhere(self, seeds: Seeds, ruler: Ruler, index: Index | None) -> F64:
        """For every vertex, in an array of its own."""
        distances = self.around(seeds, ruler, index)
        found = np.empty_like(self._reached.distance)
        if index is None:
            found[:] = distances.known
        else:
            every_distance(distances, np.empty_like(found), found)
        return frozen(found, np.float64)

    def reading(self, known: F64, ruler: Ruler) -> Distances:
        """Over what `everywhere` gave."""
        return Distances(ruler.lengths, known, _NO_HIERARCHY, known, known, *self._scratch)
