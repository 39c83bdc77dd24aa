"""Dates and times as people and programs write them. An ambiguous one is refused."""

import re
from collections.abc import Sequence
from contextlib import suppress
from datetime import UTC, date, datetime, time
from functools import lru_cache
from typing import TypeAlias

_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_CLOCK = re.compile(
    r"[ T,]+(\d\d?):(\d\d)(?::(\d\d)(?:[.,]\d+)?)? ?([AP]M)? ?(Z|UTC|GMT|[+-]\d\d(?::?\d\d)?)?$"
)
# Seconds or milliseconds since 1970. Ten digits that start with 20 are likelier a date and an hour.
_EPOCH = re.compile(r"(?!20)1?\d{9}(?:\.\d*)?|(1\d{12})")
_ADVICE = "write it as 2026-03-02T08:30"


class TimestampError(ValueError):
    """`args` are the position of the text at fault, and what is wrong with it."""


Readings: TypeAlias = tuple[datetime | None, datetime | None]
"""The moment if days come before months, and if months come before days."""


class DateOrder:
    """01/02/2026 is read as the file's other dates are, if one of them can be read only one way."""

    def __init__(self) -> None:
        self.possible = {0, 1}
        """Which of its `Readings` every timestamp so far allows."""

    def read(self, texts: Sequence[str]) -> list[Readings]:
        readings = [_readings(text) for text in texts]
        for at, (day_first, month_first) in enumerate(readings):
            if day_first is None and month_first is None:
                raise TimestampError(
                    at, f"is not a date and time; {_ADVICE}, or call the column period"
                )
            if day_first is None or month_first is None:
                self.possible.discard(0 if day_first is None else 1)
                if not self.possible:
                    raise TimestampError(
                        at, f"has day and month in another order than the dates above it; {_ADVICE}"
                    )
        return readings

    def doubt(self, readings: Sequence[Readings]) -> TimestampError | None:
        """What is wrong with these readings if no later date settles the order."""
        for at, (day_first, month_first) in enumerate(readings if len(self.possible) > 1 else ()):
            if day_first != month_first:
                return TimestampError(at, f"could have the day or the month first; {_ADVICE}")
        return None


def parse_timestamps(texts: Sequence[str]) -> list[datetime]:
    """The moments that one file's timestamps name, with a time zone where they give one."""
    order = DateOrder()
    readings = order.read(texts)
    if doubt := order.doubt(readings):
        raise doubt
    return [moment for both in readings if (moment := both[min(order.possible)])]


def _readings(text: str) -> Readings:
    if epoch := _EPOCH.fullmatch(text):
        moment = datetime.fromtimestamp(float(text) / (1000 if epoch[1] else 1), UTC)
        return moment, moment
    try:
        moment = datetime.fromisoformat(text)
    except ValueError:
        pass
    else:
        return (moment, moment) if 1900 < moment.year < 3000 else (None, None)
    text = " ".join(text.upper().split())
    clock = _CLOCK.search(text)
    try:
        at = _time_of(clock) if clock else time()
    except ValueError:
        return None, None
    days = _dates(text[: clock.start()] if clock else text)
    first, second = (datetime.combine(day, at) if day else None for day in days)
    return first, second


def _time_of(clock: re.Match[str]) -> time:
    hour, minute, second, half, zone = clock.groups("")
    if half and not 1 <= int(hour) <= 12:
        raise ValueError
    hours = int(hour) % 12 + 12 * (half == "PM") if half else int(hour)
    offset = "Z" if zone.isalpha() else zone
    return time.fromisoformat(f"{hours:02}:{minute}:{second or '00'}{offset}")


@lru_cache(4096)
def _dates(text: str) -> tuple[date | None, date | None]:
    words = re.split(r"[-/., ]+", text.lower())
    if len(words) != 3:
        return None, None
    a, b, c = words
    if len(a) == 4 and a.isdigit():
        return _date(a, b, c), _date(a, b, c)
    if a.isalpha() or b.isalpha():
        named = _date(c, a, b) if a.isalpha() else _date(c, b, a)
        return named, named
    # With a short year, 26/03/02 could start with it too, and nothing in the file would tell.
    if len(c) != 4:
        return None, None
    return _date(c, b, a), _date(c, a, b)


def _date(year: str, month: str, day: str) -> date | None:
    with suppress(ValueError, OverflowError):
        number = _MONTHS.index(month[:3]) + 1 if month.isalpha() else int(month)
        if 1900 < int(year) < 3000:
            return date(int(year), number, int(day))
    return None
