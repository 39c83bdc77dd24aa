"""Finds the roads near a point."""

import math
from typing import NamedTuple

import numpy as np

from surefoot_engine.network.segments import EARTH_RADIUS_M, Segments, kept_with, segments_of
from surefoot_engine.network.topology import Topology
from surefoot_engine.util.arrays import F64, I64, offsets

_DEGREE_M = math.radians(EARTH_RADIUS_M)
_ROW = 1 << 32
"""A cell's key is its row times this, plus its column."""


class Nearby(NamedTuple):
    """Segments, and the point of each that is nearest. A segment may be listed twice."""

    segment: I64
    distance_m: F64
    along: F64
    """The share of the segment that lies before the point."""
    offset_m: F64
    """The way to the point: one row north, one row east."""


class RoadIndex:
    """A sparse grid, in which a segment is listed at points at most one cell apart along it.

    Longitudes count from the middle of the network, so that it may lie across the 180th meridian.
    """

    def __init__(self, segments: Segments) -> None:
        placed = np.flatnonzero(~np.isnan(segments.length_m))
        self.empty = not len(placed)
        if self.empty:
            return
        length_m = segments.length_m[placed]
        start = segments.points[segments.start[placed]]
        self._middle = math.degrees(np.angle(np.exp(1j * np.radians(start[::16, 1])).sum()))
        points = segments.points.T.copy()
        points[1] = self._east(points[1])
        self._start = points.take(segments.start, axis=1)
        self._span = points.take(segments.end, axis=1) - self._start

        # At least the mean length, so that long segments cannot make the index large.
        cell_m = max(50.0, float(length_m.mean()))
        squeeze = max(math.cos(math.radians(np.median(start[:, 0]))), 0.05)
        self._cell = cell_m / _DEGREE_M, cell_m / _DEGREE_M / squeeze
        cell = np.array(self._cell)[:, None]
        counts = np.abs(self._span[:, placed] / cell).max(axis=0).astype(np.int64) + 1
        listed = placed.repeat(counts)
        rank = np.arange(len(listed)) - offsets(counts)[:-1].repeat(counts)
        along = (rank + 0.5) / counts.repeat(counts)
        row, column = np.floor((self._start[:, listed] + along * self._span[:, listed]) / cell)
        keys = row.astype(np.int64) * _ROW + column.astype(np.int64)
        order = np.argsort(keys)
        self._keys, self._listed = keys[order], listed[order]

    def near(self, lat: float, lon: float, radius_m: float) -> Nearby:
        """The segments within `radius_m` of a point, the nearest first."""
        east = float(self._east(np.array(lon)))
        east_m = _DEGREE_M * max(math.cos(math.radians(lat)), 1e-3)
        # No point of a segment is over half a cell from one at which it is listed.
        rows, columns = (
            (math.floor((at - reach) / cell - 0.5), math.floor((at + reach) / cell + 0.5) + 1)
            for at, reach, cell in (
                (lat, radius_m / _DEGREE_M, self._cell[0]),
                (east, radius_m / east_m, self._cell[1]),
            )
        )
        keys = [row * _ROW + column for row in range(*rows) for column in columns]
        bounds = self._keys.searchsorted(keys).reshape(-1, 2).tolist()
        segment = np.concatenate([self._listed[low:high] for low, high in bounds])

        scale = np.array(((_DEGREE_M,), (east_m,)))
        start = (self._start.take(segment, axis=1) - ((lat,), (east,))) * scale
        span = self._span.take(segment, axis=1) * scale
        dot, square = start * span, span * span
        along = np.minimum(np.maximum((dot[0] + dot[1]) / (-1e-12 - square[0] - square[1]), 0), 1)
        offset_m = start + along * span
        distance_m = np.hypot(offset_m[0], offset_m[1])
        order = distance_m.argsort(kind="stable")[: np.count_nonzero(distance_m <= radius_m)]
        return Nearby(segment[order], distance_m[order], along[order], offset_m[:, order])

    def _east(self, lon: F64) -> F64:
        return (lon - self._middle + 180) % 360 - 180


@kept_with
def road_index(topology: Topology) -> RoadIndex:
    return RoadIndex(segments_of(topology))
