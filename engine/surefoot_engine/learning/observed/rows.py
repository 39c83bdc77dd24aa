"""Tables of observations as flat arrays, with an account of the rows that are set aside."""

import re
from collections import defaultdict
from collections.abc import Callable
from dataclasses import dataclass, replace
from itertools import chain, count
from typing import Any

import numpy as np

from surefoot_engine import limits
from surefoot_engine.errors import DataError
from surefoot_engine.learning.observed.clock import with_whole_timestamps
from surefoot_engine.learning.observed.headers import ROADS
from surefoot_engine.learning.observed.ledger import Ledger, Sources, check_rows, listed
from surefoot_engine.learning.observed.periods import Calendar, Period, When
from surefoot_engine.tables import Table, read_table
from surefoot_engine.tables.table import quote
from surefoot_engine.tables.timestamps import TimestampError
from surefoot_engine.util.arrays import F32, F64, I32, Ints
from surefoot_engine.util.numbering import Numbering, remark_lookalikes
from surefoot_engine.util.reading import remark

_WHEN = ("period", "timestamp", "utc_timestamp", "time_set", "hour_of_day")
_HOUR = re.compile(r"(?:(?:[01]?[0-9]|2[0-3])(?:\.0+)?)?")
# What a division by a zero time or speed leaves in a table.
_ENDLESS = frozenset(("inf", "-inf", "Inf", "-Inf", "Infinity", "-Infinity", "#DIV/0!"))


@dataclass(eq=False)
class Rows(Ledger):
    """One entry a row. A row has a time, or else a speed; NaN stands for what it lacks.

    A column that no row has takes no memory, and is read-only.
    """

    tail: I32
    head: I32
    """Indexes into `node_ids`."""
    time_s: F64
    speed_mps: F64
    spread: F32
    """For a row that sums up many vehicles, their standard deviation over their mean."""
    length_m: F64
    period: I32
    """Indexes into `periods`."""
    node_ids: list[str]
    periods: list[Period]
    paths: list[str]
    """The cells of the column `nodes`, or nothing if no table has it."""


def read_rows(
    sources: Sources, calendar: Calendar | None, progress: Callable[[int], object] | None = None
) -> Rows:
    """Without a `calendar`, all rows are of one period. `progress` is told the rows read."""
    nodes, timed, calendar = Numbering(), calendar is not None, calendar or Calendar()
    ends, periods, untimed, files = [], [], [], []
    values: tuple[list[Any], ...] = [], [], [], []
    lines: list[Ints] = []
    paths: list[str] = []
    total = 0
    for source in listed(sources):
        cells: defaultdict[tuple[str, ...], int] = defaultdict(count().__next__)
        whens, chunks = [], len(lines)
        for table in read_table(source, ("from", "to"), list(ROADS), aliases=ROADS):
            table = with_whole_timestamps(table)
            pairs = zip(*(table.texts(end, required=False) for end in ("from", "to")), strict=True)
            ends.append(nodes.of(chain.from_iterable(pairs)))
            for chunks_of_one, column in zip(values, _values(table), strict=True):
                chunks_of_one.append(column)
            lines.append(table.lines.astype(np.uint32))
            columns = _time_columns(table, calendar) if timed else ("", "", "", "")
            table.without(*{*_WHEN} - {*columns}, *() if columns[1] else ("date", "time_of_day"))
            labels, stamps, names, hours = (
                table.texts(column, required=False) for column in columns
            )
            texts = zip(labels, calendar.shortened(stamps), names, hours, strict=True)
            whens.append(np.fromiter(map(cells.__getitem__, texts), np.int32, len(table)))
            if "nodes" in table:
                paths += [""] * (total - len(paths)) + table.texts("nodes", required=False)
            total += len(table)
            check_rows(table.name, total)
            if progress:
                progress(total)
        which, distinct = np.concatenate(whens), [When(*texts) for texts in cells]
        try:
            periods.append(
                calendar.number(distinct, table.name, utc=columns[1] == "utc_timestamp")[which]
            )
        except TimestampError as error:
            at, complaint = error.args
            whole = replace(table, lines=np.concatenate(lines[chunks:], dtype=np.int64))
            message = f"{quote(distinct[at].timestamp)} {complaint}"
            raise whole.error(int(np.argmax(which == at)), columns[1], message) from None
        blank = np.array([not (w.period or w.timestamp or w.hour_of_day) for w in distinct], bool)
        untimed.append(blank[which] & ~blank.all())
        files.append((table.name, total))

    tail, head = np.concatenate(ends).reshape(-1, 2).T
    ends.clear()
    time_s, speed_mps, spread, length_m = map(_joined, values)
    paths += [""] * (total - len(paths)) if paths else []
    rows = Rows(
        *(tail, head, time_s, speed_mps, spread, length_m),
        period=np.concatenate(periods),
        line=np.concatenate(lines),
        usable=np.ones(total, np.bool_),
        node_ids=list(nodes),
        periods=list(calendar.periods),
        paths=paths,
        files=files,
    )
    remark_lookalikes(rows.name, nodes)
    rows.drop((tail == nodes.get("", -1)) | (head == nodes.get("", -1)), "a node is missing")
    rows.drop(np.concatenate(untimed), "the period or timestamp is missing")
    _drop_impossible(rows)
    rows.require_some()
    return rows


def remark_other_zone(given: str | None, of_network: str | None) -> None:
    if given not in (None, of_network):
        remark(f"The time zone {given} is not used: times on single roads have the network's.")


def _time_columns(table: Table, calendar: Calendar) -> tuple[str, str, str, str]:
    """The columns that make a `When`. Times that decide nothing are left unread."""
    stamp = "utc_timestamp" if "utc_timestamp" in table else "timestamp"
    calendar.check_columns(table, stamp)
    if "period" in table and not calendar.schedule:
        return "period", "", "time_set", ""
    if stamp in table:
        return "period", stamp, "time_set", ""
    texts = table.texts("hour_of_day", required=False)
    good = np.fromiter(map(bool, map(_HOUR.fullmatch, texts)), np.bool_, len(table))
    table.check(good, "hour_of_day", "must be a whole hour from 0 to 23")
    return "period", "", "time_set", "hour_of_day"


def _joined(chunks: list[Any]) -> Any:
    """Lets go of the chunks, so that only one column at a time is held twice."""
    rows = sum(map(len, chunks))
    is_empty = all(chunk.strides == (0,) or not len(chunk) for chunk in chunks)
    column = np.broadcast_to(np.nan, rows) if is_empty else np.concatenate(chunks)
    chunks.clear()
    return column


def _values(table: Table) -> tuple[F64, F64, F32, F64]:
    """Times, speeds, spreads and lengths, in seconds and metres."""
    if "time_s" not in table and "speed_kph" not in table:
        raise DataError(
            f"{table.name}: the header has no time or speed with its unit; use one of time_s, "
            f"time_min, speed_kph, speed_mph, speed_mps; {table.found()}"
        )
    if "time_s" in table and "speed_kph" in table:
        table = table.without(*[*filter(table.lacks_unit, ("speed_kph", "time_s"))][:1])
    for value, spread_column in ("time_s", "sd_s"), ("speed_kph", "speed_sd_kph"):
        table = table if value in table else table.without(spread_column)
    if table.lacks_unit("sd_s"):
        table = replace(table, scales={**table.scales, "sd_s": table.scales.get("time_s", 1.0)})
    time_s, speed_kph = finite_numbers(table, "time_s"), finite_numbers(table, "speed_kph")
    by_speed = np.isnan(time_s)
    speed_mps, length_m = (
        np.where(by_speed, speed_kph / 3.6, np.nan),
        finite_numbers(table, "length_m"),
    )
    with np.errstate(all="ignore"):
        of_speeds = finite_numbers(table, "speed_sd_kph") / speed_kph
        spread = np.where(by_speed, of_speeds, finite_numbers(table, "sd_s") / time_s)
    spread[np.isnan(spread)] = 0
    time_s, speed_mps, length_m = (
        np.broadcast_to(np.nan, len(table)) if np.isnan(column).all() else column
        for column in (time_s, speed_mps, length_m)
    )
    return time_s, speed_mps, spread.clip(-1e30, 1e30).astype(np.float32), length_m


def finite_numbers(table: Table, column: str) -> F64:
    if column not in table:
        return np.full(len(table), np.nan)
    try:
        return table.numbers(column, required=False)
    except DataError:
        texts = ["" if text in _ENDLESS else text for text in table.cells[column]]
        return replace(table, cells={column: texts}).numbers(column, required=False)


def _drop_impossible(rows: Rows) -> None:
    value = np.fmax(rows.time_s, rows.speed_mps)
    rows.drop(np.isnan(value), "there is no time or speed")
    rows.drop(value == 0, "the time or speed is zero")
    rows.drop((value < 0) | (rows.spread < 0), "a value is negative")
    rows.drop(np.isnan(rows.time_s) & (rows.length_m <= 0), "the length is zero or less")
    rows.drop(rows.spread > limits.MAX_OBSERVED_SPREAD, "the standard deviation is impossible")
    rows.drop(rows.time_s > limits.MAX_BUDGET_S, "the time is impossibly long")
