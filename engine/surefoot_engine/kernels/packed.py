"""A finished policy, at three bytes a value.

A value is the square root of the lateness, in 24-bit fixed point. That is right to 6e-8 anywhere,
as float32 is, and far finer where the lateness is small.
"""

import math
from typing import NamedTuple

import numpy as np

from surefoot_engine.kernels.arrival import FUZZ
from surefoot_engine.kernels.bands import Bands, fetch_band
from surefoot_engine.kernels.compiler import gil_kernel, inlined, kernel, routine
from surefoot_engine.kernels.scalars import single, unsigned
from surefoot_engine.kernels.taps import Taps
from surefoot_engine.util.arrays import F32, F64, I32, I64, U8, U16

_ONE = float(1 << 24)


class Packed(NamedTuple):
    """Laid out as `Bands` are, with the upper 16 bits and the lower 8 of each value apart."""

    lo: I32
    hi: I32
    at: I64
    upper: U16
    lower: U8


def new_packed(vertices: int, values: int) -> Packed:
    lo, hi = np.zeros((2, vertices), np.int32)
    at = np.zeros(vertices, np.int64)
    return Packed(lo, hi, at, np.empty(values, np.uint16), np.empty(values, np.uint8))


@routine
def pack_some(bands: Bands, vertices: I32, packed: Packed) -> None:
    """Lays the bands of `vertices` end to end, smoothing away any rise that rounding left."""
    at = 0
    for n in range(len(vertices)):
        v = vertices[n]
        fetch_band(bands, vertices[min(n + 2, len(vertices) - 1)])
        count = bands.hi[v] - bands.lo[v]
        packed.lo[v], packed.hi[v], packed.at[v] = bands.lo[v], bands.hi[v], at
        values, upper, lower = bands.values[bands.at[v] :], packed.upper[at:], packed.lower[at:]
        rises = False
        for k in range(count - 1):
            rises |= values[unsigned(k + 1)] > values[unsigned(k)]
        if rises:
            for k in range(1, count):
                values[k] = min(values[k], values[k - 1])
        for k in range(count):
            root = np.int32(np.rint(math.sqrt(values[unsigned(k)]) * single(_ONE)))
            upper[unsigned(k)], lower[unsigned(k)] = root >> 8, root & 0xFF
        at += count


@kernel
def pack(bands: Bands, vertices: I32, packed: Packed) -> None:
    pack_some(bands, vertices, packed)


@inlined
def _root(packed: Packed, at: int) -> int:
    return np.int32(np.int32(packed.upper[unsigned(at)]) * 256 + packed.lower[unsigned(at)])  # type: ignore[return-value]


@inlined
def unpack(packed: Packed, vertex: int, top: int, values: F32) -> int:
    """Writes the band of `vertex` up to step `top`, and returns its length."""
    at, count = packed.at[vertex], max(min(packed.hi[vertex], top + 1) - packed.lo[vertex], 0)
    for k in range(count):
        root = single(_root(packed, at + k)) * single(1 / _ONE)
        values[unsigned(k)] = root * root
    return int(count)


@inlined
def lateness(packed: Packed, vertex: int, t: int) -> float:
    if t < packed.lo[vertex]:
        return 1.0
    if t >= packed.hi[vertex]:
        return 0.0
    return (_root(packed, packed.at[vertex] + t - packed.lo[vertex]) / _ONE) ** 2


@inlined
def _risk_after(packed: Packed, vertex: int, taps: Taps, row: int, budget: int) -> float:
    total = risk = 0.0
    for tap in range(taps.first[row], taps.first[row + 1]):
        total += taps.mass[tap]
        risk += taps.mass[tap] * lateness(packed, vertex, budget - taps.steps[tap])
    return risk / total


@gil_kernel
def risk_after(packed: Packed, vertex: int, taps: Taps, row: int, budget: int) -> float:
    """The lateness of driving one row of `taps` to `vertex`, and from there by the policy."""
    return _risk_after(packed, vertex, taps, row, budget)


@gil_kernel
def risks_at(
    packed: Packed, vertices: I64, delay: Taps, steps: I32, weights: F64, risks: F64
) -> None:
    """The lateness of each vertex after a delay, with `steps[n, k]` left at chance `weights[k]`."""
    for n in range(len(vertices)):
        risks[n] = 0.0
        for k in range(len(weights)):
            risks[n] += weights[k] * _risk_after(packed, vertices[n], delay, 0, steps[n, k])


@gil_kernel
def least_budget(
    packed: Packed, vertex: int, factors: F64, weights: F64, wanted: float, end: int
) -> int:
    """The least budget in steps with which `vertex` has the `wanted` chance, or `end`."""
    start = 0
    while start < end:
        middle, risk = (start + end) >> 1, 0.0
        for k in range(len(factors)):
            risk += weights[k] * lateness(packed, vertex, int(middle / factors[k] + FUZZ))
        start, end = (start, middle) if 1 - risk >= wanted else (middle + 1, end)
    return start


@gil_kernel
def need_and_risk(packed: Packed, vertex: int, level: float, t: int) -> tuple[int, float]:
    """The least time left at which the lateness is at most `level`, and the lateness at `t`."""
    need = packed.lo[vertex] + 0
    while need < packed.hi[vertex] and lateness(packed, vertex, need) > level:
        need += 1
    return need, lateness(packed, vertex, t)
