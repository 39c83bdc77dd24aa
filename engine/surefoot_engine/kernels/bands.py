"""Curves of lateness, stored only where they fall.

Lateness is 1 - u(t) in the paper's terms: the chance of needing more than `t` steps. Stored that
way round, float32 resolves the small risks that a promise of 99.9% is about.
"""

from typing import NamedTuple

from numba.cpython.unsafe.numbers import leading_zeros, trailing_zeros

from surefoot_engine.kernels.compiler import inlined
from surefoot_engine.kernels.lanes import LANES, LINE, lanes_below, prefetch
from surefoot_engine.kernels.scalars import single, unsigned
from surefoot_engine.util.arrays import F32, I32, I64

SURE = single(1e-8)
"""Lateness up to this is cut to 0."""
HOPELESS = single(1 - 5e-7)
"""Lateness from this on is cut to 1. Closer to 1, a float32 sum is mostly rounding."""


class Bands(NamedTuple):
    """The curve of vertex `v` is 1 before `lo[v]`, 0 from `hi[v]` on, and starts at `at[v]`.

    A curve that has not reached 0 by the horizon has `hi` just past it, and says nothing beyond.
    """

    lo: I32
    hi: I32
    at: I64
    values: F32


class Curve(NamedTuple):
    """One band on its own, which starts at step `lo`, and the mean of its time."""

    lateness: F32
    lo: int
    mean_s: float


@inlined
def fetch_band(bands: Bands, v: int) -> None:
    """Starts to load a band into the cache."""
    for at in range(bands.at[v], bands.at[v] + bands.hi[v] - bands.lo[v], LINE):
        prefetch(bands.values, at)


@inlined
def clearly_below(a: float, b: float) -> bool:
    """Whether lateness `a` is less than `b` by more than rounding and the cuts explain."""
    return bool(a < b * HOPELESS - SURE)


@inlined
def first_below(a: F32, a0: int, b: F32, b0: int, start: int, end: int) -> int:
    """The first `t` with `a[a0 + t]` clearly below `b[b0 + t]`, or `end`.

    It may read up to LANES values past either range.
    """
    for t in range(start, end, LANES):
        found = lanes_below(a, a0 + t, b, b0 + t, HOPELESS, SURE)
        if found:
            return min(t + trailing_zeros(found), end)
    return end


@inlined
def end_below(a: F32, a0: int, b: F32, b0: int, start: int, end: int) -> int:
    """One past the last such `t`, or `start`."""
    while end > start:
        t = max(end - LANES, start)
        found = lanes_below(a, a0 + t, b, b0 + t, HOPELESS, SURE) & ((1 << (end - t)) - 1)
        if found:
            return t + 64 - leading_zeros(found)  # type: ignore[no-any-return]
        end = t
    return start


@inlined
def first_under(a: F32, a0: int, level: float, start: int, end: int) -> int:
    """The first `t` at which the falling curve `a[a0 + t]` is at most `level`, or `end`."""
    while start < end:
        middle = (start + end) >> 1
        if a[unsigned(a0 + middle)] <= level:
            end = middle
        else:
            start = middle + 1
    return start
