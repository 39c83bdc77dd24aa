"""A moment that is not known, such as an arrival, and the sums that a tour makes of such.

A sum is exact where its terms have few values, or where they lie on whole steps. Otherwise it is
made on a grid, onto which each value is split so that it keeps its mean.
"""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import fft

from surefoot_engine.util.arrays import F64, Bools

SAME_S = 1e-7
"""Times this close are one."""
SLACK = 5e-7
"""A probability within this share of a wanted one reaches it, as it does for a route."""

_NEGLIGIBLE = 1e-12
_FEW_SUMS = 20_000
"""Up to so many, all sums of two values are listed."""
_MOST_LADDERS = 32
_MOST_WHOLE_STEPS = 1 << 18
_MOST_POINTS = 1 << 14


@dataclass(frozen=True, eq=False)
class Moment:
    """On the kind of day `j`, it is `times_s[k]` with the chance `mass[j, k]`. Times have no order.

    A time from a grid stands for all within half of `widths_s[k]` of it. An exact one has no width.
    """

    times_s: F64
    widths_s: F64
    mass: F64

    @staticmethod
    def at(time_s: float, mass: Sequence[float] | F64) -> "Moment":
        return Moment(np.array([time_s], float), np.zeros(1), np.array(mass, float)[:, None])

    @staticmethod
    def joined(parts: Sequence["Moment"]) -> "Moment":
        if len(parts) == 1:
            return parts[0]
        fields = ((part.times_s, part.widths_s, part.mass) for part in parts)
        return Moment(*(np.concatenate(field, axis=-1) for field in zip(*fields, strict=True)))

    def __len__(self) -> int:
        return len(self.times_s)

    @cached_property
    def chances(self) -> F64:
        """Of each time, on any day."""
        return np.asarray(self.mass.sum(axis=0))

    @property
    def chance(self) -> float:
        return float(self.mass.sum())

    @property
    def mean_s(self) -> float:
        return float(self.chances @ self.times_s) / self.chance

    @property
    def variance_s2(self) -> float:
        weights = np.abs(self.chances)
        weights /= weights.sum() or 1.0
        return float(weights @ (self.times_s - weights @ self.times_s) ** 2)

    @property
    def span_s(self) -> float:
        return float(np.ptp(self.times_s))

    def quantiles_s(self, levels: Iterable[float]) -> list[float]:
        """Infinite for a level that it never reaches."""
        order = np.argsort(self.times_s, kind="stable")
        chances = self.chances[order]
        below, found = chances.cumsum(), []
        for level in levels:
            at = int(below.searchsorted(level * (1 - SLACK)))
            if at == len(order):
                found.append(math.inf)
                continue
            beyond = max(float((below[at] - level) / chances[at]), 0.0)
            found.append(float(self.times_s[order[at]] + self.widths_s[order[at]] * (0.5 - beyond)))
        return found

    def where(self, kept: Bools) -> "Moment":
        return Moment(self.times_s[kept], self.widths_s[kept], self.mass[:, kept])

    def warped(self, from_s: F64, to_s: F64) -> "Moment":
        """On another clock, which reads `to_s` when this one reads `from_s`."""
        times_s = np.interp(self.times_s, from_s, to_s)
        widths_s = 2 * (np.interp(self.times_s + self.widths_s / 2, from_s, to_s) - times_s)
        return Moment(times_s, widths_s, self.mass)

    def negated(self) -> "Moment":
        return replace(self, times_s=-self.times_s)

    def until(self, time_s: float) -> "Moment":
        """The part that is no later than `time_s`."""
        return self._part(self._share_until(time_s), -1)

    def after(self, time_s: float) -> "Moment":
        return self._part(1 - self._share_until(time_s), 1)

    def before(self, time_s: float) -> "Moment":
        return self.until(time_s - 2 * SAME_S)

    def since(self, time_s: float) -> "Moment":
        return self.after(time_s - 2 * SAME_S)

    def not_before(self, time_s: float) -> "Moment":
        early = self.until(time_s)
        if not len(early):
            return self
        return Moment.joined([Moment.at(time_s, early.mass.sum(axis=1)), self.after(time_s)])

    def not_after(self, time_s: float) -> "Moment":
        return self.negated().not_before(-time_s).negated()

    def plus(self, other: "Moment | Duration", fineness: int) -> "Moment":
        """The sum of two that are independent on each day.

        A grid has about `fineness` points to the standard deviation of the sum.
        """
        if not len(self) or not len(other):
            return self.where(np.zeros(len(self), np.bool_))
        if min(len(self), len(other)) == 1 or len(self) * len(other) <= _FEW_SUMS:
            return self._all_sums(other if isinstance(other, Moment) else other.listed())
        if isinstance(other, Duration) and (exact := self._on_whole_steps(other)):
            return exact
        wanted_s = math.sqrt(self.variance_s2 + other.variance_s2) / fineness
        least_s = max((self.span_s + other.span_s) / _MOST_POINTS, 1e-4)
        gap_s = 2 ** (math.ceil(2 * math.log2(max(wanted_s, least_s))) / 2)
        return _trimmed(_convolved(self.gridded(gap_s), other.gridded(gap_s), gap_s, gap_s))

    def gridded(self, gap_s: float) -> tuple[float, F64]:
        """The first point of a grid, and each day's masses on it."""
        first_s, rows = float(self.times_s.min()), len(self.mass)
        return first_s, _split((self.times_s - first_s) / gap_s, self.mass, rows)

    def _share_until(self, time_s: float) -> F64:
        past_s = time_s + SAME_S - self.times_s
        return np.asarray((past_s / np.maximum(self.widths_s, 1e-200) + 0.5).clip(0, 1))

    def _part(self, shares: F64, side: int) -> "Moment":
        kept = shares > 0
        part, shares = self.where(kept), shares[kept]
        times_s = part.times_s + side * part.widths_s * (1 - shares) / 2
        return Moment(times_s, part.widths_s * shares, part.mass * shares)

    def _all_sums(self, other: "Moment") -> "Moment":
        times_s = np.add.outer(self.times_s, other.times_s).ravel()
        widths_s = np.maximum.outer(self.widths_s, other.widths_s).ravel()
        mass = (self.mass[:, :, None] * other.mass[:, None]).reshape(-1, len(times_s))
        if min(len(self), len(other)) == 1:
            return Moment(times_s, widths_s, mass)
        order = np.argsort(times_s)
        times_s, widths_s = times_s[order], widths_s[order]
        differs = (np.diff(times_s) > SAME_S / 100) | (np.diff(widths_s) != 0)
        firsts = np.flatnonzero(np.append(True, differs))
        mass = np.add.reduceat(mass[:, order], firsts, axis=1)
        return _trimmed(Moment(times_s[firsts], widths_s[firsts], mass))

    def _on_whole_steps(self, other: "Duration") -> "Moment | None":
        """For legs with no factor of their own. Each day, and each wait, has a ladder of steps."""
        if self.widths_s.any() or np.count_nonzero(other.weights) > len(other.weights):
            return None
        ladders, units = [], other.weights.argmax(axis=1)
        for unit in np.unique(units).tolist():
            mass = self.mass * (units == unit)[:, None]
            part, unit_s = replace(self, mass=mass).where(mass.any(axis=0)), other.units_s[unit]
            offsets = np.rint(part.times_s / unit_s * 2**24) % 2**24
            if len(distinct := np.unique(offsets)) > _MOST_LADDERS:
                return None
            ladders += [(part.where(offsets == offset), unit_s) for offset in distinct]
        steps = sum(x.span_s / abs(unit_s) + np.ptp(other.steps) for x, unit_s in ladders)
        if steps * len(self.mass) > _MOST_WHOLE_STEPS:
            return None
        sums = []
        for ladder, unit_s in ladders:
            gap_s, own = (
                abs(unit_s),
                Moment(other.steps * unit_s, 0 * other.steps, other.mass[None]),
            )
            sums.append(_trimmed(_convolved(ladder.gridded(gap_s), own.gridded(gap_s), gap_s, 0.0)))
        return Moment.joined(sums)


class Duration:
    """So many `steps` with the chances `mass`, each of one of the lengths `units_s`.

    On the kind of day `j`, the length is `units_s[k]` with the chance `weights[j, k]`. One row of
    weights serves for all days.
    """

    def __init__(self, steps: F64, mass: F64, units_s: F64, weights: F64) -> None:
        kept = mass > _NEGLIGIBLE
        self.steps, self.mass = steps[kept], mass[kept]
        if not self.steps.any():  # No time is the same under every factor.
            units_s, weights = units_s[:1], np.ones((1, 1))
        self.units_s, self.weights = units_s, weights
        self._grids: dict[float, tuple[float, F64]] = {}

    def __len__(self) -> int:
        return len(self.steps) * len(self.units_s)

    @cached_property
    def reversed(self) -> "Duration":
        """The same, back in time."""
        return Duration(self.steps, self.mass, -self.units_s, self.weights)

    @cached_property
    def _times_s(self) -> F64:
        return np.outer(self.units_s, self.steps)

    @cached_property
    def furthest_s(self) -> float:
        """The longest, with its sign."""
        return float(self._times_s.flat[np.abs(self._times_s).argmax()]) if len(self) else 0.0

    @cached_property
    def span_s(self) -> float:
        return float(np.ptp(self._times_s))

    @cached_property
    def variance_s2(self) -> float:
        """On a day of the middle kind."""
        weights = self.weights[len(self.weights) // 2]
        mean_s = weights @ self._times_s @ self.mass
        return float(weights @ (self._times_s - mean_s) ** 2 @ self.mass)

    def listed(self) -> Moment:
        mass = (self.weights[:, :, None] * self.mass).reshape(len(self.weights), -1)
        return Moment(self._times_s.ravel(), np.zeros(len(self)), mass)

    def gridded(self, gap_s: float) -> tuple[float, F64]:
        if gap_s not in self._grids:
            first_s = float(self._times_s.min())
            by_unit = _split((self._times_s - first_s) / gap_s, self.mass, len(self.units_s))
            self._grids[gap_s] = first_s, self.weights @ by_unit
        return self._grids[gap_s]

    def chances_within(self, times_s: F64) -> F64:
        """For each kind of day (a row), the chance of taking no longer than each time."""
        at = self.steps.searchsorted((times_s + SAME_S) / self.units_s[:, None], "right")
        return np.asarray(self.weights @ np.append(0.0, self.mass.cumsum())[at])


def _split(points: F64, mass: F64, rows: int) -> F64:
    """Rows of masses on whole points, from masses between them."""
    below = (points + 1e-6).astype(np.int64)
    above = points - below
    above[above < 1e-6] = 0
    count = int(below.max()) + 2
    at = (below + count * np.arange(rows)[:, None]).ravel()
    upper = above * mass
    dense = np.bincount(at, (mass - upper).ravel(), rows * count).astype(np.float64, copy=False)
    dense[1:] += np.bincount(at, upper.ravel(), rows * count)[:-1]
    return dense.reshape(rows, count)


def _convolved(
    one: tuple[float, F64], other: tuple[float, F64], gap_s: float, width_s: float
) -> Moment:
    count = one[1].shape[1] + other[1].shape[1] - 1
    room = fft.next_fast_len(count, real=True)
    mass = fft.irfft(fft.rfft(one[1], room) * fft.rfft(other[1], room), room)[:, :count]
    times_s = one[0] + other[0] + gap_s * np.arange(count, dtype=np.float64)
    return Moment(times_s, np.full(count, width_s), mass)


def _trimmed(moment: Moment) -> Moment:
    return moment.where(np.abs(moment.mass).sum(axis=0) > _NEGLIGIBLE)
