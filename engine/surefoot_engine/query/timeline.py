"""A pace as a change of clock: how far through the network's times a trip is, minute by minute."""

import bisect
import math
from datetime import datetime
from functools import partial

import numpy as np

from surefoot_engine.errors import InvalidArgumentError
from surefoot_engine.kernels.pace import add_up_work
from surefoot_engine.network.pace import KNOT_S, KNOTS, Pace
from surefoot_engine.network.schedule import find_zone
from surefoot_engine.util.arrays import F64

_TICK_S = 60
"""The pace is steady within each minute of the clock, whenever the trip left."""
_TICKS_A_DAY = 86_400 // _TICK_S
_FIRST_SPAN_S = 3 * 3600.0
_MONDAY_S = 4 * 86_400
"""From the Unix epoch, a Thursday, to the next Monday."""


def unix_time_s(pace: Pace, moment: datetime) -> float:
    """A `moment` without a time zone is on the network's own clock."""
    if not 2 <= moment.year <= 9998:
        raise InvalidArgumentError(f"{moment} is out of range", "depart_at")
    zone = moment.tzinfo if moment.utcoffset() is not None else find_zone(pace.time_zone)
    return moment.replace(tzinfo=zone).timestamp()


def work_by_minute(
    pace: Pace, depart_s: float, origins: F64, destinations: F64, span_s: float
) -> tuple[F64, F64]:
    """Times after leaving that reach past `span_s`, and for each trip the work done by then."""
    first = math.floor(depart_s / _TICK_S)
    starts_s = np.arange(first, first + math.ceil(span_s / _TICK_S) + 2.0) * _TICK_S
    knots = (starts_s + _offsets_s(pace, starts_s) + (_TICK_S / 2 - _MONDAY_S)) / KNOT_S
    least, most = math.floor(knots.min()), math.floor(knots.max())
    logs = pace.log_pace(origins, destinations, np.arange(least, most + 2) % KNOTS)
    clock_s = np.zeros(len(starts_s) + 1)
    np.add(starts_s, _TICK_S - depart_s, out=clock_s[1:])
    work_s = np.empty((len(origins), len(clock_s)))
    add_up_work(logs, knots - least, clock_s, work_s)
    return clock_s, work_s


def _offsets_s(pace: Pace, times_s: F64) -> F64 | float:
    """From UTC to the wall clock, which may change on the way."""
    zone = find_zone(pace.time_zone)

    def offset_s(time_s: float) -> float:
        offset = datetime.fromtimestamp(time_s, zone).utcoffset()
        return offset.total_seconds() if offset else 0.0

    def has_offset(wanted_s: float, time_s: float) -> bool:
        return offset_s(time_s) == wanted_s

    # No zone changes twice within a day, so a change is looked for only in a day that has one.
    if len(times_s) <= _TICKS_A_DAY and has_offset(steady := offset_s(times_s[0]), times_s[-1]):
        return steady
    offsets_s = np.empty(len(times_s))
    for start in range(0, len(times_s), _TICKS_A_DAY):
        day_s = times_s[start : start + _TICKS_A_DAY].tolist()
        first, last = offset_s(day_s[0]), offset_s(day_s[-1])
        changed = partial(has_offset, last)
        change = 0 if first == last else bisect.bisect(day_s, False, key=changed)
        offsets_s[start : start + change] = first
        offsets_s[start + change : start + len(day_s)] = last
    return offsets_s


class Timeline:
    """That of one trip. It is worked out only as far as it is asked about."""

    def __init__(self, pace: Pace, depart_s: float, origin: F64, destination: F64) -> None:
        self._trip = pace, depart_s, origin[None], destination[None]
        self._extend(_FIRST_SPAN_S)

    def reaching(self, clock_s: float = 0.0, work_s: float = 0.0) -> tuple[F64, F64]:
        """Times on the clock and the work done by then, at least that far."""
        while self._clock_s[-1] <= clock_s or self._work_s[-1] <= work_s:
            self._extend(max(4 * self._clock_s[-1], clock_s))
        return self._clock_s, self._work_s

    def _extend(self, span_s: float) -> None:
        self._clock_s, (self._work_s,) = work_by_minute(*self._trip, span_s)
