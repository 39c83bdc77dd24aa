"""The travel times of every edge, in whole steps: the metric that queries run on."""

import hashlib
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from surefoot_engine import limits
from surefoot_engine.errors import InvalidArgumentError
from surefoot_engine.kernels.taps import Taps
from surefoot_engine.network.distributions import Distributions
from surefoot_engine.network.pace import Pace
from surefoot_engine.util.arrays import F32, F64, frozen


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

    @cached_property
    def mean(self) -> float:
        return sum(f * w for f, w in zip(self.factors, self.weights, strict=True))


@dataclass(frozen=True, eq=False)
class TripModel:
    """What a whole trip has beyond its roads. It takes `factor * (ends + roads)`, at its pace.

    The factor is the day's times the trip's own. `TravelTimes.congestion` holds that product.
    """

    ends_s: float = 0.0
    ends_sd_s: float = 0.0
    """Setting off and pulling up: two equal gammas, with this mean and spread in all."""
    own_factor: Congestion = field(default_factory=Congestion)
    """The trip's part of the factor, which stays unknown when the day's is stated."""
    pace: Pace | None = None
    any_time: Congestion | None = None
    """With a pace: the factor of a trip that names no departure, and so may leave at any time."""
    rests_on: str = ""
    """One line on the data that it was fitted to."""
    evidence: Mapping[str, F32] = field(default_factory=dict)
    """How firmly that data settled each part of the model. Only the next fit reads it."""

    def __post_init__(self) -> None:
        limits.check_range(self.ends_s, 0, 3600, "ends_s", " s")
        limits.check_range(self.ends_sd_s, 0, 3 * self.ends_s, "ends_sd_s", " s")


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
    trip: TripModel | None = None
    """None for an edge table, and for a folder of format 1."""

    def __post_init__(self) -> None:
        first, steps, mass = self.taps
        taps = Taps(frozen(first, np.int64), frozen(steps, np.int32), frozen(mass, np.float32))
        object.__setattr__(self, "taps", taps)
        object.__setattr__(self, "mean_s", frozen(self.mean_s, np.float64))

    @cached_property
    def fingerprint(self) -> str:
        """Equal for two objects only if they give the same answers."""
        digest = hashlib.sha256(repr((float(self.step_s), self.congestion)).encode())
        if self.trip:  # Its pace and its own factor change no policy and no potential.
            digest.update(repr((float(self.trip.ends_s), float(self.trip.ends_sd_s))).encode())
        for array in (*self.taps, self.mean_s):
            digest.update(array.data)
        return digest.hexdigest()
