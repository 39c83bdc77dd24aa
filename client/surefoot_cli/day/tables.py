"""Tables of stops, orders and vans. They are read before the network's clock is known."""

import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import datetime, time
from pathlib import Path
from typing import Any

import numpy as np

from surefoot.results import Place
from surefoot_cli import columns
from surefoot_cli.day.workday import OnTheClock, When, Workday
from surefoot_engine import limits
from surefoot_engine.errors import DataError
from surefoot_engine.internal import DATE, Table, read_moments, read_table

_PAST_MIDNIGHT = re.compile(r"(2[4-9]|[34]\d)(:\d\d(:\d\d)?)")
_DURATION = re.compile(r"(?i)[-\d., ]*\d ?(d|h|m|s)[a-z]*([\d., ]+[a-z]+)*")
_BETWEEN = re.compile(r"\s+(?:-|to)\s+|\s*[–—]\s*|(?<=[\dMm])-(?=\d\d?(?::\d\d| ?[AaPp]))|^-|-$")
_COUNTED = (
    "pallets",
    "boxes",
    "parcels",
    "packages",
    "items",
    "units",
    "m3",
    "l",
    "litres",
    "liters",
)


def _times(*words: str) -> list[str]:
    return [f"{word}{end}_?" for end in ("", "_time") for word in words]


def _amounts(*words: str) -> list[str]:
    return [*words, *(f"{word}_{unit}" for word in words for unit in _COUNTED), *_COUNTED[:5]]


_SERVICE = "service", "service_duration", "stop_duration", "duration", "dwell", "unloading"
_WINDOWS = "window", "time_window", "tw"
_STOPS = {
    "id": ["id", "stop", "stop_id", "order", "order_id", "order_no", "name", "customer"],
    "opens_s": _times(
        *("earliest", "earliest_arrival", "opens", "open", "ready", "not_before", "time_from"),
        *(f"{w}_{end}" for w in _WINDOWS for end in ("start", "open", "opens", "from", "early")),
        *("from", "start"),
    ),
    "closes_s": _times(
        *("latest", "latest_arrival", "closes", "close", "due", "deadline", "arrive_by", "time_to"),
        *(f"{w}_{end}" for w in _WINDOWS for end in ("end", "close", "closes", "to", "late")),
        *("until", "to", "end"),
    ),
    "span": [*_WINDOWS, "delivery_window", "slot", "time_slot"],
    "service_s": _times(*_SERVICE),
    "service_sd_s": [f"{w}_{end}_?" for w in ("service", "service_time") for end in ("sd", "std")],
    "date": DATE,
    **columns.place_headers("place", ("place", "node", "location"), bare=True),
}
_ORDERS = _STOPS | {"amount_kg": _amounts("load", "demand", "weight", "quantity", "qty", "volume")}
_VANS = {
    "id": ["id", "van", "van_id", "vehicle", "vehicle_id", "name", "driver"],
    "opens_s": _times("start", "shift_start", "starts", "earliest", "from"),
    "closes_s": _times("end", "shift_end", "ends", "latest", "back_by", "until", "to"),
    "span": ["shift", "hours"],
    "amount_kg": _amounts("capacity", "max_load", "payload", "max_weight"),
    "date": DATE,
    **columns.place_headers("place", ("depot", "place", "node", "location"), bare=True),
}
_MATTERS = r"(.*_)?(window|earliest|latest|deadline|shift|{})(_.*)?"
_COLUMN_OF_FIELD = {
    **dict.fromkeys(("earliest_s", "start_s"), "opens_s"),
    **dict.fromkeys(("latest_s", "end_s"), "closes_s"),
    **dict.fromkeys(("load", "capacity"), "amount_kg"),
    "depot": "place",
}


@dataclass(frozen=True)
class Row:
    """A stop, an order or a van. One with a `fault` has only its id and its other cells."""

    table: Table
    row: int
    id: str
    others: Mapping[str, str]
    fault: DataError | None = None
    place: Place = ""
    opens: When = None
    closes: When = None
    service_s: float | None = None
    service_sd_s: float | None = None
    amount: float | None = None
    """An order's load, or a van's capacity."""

    def error(self, field: str, message: str) -> DataError:
        """`field` is the engine's name for what is wrong, or a column."""
        column = _COLUMN_OF_FIELD.get(field, field)
        if column == "place" and isinstance(self.place, tuple):
            column = "place_lat"
        return self.table.error(self.row, column, message)

    def window_s(self, day: Workday, what: str = "window") -> tuple[float | None, float | None]:
        opens_s, closes_s = day.window_s(self.opens, self.closes)
        for column, time_s in ("opens_s", opens_s), ("closes_s", closes_s):
            if abs(time_s or 0) > limits.MAX_BUDGET_S:
                days = limits.MAX_BUDGET_S / 86_400
                raise self.error(
                    column, f"is over {days:g} days from the start, which is on {day.day}"
                )
        if opens_s is not None and closes_s is not None and closes_s < opens_s:
            hint = "; past midnight, write 25:30 or give the date" * (day.zero is not None)
            times = f"closes at {day.text(closes_s)}, before it opens at {day.text(opens_s)}"
            if what == "shift":
                times = times.replace("closes", "ends").replace("opens", "starts")
            raise self.error("closes_s", f"the {what} {times}{hint}")
        return opens_s, closes_s

    def as_stop(self, day: Workday) -> dict[str, Any]:
        """The arguments of a `Stop`."""
        earliest_s, latest_s = self.window_s(day)
        window = {"earliest_s": earliest_s, "latest_s": latest_s}
        service = {"service_s": self.service_s or 0.0, "service_sd_s": self.service_sd_s or 0.0}
        return {"place": self.place, "id": self.id, **window, **service}


def read_stops(path: Path) -> list[Row]:
    """With room for an origin and an end."""
    return _whole(_read(path, _STOPS, "stops", limits.MAX_STOPS, "service", spare=2))


def read_orders(path: Path) -> list[Row]:
    """A bad row is kept, with its fault, so that it fails alone."""
    return _read(path, _ORDERS, "orders", limits.MAX_ORDERS, "service|load|demand")


def read_vans(path: Path) -> list[Row]:
    return _whole(_read(path, _VANS, "vehicles", limits.MAX_VANS, "capacity|count"))


def amount_unit(rows: Sequence[Row]) -> str | None:
    """What the loads or capacities count. It is empty if the header does not say."""
    if "amount_kg" not in (table := rows[0].table):
        return None
    words = re.findall(r"[^\W_]+", table.labels["amount_kg"].lower())
    return "kg" if table.units.get("amount_kg") else words[-1] if words[-1] in _COUNTED else ""


def in_unit_of(orders: Sequence[Row], rows: Sequence[Row]) -> list[Row]:
    """With weights in the orders' own unit, which is then also that of a header without one."""
    unit_kg = orders[0].table.scales.get("amount_kg", 1.0)
    scales = (unit_kg if row.table.units.get("amount_kg") else 1.0 for row in rows)
    return [
        replace(row, amount=row.amount and float(f"{row.amount / scale:.12g}"))
        for row, scale in zip(rows, scales, strict=True)
    ]


def _whole(rows: list[Row]) -> list[Row]:
    for row in rows:
        if row.fault:
            raise row.fault
    return rows


def _read(
    path: Path,
    headers: Mapping[str, Sequence[str]],
    what: str,
    most: int,
    matters: str,
    spare: int = 0,
) -> list[Row]:
    tables: list[Table] = []
    for table in read_table(path, (), list(headers), aliases=headers, keep_others=True):
        if (room := most + spare - sum(map(len, tables))) < len(table):
            where = f"{table.name}, {table.unit} {table.lines[room]}"
            raise DataError(f"{where}: there are more {what} than the limit of {most:,}")
        _check_header(table, headers, matters)
        tables.append(_with_both_ends(table))
    if not any(map(len, tables)):
        raise DataError(f"{path}: there are no {what} below the header")
    rows, windows = [], zip(_whens(tables, "opens_s"), _whens(tables, "closes_s"), strict=True)
    for table in tables:
        cells = zip(
            columns.places(table, "place"),
            *(
                table.numbers_or_errors(f"service{x}_s", 0, limits.MAX_SERVICE_S)
                for x in ("", "_sd")
            ),
            table.numbers_or_errors("amount_kg", 0, limits.MAX_LOAD),
            strict=True,
        )
        names = table.texts("id", required=False)
        for at, (others, (place, *numbers)) in enumerate(zip(table.others(), cells, strict=True)):
            values: list[Any] = [place, *next(windows), *numbers]
            fault = next((value for value in values if isinstance(value, DataError)), None)
            name = names[at] or f"{table.unit} {table.lines[at]}"
            if not names[at] and what != "vehicles" and isinstance(place, str):
                name = place
            rows.append(Row(table, at, name, others, fault, *([] if fault else values)))
    return rows


def _check_header(table: Table, headers: Mapping[str, Sequence[str]], matters: str) -> None:
    if "place" not in table and not ("place_lat" in table and "place_lon" in table):
        lacking = f"no column {headers['place'][0]}, nor lat and lon"
        raise DataError(f"{table.name}: the header has {lacking}; {table.found()}")
    why = "it looks as if it mattered, but is not understood; rename it as --help does"
    table.refuse_unread(_MATTERS.format(matters), why)


def _with_both_ends(table: Table) -> Table:
    """One column of 09:00-10:00 stands for two."""
    if "span" not in table:
        return table
    if "opens_s" in table or "closes_s" in table:
        label = table.labels["span"]
        raise DataError(f"{table.name}, column {label}: give this or its two ends, not both")
    parts = [_BETWEEN.split(text, 1) for text in table.texts("span", required=False)]
    # A time alone would be in doubt, so it stays whole and is refused as no time.
    pairs = [part if len(part) == 2 else [part[0] and f"{part[0]} alone", ""] for part in parts]
    ends = "opens_s", "closes_s"
    return replace(
        table,
        cells={**table.cells, **{end: [x[k].strip() for x in pairs] for k, end in enumerate(ends)}},
        labels={**table.labels, **dict.fromkeys(ends, table.labels["span"])},
        scales={**table.scales, **dict.fromkeys(ends, float("nan"))},
    )


def _whens(tables: Sequence[Table], column: str) -> Iterator[When | DataError]:
    """A header with a unit holds durations. Otherwise a cell is a clock time, unless it has one."""
    bounds = -limits.MAX_BUDGET_S, limits.MAX_BUDGET_S
    if not tables[0].lacks_unit(column):
        for table in tables:
            yield from table.numbers_or_errors(column, *bounds)
        return
    texts = [table.texts(column, required=False) for table in tables]
    wrapped = [
        replace(table, cells={**table.cells, column: list(map(_before_midnight, cells))})
        for table, cells in zip(tables, texts, strict=True)
    ]
    moments = iter(read_moments(wrapped, column))
    for table, cells in zip(tables, texts, strict=True):
        for row, (text, moment) in enumerate(zip(cells, moments, strict=False)):
            if isinstance(moment, time | datetime):
                yield OnTheClock(moment, int(_before_midnight(text) != text))
            elif _DURATION.fullmatch(text):
                yield table.take(np.array([row])).numbers_or_errors(column, *bounds)[0]
            elif moment and text.isdecimal():
                advice = f"write 09:30 for the clock, or {text}s or {text}m for after leaving"
                yield table.error(row, column, f"'{text[:40]}' has no unit; {advice}")
            else:
                yield moment


def _before_midnight(text: str) -> str:
    late = _PAST_MIDNIGHT.fullmatch(text)
    return f"{int(late[1]) - 24}{late[2]}" if late else text
