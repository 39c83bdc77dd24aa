"""Dates and times as people, spreadsheets and programs write them. An ambiguous one is refused."""

import re
from collections.abc import Sequence
from contextlib import suppress
from datetime import UTC, date, datetime, time, timedelta
from functools import lru_cache
from typing import TypeAlias

from surefoot_engine.errors import DataError
from surefoot_engine.tables.table import Table, quote
from surefoot_engine.util.reading import current, remark

DATE = "date", "day", "trip_date", "service_date", "delivery_date"
"""The headers of a column of dates that stands beside times of day."""

_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_WEEKDAY = re.compile(r"^(?:MON|TUE|WED|THU|FRI|SAT|SUN)[A-Z]*\.?,? ")
_TIME = (
    r"(\d\d?)(?::(\d\d)(?::(\d\d)(?:[.,]\d+)?)?|(?= ?[AP]\.?M)) ?(?:([AP])\.?M\.?)? ?"
    r"(Z|UTC|GMT|[+-]\d\d(?::?\d\d)?)?$"
)
_CLOCK, _TIME_ALONE = re.compile(rf"[ T,]+{_TIME}"), re.compile(_TIME, re.IGNORECASE)
# Seconds or milliseconds since 1970. Ten digits that start with 20 are likelier a date and an hour.
_EPOCH = re.compile(r"(?!20)1?\d{9}(?:\.\d*)?|(1\d{12})")
# A spreadsheet counts days. These are the years from 1982 to 2064.
SERIAL = r"[345]\d{4}(?:[.,]\d+)?"
_SERIAL = re.compile(rf"^{SERIAL}(?: .*)?$", re.MULTILINE)
_DAY_ZERO = datetime(1899, 12, 30)
_SHARE_OF_DAY = re.compile(r"0[.,]\d{3,}")
_SHORT_YEAR = re.compile(r"^\d\d[-/.]\d\d[-/.]\d\d(?!\d).*", re.MULTILINE)
_ADVICE = "write it as 2026-03-02T08:30"
_ORDERS = "--day-first", "--month-first"


class TimestampError(ValueError):
    """`args` are the position of the text at fault, and what is wrong with it."""


Readings: TypeAlias = tuple[datetime | None, datetime | None]
"""The moment if days come before months, and if months come before days."""


class DateOrder:
    """01/02/2026 is read as the user said, or as a date of the file that has only one reading."""

    def __init__(self) -> None:
        day_first = current().day_first
        self._told = None if day_first is None else int(not day_first)
        self.possible = {0, 1} if self._told is None else {self._told}
        """Which of its `Readings` every timestamp so far allows."""
        self._guesses: dict[str, tuple[str, Readings]] = {}

    def read(self, texts: Sequence[str]) -> list[Readings]:
        readings = [_readings(text) for text in texts]
        for at, (day_first, month_first) in enumerate(readings):
            if day_first is None and month_first is None:
                raise TimestampError(
                    at, f"is not a date and time; {_ADVICE}, or call the column period"
                )
            if day_first is None or month_first is None:
                self.possible.discard(0 if day_first is None else 1)
                if not self.possible and self._told is not None:
                    raise TimestampError(at, f"is not a date with {_ORDERS[self._told]}")
                if not self.possible:
                    raise TimestampError(
                        at, f"has day and month in another order than the dates above it; {_ADVICE}"
                    )
        lines = "\n".join(texts)
        for form, how in (_SERIAL, "a spreadsheet's day number"), (_SHORT_YEAR, "the year last"):
            if found := form.search(lines):
                self._guesses.setdefault(how, (found[0], _readings(found[0])))
        return readings

    def doubt(self, readings: Sequence[Readings]) -> TimestampError | None:
        """What is wrong with these readings if no later date settles the order."""
        for at, (day_first, month_first) in enumerate(readings if len(self.possible) > 1 else ()):
            if day_first != month_first:
                advice = f"give {' or '.join(_ORDERS)}, or {_ADVICE}"
                return TimestampError(at, f"could have the day or the month first; {advice}")
        return None

    def remark_guesses(self, name: str) -> None:
        """46083 could count seconds, and 26/03/02 could start with its year."""
        for how, (text, both) in self._guesses.items():
            if moment := both[min(self.possible)]:
                remark(f"{name}: {quote(text)} is read as {moment:%Y-%m-%d %H:%M} ({how})")


def parse_timestamps(texts: Sequence[str], name: str = "table") -> list[datetime]:
    """The moments that one file's timestamps name, with a time zone where they give one."""
    order = DateOrder()
    readings = order.read(texts)
    if doubt := order.doubt(readings):
        raise doubt
    order.remark_guesses(name)
    return [moment for both in readings if (moment := both[min(order.possible)])]


def has_times_alone(table: Table, column: str) -> bool:
    """Whether a column starts with a time of day that has no date."""
    return _time_alone(next(filter(None, table.cells[column]), "")) is not None


def dated(table: Table, column: str) -> list[str]:
    """A column's cells, each time of day joined to its row's `date` if the table has that."""
    texts = table.texts(column, required=False)
    if "date" not in table:
        return texts
    days = (re.sub("[ T]0?0:00(:00)?$", "", day) for day in table.texts("date", required=False))
    times = {text: _time_alone(text) for text in set(texts)}
    return [
        f"{day} {times[text]}" if day and times[text] else text
        for day, text in zip(days, texts, strict=True)
    ]


def read_moments(tables: Sequence[Table], column: str) -> list[datetime | time | DataError | None]:
    """For all chunks of a table whose bad rows fail alone: a moment, a time of day, or None."""
    cells = [
        (table, row, text if filled else "")
        for table in tables
        for row, (text, filled) in enumerate(
            zip(dated(table, column), table.filled(column).tolist(), strict=True)
        )
    ]
    places = {text: (table, row) for table, row, text in reversed(cells) if text}

    def error(text: str, complaint: str, table: Table, row: int) -> DataError:
        return table.error(row, column, f"{quote(text)} {complaint}")

    known: dict[str, datetime | time | None] = {text: _time_alone(text) for text in places}
    known |= {
        text: datetime.now(UTC).replace(microsecond=0) for text in places if text.lower() == "now"
    }
    full = [text for text in reversed(places) if _has_time(text) and any(_readings(text))]
    try:
        known.update(zip(full, parse_timestamps(full, tables[0].name), strict=True))
    except TimestampError as fault:
        text = full[fault.args[0]]
        raise error(text, fault.args[1], *places[text]) from None
    complaint = "is not a time such as 09:30 or 2026-03-02T09:30"
    return [
        (known[text] or error(text, complaint, table, row)) if text else None
        for table, row, text in cells
    ]


def _has_time(text: str) -> bool:
    """A date alone would pass for its midnight."""
    return bool(re.search(r"(?i):|T\d|[AP]\.?M\b|^\d+[.,]\d+$", text) or _EPOCH.fullmatch(text))


def _time_alone(text: str) -> time | None:
    if _SHARE_OF_DAY.fullmatch(text):
        return _from_serial(text).time()
    with suppress(ValueError):
        if clock := _TIME_ALONE.fullmatch(" ".join(text.upper().split())):
            return _time_of(clock)
    return None


def _from_serial(text: str) -> datetime:
    return _DAY_ZERO + timedelta(seconds=round(86_400 * float(text.replace(",", "."))))


def _readings(text: str) -> Readings:
    if epoch := _EPOCH.fullmatch(text):
        moment = datetime.fromtimestamp(float(text) / (1000 if epoch[1] else 1), UTC)
        return moment, moment
    if _SERIAL.fullmatch(text) and " " not in text:
        return (moment := _from_serial(text)), moment
    try:
        moment = datetime.fromisoformat(text)
    except ValueError:
        pass
    else:
        return (moment, moment) if 1900 < moment.year < 3000 else (None, None)
    text = _WEEKDAY.sub("", " ".join(text[:100].upper().split()))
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
    hours = int(hour) % 12 + 12 * (half == "P") if half else int(hour)
    offset = "Z" if zone.isalpha() else zone
    return time.fromisoformat(f"{hours:02}:{minute or '00'}:{second or '00'}{offset}")


@lru_cache(4096)
def _dates(text: str) -> tuple[date | None, date | None]:
    if re.fullmatch(SERIAL, text):
        return (day := _from_serial(text).date()), day
    words = re.split(r"[-/., 年月]+", text.lower().rstrip(".日"))
    if len(words) != 3:
        return None, None
    a, b, c = words
    if len(a) == 4 and a.isdigit():
        return _date(a, b, c), _date(a, b, c)
    if len(c) == 2 and c.isdecimal():
        c = ("20" if c < "70" else "19") + c
    if a.isalpha() or b.isalpha():
        named = _date(c, a, b) if a.isalpha() else _date(c, b, a)
        return named, named
    return _date(c, b, a), _date(c, a, b)


def _date(year: str, month: str, day: str) -> date | None:
    with suppress(ValueError, OverflowError):
        number = _MONTHS.index(month[:3]) + 1 if month.isalpha() else int(month)
        if 1900 < int(year) < 3000:
            return date(int(year), number, int(day))
    return None
