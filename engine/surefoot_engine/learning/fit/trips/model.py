"""What a fit starts from and what it learns, and how that becomes a network's travel times."""

from dataclasses import dataclass, field, replace

import numpy as np
from scipy import special

from surefoot_engine.kernels.grid import Grid
from surefoot_engine.learning.fit.trips.pace_effects import usual_week
from surefoot_engine.learning.fit.trips.roads import Roads
from surefoot_engine.network.distributions import Distributions, Family
from surefoot_engine.network.pace import SLOTS
from surefoot_engine.network.travel_times import TravelTimes
from surefoot_engine.util.arrays import F32, F64

_ENDS_S, _ENDS_SD_S = 45.0, 30.0
_VARIANCE_A_SECOND = 8.0
"""A guess at a road's variance over its mean, which the fit soon corrects."""
_FACTOR_VARIANCE = 0.015
KEPT_EVIDENCE = 0.8
"""What earlier data counts for at each new fit, so that a network follows lasting changes."""

_CUTS = np.array([0, 0.25, 0.5, 0.72, 0.87, 0.96, 0.993, 1])
"""A road's distribution has one point for each of these slices. Every point costs search time."""
_LEAST_SHARE = 0.25
"""No drive along a road takes less than this share of its mean."""
_MOST_SPREAD = 4.0


@dataclass(frozen=True)
class Model:
    """A trip's typical time is its roads' `mean_s` at its pace."""

    mean_s: F32
    variance_s2: F32
    """One a road, and the last for the ends."""
    factor_variance: float
    grid: Grid
    pace: F32
    """The table of `PaceEffects`."""
    evidence: dict[str, F32] = field(default_factory=dict)
    """For each set of effects, the precision that all data so far gives them."""

    def knowing(self, more: dict[str, F32]) -> "Model":
        """With more evidence, which adds to what it has of the same effects."""
        old = {name: self.evidence.get(name, new[:0]) for name, new in more.items()}
        added = {n: new + old[n] if len(old[n]) == len(new) else new for n, new in more.items()}
        return replace(self, evidence=self.evidence | added)

    def scaled(self, scale: float) -> "Model":
        return replace(self, mean_s=self.mean_s * scale, variance_s2=self.variance_s2 * scale**2)


def first_model(roads: Roads, times: TravelTimes, grid: Grid) -> Model:
    """The prior from a network that has not been fitted to trips."""
    mean_s = np.append(times.mean_s[roads.edge], _ENDS_S)
    variance_s2 = (_variances_s2(times, roads) + _VARIANCE_A_SECOND * mean_s[:-1]) / 2
    pace = np.append(np.zeros(grid.term_count * SLOTS), usual_week())
    arrays = mean_s, np.append(variance_s2, _ENDS_SD_S**2), pace
    mean, variance, table = (array.astype(np.float32) for array in arrays)
    return Model(mean, variance, _FACTOR_VARIANCE, grid, table)


def earlier_model(roads: Roads, times: TravelTimes) -> Model | None:
    """The model of a network that has been."""
    trip = times.trip
    if not (trip and trip.evidence and trip.pace and trip.pace.grid) or trip.pace.local is None:
        return None
    evidence = dict(trip.evidence)
    factor_variance, *widths = evidence.pop("variances").tolist()
    variance_s2 = np.append(_variances_s2(times, roads) / widths[1], trip.ends_sd_s**2 / widths[0])
    return Model(
        np.append(times.mean_s[roads.edge], trip.ends_s).astype(np.float32),
        variance_s2.astype(np.float32),
        factor_variance,
        Grid(*trip.pace.grid),
        np.append(trip.pace.local[:, :SLOTS], trip.pace.week).astype(np.float32),
        {name: KEPT_EVIDENCE * values for name, values in evidence.items() if name != "factors"},
    )


def _variances_s2(times: TravelTimes, roads: Roads) -> F64:
    source = times.source.take(roads.edge)
    mean_s, square_s2 = (
        np.add.reduceat(source.weight * moment, source.first[:-1])
        for moment in (source.mean_s, source.mean_s**2 + source.sd_s**2)
    )
    return np.asarray(np.maximum(square_s2 - mean_s**2, 0))


def road_distributions(mean_s: F64, variance_s2: F64) -> Distributions:
    """A least time plus a gamma delay, on a few points that keep the mean and the variance."""
    spreads = np.geomspace(1e-3, 2 * _MOST_SPREAD, 200)[:, None]
    shape, weights = spreads**-2, np.diff(_CUTS)
    points = np.diff(special.gammainc(shape + 1, special.gammaincinv(shape, _CUTS))) / weights
    kept_spread = np.sqrt((points - 1) ** 2 @ weights)

    spread = np.sqrt(variance_s2) / (mean_s + 1e-9)
    wanted = np.minimum(spread, _MOST_SPREAD) / (1 - _LEAST_SHARE)
    delays = np.column_stack([np.interp(wanted, kept_spread, column) for column in points.T])
    time_s = (mean_s[:, None] * (_LEAST_SHARE + (1 - _LEAST_SHARE) * delays)).ravel()
    return Distributions(
        np.arange(len(mean_s) + 1) * len(weights),
        np.full(len(time_s), Family.CERTAIN, np.uint8),
        np.tile(weights, len(mean_s)),
        time_s,
        np.zeros(len(time_s)),
        np.zeros(len(mean_s)),
    )
