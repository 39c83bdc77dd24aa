"""Which named set of travel times is in force at each time of the week."""

import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from datetime import datetime
from functools import cached_property
from zoneinfo import ZoneInfo

import numpy as np

from surefoot_engine import limits
from surefoot_engine.errors import InvalidArgumentError
from surefoot_engine.util.arrays import I32, frozen

DAY_MIN = 24 * 60
WEEK_MIN = 7 * DAY_MIN

_DAYS = ("monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday")
_CLOCK = r"(\d\d?)(?::([0-5]\d))?"
_RANGE = re.compile(rf"(?P<days>[a-z,-]*?),? ?(?P<hours>(?:{_CLOCK}-{_CLOCK}(?:,|$))*)")


def find_zone(name: str) -> ZoneInfo:
    try:
        return ZoneInfo(name)
    except (LookupError, ValueError, OSError, TypeError):
        raise InvalidArgumentError(
            f"must be an IANA time zone such as Europe/Lisbon or UTC, not {name!r:.80}", "time_zone"
        ) from None


def minute_of_week(local: datetime) -> int:
    """Minutes on the wall clock since Monday began."""
    return local.weekday() * DAY_MIN + local.hour * 60 + local.minute


@dataclass(frozen=True)
class Schedule:
    """`Schedule("Europe/Lisbon", {"rush": "Mon-Fri 07:00-10:00; Sat 10-12", "night": "22-06"})`.

    Times are on the zone's wall clock, so they follow daylight saving. A range holds its start
    and not its end; one that passes midnight belongs to the day on which it starts. Where sets
    overlap, the first wins, and where none applies, the network's default times do.
    """

    time_zone: str
    sets: Mapping[str, str]

    def __post_init__(self) -> None:
        find_zone(self.time_zone)
        if not isinstance(self.sets, Mapping) or not 1 <= len(self.sets) <= limits.MAX_TIME_SETS:
            raise InvalidArgumentError(
                f"give 1 to {limits.MAX_TIME_SETS} names, each with its times of the week", "sets"
            )
        object.__setattr__(self, "sets", dict(self.sets))
        for number, name in enumerate(self.sets):
            if not isinstance(name, str) or not name.strip():
                raise InvalidArgumentError(f"a set needs a name, not {name!r}", "sets")
            if number not in self.by_minute:
                raise InvalidArgumentError(
                    f"{name!r:.80} would never apply, as the sets before it take all its times",
                    "sets",
                )

    @cached_property
    def by_minute(self) -> I32:
        """For each minute of the week, the position of its set in `sets`, or -1."""
        table = np.full(WEEK_MIN, -1)
        for number, when in reversed(list(enumerate(self.sets.values()))):
            for start, stop in _spans(when):
                table[np.arange(start, stop) % WEEK_MIN] = number
        return frozen(table, np.int32)

    def set_at(self, moment: datetime) -> str | None:
        """The set in force. A `moment` without a time zone is a time on the schedule's clock."""
        if moment.utcoffset() is not None:
            try:
                moment = moment.astimezone(find_zone(self.time_zone))
            except OverflowError:
                raise InvalidArgumentError(f"{moment} is out of range", "depart_at") from None
        number = int(self.by_minute[minute_of_week(moment)])
        return None if number < 0 else list(self.sets)[number]


def _spans(when: str) -> Iterator[tuple[int, int]]:
    """Ranges of minutes from Monday's start, which may run past the end of the week."""
    try:
        for part in str.split(when, ";"):
            tidied = re.sub(r" ?([,-]) ?", r"\1", " ".join(part.replace("–", "-").lower().split()))
            found = _RANGE.fullmatch(tidied)
            if not found or not tidied:
                raise ValueError
            for hours in (found["hours"] or "0-24").split(","):
                start, stop = map(_minutes, hours.split("-"))
                if start in (stop, DAY_MIN):
                    raise ValueError
                stop += DAY_MIN * (stop < start)
                for day in _days(found["days"]):
                    yield day * DAY_MIN + start, day * DAY_MIN + stop
    except (ValueError, TypeError):
        raise InvalidArgumentError(
            "must be days, times or both, such as 'Mon-Fri 07:00-10:00', 'Sat,Sun' or "
            f"'22:00-06:00', not {when!r:.80}",
            "sets",
        ) from None


def _minutes(clock: str) -> int:
    hour, _, minute = clock.partition(":")
    minutes = 60 * int(hour) + int(minute or 0)
    if minutes > DAY_MIN:
        raise ValueError
    return minutes


def _days(text: str) -> Sequence[int]:
    days: list[int] = []
    for span in (text or "mon-sun").split(","):
        first, last = map(_day, span.split("-") if "-" in span else (span, span))
        days += [(first + later) % 7 for later in range((last - first) % 7 + 1)]
    return days


def _day(word: str) -> int:
    (day,) = (day for day, name in enumerate(_DAYS) if len(word) > 1 and name.startswith(word))
    return day
