"""Whole columns of timestamps as seconds since 1970, and those on a zone's wall clock."""

import re
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from datetime import UTC, datetime, timedelta, tzinfo
from typing import NamedTuple

import numpy as np

from surefoot_engine.tables import Table
from surefoot_engine.tables.table import quote
from surefoot_engine.tables.timestamps import (
    SERIAL,
    DateOrder,
    TimestampError,
    dated,
    has_times_alone,
)
from surefoot_engine.util.arrays import F32, F64, I32, Bools
from surefoot_engine.util.numbering import Numbering

DAY_S = 86_400
_EPOCH = datetime(1970, 1, 1)
_THURSDAY = 3
_SPELL_S = 900
"""Clocks are changed on a quarter of an hour, so one offset holds for that long."""
_ISO = r"(?:19[1-9]|2\d\d)\d-\d\d-\d\d[T ]\d\d:\d\d(?::\d\d(?:\.\d{1,9})?)?"
_SERIAL_OF_1970 = 25_569
_NAIVE, _ZULU, _SECONDS, _MILLISECONDS, _SERIALS = (
    re.compile(rf"(?:{form}\n)*+", re.ASCII)
    for form in (_ISO, _ISO + "Z", r"1?\d{9}(?:\.\d*)?", r"1\d{12}", SERIAL)
)


class Stamps(NamedTuple):
    """Timestamps as they were written. NaN stands for an empty cell."""

    seconds: F64
    zoned: Bools
    """Whether `seconds` count from 1970 in UTC, and not on a wall clock."""

    def unix_s(self, zone: tzinfo | None, fold: int = 0) -> F64:
        """With `fold` 1, a time that the clock showed twice is taken as the later one."""
        if zone is None or self.zoned.all():
            return self.seconds

        def offset(wall_s: float) -> timedelta | None:
            return (_EPOCH + timedelta(seconds=wall_s)).replace(tzinfo=zone, fold=fold).utcoffset()

        return np.where(self.zoned, self.seconds, self.seconds - _offsets_s(self.seconds, offset))


class StampColumn:
    """One column of one file, chunk by chunk: its last date may show how to read its first."""

    def __init__(self, column: str, *, utc: bool = False) -> None:
        self._column, self._utc = column, utc
        self._order, self._name = DateOrder(), ""
        self._chunks: list[tuple[F64, F64, Bools]] = []
        self._doubt: Exception | None = None

    def read(self, table: Table) -> None:
        texts = table.texts(self._column, required=False)
        self._name = table.name
        if plain := _plain(texts):
            if _SERIALS.fullmatch(f"{texts[0]}\n"):
                self._order.read(texts[:1])  # Only to say how they were read.
            self._chunks.append((plain.seconds, plain.seconds, plain.zoned))
            return
        filled, distinct = np.flatnonzero(table.filled(self._column)), Numbering()
        which = distinct.of(texts[row] for row in filled.tolist())

        def located(error: TimestampError) -> Exception:
            row = int(filled[np.argmax(which == error.args[0])])
            return table.error(row, self._column, f"{quote(texts[row])} {error.args[1]}")

        try:
            readings = self._order.read(list(distinct))
        except TimestampError as error:
            raise located(error) from None
        if doubt := self._order.doubt(readings):
            self._doubt = self._doubt or located(doubt)
        seconds, zoned = np.full((2, len(table)), np.nan), np.zeros(len(table), np.bool_)
        if readings:
            seconds[:, filled] = np.array([list(map(_seconds, both)) for both in readings])[which].T
            has_zone = [any(moment and moment.tzinfo for moment in both) for both in readings]
            zoned[filled] = np.array(has_zone)[which]
        self._chunks.append((seconds[0], seconds[1], zoned))

    def finish(self) -> Stamps:
        if self._doubt and len(self._order.possible) > 1:
            raise self._doubt
        self._order.remark_guesses(self._name)
        chunks, self._chunks = self._chunks, []
        month_first = 0 not in self._order.possible
        seconds = np.concatenate([chunk[1] if month_first else chunk[0] for chunk in chunks])
        return Stamps(seconds, np.concatenate([chunk[2] for chunk in chunks]) | self._utc)


def with_whole_timestamps(table: Table) -> Table:
    """With one column for each moment, where the table has a date and a time of day apart."""
    if "utc_timestamp" in table:
        table = table.without("timestamp", "time_of_day")
    elif "timestamp" in table or "date" not in table:
        table = table.without("time_of_day")
    elif "time_of_day" in table:
        cells = {**table.cells, "timestamp": table.cells["time_of_day"]}
        labels = {**table.labels, "timestamp": table.labels["time_of_day"]}
        table = replace(table, cells=cells, labels=labels)
    columns = [c for c in ("timestamp", "utc_timestamp", "end") if c in table]
    joined = {c: dated(table, c) for c in columns if "date" in table and has_times_alone(table, c)}
    return replace(table, cells={**table.cells, **joined}) if joined else table.without("date")


def wall_clock_s(unix_s: F64, zone: tzinfo | None) -> F64:
    """Seconds since 1970 began on the zone's wall clock."""
    if zone is None:
        return unix_s

    def offset(at_s: float) -> timedelta | None:
        return (_EPOCH.replace(tzinfo=UTC) + timedelta(seconds=at_s)).astimezone(zone).utcoffset()

    return unix_s + _offsets_s(unix_s, offset)


def day_and_week_s(wall_s: F64) -> tuple[I32, F32]:
    """Days since 1970, and seconds since Monday began. For NaN they are -1 and NaN."""
    day = np.nan_to_num(wall_s // DAY_S, nan=-1).astype(np.int32)
    week_s = (wall_s + _THURSDAY * DAY_S) % (7 * DAY_S)
    return day, np.minimum(week_s, 7 * DAY_S - 0.125).astype(np.float32)


def _offsets_s(seconds: F64, offset: Callable[[float], timedelta | None]) -> F32:
    spell = np.nan_to_num(seconds // _SPELL_S).astype(np.int32)
    spells = np.unique(spell)
    found = [(offset(at * _SPELL_S) or timedelta()).total_seconds() for at in spells.tolist()]
    return np.array(found, np.float32)[spells.searchsorted(spell)]


def _plain(texts: list[str]) -> Stamps | None:
    """The forms that programs write, without a `datetime` for each."""
    lines = "\n".join(texts) + "\n"
    with suppress(ValueError):
        for form, per_s in (_SECONDS, 1), (_MILLISECONDS, 1000):
            if form.fullmatch(lines):
                seconds = np.fromiter(map(float, texts), np.float64, len(texts)) / per_s
                return Stamps(seconds, np.ones(len(texts), np.bool_))
        if _SERIALS.fullmatch(lines):
            days = np.fromiter(map(float, texts), np.float64, len(texts)) - _SERIAL_OF_1970
            return Stamps((days * DAY_S).round(), np.zeros(len(texts), np.bool_))
        for form, zoned in (_NAIVE, False), (_ZULU, True):
            if form.fullmatch(lines) and lines.count("\n") == len(texts):
                moments = np.array(lines.replace("Z", "").splitlines(), "datetime64[ms]")
                return Stamps(moments.astype(np.int64) / 1000, np.full(len(texts), zoned))
    return None


def _seconds(moment: datetime | None) -> float:
    if moment is None:
        return np.nan
    return moment.timestamp() if moment.tzinfo else (moment - _EPOCH).total_seconds()
