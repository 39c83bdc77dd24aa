"""Lines on the map: the one along a route, and those near a point."""

import math
from typing import NamedTuple

import numpy as np

from surefoot_engine.kernels.compiler import gil_kernel, inlined
from surefoot_engine.util.arrays import F64, I32, I64

ROW = 1 << 32
"""A cell's key is its row times this, plus its column."""
DISTANCE_M, ALONG, NORTH_M, EAST_M = range(4)
"""The rows of what `near` finds."""


class Grid(NamedTuple):
    """Segments by the cells that they pass. Points are (lat, degrees east of the middle)."""

    keys: I64
    listed: I64
    """The segment beside each of the rising keys."""
    lines: F64
    """A row a segment: its start, and the way from there to its end."""
    cell_lat: float
    cell_east: float
    degree_m: float


@inlined
def _first_from(keys: I64, key: int) -> int:
    low, high = 0, len(keys)
    while low < high:
        middle = (low + high) >> 1
        low, high = (middle + 1, high) if keys[middle] < key else (low, middle)
    return low


@gil_kernel
def near(grid: Grid, lat: float, east: float, radius_m: float, segments: I64, found: F64) -> int:
    """Counts the segments within the radius, and writes as many as there is room for."""
    north_m = grid.degree_m
    east_m = north_m * max(math.cos(math.radians(lat)), 1e-3)
    # No point of a segment is over half a cell from one at which it is listed.
    row, rows = lat / grid.cell_lat, radius_m / north_m / grid.cell_lat + 0.5
    column, columns = east / grid.cell_east, radius_m / east_m / grid.cell_east + 0.5
    count = 0
    for y in range(math.floor(row - rows), math.floor(row + rows) + 1):
        at = _first_from(grid.keys, y * ROW + math.floor(column - columns))
        while at < len(grid.keys) and grid.keys[at] <= y * ROW + math.floor(column + columns):
            segment, at = grid.listed[at], at + 1
            line = grid.lines[segment]
            y0, x0 = (line[0] - lat) * north_m, (line[1] - east) * east_m
            dy, dx = line[2] * north_m, line[3] * east_m
            along = min(max((y0 * dy + x0 * dx) / (-1e-12 - dy * dy - dx * dx), 0.0), 1.0)
            y1, x1 = y0 + along * dy, x0 + along * dx
            distance_m = math.hypot(y1, x1)
            if distance_m <= radius_m:
                if count < len(segments):
                    segments[count] = segment
                    found[DISTANCE_M, count], found[ALONG, count] = distance_m, along
                    found[NORTH_M, count], found[EAST_M, count] = y1, x1
                count += 1
    return count


class Lines(NamedTuple):
    """As in `Segments`."""

    first: I64
    start: I64
    end: I64
    points: F64
    length_m: F64


@inlined
def _wrapped(degrees: float) -> float:
    return (degrees + 180) % 360 - 180


@inlined
def _point_at(lines: Lines, edge: int, share: float) -> tuple[int, float, float]:
    """The segment in which a share of an edge ends, and the point, to a centimetre."""
    at, last, whole_m = lines.first[edge], lines.first[edge + 1] - 1, 0.0
    for segment in range(at, last + 1):
        whole_m += lines.length_m[segment]
    end_m = lines.length_m[at]
    while at < last and end_m < share * whole_m:
        at += 1
        end_m += lines.length_m[at]
    left = (end_m - share * whole_m) / lines.length_m[at] if lines.length_m[at] > 0 else 0.0
    a, b = lines.points[lines.start[at]], lines.points[lines.end[at]]
    lat, lon = b[0] - left * (b[0] - a[0]), _wrapped(b[1] - left * _wrapped(b[1] - a[1]))
    return at, np.rint(lat * 1e7) / 1e7, np.rint(lon * 1e7) / 1e7


@gil_kernel
def along(lines: Lines, edges: I32, start: float, end: float, points: F64) -> int:
    """Counts the points of the line, and writes as many as there is room for, a column each.

    It runs from the share `start` of the first edge to the share `end` of the last. It has no
    points if one of them is not known.
    """
    low, high, count = lines.first[edges[0]], lines.first[edges[-1] + 1] - 1, 0
    lat0, lon0 = lines.points[lines.start[low], 0], lines.points[lines.start[low], 1]
    lat1, lon1 = lines.points[lines.end[high], 0], lines.points[lines.end[high], 1]
    if start > 0:
        low, lat0, lon0 = _point_at(lines, edges[0], start)
    if end < 1:
        high, lat1, lon1 = _point_at(lines, edges[-1], end)
    for k in range(len(edges)):
        first = lines.first[edges[k]] if k else low
        for segment in range(first, high + 1 if k == len(edges) - 1 else lines.first[edges[k] + 1]):
            point = lines.points[lines.start[segment]]
            lat, lon = (point[0], point[1]) if count else (lat0, lon0)
            if math.isnan(lat + lon):
                return 0
            if count < points.shape[1]:
                points[0, count], points[1, count] = lat, lon
            count += 1
    if count < points.shape[1]:
        points[0, count], points[1, count] = lat1, lon1
    return 0 if math.isnan(lat1 + lon1) else count + 1
