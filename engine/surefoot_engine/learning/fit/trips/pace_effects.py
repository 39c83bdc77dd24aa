"""The pace as a sum of smooth layers, from the whole city's down to a few blocks at one hour."""

from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array, hstack, vstack

from surefoot_engine.kernels.grid import DISTANCES, FIELDS, Grid
from surefoot_engine.kernels.pace import TERMS, Terms, write_terms
from surefoot_engine.network.pace import KNOT_S, KNOTS, SLOT_OF_HOUR, SLOTS
from surefoot_engine.util.arrays import F32, F64, I32, I64, offsets

_LEAST_CELL_M = 300.0
_MOST_CELLS = 56
_CHUNK = 20_000
_ALONG, _HEADING, _AXIS, _ENDS = slice(0, 1), slice(1, 3), slice(3, 5), slice(5, 7)


class _Scale(NamedTuple):
    """A layer varies over `cells` and `hours` (0: not at all), by about `sd` in the log pace."""

    fields: slice
    cells: float
    hours: float
    sd: float
    by_kind: bool = False
    """Whether the weekend has a layer of its own."""


_SCALES = (
    _Scale(_ALONG, 8, 3, 0.04),
    _Scale(_ALONG, 2.5, 3, 0.06),
    _Scale(_ALONG, 2.5, 1, 0.05),
    _Scale(_ALONG, 1, 3, 0.08),
    _Scale(_ALONG, 4, 3, 0.04, by_kind=True),
    _Scale(_HEADING, 5, 0, 0.03),
    _Scale(_HEADING, 8, 2, 0.02),
    _Scale(_HEADING, 2, 3, 0.05),
    _Scale(_HEADING, 2, 1, 0.035),
    _Scale(_HEADING, 4, 3, 0.02, by_kind=True),
    _Scale(_AXIS, 5, 0, 0.025),
    _Scale(_AXIS, 8, 2, 0.02),
    _Scale(_AXIS, 2, 2, 0.035),
    _Scale(_ENDS, 1, 0, 0.05),
    _Scale(_ENDS, 5, 0, 0.04),
    _Scale(_ENDS, 1, 2, 0.035),
    _Scale(_ENDS, 4, 3, 0.02, by_kind=True),
)
_PASSING_SD = 0.025
_SPELL_S = 3 * 3600.0
_USUAL_HOURS = (0, 3, 5.5, 8.5, 11, 15, 17.5, 21)
_USUAL = (
    (-0.15, -0.25, -0.25, 0.1, 0.08, 0.1, 0.15, -0.07),
    (-0.08, -0.2, -0.28, -0.17, -0.03, 0.03, 0.03, -0.05),
)
"""A city's working day and its weekend, roughly."""


def grid_around(plane: Grid, points: F64) -> Grid:
    """A grid over nearly all of `points`."""
    low_m, high_m = np.quantile(plane.offsets_m(points), (0.002, 0.998), axis=0)
    cell_m = max(_LEAST_CELL_M, float((high_m - low_m).max()) / _MOST_CELLS)
    rows, columns = ((high_m - low_m) // cell_m + 5).astype(int).tolist()
    degree_m = plane.offsets_m(np.array([[plane.lat + 1, plane.lon + 1]]))[0]
    lat, lon = ((plane.lat, plane.lon) + (low_m + high_m) / 2 / degree_m).tolist()
    return Grid(lat, lon, cell_m, rows, columns)


def _bumps(at: F64, width: float, period: float | None = None) -> F64:
    """Bell curves `width` apart, a column each, whose sum with random heights has variance 1."""
    away = at[:, None] - np.arange(0, period or at.max() + width, width)
    if period:
        away = (away + period / 2) % period - period / 2
    bumps = np.exp(-((away / width) ** 2))
    bumps[bumps < 1e-3] = 0
    return np.asarray(bumps / np.linalg.norm(bumps, axis=1, keepdims=True))


def _by_kind(bumps: F64, kind: I64) -> F64:
    return np.hstack([bumps * (kind == each)[:, None] for each in range(kind.max() + 1)])


def _over_slots(hours: float, by_kind: bool) -> F64:
    slots = np.arange(SLOTS)
    bumps = _bumps((slots % 24).astype(np.float64), hours, 24) if hours else np.ones((SLOTS, 1))
    return _by_kind(bumps, slots // 24) if by_kind else bumps


def _over_week() -> F64:
    """Layers, each times its sd: for every day, for working days and weekends, and for each day."""
    hours = np.arange(KNOTS) * KNOT_S / 3600
    weekday = ((hours - 5) // 24 % 7).astype(np.int64)  # A night belongs to the day before it.
    weekend = SLOT_OF_HOUR[hours.astype(np.int64)] // 24
    return np.hstack(
        (
            0.5 * usual_week()[:, None],
            0.06 * _bumps(hours, 3, 24),
            0.03 * _bumps(hours, 0.75, 24),
            0.06 * _by_kind(_bumps(hours, 3, 24), weekend),
            0.02 * _by_kind(_bumps(hours, 1, 24), weekend),
            0.02 * _bumps(hours, 3, 168),
            0.02 * _by_kind(np.ones((KNOTS, 1)), weekday),
        )
    )


class _Layer(NamedTuple):
    fields: slice
    north: F32
    east: F32
    time: F32

    @property
    def shape(self) -> tuple[int, int, int, int]:
        sizes = self.north.shape[1], self.east.shape[1], self.time.shape[1]
        return self.fields.stop - self.fields.start, *sizes

    def spread(self, heights: F32) -> F32:
        fields, rows, _, times = self.shape
        wide = (self.east @ heights.reshape(self.shape)).reshape(fields, rows, -1)
        return np.asarray((self.north @ wide).reshape(-1, times) @ self.time.T).ravel()

    def gather(self, table: F32) -> F32:
        fields, rows, _, times = self.shape
        timed = (table.reshape(-1, SLOTS) @ self.time).reshape(fields, len(self.north), -1)
        return np.asarray(self.east.T @ (self.north.T @ timed).reshape(fields, rows, -1, times))


class PaceEffects:
    """Maps effects, each with a prior deviation of 1, to a table: `Pace.local`, then its `week`."""

    def __init__(self, grid: Grid) -> None:
        self.grid, self._layers = grid, []
        for fields, cells, hours, sd, by_kind in _SCALES:
            north, east = (_bumps(np.arange(float(n)), cells) for n in (grid.rows, grid.columns))
            north[[0, -1]] = east[[0, -1]] = 0
            bases = north, east, sd * _over_slots(hours, by_kind)
            self._layers.append(_Layer(fields, *(basis.astype(np.float32) for basis in bases)))
        doublings = np.arange(float(DISTANCES))
        by_distance = (
            0.03 * np.kron(np.eye(DISTANCES), _over_slots(0, False)),
            0.02 * np.kron(_bumps(doublings, 2), _over_slots(2, False)),
            0.02 * np.kron(_bumps(doublings, 2), _over_slots(3, True)),
        )
        self._by_distance = np.hstack(by_distance).astype(np.float32)
        self._week = _over_week().astype(np.float32)
        sizes = [int(np.prod(layer.shape)) for layer in self._layers]
        self._first = offsets([*sizes, self._by_distance.shape[1], self._week.shape[1]])
        self.count = int(self._first[-1])
        self._field_size = grid.rows * grid.columns * SLOTS

    def table(self, effects: F32) -> F32:
        *heights, by_distance, week = np.split(effects, self._first[1:-1])
        fields = np.zeros((FIELDS, self._field_size), np.float32)
        for layer, some in zip(self._layers, heights, strict=True):
            fields[layer.fields] += layer.spread(some).reshape(-1, self._field_size)
        return np.concatenate((fields.ravel(), self._by_distance @ by_distance, self._week @ week))

    def transposed(self, table: F32) -> F32:
        fields = table[: FIELDS * self._field_size].reshape(FIELDS, -1)
        parts = [layer.gather(fields[layer.fields]).ravel() for layer in self._layers]
        by_distance, week = table[fields.size : -KNOTS], table[-KNOTS:]
        return np.concatenate((*parts, by_distance @ self._by_distance, week @ self._week))

    def readings(self, origins: F64, destinations: F64, week_s: F64) -> csr_array:
        """For each trip, the weights on the table that give its log pace at one moment."""
        chunks = []
        for start in range(0, len(week_s), _CHUNK):
            some = slice(start, start + _CHUNK)
            terms = self._terms(origins[some], destinations[some])
            terms.sum_duplicates()
            hour, later = np.divmod(week_s[some] / 3600 % 168, 1)
            counts, local = np.diff(terms.indptr), 0
            for step, share in enumerate((1 - later, later)):
                slot = SLOT_OF_HOUR[hour.astype(np.int64) + step].astype(np.int32).repeat(counts)
                values = terms.data * share.astype(np.float32).repeat(counts)
                arrays = values, terms.indices * SLOTS + slot, terms.indptr
                local += csr_array(arrays, shape=(len(hour), self.grid.term_count * SLOTS))
            chunks.append(hstack((local, between_knots(week_s[some] / KNOT_S, KNOTS)), "csr"))
        return vstack(chunks, "csr")

    def _terms(self, origins: F64, destinations: F64) -> csr_array:
        shape = len(origins), TERMS
        rows, weights = np.empty(shape, np.int64), np.empty(shape)
        ends = np.ascontiguousarray(origins, float), np.ascontiguousarray(destinations, float)
        write_terms(self.grid, *ends, Terms(rows.ravel(), weights.ravel()))
        return _rows_of(rows, weights, self.grid.term_count)


def between_knots(at: F64, knots: int) -> csr_array:
    """Weights that interpolate in a table which wraps round."""
    knot, later = np.divmod(at, 1)
    columns = (knot.astype(np.int64)[:, None] + (0, 1)) % knots
    return _rows_of(columns, np.column_stack((1 - later, later)), knots)


def passing_effects(day: I32, week_s: F64) -> csr_array:
    """What each date, and each few hours of it, has that the same time next week will not.

    One date cannot show that, and so has none.
    """
    dates, date = np.unique(day, return_inverse=True)
    spell, later = np.divmod((day * 86_400.0 + week_s % 86_400) / _SPELL_S, 1)
    spells = np.unique(spell[:, None] + (0, 1), return_inverse=True)[1].reshape(-1, 2)
    columns = np.column_stack((date, len(dates) + spells))
    weights = np.column_stack((np.ones(len(date)), 1 - later, later)) * (len(dates) > 1)
    return _rows_of(columns, weights * _PASSING_SD, int(columns.max()) + 1)


def usual_week() -> F64:
    """The log pace that is taken for an hour of which the trips say nothing."""
    hours = np.arange(KNOTS) * KNOT_S / 3600
    working, weekend = (np.interp(hours, _USUAL_HOURS, logs, period=24) for logs in _USUAL)
    return np.where(SLOT_OF_HOUR[hours.astype(np.int64)] < 24, working, weekend)


def _rows_of(columns: I64, weights: F64, width: int) -> csr_array:
    first = np.arange(len(columns) + 1, dtype=np.int32) * np.int32(columns.shape[1])
    arrays = weights.astype(np.float32).ravel(), columns.astype(np.int32).ravel(), first
    return csr_array(arrays, shape=(len(columns), width))
