"""Moves many points to their nearest roads at once, as a query does for one."""

from typing import NamedTuple

import numpy as np
from scipy.spatial import KDTree

from surefoot_engine import limits
from surefoot_engine.errors import InvalidArgumentError
from surefoot_engine.learning.fit.trips.roads import Roads
from surefoot_engine.network.connectivity import connectivity
from surefoot_engine.network.roads import Trait
from surefoot_engine.network.segments import segments_of
from surefoot_engine.network.travel_times import TravelTimes
from surefoot_engine.util.arrays import F64, I32, I64, Bools, offsets

_SPACING_M = 15.0
_MOST_SAMPLES = 2_000_000
_CANDIDATES = 4


class Placed(NamedTuple):
    edge: I32
    """Two a point: an edge through it, and the same road the other way, or -1."""
    share: F64
    """How much of each lies before the point."""
    point_m: F64
    snap_m: F64


class Placer:
    """It knows the roads between which every trip is possible: those of the main part."""

    def __init__(self, roads: Roads, times: TravelTimes) -> None:
        topology = roads.topology
        self._plane, self._segments = roads.plane, segments_of(topology)
        segments, parts = self._segments, connectivity(topology, times)
        self._length_m = np.bincount(segments.edge, segments.length_m).astype(np.float64)
        usable = np.zeros(topology.edge_count, np.bool_)
        usable[topology.graph.in_edge[parts.from_main[parts.component[topology.graph.in_tail]]]] = 1
        usable &= parts.leading_to(parts.main)[parts.after] & (self._length_m > 0)
        usable &= roads.edge[roads.of_edge] == np.arange(len(usable))
        if not usable.any():
            raise InvalidArgumentError("has no connected roads with coordinates", "network")
        self._reverse = _reverses(roads, np.flatnonzero(usable), self._length_m)
        usable &= self._reverse < np.arange(len(usable))

        self._points_m = self._plane.offsets_m(segments.points)
        before_m = np.append(0, np.cumsum(np.nan_to_num(segments.length_m)))
        self._before_m = before_m[:-1] - before_m[segments.first[segments.edge]]
        no_address = topology.rules.has(Trait.NO_ADDRESS) if topology.rules else np.False_
        kinds = usable & ~no_address, usable & no_address
        self._samples = [self._sample(edges) for edges in kinds if edges.any()]

    def place(self, points: F64) -> Placed:
        """Within the snap radius, a road with addresses wins over a nearer one without."""
        best, *others = (self._nearest(self._plane.offsets_m(points), *s) for s in self._samples)
        for other in others:
            nearer = other.snap_m + limits.DEFAULT_SNAP_RADIUS_M < best.snap_m
            best.edge[nearer], best.share[nearer] = other.edge[nearer], other.share[nearer]
            best.point_m[nearer], best.snap_m[nearer] = other.point_m[nearer], other.snap_m[nearer]
        return best

    def _sample(self, edges: Bools) -> tuple[KDTree, I64]:
        """Points along some edges, and the segment of each."""
        kept = np.flatnonzero(edges[self._segments.edge])
        length_m = self._segments.length_m[kept]
        counts = (length_m // max(_SPACING_M, length_m.sum() / _MOST_SAMPLES)).astype(np.int64) + 1
        segment = kept.repeat(counts)
        rank = np.arange(counts.sum()) - offsets(counts)[:-1].repeat(counts)
        start_m, span_m = self._line(segment)
        samples_m = start_m + ((rank + 0.5) / counts.repeat(counts))[:, None] * span_m
        return KDTree(samples_m, balanced_tree=False, compact_nodes=False), segment

    def _nearest(self, points_m: F64, tree: KDTree, sampled: I64) -> Placed:
        near = sampled[np.minimum(tree.query(points_m, _CANDIDATES)[1], len(sampled) - 1)]
        start_m, span_m = self._line(near)
        away_m = points_m[:, None] - start_m
        along = ((away_m * span_m).sum(axis=2) / ((span_m**2).sum(axis=2) + 1e-12)).clip(0, 1)
        away_m -= along[..., None] * span_m
        snap_m = np.linalg.norm(away_m, axis=2)
        best = np.arange(len(points_m)), snap_m.argmin(axis=1)
        segment = near[best]
        edge = self._segments.edge[segment]
        before_m = self._before_m[segment] + along[best] * self._segments.length_m[segment]
        share = (before_m / self._length_m[edge]).clip(0, 1)
        return Placed(
            np.column_stack((edge, self._reverse[edge])),
            np.column_stack((share, 1 - share)),
            points_m - away_m[best],
            snap_m[best],
        )

    def _line(self, segment: I64) -> tuple[F64, F64]:
        start_m = self._points_m[self._segments.start[segment]]
        return start_m, self._points_m[self._segments.end[segment]] - start_m


def _reverses(roads: Roads, edges: I64, length_m: F64) -> I32:
    """For each of `edges`, the one among them that has its ends the other way, and its length."""
    tail, head = roads.topology.tail[edges], roads.topology.head[edges]
    low, high = np.minimum(tail, head), np.maximum(tail, head)
    order = np.lexsort((tail, length_m[edges].round(2), high, low))
    a, b = order[:-1], order[1:]
    paired = (tail[a] == head[b]) & (head[a] == tail[b]) & (tail[a] < head[a])
    paired &= np.abs(length_m[edges[a]] - length_m[edges[b]]) < 0.02
    reverse = np.full(len(length_m), -1, np.int32)
    reverse[edges[a[paired]]], reverse[edges[b[paired]]] = edges[b[paired]], edges[a[paired]]
    return reverse
