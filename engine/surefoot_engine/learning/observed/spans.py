"""The road between two nodes that need not be adjacent, nor junctions."""

import heapq
import math
from typing import NamedTuple

import numpy as np

from surefoot_engine.network.segments import EARTH_RADIUS_M, segments_of
from surefoot_engine.network.topology import Topology
from surefoot_engine.util.arrays import F64, I64, Ints, offsets

_DETOUR = 3.0
_SLACK_M = 500.0
"""A road may be `_DETOUR` times as long as the straight line, and this much more, for a loop."""
_WRONG_WAY = 1.2
"""A way this much longer than the way back goes round the block, against a one-way street."""
_LONGEST_M = 30_000.0
_MOST_STEPS = 5000


class Spans(NamedTuple):
    """Pair `k` drives `length_m[i]` of `edge[i]`, for `i` from `first[k]` to `first[k + 1]`."""

    first: I64
    edge: I64
    length_m: F64


class Tracer:
    """Searches the straight segments of edges, whose ends are nodes and the points of shapes."""

    def __init__(self, topology: Topology) -> None:
        segments, nodes = segments_of(topology), topology.node_count
        inner = [] if topology.shapes is None else topology.shapes.osm_ids.tolist()
        # The two directions of a street have a point each for one OpenStreetMap node.
        self._points = {str(osm): at for at, osm in enumerate(inner, nodes) if osm}
        same = np.array([*range(nodes), *(self._points.get(str(osm), -1) for osm in inner)])
        same = np.where(same < 0, np.arange(len(same)), same)
        self._points |= topology.node_numbers
        start, end = same[segments.start], same[segments.end]
        order = np.argsort(start, kind="stable")
        order = order[~np.isnan(segments.length_m[order])]
        self._first = offsets(np.bincount(start[order], minlength=len(same))).tolist()
        self._start, self._end = start[order].tolist(), end[order].tolist()
        self._edge = segments.edge[order].tolist()
        self._length_m = segments.length_m[order].tolist()
        lat, lon = np.radians(segments.points).T
        sphere = np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), np.sin(lat)
        self._xyz = list(zip(*((EARTH_RADIUS_M * axis).tolist() for axis in sphere), strict=True))

    def points(self, node_ids: list[str]) -> I64:
        """Each id's point, or -1."""
        return np.array([self._points.get(node_id, -1) for node_id in node_ids], np.int64)

    def trace(self, starts: Ints, ends: Ints) -> Spans:
        """The shortest road for each pair of points. It is empty where none is plausible."""
        counts, edges, lengths_m = [], list[int](), list[float]()
        for start, end in zip(starts.tolist(), ends.tolist(), strict=True):
            driven = self._road(start, end) if min(start, end) >= 0 else {}
            counts.append(len(driven))
            edges += driven.keys()
            lengths_m += driven.values()
        return Spans(offsets(counts), np.array(edges, np.int64), np.array(lengths_m, np.float64))

    def _road(self, start: int, end: int) -> dict[int, float]:
        straight_m = math.dist(self._xyz[start], self._xyz[end])
        if not straight_m <= _LONGEST_M:
            return {}
        driven = self._search(start, end, _DETOUR * straight_m + _SLACK_M)
        back_m = sum(driven.values()) / _WRONG_WAY
        if len(driven) > 1 and back_m > straight_m and self._search(end, start, back_m):
            return {}
        return {edge: length_m for edge, length_m in driven.items() if length_m > 0}

    def _search(self, start: int, end: int, limit_m: float) -> dict[int, float]:
        """A*, giving the metres driven on each edge."""
        first, ends, lengths_m, xyz = self._first, self._end, self._length_m, self._xyz
        goal, via = xyz[end], dict[int, int]()
        queue = [(0.0, 0.0, start, -1)]
        while queue and len(via) < _MOST_STEPS:
            _, so_far_m, point, came_by = heapq.heappop(queue)
            if point in via:
                continue
            via[point] = came_by
            if point == end:
                break
            for segment in range(first[point], first[point + 1]):
                if (onward := ends[segment]) not in via:
                    there_m = so_far_m + lengths_m[segment]
                    if (least_m := there_m + math.dist(xyz[onward], goal)) <= limit_m:
                        heapq.heappush(queue, (least_m, there_m, onward, segment))
        driven: dict[int, float] = {}
        segment = via.get(end, -1)
        while segment >= 0:
            edge = self._edge[segment]
            driven[edge] = driven.get(edge, 0.0) + lengths_m[segment]
            segment = via[self._start[segment]]
        return driven
