"""Turns the distribution of a trip's factor into the few points that searches can afford."""

from collections.abc import Callable
from statistics import NormalDist

import numpy as np

from surefoot_engine import limits
from surefoot_engine.network.travel_times import Congestion
from surefoot_engine.util.arrays import F64

POINTS = 18
LEAST_FACTOR = 0.6
"""As a share of the median. The least factor sets how far ahead a policy has to look."""

_SCORES = (-1.9, 2.75)
"""The outermost cuts, as normal scores: 3% of trips lie below the one, and 0.3% above the other."""
_SAMPLES = 16


def from_quantiles(log_quantile: Callable[[F64], F64], points: int = POINTS) -> Congestion:
    """`log_quantile` gives the logarithm of the factor at each of some levels between 0 and 1.

    Each point is the mean logarithm of a slice. The slices are about equally wide in normal scores,
    a little narrower above the median, where promises are made. So no step between two points is
    much more than the spread of a long trip's roads, which smooths it.
    """
    normal = NormalDist()
    along = np.linspace(0, 1, points - 1)
    scores = _SCORES[0] + (_SCORES[1] - _SCORES[0]) * (along + 0.35 * along * (1 - along))
    cuts = np.array([0, *map(normal.cdf, scores), 1]) if points > 1 else np.array([0.0, 1.0])
    weights = np.diff(cuts)
    levels = cuts[:-1, None] + weights[:, None] * (np.arange(_SAMPLES) + 0.5) / _SAMPLES
    logs = log_quantile(levels.ravel()).reshape(levels.shape).mean(axis=1)
    least = LEAST_FACTOR * np.exp(log_quantile(np.array([0.5]))[0])
    factors = np.clip(np.maximum(np.exp(logs), least), limits.MIN_FACTOR, limits.MAX_FACTOR)
    distinct, point = np.unique(factors.round(4), return_inverse=True)
    merged = np.bincount(point, weights)
    return Congestion(tuple(distinct.tolist()), tuple(np.minimum(merged, 1).tolist()))


def from_samples(logs: F64, weights: F64 | None = None, points: int = POINTS) -> Congestion:
    """From observed logarithms of the factor, each with a weight if they do not count alike."""
    order = np.argsort(logs)
    mass = np.ones(len(logs)) if weights is None else weights[order]
    levels = (mass.cumsum() - mass / 2) / mass.sum()
    return from_quantiles(lambda wanted: np.interp(wanted, levels, logs[order]), points)
