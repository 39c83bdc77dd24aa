"""What a trip costs beyond driving its roads: junctions, its two ends, and luck.

The defaults were chosen on taxi trips in Porto and San Francisco; docs/probabilities.md says how.
"""

from dataclasses import dataclass, replace
from statistics import NormalDist

import numpy as np

from surefoot_engine import limits
from surefoot_engine.errors import InvalidArgumentError
from surefoot_engine.network import factors
from surefoot_engine.network.distributions import Distributions, Family
from surefoot_engine.network.travel_times import Congestion, TripModel
from surefoot_engine.util.arrays import F64, Ints

_LEVELS = 400


def _check_switch(enabled: object) -> None:
    if not isinstance(enabled, bool):
        raise InvalidArgumentError(f"must be true or false, not {enabled!r:.40}", "enabled")


@dataclass(frozen=True)
class Junctions:
    """The mean delay at the end of an edge, where it has no signal."""

    enabled: bool = True
    three_way_s: float = 2.7
    crossing_s: float = 6.2
    spread: float = 0.5
    """Its standard deviation, as a share of the mean."""

    def __post_init__(self) -> None:
        _check_switch(self.enabled)
        limits.check_range(self.three_way_s, 0, 3600, "three_way_s")
        limits.check_range(self.crossing_s, 0, 3600, "crossing_s")
        limits.check_range(self.spread, 0, 1, "spread")

    def delayed(self, source: Distributions, roads: Ints) -> Distributions:
        """`roads` meet at the end of each edge."""
        delay_s = np.select([roads > 3, roads == 3], [self.crossing_s, self.three_way_s])
        delay_s = np.repeat(self.enabled * delay_s, np.diff(source.first))
        sd_s = np.hypot(source.sd_s, self.spread * delay_s)
        family = np.where(sd_s > source.sd_s, np.uint8(Family.NORMAL), source.family)
        return replace(source, family=family, mean_s=source.mean_s + delay_s, sd_s=sd_s)


@dataclass(frozen=True)
class Trip:
    """A trip takes its ends and `scale` times its roads, all times a factor whose median is 1."""

    enabled: bool = True
    scale: float = 1.0
    ends_s: float = 90.0
    ends_spread: float = 0.6
    """Their standard deviation, as a share of the mean."""
    day_spread: float = 0.13
    own_spread: float = 0.24
    """Those of the logarithms of the day's part of the factor, and of the trip's own."""
    own_skew: float = 0.3
    """At the normal score z, the own part's logarithm is `own_spread * expm1(skew z) / skew`."""

    def __post_init__(self) -> None:
        _check_switch(self.enabled)
        limits.check_range(self.scale, 0.1, 10, "scale")
        limits.check_range(self.ends_s, 0, 3600, "ends_s")
        limits.check_range(self.ends_spread, 0, 3, "ends_spread")
        for name in "day_spread", "own_spread", "own_skew":
            limits.check_range(getattr(self, name), 0, 1, name)

    def model(self) -> tuple[TripModel, Congestion]:
        """Also the whole factor."""
        levels = (np.arange(_LEVELS) + 0.5) / _LEVELS
        scores = np.array(list(map(NormalDist().inv_cdf, levels)))
        own = self.own_spread * self._skewed(scores)
        whole = np.add.outer(self.day_spread * scores, own).ravel()
        ends_sd_s = self.ends_spread * self.ends_s
        rests_on = _RESTS_ON if self == Trip() else "the settings of a model file"
        trip = TripModel(self.ends_s, ends_sd_s, factors.from_samples(own), rests_on=rests_on)
        return trip, factors.from_samples(whole)

    def _skewed(self, scores: F64) -> F64:
        return np.expm1(self.own_skew * scores) / self.own_skew if self.own_skew else scores


_RESTS_ON = "a default from taxi trips in Porto and San Francisco, unchecked on long rural trips"
