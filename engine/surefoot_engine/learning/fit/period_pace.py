"""The pace through the week that the factors of timed periods show."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from surefoot_engine.learning.observed.clock import DAY_S
from surefoot_engine.learning.observed.periods import Period
from surefoot_engine.network.pace import KNOT_S, KNOTS, Pace
from surefoot_engine.util.arrays import F64

_WIDTH_H = 1.0
"""Of the bumps, one an hour, that make up a day's profile."""
_RIDGE = 0.1
_KIND_RIDGE = 0.5
"""In periods: what holds a bump at nothing, for all days and for one kind of day."""
_KINDS = np.array((0, 0, 0, 0, 0, 1, 2))
_DAWN_S = 4 * 3600
"""Working days, Saturdays and Sundays each last until the small hours."""
_LEAST_DAYS = 3
_FOLDS = 10
_WORTHWHILE = 0.9
"""A pace must leave at most this share of the variance of periods that it was not fitted on."""
UNSEEN_DAY_SPREAD = 0.1
"""How much days are taken to differ, in the logarithm, where too few were seen to tell."""


class PeriodPace(NamedTuple):
    pace: Pace
    rest: F64
    """Each period's effect beyond the pace."""
    unseen_days: bool
    """Whether `rest` cannot show how days differ."""


def fit_pace(periods: Sequence[Period], effect: F64, time_zone: str) -> PeriodPace | None:
    """None unless every period has its time, and the time of week explains some of `effect`."""
    if not all(period.week_s for period in periods):
        return None
    terms = np.array([_bumps(np.array(period.week_s)).mean(axis=0) for period in periods])
    ridge = np.diag(np.repeat((_RIDGE, *[_KIND_RIDGE] * 3), 24))

    # An hour of any day has no date.
    dates = [period.label[:10] if len(period.week_s) == 1 else "" for period in periods]
    days, day = np.unique(dates, return_inverse=True)
    centred, few = effect - effect.mean(), len(days) < _LEAST_DAYS
    table = np.column_stack((terms, centred))
    if not few:
        # The periods of a day share its luck, and so say less of its level than of its shape.
        counts, sums = np.bincount(day), np.zeros((len(days), table.shape[1]))
        np.add.at(sums, day, table)
        table -= (sums * ((1 - 1 / np.sqrt(1 + counts)) / counts)[:, None])[day]

    def fitted(some: F64) -> F64:
        products = some[:, :-1].T @ some
        return np.asarray(np.linalg.solve(products[:, :-1] + ridge, products[:, -1]), np.float64)

    weights = fitted(table)
    rest = centred - terms @ weights
    for fold in range(0 if few else min(_FOLDS, len(days))):
        held = day % _FOLDS == fold
        rest[held] = centred[held] - terms[held] @ fitted(table[~held])
    if rest @ rest >= _WORTHWHILE * (centred @ centred):
        return None
    week = _bumps(KNOT_S * np.arange(KNOTS, dtype=np.float64)) @ weights
    # The pace takes the level, so that a factor of 1 stays a usual period.
    return PeriodPace(Pace(time_zone, week + effect.mean()), rest, few)


def _bumps(week_s: F64) -> F64:
    """For each time (a row), 24 bumps that all days share, and 24 for each kind of day."""
    away_h = (week_s[:, None] / 3600 - np.arange(24) + 12) % 24 - 12
    bumps = np.exp(-((away_h / _WIDTH_H) ** 2) / 2)
    kind = _KINDS[((week_s[:, None] - 3600 * away_h - _DAWN_S + 1) // DAY_S % 7).astype(np.int64)]
    return np.concatenate([bumps, *(bumps * (kind == each) for each in range(3))], axis=1)
