"""The travel-time distribution of one path, and what it says under congestion factors."""

import math
from typing import NamedTuple

import numpy as np

from surefoot_engine.kernels.compiler import gil_kernel, inlined, kernel
from surefoot_engine.kernels.convolution import convolve
from surefoot_engine.kernels.fourier import Fourier
from surefoot_engine.kernels.lanes import BLOCK, filled, store
from surefoot_engine.kernels.scalars import double, signed
from surefoot_engine.kernels.taps import Taps
from surefoot_engine.util.arrays import F32, F64, I32, U8

TOO_SMALL = -1
_LEAST_EARLY, _LEAST_LATE = 1e-15, 1e-11
"""Masses below these are dropped at the two ends. The early end holds the slim chances."""

SLACK = 5e-7
"""A probability within this of a wanted one reaches it: float32 cannot hold 0.8."""
FUZZ = 1e-7
"""Added before rounding a budget down to steps, so that 0.3 s holds three steps of 0.1 s."""
_ROW_SLACK = 7e-8
"""What one of an edge's masses, however small, may have given up to make their sum 1."""


def least_reaching(level: float) -> float:
    """The least chance of a route that reaches `level`. It is known more finely than a policy's."""
    return level - _ROW_SLACK - (SLACK - _ROW_SLACK) * level


class Ticks(NamedTuple):
    """After `clock[k]` steps on the clock, `work[k]` steps of the network's times are done.

    Both are empty where they are the same.
    """

    clock: F64
    work: F64


class Buffers(NamedTuple):
    """Two rows of equal length for convolutions, and the space for long ones."""

    staged: F32
    out: F32
    fft: Fourier


@kernel
def path_distribution(
    taps: Taps, edges: I32, legs: Taps, top: int, buffers: Buffers, cdf: F64, stop: U8
) -> tuple[int, int, float]:
    """Convolves `edges` and every row of `legs`, up to step `top`.

    Returns the first step, the count of values written to `cdf` (TOO_SMALL if the buffers are),
    and the standard deviation in steps.
    """
    here, there = buffers.staged, buffers.out
    lo, at, count = 0, BLOCK, 1
    here[at] = 1.0
    whole = True
    for leg in range(len(edges) + len(legs.first) - 1):
        table, row = (taps, edges[leg]) if leg < len(edges) else (legs, leg - len(edges))
        steps = table.steps[table.first[row] : table.first[row + 1]]
        mass = table.mass[table.first[row] : table.first[row + 1]]
        start, end = signed(steps[0]), min(count + steps[-1], top + 1 - lo)
        whole &= end == count + steps[-1]
        if end <= start or stop[0]:
            return top + 1, 0, 0.0
        lo += steps[0]
        if len(steps) == 1:
            count = end - start
            continue
        if end - start + 3 * BLOCK > len(there):
            return 0, TOO_SMALL, 0.0
        store(filled(0.0), here, at - BLOCK)
        store(filled(0.0), here, at + count)
        convolve(steps, mass, here[at - BLOCK :], count, start, end, there[BLOCK:], buffers.fft)
        here, there = there, here
        at, count = BLOCK, end - start
        while count > 1 and here[at] < _LEAST_EARLY:
            lo, at, count = lo + 1, at + 1, count - 1
        while count > 1 and here[at + count - 1] < _LEAST_LATE:
            count -= 1
    total = first = second = 0.0
    for k in range(count):
        share = double(here[at + k])
        total, first, second = total + share, first + share * k, second + share * k * k
        cdf[k] = total
    if total == 0:
        return top + 1, 0, 0.0
    scale = total if whole else max(total, 1.0)
    for k in range(count):
        cdf[k] /= scale
    return lo, count, math.sqrt(max(second / total - (first / total) ** 2, 0.0))


@inlined
def _on_time(cdf: F64, lo: int, factors: F64, weights: F64, budget: float) -> float:
    chance = 0.0
    for k in range(len(factors)):
        at = min(int(budget / factors[k] + FUZZ) - lo, len(cdf) - 1)
        if at >= 0:
            chance += weights[k] * cdf[at]
    return chance


@gil_kernel
def on_time(cdf: F64, lo: int, factors: F64, weights: F64, budget: float) -> float:
    """Σ w_k P(sum ≤ budget / f_k), with the budget in steps."""
    return _on_time(cdf, lo, factors, weights, budget)


@inlined
def _between(x: float, xs: F64, ys: F64) -> float:
    """Linear interpolation in rising `xs`. With none, `x` itself."""
    if not len(xs):
        return x
    low, high = 0, len(xs) - 1
    while high - low > 1:
        middle = (low + high) >> 1
        low, high = (middle, high) if xs[middle] <= x else (low, middle)
    return float(ys[low] + (x - xs[low]) * (ys[high] - ys[low]) / (xs[high] - xs[low]))


@gil_kernel
def quantiles(
    cdf: F64, lo: int, factors: F64, weights: F64, ticks: Ticks, levels: F64, out: F64
) -> None:
    """The least whole budget with a chance of each level, or NaN. The factors must rise."""
    longest = math.ceil(_between((lo + len(cdf)) * factors[-1], ticks.work, ticks.clock))
    for k in range(len(levels)):
        wanted, low, high = levels[k], 0, longest + 1
        while low < high:
            middle = (low + high) >> 1
            work = _between(float(middle), ticks.clock, ticks.work)
            if _on_time(cdf, lo, factors, weights, work) >= wanted:
                high = middle
            else:
                low = middle + 1
        out[k] = low if low <= longest else np.nan


@gil_kernel
def mean_on_the_clock(cdf: F64, lo: int, factors: F64, weights: F64, ticks: Ticks) -> float:
    """The expected time in steps, where the pace changes. `ticks` must reach the longest."""
    mean, clock, work = 0.0, ticks.clock, ticks.work
    for k in range(len(factors)):
        at, below, pace = 0, 0.0, clock[1] / work[1]
        for step in range(len(cdf)):
            needed = (lo + step) * factors[k]
            while at + 2 < len(work) and work[at + 1] < needed:
                at += 1
                pace = (clock[at + 1] - clock[at]) / (work[at + 1] - work[at])
            mean += weights[k] * (cdf[step] - below) * (clock[at] + (needed - work[at]) * pace)
            below = cdf[step]
    return mean
