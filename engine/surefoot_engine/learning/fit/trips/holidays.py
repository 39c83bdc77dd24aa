"""Finds the working days on which traffic went as on a Sunday."""

import numpy as np

from surefoot_engine.learning.fit.trips.journeys import Journeys
from surefoot_engine.learning.fit.trips.pace_effects import usual_week
from surefoot_engine.network.pace import KNOT_S
from surefoot_engine.util.arrays import F64, I32

_DAY_S = 86_400
_HOURS = 7, 19
"""Those in which a holiday differs from a working day."""
_LEAST_TRIPS = 30
_LEAST_ERRORS = 3.0
_LEAST_GAP = 0.08


def find_holidays(journeys: Journeys, excess: F64) -> I32:
    """`excess` is each trip's log time over what is expected of it at any time.

    A weekday that was quiet every week is no holiday, but part of the week.
    """
    hour, weekday = journeys.week_s % _DAY_S // 3600, journeys.week_s // _DAY_S
    busy = (hour >= _HOURS[0]) & (hour < _HOURS[1]) & (weekday < 5)
    usual = usual_week()[(journeys.week_s // KNOT_S).astype(np.int64)]
    excess, day = (excess - usual)[busy], journeys.day[busy]
    days, counts = np.unique(day, return_counts=True)
    days, counts = days[counts >= _LEAST_TRIPS], counts[counts >= _LEAST_TRIPS]
    if len(days) < 3:
        return days[:0]
    levels = np.array([np.median(excess[day == each]) for each in days])
    error = np.subtract(*np.quantile(excess, (0.75, 0.25))) / np.sqrt(counts)
    quiet = np.median(levels) - levels > np.maximum(_LEAST_GAP, _LEAST_ERRORS * error)
    weeks, quiet_weeks = (np.bincount(some % 7, minlength=7) for some in (days, days[quiet]))
    return np.asarray(days[quiet & ((weeks < 2) | (quiet_weeks < weeks))[days % 7]])


def as_sundays(day: I32, week_s: F64, holidays: I32) -> F64:
    return np.where(np.isin(day, holidays), 6 * _DAY_S + week_s % _DAY_S, week_s)
