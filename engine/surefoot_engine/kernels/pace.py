"""A trip's pace from its ends, and the work that it gets done at that pace."""

import math
from typing import NamedTuple

from surefoot_engine.kernels.compiler import gil_kernel, inlined, kernel, routine
from surefoot_engine.kernels.grid import DEGREE_M, DISTANCES, FIELDS, Grid
from surefoot_engine.util.arrays import F32, F64, I64

_STOPS = 8
"""A trip reads the fields at so many points of the straight line between its ends."""
TERMS = 4 * (5 * _STOPS + 2) + 2
"""The corners of a cell for each reading of a field, and the two knots around the distance."""
_ENDS_REACH_M = 3000.0
"""The places of its ends count half as much for a trip of this length as for the shortest."""


class Terms(NamedTuple):
    """The rows of `Pace.local` that trips read, and the weight of each: `TERMS` for a trip."""

    rows: I64
    weights: F64


@inlined
def _offset_m(grid: Grid, points: F64, trip: int) -> tuple[float, float]:
    north = (points[trip, 0] - (grid.lat - 180)) % 360 - 180
    east = (points[trip, 1] - (grid.lon - 180)) % 360 - 180
    return north * DEGREE_M, east * DEGREE_M * math.cos(math.radians(grid.lat))


@inlined
def _cell(offset_m: float, cell_m: float, points: int) -> tuple[int, float]:
    """Along one axis: the point before, and the share of the way to the next."""
    at = min(max(offset_m / cell_m + (points - 1) / 2, 0.0), points - 1 - 1e-9)
    return int(at), at - int(at)


@routine
def _write(grid: Grid, origins: F64, destinations: F64, trip: int, terms: Terms, at: int) -> None:
    """One trip's terms, from position `at`."""
    north_m, east_m = _offset_m(grid, origins, trip)
    up_m, across_m = _offset_m(grid, destinations, trip)
    up_m, across_m = up_m - north_m, across_m - east_m
    length_m = math.hypot(up_m, across_m)
    cos, sin = up_m / (length_m + 100), across_m / (length_m + 100)
    strengths = 1.0, cos, sin, cos * cos - sin * sin, 2 * cos * sin
    for stop in range(_STOPS + 2):
        is_end = stop >= _STOPS
        along = stop - _STOPS if is_end else (stop + 0.5) / _STOPS
        row, north = _cell(north_m + along * up_m, grid.cell_m, grid.rows)
        column, east = _cell(east_m + along * across_m, grid.cell_m, grid.columns)
        first = 5 + stop - _STOPS if is_end else 0
        for field in range(first, first + 1 if is_end else 5):
            reach = _ENDS_REACH_M / (_ENDS_REACH_M + length_m)
            strength = reach if is_end else strengths[field] / _STOPS
            for corner in range(4):
                up, across = corner >> 1, corner & 1
                terms.rows[at] = (field * grid.rows + row + up) * grid.columns + column + across
                share = (north if up else 1 - north) * (east if across else 1 - east)
                terms.weights[at] = strength * share
                at += 1
    doublings = min(math.log2(max(length_m / 250, 1.0)), DISTANCES - 1 - 1e-9)
    knot, further = FIELDS * grid.rows * grid.columns + int(doublings), doublings % 1
    terms.rows[at], terms.rows[at + 1] = knot, knot + 1
    terms.weights[at], terms.weights[at + 1] = 1 - further, further


@kernel
def write_terms(grid: Grid, origins: F64, destinations: F64, terms: Terms) -> None:
    for trip in range(len(origins)):
        _write(grid, origins, destinations, trip, terms, trip * TERMS)


@gil_kernel
def add_local(
    grid: Grid, local: F32, origins: F64, destinations: F64, slots: I64, room: Terms, logs: F64
) -> None:
    """Adds to each trip's row of `logs` the mean of two slots a column, if its ends are known.

    `room` holds one trip's terms, and then a weight for each slot.
    """
    least, most = slots[0, 0], slots[0, 0]
    for column in range(slots.shape[1]):
        least = min(least, slots[0, column], slots[1, column])
        most = max(most, slots[0, column], slots[1, column])
    by_slot = room.weights[TERMS:]
    for trip in range(len(origins)):
        ends = origins[trip, 0] + origins[trip, 1] + destinations[trip, 0] + destinations[trip, 1]
        if not math.isfinite(ends):
            continue
        _write(grid, origins, destinations, trip, room, 0)
        for slot in range(least, most + 1):
            by_slot[slot] = 0.0
        for term in range(TERMS):
            row, weight = room.rows[term], room.weights[term]
            for slot in range(least, most + 1):
                by_slot[slot] += weight * local[row, slot]
        for column in range(slots.shape[1]):
            logs[trip, column] += (by_slot[slots[0, column]] + by_slot[slots[1, column]]) / 2


@gil_kernel
def add_up_work(logs: F64, knots: F64, clock_s: F64, work_s: F64) -> None:
    """For each trip (a row), the work that is done by each time of `clock_s`.

    From one time to the next, the log pace is that of `logs` at a fractional column, from `knots`.
    """
    for trip in range(len(logs)):
        work_s[trip, 0] = 0.0
        for tick in range(len(knots)):
            knot = int(knots[tick])
            later = knots[tick] - knot
            speed = math.exp((later - 1) * logs[trip, knot] - later * logs[trip, knot + 1])
            took_s = clock_s[tick + 1] - clock_s[tick]
            work_s[trip, tick + 1] = work_s[trip, tick] + speed * took_s
