"""What the legs of a tour share of their factors: the day.

A network stores the factor of a whole trip, and the trip's own part of it. The day's part is what
is left. Here a day is one of a few kinds, from quick to slow, and on each kind a leg draws from the
network's factors with weights of its own. Over all kinds these come to the network's weights, so
a leg taken alone has exactly the chances that `route` gives it.
"""

import math
from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from surefoot_engine.network.travel_times import Congestion
from surefoot_engine.util.arrays import F64

_MOST_KINDS = 64
_FURTHEST_SCORE = 3.3
_SPACING = 0.35
"""Between two kinds of day, as a share of the own part's spread. A dozen legs average that spread
down to about this, and so blur one kind into the next."""
_SLIGHT = 0.15
"""Below this share of that spread, Gauss and Hermite's three points stand for all days."""
_ROUNDS = 2000


class Factor(NamedTuple):
    """The factor of a trip under one set of travel times."""

    whole: Congestion
    own: Congestion

    @property
    def is_all_day(self) -> bool:
        return len(self.own.factors) == 1

    @property
    def day_spread(self) -> float:
        """Of the logarithm. Variances of independent parts add up."""
        return math.sqrt(max(_moments(self.whole)[1] - _moments(self.own)[1], 0.0))


def _points(congestion: Congestion) -> tuple[F64, F64]:
    """The logarithms by rising size, as a `Clock` orders them, and their weights."""
    order = np.argsort(congestion.factors)
    return np.log(congestion.factors)[order], np.array(congestion.weights)[order]


def _moments(congestion: Congestion) -> tuple[float, float]:
    logs, weights = _points(congestion)
    mean = float(weights @ logs)
    return mean, float(weights @ (logs - mean) ** 2)


def _cuts(weights: F64 | Sequence[float]) -> F64:
    return np.append(0.0, np.cumsum(weights))


def _scores(count: int) -> F64:
    furthest = {1: 0.0, 3: math.sqrt(3)}.get(count, _FURTHEST_SCORE)
    return np.linspace(-furthest, furthest, count)


@lru_cache(64)
def day_weights(factors: tuple[Factor, ...]) -> tuple[float, ...]:
    """The chance of each kind of day, for all the sets of travel times that a tour may meet."""
    mixed = [each for each in factors if not each.is_all_day]
    if ratio := max(
        (f.day_spread / math.sqrt(_moments(f.own)[1] + 1e-12) for f in mixed), default=0
    ):
        if ratio < _SLIGHT:
            return 1 / 6, 2 / 3, 1 / 6
        count = min(max(math.ceil(2 * _FURTHEST_SCORE * ratio / _SPACING), 7), 25)
        density = np.exp(-(_scores(count) ** 2) / 2)
        return tuple((density / density.sum()).tolist())
    steps = [_cuts(_points(each.whole)[1]) for each in factors if each.is_all_day]
    cuts = np.unique(np.concatenate([(0.0, 1.0), *steps]).round(12).clip(0, 1))
    return tuple(np.diff(cuts if len(cuts) <= _MOST_KINDS + 1 else steps[0]).tolist())


@lru_cache(256)
def factor_weights(factor: Factor, days: tuple[float, ...]) -> F64:
    """For each kind of day (a row), the chance of each of the whole factors, by rising size."""
    logs, weights = _points(factor.whole)
    if factor.is_all_day:  # The slowest days have the greatest factors.
        day, whole = _cuts(days)[:, None], _cuts(weights)
        joint = np.minimum(day[1:], whole[1:]) - np.maximum(day[:-1], whole[:-1])
        joint[joint < 1e-13] = 0
    else:
        joint = _with_margins(_products(factor, len(days), logs), np.array(days), weights)
    return np.asarray(joint / np.maximum(joint.sum(axis=1, keepdims=True), 1e-300))


def _products(factor: Factor, days: int, logs: F64) -> F64:
    """How often a lognormal day's part times the own part is nearest to each of `logs`."""
    own, weights = _points(factor.own)
    day = _moments(factor.whole)[0] - _moments(factor.own)[0] + factor.day_spread * _scores(days)
    # Each point of a factor stands for those that are nearer to it than to its neighbours.
    around = np.concatenate(([2 * own[0] - own[1]], own, [2 * own[-1] - own[-2]]))
    borders = np.concatenate(([-np.inf], (logs[1:] + logs[:-1]) / 2, [np.inf]))
    below = np.interp(borders - day[:, None], (around[1:] + around[:-1]) / 2, _cuts(weights))
    return np.diff(below, axis=1) + 1e-6


def _with_margins(joint: F64, rows: F64, columns: F64) -> F64:
    """Iterative proportional fitting. What it leaves over is spread as if independent."""
    for _ in range(_ROUNDS):
        joint *= (rows / joint.sum(axis=1))[:, None]
        excess = joint.sum(axis=0) / columns
        if np.abs(excess - 1).max() < 1e-12:
            return joint
        joint /= excess
    joint *= np.minimum(rows / joint.sum(axis=1), 1)[:, None]
    lacking = rows - joint.sum(axis=1)
    return np.asarray(joint + np.outer(lacking / (lacking.sum() or 1), columns - joint.sum(axis=0)))
