"""A float64 FFT for convolutions. It is written here because kernels cannot call scipy's.

The forward transform leaves its output in bit-reversed order and the inverse takes it so, which a
pointwise product does not mind.
"""

from typing import NamedTuple

import numpy as np

from surefoot_engine.kernels.compiler import inlined, routine
from surefoot_engine.kernels.scalars import boolean, signed
from surefoot_engine.util.arrays import F64

NOISE = 1e-14
"""What an FFT of probabilities gives below this is rounding, and is taken as 0."""

COS, SIN, SIGNAL, FILTER = 0, 1, 2, 4
_STAGGER = 72  # Rows a power of two apart would compete for the same cache sets.


class Fourier(NamedTuple):
    """Rows: cosines and sines, then the real and imaginary parts of a signal and of a filter."""

    rows: F64
    capacity: int


def new_fourier(capacity: int) -> Fourier:
    """Scratch space for transforms up to `capacity`, a power of two."""
    rows = np.zeros((6, capacity + _STAGGER))
    half = 1
    while half < capacity:
        angles = np.arange(half) * (-np.pi / half)
        rows[COS, half : 2 * half], rows[SIN, half : 2 * half] = np.cos(angles), np.sin(angles)
        half *= 2
    return Fourier(rows, capacity)


@inlined
def _stage(rows: F64, row: int, size: int, half: int, inverse: bool) -> None:
    cos, sin = rows[COS, half : 2 * half], rows[SIN, half : 2 * half]
    for start in range(0, size, 2 * half):
        middle, end = start + half, start + 2 * half
        ar, ai = rows[row, start:middle], rows[row + 1, start:middle]
        br, bi = rows[row, middle:end], rows[row + 1, middle:end]
        if inverse:
            for k in range(half):
                xr, xi = ar[k], ai[k]
                yr, yi = br[k] * cos[k] + bi[k] * sin[k], bi[k] * cos[k] - br[k] * sin[k]
                ar[k], ai[k], br[k], bi[k] = xr + yr, xi + yi, xr - yr, xi - yi
        else:
            for k in range(half):
                xr, xi, yr, yi = ar[k] + br[k], ai[k] + bi[k], ar[k] - br[k], ai[k] - bi[k]
                ar[k], ai[k] = xr, xi
                br[k], bi[k] = yr * cos[k] - yi * sin[k], yr * sin[k] + yi * cos[k]


_ROOT = 0.5**0.5


@inlined
def _eights(re: F64, im: F64, size: int, inverse: bool) -> None:
    """The three shortest stages, unrolled: their loops are too short to vectorise."""
    w1, w3 = complex(_ROOT, -_ROOT), complex(-_ROOT, -_ROOT)
    for start in range(0, size, 8):
        x, y = re[start : start + 8], im[start : start + 8]
        a, b = complex(x[0], y[0]), complex(x[1], y[1])
        c, d = complex(x[2], y[2]), complex(x[3], y[3])
        e, f = complex(x[4], y[4]), complex(x[5], y[5])
        g, h = complex(x[6], y[6]), complex(x[7], y[7])
        if inverse:
            a, b, c, d, e, f, g, h = a + b, a - b, c + d, c - d, e + f, e - f, g + h, g - h
            d, h = complex(-d.imag, d.real), complex(-h.imag, h.real)
            a, b, c, d, e, f, g, h = a + c, b + d, a - c, b - d, e + g, f + h, e - g, f - h
            f, g, h = f * w1.conjugate(), complex(-g.imag, g.real), h * w3.conjugate()
            a, b, c, d, e, f, g, h = a + e, b + f, c + g, d + h, a - e, b - f, c - g, d - h
        else:
            a, b, c, d, e, f, g, h = a + e, b + f, c + g, d + h, a - e, b - f, c - g, d - h
            f, g, h = f * w1, complex(g.imag, -g.real), h * w3
            a, b, c, d, e, f, g, h = a + c, b + d, a - c, b - d, e + g, f + h, e - g, f - h
            d, h = complex(d.imag, -d.real), complex(h.imag, -h.real)
            a, b, c, d, e, f, g, h = a + b, a - b, c + d, c - d, e + f, e - f, g + h, g - h
        x[0], x[1], x[2], x[3] = a.real, b.real, c.real, d.real
        x[4], x[5], x[6], x[7] = e.real, f.real, g.real, h.real
        y[0], y[1], y[2], y[3] = a.imag, b.imag, c.imag, d.imag
        y[4], y[5], y[6], y[7] = e.imag, f.imag, g.imag, h.imag


@routine
def transform(rows: F64, row: int, size: int, inverse: bool) -> None:
    """In place on `row` and the next, unscaled. `size` is a power of two, 8 or more."""
    if inverse:
        _eights(rows[row], rows[row + 1], size, inverse)
    half = 8 if inverse else size // 2
    while 8 <= half < size:
        _stage(rows, row, size, half, inverse)
        half = half * 2 if inverse else half // 2
    if not inverse:
        _eights(rows[row], rows[row + 1], size, inverse)


@routine
def filter_signal(rows: F64, size: int) -> None:
    """Convolves the signal circularly with a filter that has been transformed."""
    transform(rows, signed(SIGNAL), size, boolean(False))
    xr, xi, hr, hi = rows[SIGNAL], rows[SIGNAL + 1], rows[FILTER], rows[FILTER + 1]
    scale = 1.0 / size
    for k in range(size):
        re, im = xr[k] * hr[k] - xi[k] * hi[k], xr[k] * hi[k] + xi[k] * hr[k]
        xr[k], xi[k] = re * scale, im * scale
    transform(rows, signed(SIGNAL), size, boolean(True))


@routine
def transform_filter(rows: F64, size: int) -> None:
    transform(rows, signed(FILTER), size, boolean(False))
