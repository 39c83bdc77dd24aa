"""Finds the roads near a point."""

import math
from typing import NamedTuple

import numpy as np

from surefoot_engine.kernels import lines as kernel
from surefoot_engine.network.segments import EARTH_RADIUS_M, Segments, kept_with, segments_of
from surefoot_engine.network.topology import Topology
from surefoot_engine.util.arrays import F64, I64, offsets

_DEGREE_M = math.radians(EARTH_RADIUS_M)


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
        points[1] = (points[1] - self._middle + 180) % 360 - 180
        starts = points.take(segments.start, axis=1)
        spans = points.take(segments.end, axis=1) - starts

        # At least the mean length, so that long segments cannot make the index large.
        cell_m = max(50.0, float(length_m.mean()))
        squeeze = max(math.cos(math.radians(np.median(start[:, 0]))), 0.05)
        sides = cell_m / _DEGREE_M, cell_m / _DEGREE_M / squeeze
        cell = np.array(sides)[:, None]
        counts = np.abs(spans[:, placed] / cell).max(axis=0).astype(np.int64) + 1
        listed = placed.repeat(counts)
        rank = np.arange(len(listed)) - offsets(counts)[:-1].repeat(counts)
        along = (rank + 0.5) / counts.repeat(counts)
        row, column = np.floor((starts[:, listed] + along * spans[:, listed]) / cell)
        keys = row.astype(np.int64) * kernel.ROW + column.astype(np.int64)
        order = np.argsort(keys)
        lines = np.ascontiguousarray(np.concatenate((starts, spans)).T)
        self._grid = kernel.Grid(keys[order], listed[order], lines, *sides, _DEGREE_M)

    def near(self, lat: float, lon: float, radius_m: float) -> Nearby:
        """The segments within `radius_m` of a point, the nearest first."""
        east, room, count = (lon - self._middle + 180) % 360 - 180, 0, 128
        while count > room:
            segments, found, room = np.empty(count, np.int64), np.empty((4, count)), count
            count = kernel.near(self._grid, lat, east, radius_m, segments, found)
        order = found[kernel.DISTANCE_M, :count].argsort(kind="stable")
        found = found.take(order, axis=1)
        offset_m = found[kernel.NORTH_M :]
        return Nearby(segments.take(order), found[kernel.DISTANCE_M], found[kernel.ALONG], offset_m)


@kept_with
def road_index(topology: Topology) -> RoadIndex:
    return RoadIndex(segments_of(topology))
