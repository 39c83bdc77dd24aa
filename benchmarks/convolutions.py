"""The convolution kernel beside numpy's and scipy's, its FFT crossover, and how solvers scale."""

import math

import numba
import numpy as np
from harness import timed
from scipy.signal import oaconvolve

from surefoot_engine import Network, Router
from surefoot_engine.kernels.convolution import convolve_by_fft, convolve_directly, fft_pays
from surefoot_engine.kernels.fourier import new_fourier
from surefoot_engine.kernels.lanes import BLOCK
from surefoot_engine.network.distributions import Distributions, Family
from surefoot_engine.network.rounding import round_to_steps
from surefoot_engine.network.topology import Topology


@numba.njit
def _repeat(steps, mass, staged, count, out, fft, by_fft, repeats):
    for _ in range(repeats):
        if by_fft:
            convolve_by_fft(steps, mass, staged, count, 0, count + steps[-1], out, fft.rows)
        else:
            convolve_directly(steps, mass, staged, count, 0, count + steps[-1], out)


@numba.njit
def _chooses_fft(steps, count, capacity):
    return fft_pays(steps, count, 0, count + steps[-1], capacity)


def _best_s(call, *args):
    return min(timed(call, *args)[1] for _ in range(5))


def _rates(taps, count, rng):
    """Billions of the multiply-adds of a direct full convolution, a second."""
    steps, mass = np.arange(taps, dtype=np.int32), rng.random(taps, np.float32) / taps
    staged, out = np.zeros((2, count + taps + 2 * BLOCK), np.float32)
    band = staged[BLOCK : BLOCK + count]
    band[:] = rng.random(count)
    fft, repeats = new_fourier(8 << taps.bit_length()), max(3, 10**8 // (taps * count))
    arguments = steps, mass, staged, count, out, fft
    seconds = {
        "direct": _best_s(_repeat, *arguments, False, repeats) / repeats,
        "fft": _best_s(_repeat, *arguments, True, repeats) / repeats,
        "numpy": _best_s(lambda: [np.convolve(band, mass) for _ in range(20)]) / 20,
        "oaconvolve": _best_s(lambda: [oaconvolve(band, mass) for _ in range(20)]) / 20,
    }
    rates = {name: round(taps * count / each / 1e9, 1) for name, each in seconds.items()}
    return rates | {"chosen": "fft" if _chooses_fft(steps, count, fft.capacity) else "direct"}


def _chain(steps):
    """Eight edges in a row, each of which can take any time up to the horizon."""
    ones = np.ones(8)
    family = np.full(8, Family.GAMMA, np.uint8)
    source = Distributions(np.arange(9), family, ones, ones * steps / 12, ones * steps / 12, ones)
    ends = np.arange(9, dtype=np.int32)
    return Network(Topology(list("abcdefghi"), ends[:-1], ends[1:]), round_to_steps(source, 1.0))


def measure(seed):
    rng, figures = np.random.default_rng(seed), {}
    for taps in (16, 64, 256, 512, 1024, 2048, 8192):
        count = max(1024, 4 * taps)
        figures[f"G_per_s_{taps}_taps_by_{count}"] = _rates(taps, count, rng)
    for steps in (2**12, 2**14, 2**16, 2**18):
        router = Router(_chain(steps), cache_bytes=0)
        row = {
            f"{solver}_ms": 1e3 * _best_s(lambda: router.policy("i", steps, solver=solver))  # noqa: B023
            for solver in ("banded", "zero-delay")
        }
        row["ns_over_T_log2_T"] = 1e6 * row["zero-delay_ms"] / (steps * math.log2(steps) ** 2)
        figures[f"policy_{steps}_steps"] = {name: round(value, 2) for name, value in row.items()}
    return figures
