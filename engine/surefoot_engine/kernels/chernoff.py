"""Chernoff lengths, and how long the start of a route may be if the route is to keep a promise.

A time X has the length w = -ln E[exp(-θX)] / θ, and lengths add up along a route. Let G(s) be the
chance of being on time if the start takes `s` steps. Any line that lies above G, drawn against
y = exp(-θs), also lies above E[G(X)] at y = exp(-θw). So where the line is below the promise, every
start of that length breaks it. For a G that drops from 1 to 0, this is Chernoff's bound.
"""

import math
from typing import NamedTuple

import numpy as np

from surefoot_engine.kernels.bands import Curve
from surefoot_engine.kernels.compiler import gil_kernel, inlined, kernel, routine
from surefoot_engine.kernels.scalars import double, signed, unsigned
from surefoot_engine.kernels.taps import Taps
from surefoot_engine.util.arrays import F32, F64, I32, frozen

RUNGS = range(-18, 4)
"""The ladder: rung `r` has θ = 2 ** r per step."""


def _offsets() -> list[int]:
    """Where G is read, either side of where it crosses the promise: ever wider apart."""
    offsets = [0]
    while offsets[-1] < 1 << 23:
        offsets.append(offsets[-1] + 1 + offsets[-1] // 16)
    return offsets


OFFSETS = frozen(_offsets(), np.int32)
_LOWEST = RUNGS[0]
_CHORDS = 6
_NEAR = 1.03
"""Each rung in use costs memory. So of those that are this near the best, the highest is taken."""
MANY_ROWS = 100
"""From so many on, other threads may run while they are measured."""


class Promise(NamedTuple):
    """To arrive with `chance`, where `budgets[k]` steps are allowed with chance `weights[k]`."""

    chance: float
    budgets: I32
    weights: F64
    offsets: I32
    samples: F64
    """Scratch space: G before the crossing in row 0, and after it in row 1."""


class Rung(NamedTuple):
    theta: float
    ys: F64
    """exp(θ offsets) in row 0, and exp(-θ offsets) in row 1."""


def new_rung(rung: int) -> Rung:
    exponents = np.outer((1, -1), 2.0**rung * OFFSETS)
    return Rung(2.0**rung, frozen(np.exp(np.minimum(exponents, 600)), np.float64))


@routine
def _set_lengths(taps: Taps, mean_s: F64, theta: float, decay: F64, lengths: F64) -> None:
    """Sets each row's length, in steps. `decay` is scratch space."""
    for k in range(len(decay)):
        decay[k] = math.exp(-theta * k)
    for row in range(len(lengths)):
        if mean_s[row] == np.inf:
            lengths[row] = np.inf
            continue
        shortest = taps.steps[taps.first[row]]
        total = moment = 0.0
        for k in range(unsigned(taps.first[row]), unsigned(taps.first[row + 1])):
            late = unsigned(taps.steps[k] - shortest)
            total += taps.mass[k]
            moment += taps.mass[k] * (decay[late] if late < len(decay) else math.exp(-theta * late))
        lengths[row] = shortest - math.log(moment / total) / theta


@kernel
def _many_lengths(taps: Taps, mean_s: F64, theta: float, decay: F64, lengths: F64) -> None:
    _set_lengths(taps, mean_s, theta, decay, lengths)


@gil_kernel
def _few_lengths(taps: Taps, mean_s: F64, theta: float, decay: F64, lengths: F64) -> None:
    _set_lengths(taps, mean_s, theta, decay, lengths)


@inlined
def _on_time(promise: Promise, lateness: F32, lo: int, start: int) -> float:
    """G(start), where the rest of the trip has a band of `lateness` from `lo`."""
    chance = 0.0
    for k in range(len(promise.budgets)):
        at = promise.budgets[k] - start - lo
        if at < 0:
            break
        late = double(lateness[unsigned(at)]) if at < len(lateness) else 0.0
        chance += promise.weights[k] * (1 - late)
    return chance


@routine
def sample(promise: Promise, lateness: F32, lo: int) -> tuple[int, int, int]:
    """Finds the last start that keeps the promise, or -1, and the most that G is around it.

    Returns that, and the counts of the samples before and after. Budgets must fall.
    """
    last, beyond = -1, promise.budgets[0] - lo + 1
    while beyond - last > 1:
        middle = (last + beyond) >> 1
        kept = _on_time(promise, lateness, lo, middle) >= promise.chance
        last, beyond = (middle, beyond) if kept else (last, middle)
    offsets, before, after = promise.offsets, 0, 0
    flat = max(promise.budgets[-1] - lo - len(lateness), 0)  # G is no higher before this.
    while last >= 0 and (not before or last - offsets[before] >= flat):
        start = max(last - offsets[before + 1] + 1, 0)
        promise.samples[0, before], before = _on_time(promise, lateness, lo, start), before + 1
    while last >= 0 and (not after or promise.samples[1, after - 1] > 0):
        start = last + offsets[after] + 1
        promise.samples[1, after], after = _on_time(promise, lateness, lo, start), after + 1
    return signed(last), before, after


@inlined
def _lowest(ys: F64, gs: F64, count: int, run: float) -> tuple[float, int]:
    """The point that a line of `run` in y for each 1 in G touches, and where it has G = 0."""
    least, at = np.inf, 0
    for k in range(count):
        if ys[k] - run * gs[k] < least:
            least, at = ys[k] - run * gs[k], k
    return least, at


@routine
def longest_start(promise: Promise, rung: Rung, sampled: tuple[int, int, int]) -> float:
    """The greatest length of a start that can keep the promise, after `sample`.

    Every line gives a bound. The best is a chord from a point before the crossing to one after it,
    and each round takes the chord between the two points that stood out most from the last.
    """
    last, before, after = sampled
    if last < 0:
        return -np.inf
    # Each sample is the most that G is in its interval, and is put at the least y there.
    y0, g0, y1, g1 = rung.ys[0], promise.samples[0], rung.ys[1, 1:], promise.samples[1]
    early, late, best = 0, after, 0.0
    for _ in range(_CHORDS):
        # Past the last sample G is 0, down to y = 0.
        y, g = (y1[late], g1[late]) if late < after else (0.0, 0.0)
        run = (y0[early] - y) / (g0[early] - g)
        (low0, at0), (low1, at1) = _lowest(y0, g0, before, run), _lowest(y1, g1, after, run)
        best = max(best, min(low0, low1, 0.0) + run * promise.chance)
        at1 = at1 if low1 < 0 else after
        if at0 == early and at1 == late:
            break
        early, late = at0, at1
    return last - math.log(best) / rung.theta if best > 0 else np.inf


@gil_kernel
def tightest_rung(
    promise: Promise, ys: F64, delay: Curve, known: tuple[float, float, float], odd: float
) -> tuple[int, float]:
    """The rung that leaves least room beside a route, counted from the lowest, and its limit.

    `ys` are those of all rungs. The route has a `known` mean, variance and least time, in steps.
    An odd rung must be `odd` times better than the others.
    """
    mean, variance, least = known
    sampled, room, best, limit = sample(promise, delay.lateness, delay.lo), np.inf, 0, -np.inf
    for k in range(len(ys) if sampled[0] >= 0 else 0):
        rung = Rung(2.0 ** (k + _LOWEST), ys[k])
        longest = longest_start(promise, rung, sampled)
        left = longest - max(mean - rung.theta * variance / 2, least)
        left = (max(left, 0.0) + 1) * (odd if k % 2 else 1.0)
        if left < _NEAR * room or not k:
            room, best, limit = min(left, room), k, longest
    return best, limit


def measure(taps: Taps, mean_s: F64, rung: int) -> F64:
    """Each row's length on a rung."""
    lengths, decay = np.empty(len(mean_s)), np.empty(min(len(taps.steps), 4096))
    set_lengths = _many_lengths if len(mean_s) >= MANY_ROWS else _few_lengths
    set_lengths(taps, mean_s, 2.0**rung, decay, lengths)
    return lengths
