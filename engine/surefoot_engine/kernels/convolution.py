"""Convolving a band with one distribution: directly, or through FFTs where that is cheaper.

A band is a curve over whole steps that is constant before it and 0 after it. To be convolved it is
*staged*: laid between one block of the constant and one block of zeros. Times here count from the
start of the band.
"""

import math

from surefoot_engine.kernels.compiler import inlined, routine
from surefoot_engine.kernels.fourier import (
    FILTER,
    NOISE,
    SIGNAL,
    Fourier,
    filter_signal,
    transform_filter,
)
from surefoot_engine.kernels.lanes import BLOCK, LANES, add_four, add_one, add_two, filled, store
from surefoot_engine.kernels.scalars import double, unsigned
from surefoot_engine.util.arrays import F32, F64, I32

FFT_COST = 27.0
"""A transform of size N takes as long as FFT_COST * N log2 N direct multiply-adds, as measured."""
FFT_MIN_TAPS = 512
"""With fewer taps the direct way wins at every length."""


@inlined
def copy(source: F32 | I32, at: int, target: F32 | I32, to: int, count: int) -> None:
    """The two ranges may not overlap."""
    for k in range(count):
        target[unsigned(to + k)] = source[unsigned(at + k)]


@inlined
def stage(values: F32, at: int, count: int, staged: F32) -> None:
    """Stages a band of lateness, whose constant is 1."""
    store(filled(1.0), staged, 0)
    copy(values, at, staged, BLOCK, count)
    store(filled(0.0), staged, BLOCK + count)


@inlined
def _gapless(steps: I32, low: int, high: int, taps: int) -> bool:
    """Whether there are so many `taps` from `low` to `high`, and the last are a step apart."""
    return high - low >= taps and steps[unsigned(high - 1)] - steps[unsigned(high - taps)] < taps


@inlined
def convolve_directly(
    steps: I32, mass: F32, staged: F32, count: int, start: int, end: int, out: F32
) -> None:
    """Sets `out[t - start]` for `t` from `start` to `end`. It may overwrite one block more."""
    before = double(staged[0])
    low = high = len(steps)
    beyond = 0.0
    for block in range((end - start - 1) // BLOCK, -1, -1):
        t = start + block * BLOCK
        # Taps from `high` on read only the constant, and those below `low` only zeros.
        while high > 0 and steps[unsigned(high - 1)] >= t + BLOCK:
            high -= 1
            beyond += mass[unsigned(high)]
        if steps[0] > t - count:
            low = 0
        while low > 0 and steps[unsigned(low - 1)] > t - count:
            low -= 1
        sums = filled(beyond * before)
        # Late taps first: they are the small ones, which a large sum would swallow.
        k, at = high, BLOCK + t
        while _gapless(steps, low, k, 4 * LANES):
            k -= 4 * LANES
            for r in range(k + LANES - 1, k - 1, -1):
                sums = add_four(sums, mass, r, staged, at - steps[unsigned(r)])
        if _gapless(steps, low, k, 2 * LANES):
            k -= 2 * LANES
            for r in range(k + LANES - 1, k - 1, -1):
                sums = add_two(sums, mass, r, staged, at - steps[unsigned(r)])
        for r in range(k - 1, low - 1, -1):
            sums = add_one(sums, mass, r, staged, at - steps[unsigned(r)])
        store(sums, out, block * BLOCK)


@inlined
def fft_size(span: int, outputs: int) -> int:
    """One transform serves two stretches of output, as its real and its imaginary part."""
    size = 8
    while size < span + min((outputs + 1) // 2, 2 * span):
        size *= 2
    return size


@routine
def _near_taps(steps: I32, end: int) -> int:
    """How many taps read more than the constant before the band, but at least one."""
    low, high = 1, len(steps)
    while low < high:
        middle = (low + high) >> 1
        low, high = (middle + 1, high) if steps[middle] < end else (low, middle)
    return low


@routine
def _read(staged: F32, count: int, start: int, row: F64, size: int) -> None:
    for k in range(size):
        row[k] = staged[unsigned(BLOCK + min(max(start + k, -1), count))]


@routine
def _write(row: F64, at: int, more: float, out: F32, to: int, count: int) -> None:
    for k in range(count):
        value = row[unsigned(at + k)] + more
        out[unsigned(to + k)] = min(value, 1.0) if value > NOISE else 0.0


@routine
def convolve_by_fft(
    steps: I32, mass: F32, staged: F32, count: int, start: int, end: int, out: F32, rows: F64
) -> None:
    """The same by overlap-save. `rows` must have room for `fft_size`."""
    near = _near_taps(steps, end)
    beyond = 0.0
    for k in range(near, len(steps)):
        beyond += mass[k] * staged[0]
    steps = steps[:near]
    span = steps[-1] - steps[0] + 1
    size = fft_size(span, end - start)
    for k in range(size):
        rows[FILTER, k] = rows[FILTER + 1, k] = 0.0
    for k in range(len(steps)):
        rows[FILTER, steps[k] - steps[0]] = mass[k]
    transform_filter(rows, size)
    stride = size - span + 1
    for t in range(start, end, 2 * stride):
        for part in range(2):
            _read(staged, count, t + part * stride - steps[-1], rows[SIGNAL + part], size)
        filter_signal(rows, size)
        for part in range(2):
            at = t + part * stride
            _write(rows[SIGNAL + part], span - 1, beyond, out, at - start, min(stride, end - at))


@inlined
def fft_pays(steps: I32, count: int, start: int, end: int, capacity: int) -> bool:
    if len(steps) < FFT_MIN_TAPS or end <= start:
        return False
    near, outputs = _near_taps(steps, end), end - start
    span = steps[near - 1] - steps[0] + 1
    size = fft_size(span, outputs)
    transforms = 1 + 2 * math.ceil(outputs / (2 * (size - span + 1)))
    directly = near * (min(count, outputs) + BLOCK)
    return size <= capacity and FFT_COST * transforms * size * math.log2(size) < directly


@routine
def convolve(
    steps: I32, mass: F32, staged: F32, count: int, start: int, end: int, out: F32, fft: Fourier
) -> None:
    if fft_pays(steps, count, start, end, fft.capacity):
        convolve_by_fft(steps, mass, staged, count, start, end, out, fft.rows)
    else:
        convolve_directly(steps, mass, staged, count, start, end, out)
