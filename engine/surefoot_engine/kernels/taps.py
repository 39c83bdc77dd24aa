"""The form in which kernels take distributions. It needs no numba, so that a network does not."""

from typing import NamedTuple

from surefoot_engine.util.arrays import F32, I32, I64


class Taps(NamedTuple):
    """Distributions over whole steps (the paper's p_ij), without their zeros.

    Row `r` takes `steps[k]` with probability `mass[k]`, for `k` from `first[r]` to `first[r + 1]`.
    Every row has a tap, its steps rise strictly from 0 or more, and its masses are positive and sum
    to 1 as nearly as float32 allows. The arrays are read-only.
    """

    first: I64
    steps: I32
    mass: F32
