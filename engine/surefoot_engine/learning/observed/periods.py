"""What was observed together, and which set of travel times it belongs to."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from datetime import UTC, datetime, timedelta, tzinfo
from statistics import mode
from typing import NamedTuple

import numpy as np

from surefoot_engine import limits
from surefoot_engine.errors import DataError
from surefoot_engine.network.pace import KNOT_S, KNOTS, Pace
from surefoot_engine.network.schedule import Schedule, find_zone, minute_of_week
from surefoot_engine.tables import Table
from surefoot_engine.tables.timestamps import TimestampError, parse_timestamps
from surefoot_engine.util.arrays import F64, I32
from surefoot_engine.util.numbering import Numbering

_SECONDS = re.compile(r":(?<=\d:\d\d:)[0-5]\d(?:[.,]\d+)?(?!\d)")


class Period(NamedTuple):
    label: str
    """The user's own label, or when the period starts. Empty if the table tells neither."""
    time_set: str | None
    week_s: tuple[float, ...] = ()
    """Its middle, in seconds since Monday began, if known. An hour of any day has seven."""


_UNTIMED = Period("", None)
_MONDAY = datetime(2024, 1, 1)


class When(NamedTuple):
    """The cells of one row that place it in time. Each may be empty."""

    period: str
    timestamp: str
    time_set: str
    hour_of_day: str


def pace_in(periods: Sequence[Period], pace: Pace) -> F64:
    """The whole network's pace in each period. It is NaN where the period's time is not known."""
    knots_s = KNOT_S * np.arange(KNOTS)
    logs = (
        np.interp(p.week_s or np.nan, knots_s, pace.week, period=KNOTS * KNOT_S) for p in periods
    )
    return np.exp([each.mean() for each in logs])


@dataclass
class Calendar:
    """Numbers the periods of any number of files."""

    schedule: Schedule | None = None
    period_s: float = limits.DEFAULT_PERIOD_S
    time_zone: str | None = None
    """The schedule's, if there is one."""
    periods: dict[Period, int] = field(default_factory=dict)
    _has_zones: bool | None = None

    def __post_init__(self) -> None:
        limits.check_range(self.period_s, 1, limits.MAX_BUDGET_S, "period_s", " s")
        self.time_zone = self.schedule.time_zone if self.schedule else self.time_zone

    def shortened(self, timestamps: list[str]) -> list[str]:
        """Without their seconds, where those decide nothing: far fewer are then left to parse."""
        short = _SECONDS.sub("", "\n".join(timestamps)).split("\n")
        return short if self.period_s % 60 == 0 and len(short) == len(timestamps) else timestamps

    def number(self, cells: list[When], name: str, *, utc: bool) -> I32:
        """The period of each of one file's `cells`. A `TimestampError` indexes them."""
        texts = Numbering()
        stamped = [at for at, when in enumerate(cells) if when.timestamp]
        which = texts.of(cells[at].timestamp for at in stamped)
        try:
            moments = self._local(parse_timestamps(list(texts), name), utc)
        except TimestampError as error:
            at, complaint = error.args
            raise TimestampError(stamped[int(np.argmax(which == at))], complaint) from None
        timed = dict(zip(texts, self._periods_of(moments), strict=True))
        numbers = []
        for label, timestamp, time_set, hour in cells:
            when = self._hour(int(float(hour))) if hour else timed.get(timestamp, _UNTIMED)
            numbers.append(self._numbered(when, label, time_set))
        return np.array(numbers, np.int32)

    def number_moments(
        self, unix_s: F64, zone: tzinfo | None, label: I32, time_set: I32, words: list[str]
    ) -> I32:
        """The period of each moment, which may be NaN. Its label and its set index `words`."""
        grain_s = 60 if self.period_s % 60 == 0 else 1
        ticks, tick = np.unique(unix_s // grain_s * grain_s, return_inverse=True)
        known = ticks[~np.isnan(ticks)].tolist()
        timed = self._periods_of([datetime.fromtimestamp(at_s, zone or UTC) for at_s in known])
        timed.append(_UNTIMED)
        pairs, pair = np.unique(label.astype(np.int64) * len(words) + time_set, return_inverse=True)
        cells, cell = np.unique(tick * len(pairs) + pair, return_inverse=True)
        numbers = []
        for key in cells.tolist():
            own_label, own_set = divmod(int(pairs[key % len(pairs)]), len(words))
            when = timed[key // len(pairs)]
            numbers.append(self._numbered(when, words[own_label], words[own_set]))
        return np.array(numbers, np.int32)[cell]

    def check_columns(self, table: Table, timestamp: str) -> None:
        if self.schedule and not any(c in table for c in (timestamp, "time_set", "hour_of_day")):
            raise DataError(
                f"{table.name}: sets of travel times need a column timestamp, or else time_set"
            )

    def _numbered(self, when: Period, label: str, time_set: str) -> int:
        """A row's own label and set win over those of its time."""
        period = Period(
            label or when.label, time_set or when.time_set, () if label else when.week_s
        )
        return self.periods.setdefault(period, len(self.periods))

    def _hour(self, hour: int) -> Period:
        """An hour of every day belongs to the set that has it on most days."""
        middles = [_MONDAY + timedelta(days=day, hours=hour + 0.5) for day in range(7)]
        time_set = mode(map(self.schedule.set_at, middles)) if self.schedule else None
        return Period(f"{hour:02}:00", time_set, tuple(60.0 * minute_of_week(m) for m in middles))

    def _local(self, moments: list[datetime], utc: bool) -> list[datetime]:
        """The moments on the zone's clock, or else all in UTC or all without a zone."""
        zone = find_zone(self.time_zone) if self.time_zone else None
        for at, moment in enumerate(moments):
            if moment.tzinfo is None:
                moment = moment.replace(tzinfo=UTC if utc else zone)
            has_zone = moment.tzinfo is not None
            if self._has_zones not in (None, has_zone):
                raise TimestampError(
                    at, f"has {'a' if has_zone else 'no'} time zone, unlike the timestamps above it"
                )
            self._has_zones = has_zone
            moments[at] = moment.astimezone(zone or UTC) if has_zone else moment
        return moments

    def _periods_of(self, moments: list[datetime]) -> list[Period]:
        """Periods start on the local hour, and the hour that autumn repeats is two of them."""
        known: dict[tuple[float, timedelta | None], tuple[str, float]] = {}
        periods = []
        for moment in moments:
            clock_s = moment.toordinal() * 86_400 + moment.hour * 3600 + moment.minute * 60
            count, into_s = divmod(clock_s + moment.second, self.period_s)
            key = count, moment.utcoffset()
            if key not in known:
                start = moment.replace(microsecond=0) - timedelta(seconds=into_s)
                middle_s = 60 * minute_of_week(start) + start.second + self.period_s / 2
                known[key] = start.replace(fold=moment.fold).isoformat(), middle_s
            label, middle_s = known[key]
            time_set = self.schedule.set_at(moment) if self.schedule else None
            periods.append(Period(label, time_set, (middle_s,)))
        return periods
