"""Drives routes through observed periods, adding up the times seen on their edges."""

from typing import NamedTuple

import numpy as np

from surefoot_engine.learning.observed.edge_times import Observations
from surefoot_engine.util.arrays import F64, I64, offsets, take_rows

_MOST_DRAWS = 50


class Drives(NamedTuple):
    periods: I64
    took_s: F64
    """A column for each period, and a row for each draw among its observations."""


class Replay:
    """A cell holds the observations of one edge in one period."""

    def __init__(self, seen: Observations, mean_s: F64, coverage: float, seed: int) -> None:
        keys = seen.cells
        cells, self._counts = np.unique(keys, return_counts=True)
        self._times_s, self._starts = seen.drawn_s[np.argsort(keys)], offsets(self._counts)
        self._first = offsets(np.bincount(cells >> 32, minlength=len(mean_s)))
        self._periods, self._period = np.unique(cells & 0xFFFFFFFF, return_inverse=True)
        self._draws = min(round(self._counts.mean()), _MOST_DRAWS)
        self._mean_s, self._coverage, self._rng = mean_s, coverage, np.random.default_rng(seed)
        self.period_count = len(self._periods)

    def drive(self, edges: tuple[int, ...]) -> Drives:
        """The route in each period that saw enough of it. The rest goes at the same pace."""
        route = np.array(edges, np.int64)
        first, cells = take_rows(self._first, route)
        period, mean_s = self._period[cells], self._mean_s[route] + 1e-12
        share = np.bincount(period, mean_s.repeat(np.diff(first)), self.period_count) / mean_s.sum()
        judged = share >= self._coverage - 1e-9
        picks = self._rng.integers(self._counts[cells], size=(self._draws, len(cells)))
        times_s = self._times_s[self._starts[cells] + picks]
        took_s = np.array([np.bincount(period, draw, self.period_count) for draw in times_s])
        return Drives(self._periods[judged], took_s[:, judged] / share[judged])
