"""The few congestion factors that stand for every period to come."""

from typing import NamedTuple

import numpy as np
from scipy import special

from surefoot_engine import limits
from surefoot_engine.learning.fit.period_effects import Shared
from surefoot_engine.learning.fit.validation import Corrections
from surefoot_engine.network.travel_times import Congestion
from surefoot_engine.util.arrays import F64

_POINTS = 20_000
_MOST_WIDENING = 2.0
_CLOSE = 0.01
"""Factors whose logarithms are nearer than this become one."""
_LEAST_FIRST_WEIGHT = 0.04
"""The smallest factor sets the horizon of every search, so a rare one is not worth its cost."""


def trip_effects(shared: Shared, corrections: Corrections) -> F64:
    """The logarithm of each period's factor, as whole trips feel it."""
    effect = corrections.gain * shared.effect
    unknown = corrections.gain**2 * shared.variance
    return np.asarray(effect + unknown / 2 - np.log(np.exp(effect + unknown / 2).mean()))


class OwnFactor(NamedTuple):
    """What a trip's factor has beyond its period's. It is lognormal, unless it is `kept`."""

    variance: float = 0.0
    shift: float = 0.0
    """The logarithm of its mean."""
    kept: Congestion | None = None
    """That of an earlier network, which shows how drivers differ, as single roads cannot."""

    def alone(self, count: int, doubt: float = 0.0) -> Congestion:
        """`doubt` is the variance of the error in the factor that is stated beside it."""
        return self.kept or _reduced(np.zeros(1), np.full(1, doubt), self, count)


def congestion_of(effect: F64, unknown: F64, own: OwnFactor, count: int) -> Congestion:
    """The distribution of the factor of a trip in a period not yet seen, on `count` values.

    Past periods had the logarithms `effect`, each known to within the variance `unknown`.
    """
    middle = np.median(effect)
    return _reduced(middle + _widening(len(effect)) * (effect - middle), unknown, own, count)


def _reduced(effect: F64, unknown: F64, own: OwnFactor, count: int) -> Congestion:
    variance = unknown + (0 if own.kept else own.variance)
    draws = max(_POINTS // len(effect), 8)
    normal = special.ndtri((np.arange(draws) + 0.5) / draws)
    points = (effect - variance / 2)[:, None] + np.sqrt(variance)[:, None] * normal / normal.std()
    points += own.shift
    if own.kept:
        levels = (np.random.default_rng(0).permutation(points.size) + 0.5) / points.size
        drawn = np.cumsum(own.kept.weights)[:-1].searchsorted(levels)
        points += np.log(own.kept.factors)[drawn].reshape(points.shape)
    logs, weights = _quantise(np.sort(points.ravel()), count)
    if len(logs) == 1:
        return Congestion()
    factors = np.exp(logs).clip(limits.MIN_FACTOR, limits.MAX_FACTOR).round(4)
    return Congestion(tuple(factors.tolist()), tuple(weights.tolist()))


def _widening(periods: int) -> float:
    """A few periods understate the range of the next: Student's 95% bound over the plain one."""
    if periods < 2:
        return 1.0
    student = special.stdtrit(periods - 1, 0.95) * np.sqrt((periods + 1) / (periods - 1))
    return min(float(student / special.ndtri(0.95)), _MOST_WIDENING)


def _quantise(points: F64, count: int) -> tuple[F64, F64]:
    """Lloyd's algorithm on sorted points, giving values and weights with the same variance."""
    sums, total = np.append(0, np.cumsum(points)), len(points)
    values = np.linspace(points[total // 50], points[total * 99 // 100], count)
    least = int(_LEAST_FIRST_WEIGHT * total)
    for _ in range(200):
        cuts = np.searchsorted(points, (values[1:] + values[:-1]) / 2)
        cuts = cuts[(np.diff(values) > _CLOSE) & (cuts < total)]
        cuts = np.unique(np.concatenate(([0, total], np.maximum(cuts, least))))
        values = np.diff(sums[cuts]) / np.diff(cuts)
    weights, mean = np.diff(cuts) / total, points.mean()
    if len(values) > 1:
        values = mean + (values - mean) * points.std() / np.sqrt(weights @ (values - mean) ** 2)
    return values, weights
