"""From distributions in seconds to taps on whole steps, such that each edge keeps its mean.

A time between two steps is split between them. A continuous component is binned to the nearest
step, and a share of its mass then moves by one step to make up for what that did to its mean.
"""

from collections.abc import Callable, Iterator
from dataclasses import fields
from functools import cached_property
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from surefoot_engine import limits
from surefoot_engine.errors import InvalidArgumentError
from surefoot_engine.kernels.taps import Taps
from surefoot_engine.network.distributions import Distributions, Family
from surefoot_engine.network.travel_times import TravelTimes
from surefoot_engine.util.arrays import F32, F64, I32, I64, U8, frozen, offsets
from surefoot_engine.util.records import made

_CHUNK_TAPS = 1 << 16
_LEAST_MASS = 1e-12
_WHOLE = 1e-9
"""A time this close to a whole step is one: 0.3 / 0.1 is not 3 in binary."""
_STEPS_S = (2.0, 5.0, 10.0, 15.0, 30.0, 60.0)
"""Each divides a minute, so that budgets in minutes are whole steps."""
_WIDTH_SD, _MANY_TAPS, _MANY_TAPS_AN_EDGE = 10, 10_000_000, 200


class TooLongError(InvalidArgumentError):
    """A distribution is past a limit. The caller knows where `row` came from, and says so."""

    row = 0


class _Components(NamedTuple):
    """Mixture components in steps. Each has its mass from `low` to `high`, inclusive."""

    family: U8
    weight: F64
    mean: F64
    sd: F64
    floor: F64
    floored_mean: F64
    low: I64
    high: I64


def check_step(step_s: float | None) -> float:
    if step_s is None:
        return limits.DEFAULT_STEP_S
    return limits.check_range(step_s, limits.MIN_STEP_S, limits.MAX_STEP_S, "step_s", " s")


def suitable_step_s(source: Distributions) -> float:
    """1 s, unless edges are so long that it makes a network large and slow for nothing.

    Then it is at most a third of the edges' mean deviation, and adds about 1% to their variance.
    """
    taps = _WIDTH_SD * source.sd_s.sum()
    if not taps > max(_MANY_TAPS, _MANY_TAPS_AN_EDGE * len(source)):
        return limits.DEFAULT_STEP_S
    most_s = np.sqrt(source.variances_s2()).mean() / 3
    return max((step_s for step_s in _STEPS_S if step_s <= most_s), default=limits.DEFAULT_STEP_S)


def round_to_steps(
    source: Distributions, step_s: float, progress: Callable[[int, int], object] | None = None
) -> TravelTimes:
    """The travel times of `source` on a grid of `step_s`. `progress` gets (rows done, rows)."""
    step_s = check_step(step_s)
    # Absurd parameters overflow on their way to being refused, and log(0) is meant.
    with np.errstate(all="ignore"):
        parts = _measure(source, step_s)
        taps_before = offsets(parts.high - parts.low + 1)[source.first]
        _check_taps(taps_before)
        # Components overlap, so the ends of these arrays stay untouched and cost no memory.
        steps, masses = np.empty(taps_before[-1], np.int32), np.empty(taps_before[-1], np.float32)
        first = np.zeros(len(source) + 1, np.int64)
        for start, stop in _chunks(taps_before):
            rows = source.first[start : stop + 1]
            chunk = _Components._make(array[rows[0] : rows[-1]] for array in parts)
            counts, step, mass = _round_rows(chunk, np.diff(rows))
            first[start + 1 : stop + 1] = first[start] + counts.cumsum()
            steps[first[start] : first[stop]], masses[first[start] : first[stop]] = step, mass
            if progress:
                progress(stop, len(source))
    taps = Taps(first, steps[: first[-1]], masses[: first[-1]])
    return TravelTimes(step_s, taps, _row_means(source, parts) * step_s, source)


class _RoundedLater(TravelTimes):
    """Its taps are made when they are first read."""

    @cached_property
    def taps(self) -> Taps:
        return round_to_steps(self.source, self.step_s).taps

    def __reduce__(self) -> tuple[type[TravelTimes], tuple[object, ...]]:
        return TravelTimes, tuple(getattr(self, each.name) for each in fields(self))


def with_step(times: TravelTimes, step_s: float) -> TravelTimes:
    """The same times on another grid. A fine one can take a minute, which a refusal is spared."""
    with np.errstate(all="ignore"):
        parts = _measure(times.source, step_s)
        _check_taps(offsets(parts.high - parts.low + 1)[times.source.first])
    kept = {each.name: getattr(times, each.name) for each in fields(times) if each.name != "taps"}
    mean_s = frozen(_row_means(times.source, parts) * step_s, np.float64)
    return made(_RoundedLater, **kept | {"step_s": step_s, "mean_s": mean_s})


def exact_means(source: Distributions) -> F64:
    """Each row's mean in seconds, after its floor."""
    with np.errstate(all="ignore"):
        return _row_means(source, _measure(source, limits.MAX_STEP_S)) * limits.MAX_STEP_S


def _row_means(source: Distributions, parts: _Components) -> F64:
    return np.add.reduceat(parts.weight * parts.floored_mean, source.first[:-1])


def _check_taps(taps_before: I64) -> None:
    for taps, most, whose in (
        (np.diff(taps_before), limits.MAX_EDGE_TAPS, "this distribution's components"),
        (taps_before[1:], limits.MAX_TAPS, "the distributions up to here"),
    ):
        for row in np.flatnonzero(taps > most)[:1].tolist():
            message = f"{whose} pass the limit of {most:,} steps in all; use a longer step"
            raise _too_long(row, message)


def _too_long(row: int, message: str) -> TooLongError:
    error = TooLongError(message)
    error.row = row
    return error


def _measure(source: Distributions, step_s: float) -> _Components:
    """Each component's range and exact mean, found before any memory is spent on its taps."""
    mean, sd = source.mean_s / step_s, source.sd_s / step_s
    floor = np.repeat(source.min_s / step_s, np.diff(source.first))
    family = np.where(sd > 1e-6, source.family, Family.CERTAIN).astype(np.uint8)
    floored_mean = np.maximum(mean, floor)
    low, high = floored_mean.copy(), floored_mean.copy()
    for code, at in _continuous(family):
        from surefoot_engine.network.families import FAMILIES

        shapes = FAMILIES[code](mean[at], sd[at])
        floored_mean[at] = shapes.mean_above(floor[at])
        least, most = shapes.range()
        low[at] = np.maximum(least, floor[at])
        # So skewed a distribution that its mean lies in the far tail is as long as its spread.
        high[at] = np.maximum(np.maximum(most, floored_mean[at]), sd[at])
    for at in np.flatnonzero(~(high <= limits.MAX_EDGE_STEPS))[:1]:
        reach = f"{high[at] * step_s:.6g} s" if np.isfinite(high[at]) else "no end"
        raise _too_long(
            int(np.searchsorted(source.first, at, "right")) - 1,
            f"the travel time reaches {reach}, past the limit of {limits.MAX_EDGE_STEPS:,} steps "
            f"of {step_s:g} s",
        )
    ends = np.floor(low + _WHOLE).astype(np.int64), np.ceil(high - _WHOLE).astype(np.int64)
    return _Components(
        family, source.weight, mean, sd, floor, floored_mean, ends[0], np.maximum(*ends)
    )


def _continuous(family: U8) -> Iterator[tuple[int, I64]]:
    for code in (Family.NORMAL, Family.LOGNORMAL, Family.GAMMA):
        if len(at := np.flatnonzero(family == code)):
            yield code, at


def _chunks(taps_before: I64) -> Iterator[tuple[int, int]]:
    """Ranges of rows whose taps fit the processor's cache."""
    cuts = np.searchsorted(taps_before, np.arange(0, taps_before[-1], _CHUNK_TAPS))
    return pairwise(sorted({*cuts.tolist(), len(taps_before) - 1}))


def _round_rows(parts: _Components, per_row: I64) -> tuple[I64, I32, F32]:
    """For each row how many taps it has, and the steps and masses of them all."""
    span = limits.MAX_EDGE_STEPS + 1
    row_key = np.repeat(np.arange(len(per_row)) * span, per_row)
    at = np.flatnonzero(parts.family == Family.CERTAIN)
    low, weight = row_key[at] + parts.low[at], parts.weight[at]
    upper = (parts.floored_mean[at] - parts.low[at]) * (parts.high[at] > parts.low[at])
    split = upper > 0
    keys, masses = [low, low[split] + 1], [weight * (1 - upper), (weight * upper)[split]]
    for code, at in _continuous(parts.family):
        counts, step, mass = _bin(code, _Components._make(array[at] for array in parts))
        keys.append(row_key[at].repeat(counts) + step)
        masses.append(mass * parts.weight[at].repeat(counts))

    key = np.concatenate(keys)
    order = np.argsort(key, kind="stable")
    key = key[order]
    starts = np.flatnonzero(np.diff(key, prepend=-1))
    mass = np.add.reduceat(np.concatenate(masses)[order], starts)
    kept = mass > _LEAST_MASS
    key = key[starts[kept]]
    first = np.searchsorted(key, np.arange(len(per_row) + 1) * span)
    return np.diff(first), (key % span).astype(np.int32), _to_float32(first, mass[kept])


def _bin(code: int, parts: _Components) -> tuple[I64, I64, F64]:
    """Components of one family on whole steps: the count of each, then all steps and masses."""
    from surefoot_engine.network.families import FAMILIES

    counts = parts.high - parts.low + 1
    first = offsets(counts)
    starts, ends = first[:-1], first[1:] - 1
    step = np.arange(first[-1]) + (parts.low - starts).repeat(counts)
    cdf = FAMILIES[code](parts.mean, parts.sd).cdf(step + 0.5, counts)
    # A floor in the upper half of the first step lifts all of that step's mass to the next.
    cdf[starts[parts.floor > parts.low + 0.5]] = 0
    cdf[ends] = 1
    mass = np.diff(cdf, prepend=0)
    mass[starts] = cdf[starts]

    # Moving the share s of all the mass that has room to move changes the mean by s times it.
    error = parts.floored_mean - np.add.reduceat(mass * step, starts)
    room = 1 - np.where(error > 0, mass[ends], mass[starts])
    share = np.clip(error / np.maximum(room, _LEAST_MASS), -1, 1)
    up, down = (mass * np.maximum(sign * share, 0).repeat(counts) for sign in (1, -1))
    up[ends] = down[starts] = 0
    mass -= up + down
    mass[1:] += up[:-1]
    mass[:-1] += down[1:]
    return counts, step, mass


def _to_float32(first: I64, exact: F64) -> F32:
    """Masses whose rows sum to 1 as nearly as they can, so that long routes gain no error.

    What rounding lost goes to the smallest tap that it changes by under a thousandth: the smaller
    a float, the finer the change that it can take.
    """
    starts, counts = first[:-1], np.diff(first)
    mass = exact.astype(np.float32)
    residue = 1 - np.add.reduceat(mass, starts, dtype=np.float64)
    least = np.minimum(1000 * np.abs(residue), np.maximum.reduceat(exact, starts))
    fit = np.where(exact >= least.repeat(counts), exact, np.inf)
    smallest = np.flatnonzero(fit == np.minimum.reduceat(fit, starts).repeat(counts))
    chosen = smallest[np.searchsorted(smallest, starts)]
    mass[chosen] = mass[chosen] + residue
    return mass
