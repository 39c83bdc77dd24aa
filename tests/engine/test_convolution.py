import os
import subprocess
import sys

import numba
import numpy as np
import pytest

from surefoot_engine.kernels.convolution import convolve_by_fft, convolve_directly
from surefoot_engine.kernels.fourier import new_fourier
from surefoot_engine.kernels.lanes import BLOCK


@numba.njit
def both_ways(steps, mass, staged, count, start, end, out, rows):
    convolve_directly(steps, mass, staged, count, start, end, out[0])
    convolve_by_fft(steps, mass, staged, count, start, end, out[1], rows)


@pytest.mark.parametrize("before", [0.0, 1.0])
def test_both_ways_of_convolving_match_numpy(before):
    rng, fft = np.random.default_rng(1), new_fourier(4096)
    for _ in range(400):
        kept = rng.random(rng.integers(1, 300)) < rng.choice([0.1, 0.97, 1])
        steps = (np.append(0, 1 + np.flatnonzero(kept)) + rng.integers(0, 90)).astype(np.int32)
        mass = rng.dirichlet(np.ones(len(steps))).astype(np.float32)
        band = rng.random(rng.integers(0, 300))
        staged = np.concatenate(([before] * BLOCK, band, [0] * BLOCK)).astype(np.float32)
        start = int(rng.integers(0, 400))
        end = start + int(rng.integers(1, 400))
        out = np.zeros((2, end - start + BLOCK), np.float32)
        both_ways(steps, mass, staged, len(band), start, end, out, fft.rows)
        curve = np.concatenate(([before] * 400, band, [0] * 800))
        expected = np.convolve(curve, np.bincount(steps, mass))[400 + start : 400 + end]
        np.testing.assert_allclose(out[:, : end - start], [expected] * 2, atol=1e-6)
        assert (out[1, : end - start][expected == 0] == 0).all()


@pytest.mark.slow
def test_the_kernels_are_right_on_a_cpu_without_wide_vectors(request):
    tests = [
        "test_convolution.py::test_both_ways_of_convolving_match_numpy",
        "test_policy.py::test_long_distributions_stay_exact_and_monotone[banded]",
        "test_route.py::test_routes_match_the_enumerator[0-False]",
    ]
    command = [sys.executable, "-m", "pytest", "-q", *(str(request.path.parent / t) for t in tests)]
    generic = os.environ | {"NUMBA_CPU_NAME": "generic", "NUMBA_CPU_FEATURES": ""}
    done = subprocess.run(command, env=generic, capture_output=True, text=True)
    assert "4 passed" in done.stdout, done.stdout + done.stderr
