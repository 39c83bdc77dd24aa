"""The travel times of every edge, in whole steps: the metric that queries run on."""

import hashlib
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

import numpy as np

from surefoot_engine import limits
from surefoot_engine.errors import InvalidArgumentError
from surefoot_engine.network.distributions import Distributions
from surefoot_engine.util.arrays import F32, F64, I32, I64, frozen


class Taps(NamedTuple):
    """Distributions over whole steps (the paper's p_ij), without their zeros.

    Row `r` takes `steps[k]` with probability `mass[k]`, for `k` from `first[r]` to `first[r + 1]`.
    Every row has a tap, its steps rise strictly from 0 or more, and its masses are positive and sum
    to 1 as nearly as float32 allows. The arrays are read-only.
    """

    first: I64
    steps: I32
    mass: F32


@dataclass(frozen=True)
class Congestion:
    """A factor that multiplies every time of one trip: `factors[k]`, with chance `weights[k]`."""

    factors: tuple[float, ...] = (1.0,)
    weights: tuple[float, ...] = (1.0,)

    def __post_init__(self) -> None:
        if not 1 <= len(self.factors) == len(self.weights) <= limits.MAX_FACTORS:
            raise InvalidArgumentError(
                f"give 1 to {limits.MAX_FACTORS} factors, and one weight for each", "factors"
            )
        for factor, weight in zip(self.factors, self.weights, strict=True):
            limits.check_range(factor, limits.MIN_FACTOR, limits.MAX_FACTOR, "factor")
            limits.check_range(weight, 1e-12, 1.0, "weights")
        if abs(sum(self.weights) - 1) > 1e-9:
            raise InvalidArgumentError(f"must sum to 1, not {sum(self.weights)}", "weights")

    @property
    def mean(self) -> float:
        return sum(f * w for f, w in zip(self.factors, self.weights, strict=True))


@dataclass(frozen=True, eq=False)
class TravelTimes:
    """One row an edge. New traffic replaces this object and leaves the topology alone."""

    step_s: float
    taps: Taps
    mean_s: F64
    """Each edge's expected time. It is infinite for a closed road, whose taps are ignored."""
    source: Distributions
    """What the taps were rounded from. A traffic update leaves this as it is."""
    congestion: Congestion = field(default_factory=Congestion)
    modelled: bool = False
    """True if the times come from a model of road classes, and were not measured."""

    def __post_init__(self) -> None:
        first, steps, mass = self.taps
        taps = Taps(frozen(first, np.int64), frozen(steps, np.int32), frozen(mass, np.float32))
        object.__setattr__(self, "taps", taps)
        object.__setattr__(self, "mean_s", frozen(self.mean_s, np.float64))

    @cached_property
    def fingerprint(self) -> str:
        """Equal for two objects only if they give the same answers."""
        digest = hashlib.sha256(repr((float(self.step_s), self.congestion)).encode())
        for array in (*self.taps, self.mean_s):
            digest.update(array.data)
        return digest.hexdigest()
