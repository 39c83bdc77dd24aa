"""The distribution of the factor, and the width of the ends and roads, from trips set aside."""

from typing import NamedTuple

import numpy as np
from scipy import optimize, special

from surefoot_engine.learning.fit.trips.regression import Forecasts
from surefoot_engine.network.factors import from_quantiles
from surefoot_engine.network.travel_times import Congestion
from surefoot_engine.util.arrays import F64

LEVELS = np.array([0.05, 0.25, 0.5, 0.8, 0.9, 0.95, 0.99])
PROMISED = slice(2, 6)
"""The levels at which it is fitted, and those among them that a backtest judges."""

_WEIGHTS = np.array([0.05, 0.05, 1, 1, 1, 1, 0.1]) * np.exp(special.ndtri(LEVELS) ** 2 / 2)
_SCORES = np.array([-5, 0, 0.84, 1.64, 5])
_SPREADS = np.append(np.geomspace(0.02, 1, 20), 2)
_LOGS = np.sinh(np.linspace(-3.4, 3.4, 241)) / 3
_UNITS = np.array([0.3, 15, 8, 8, 8, 8, 3])
"""A change of this much in each part of a shape changes the loss about equally."""
_PULL = 0.5
"""Towards the usual shape, which matters with a few hundred trips or fewer."""
_STRICTNESS, _BLUR = 8.0, 0.03
"""The loss alone would trade a point of coverage for slightly tighter budgets. So coverage is also
held to the promise, with "on time" blurred over this much of the log time to keep it smooth."""
_USUAL_SLOPES = np.array([0.8, 1.0, 1.4, 2.2])


class Shape(NamedTuple):
    """The log factor is piecewise linear in its normal score. All but the first are logarithms."""

    median: float
    below: float
    above: float
    high: float
    highest: float
    """Its slopes."""
    ends: float
    roads: float
    """What the regression's variances are multiplied by."""

    @staticmethod
    def usual(factor_variance: float) -> "Shape":
        slopes = np.log(_USUAL_SLOPES * max(factor_variance, 0.01) ** 0.5)
        return Shape._make((0.0, *slopes.tolist(), 0.0, 0.0))

    def factor(self, added_variance: float = 0.0) -> Congestion:
        """With `added_variance`, times an independent lognormal."""
        logs = np.append(0, np.cumsum(np.exp(self[1:5]) * np.diff(_SCORES)))
        logs += self.median - logs[1]
        if not added_variance:
            return from_quantiles(lambda level: np.interp(special.ndtri(level), _SCORES, logs))
        points = np.interp(special.ndtri((np.arange(2000) + 0.5) / 2000), _SCORES, logs)
        at = np.linspace(points[0] - 1, points[-1] + 1, 800)
        cdf = special.ndtr((at[:, None] - points) / added_variance**0.5).mean(axis=1)
        return from_quantiles(lambda level: np.interp(level, cdf, at))

    def spreads(self, forecasts: Forecasts) -> F64:
        """The deviation of the log of each trip's work."""
        variance_s2 = (
            np.exp(self.ends) * forecasts.ends_s2 + np.exp(self.roads) * forecasts.roads_s2
        )
        return np.asarray(np.sqrt(np.log1p(variance_s2 / forecasts.work_s**2)))

    def log_budgets(self, forecasts: Forecasts, factor: Congestion) -> F64:
        """Each trip's at `LEVELS`, were its work lognormal and its route the quickest."""
        away = (_LOGS[:, None] - np.log(factor.factors)) / _SPREADS[:, None, None]
        cdfs = special.ndtr(away + _SPREADS[:, None, None] / 2) @ factor.weights
        table = np.array([np.interp(LEVELS, cdf, _LOGS) for cdf in cdfs])
        spreads = self.spreads(forecasts)
        above = np.column_stack([np.interp(spreads, _SPREADS, column) for column in table.T])
        return np.asarray((np.log(forecasts.work_s) + forecasts.log_pace)[:, None] + above)


def fit_shape(
    forecasts: Forecasts,
    log_s: F64,
    start: Shape,
    gaps: F64 | float = 0.0,
    *,
    widths_too: bool = True,
) -> Shape:
    """The shape with the least pinball loss, if real budgets are `gaps` above `log_budgets`."""
    usual, count = np.array(start), len(log_s)
    wanted = (log_s - forecasts.passing)[:, None] - gaps

    def loss(change: F64) -> float:
        shape = Shape(*(usual + _UNITS * change).tolist())
        late = wanted - shape.log_budgets(forecasts, shape.factor())
        pinball = (LEVELS * late.sum(axis=0) - np.minimum(late, 0).sum(axis=0)) @ _WEIGHTS
        missed = (0.5 - late[:, PROMISED] / _BLUR).clip(0, 1).mean(axis=0) - LEVELS[PROMISED]
        unkept = _STRICTNESS * missed**2 @ _WEIGHTS[PROMISED] ** 2 * count / (count + 1000)
        return float((pinball + _PULL * ((_UNITS * change) ** 2).sum()) / count + unkept)

    reach = np.array([1, 2.5, 2.5, 2.5, 2, 2 * widths_too, 3 * widths_too]) / _UNITS
    bounds, options = optimize.Bounds(-reach, reach), {"ftol": 1e-8, "eps": 3e-4, "maxiter": 60}
    found = optimize.minimize(loss, 0 * usual, method="SLSQP", bounds=bounds, options=options)
    return Shape(*(usual + _UNITS * found.x).tolist())
