"""Tables of whole trips: two places, a start, and a duration or an end."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field
from datetime import tzinfo
from typing import NamedTuple

import numpy as np

from surefoot_engine import limits
from surefoot_engine.errors import DataError
from surefoot_engine.learning.observed import headers
from surefoot_engine.learning.observed.clock import (
    StampColumn,
    Stamps,
    day_and_week_s,
    wall_clock_s,
    with_whole_timestamps,
)
from surefoot_engine.learning.observed.kinds import Preview
from surefoot_engine.learning.observed.ledger import Ledger, Source, Sources, check_rows, listed
from surefoot_engine.learning.observed.periods import Calendar, Period
from surefoot_engine.learning.observed.rows import finite_numbers
from surefoot_engine.network.places import Place
from surefoot_engine.network.schedule import find_zone
from surefoot_engine.network.segments import distance_m
from surefoot_engine.network.topology import Topology
from surefoot_engine.tables import Table, read_table
from surefoot_engine.util.arrays import F32, F64, I32, I64, Bools
from surefoot_engine.util.numbering import Numbering

_FOR_A_BACKTEST = "nodes", "period", "time_set"


@dataclass(eq=False)
class Trips(Ledger):
    """One entry a row, of which only the `usable` ones mean anything."""

    origin: F64
    destination: F64
    """Rows of (lat, lon). They are NaN for a node without coordinates."""
    start_s: F64
    """Seconds since 1970 in UTC. NaN if the trip's table has no timestamps."""
    time_s: F64
    day: I32
    week_s: F32
    """The start on the local clock: days since 1970 or -1, and seconds since Monday began."""
    period: I32
    """Indexes into `periods`."""
    periods: list[Period]
    zoned: bool
    """Whether timestamps were Unix or had offsets. With no time zone, the clock is then UTC."""
    named: I32
    """Rows of two indexes into `node_ids`, or -1 for a place that is a point."""
    node_ids: list[str] = field(default_factory=list)
    paths: list[str] = field(default_factory=list)
    """The cells of the column `nodes`, or nothing if no table has it."""

    def places(self, row: int) -> tuple[Place, Place]:
        """A trip's origin and destination, as a `Router` takes them."""
        origin, destination = (
            self.node_ids[named] if named >= 0 else (points.item(row, 0), points.item(row, 1))
            for named, points in zip(self.named[row], (self.origin, self.destination), strict=True)
        )
        return origin, destination


def read_trips(
    sources: Sources,
    topology: Topology,
    time_zone: str | None = None,
    calendar: Calendar | None = None,
    progress: Callable[[int], object] | None = None,
) -> Trips:
    """`calendar` numbers the periods, which are hours without one. `progress` is told the rows."""
    unused = () if calendar else _FOR_A_BACKTEST
    calendar = calendar or Calendar()
    time_zone = time_zone or calendar.time_zone
    reader = _Reader(topology, find_zone(time_zone) if time_zone else None, calendar, progress)
    parts = [reader.read(source, unused) for source in listed(sources)]
    points, named, start_s, time_s, period, line, untimed = map(
        np.concatenate, zip(*parts, strict=True)
    )
    day, week_s = day_and_week_s(wall_clock_s(start_s, reader.zone))
    paths = reader.paths
    trips = Trips(
        *(points[:, 0], points[:, 1], start_s, time_s, day, week_s, period),
        periods=list(calendar.periods),
        zoned=reader.zoned,
        named=named,
        node_ids=list(reader.nodes),
        paths=paths + [""] * (len(line) - len(paths)) if paths else [],
        line=line,
        usable=np.ones(len(line), np.bool_),
        files=reader.files,
    )
    trips.drop((np.isnan(points).any(axis=2) & (named < 0)).any(axis=1), "a place is missing")
    trips.drop(untimed, "the period or timestamp is missing")
    drop_impossible(trips)
    trips.require_some()
    return trips


def off_the_globe(lat: F64, lon: F64) -> Bools:
    """A receiver that has no fix reports 0,0."""
    return np.asarray((np.abs(lat) > 90) | (np.abs(lon) > 180) | ((lat == 0) & (lon == 0)))


def drop_impossible(trips: Trips) -> None:
    for points, named in zip((trips.origin, trips.destination), trips.named.T, strict=True):
        points[off_the_globe(*points.T) & (named < 0)] = np.nan
    unplaced = np.stack((np.isnan(trips.origin[:, 0]), np.isnan(trips.destination[:, 0])), axis=1)
    trips.drop((unplaced & (trips.named < 0)).any(axis=1), "a place is 0,0 or not on the globe")
    trips.drop(np.isnan(trips.time_s), "there is no duration or end")
    trips.drop(trips.time_s <= 0, "the time is zero or less")
    trips.drop(trips.time_s > limits.MAX_BUDGET_S, "the time is impossibly long")
    straight_m, fastest = distance_m(trips.origin, trips.destination), limits.MAX_OBSERVED_KPH
    too_fast = 3.6 * straight_m > fastest * (trips.time_s + 1)
    trips.drop(too_fast, f"the speed is over {fastest:g} km/h")
    same = (trips.named[:, 0] == trips.named[:, 1]) & ((trips.named[:, 0] >= 0) | (straight_m == 0))
    if trips.paths:
        same &= np.array([not path for path in trips.paths])
    trips.drop(same, "the trip ends where it starts")


class _File(NamedTuple):
    points: F64
    named: I32
    start_s: F64
    time_s: F64
    period: I32
    line: I64
    untimed: Bools


@dataclass
class _Reader:
    topology: Topology
    zone: tzinfo | None
    calendar: Calendar
    progress: Callable[[int], object] | None
    nodes: Numbering = field(default_factory=Numbering)
    paths: list[str] = field(default_factory=list)
    files: list[tuple[str, int]] = field(default_factory=list)
    zoned: bool = False
    rows: int = 0

    def read(self, source: Source, unused: tuple[str, ...]) -> _File:
        preview, aliases = Preview(source), headers.TRIPS
        if preview.has(headers.TRIP_POINTS, aliases):
            aliases = aliases | headers.SURE_NODES
        has_ids = preview.has(("from", "to"), aliases)
        required = ("from", "to") if has_ids else tuple(headers.TRIP_POINTS)
        chunks, words = [], Numbering()
        starts = ends = None
        for table in read_table(source, required, list(aliases), aliases=aliases):
            table = with_whole_timestamps(table)
            table.without(*unused)
            if table.lacks_unit("time_s") and "end" in table:
                table = table.without("time_s")
            if not starts or not ends:
                starts, ends = self._stamp_columns(table)
            starts.read(table)
            ends.read(table)
            labels = (words.of(table.texts(c, required=False)) for c in ("period", "time_set"))
            chunks.append(
                (*self._places(table), finite_numbers(table, "time_s"), table.lines, *labels)
            )
            if "nodes" in table:
                self.paths += [""] * (self.rows - len(self.paths))
                self.paths += table.texts("nodes", required=False)
            self.rows += len(table)
            check_rows(table.name, self.rows)
            if self.progress:
                self.progress(self.rows)
        assert starts
        assert ends
        self.files.append((table.name, self.rows))
        points, named, time_s, line, label, name = map(np.concatenate, zip(*chunks, strict=True))
        start = starts.finish()
        start_s = start.unix_s(self.zone)
        self.zoned |= bool(start.zoned.any())
        time_s = np.where(np.isnan(time_s), self._elapsed_s(start, ends.finish()), time_s)
        period = self.calendar.number_moments(start_s, self.zone, label, name, list(words))
        blank = np.isnan(start_s) & (label == words.get("", -1))
        return _File(points, named, start_s, time_s, period, line, blank & ~blank.all())

    def _stamp_columns(self, table: Table) -> tuple[StampColumn, StampColumn]:
        start = "utc_timestamp" if "utc_timestamp" in table else "timestamp"
        self.calendar.check_columns(table, start)
        has_duration = "time_s" in table
        has_end = "end" in table and start in table
        if not (has_duration or has_end):
            raise DataError(
                f"{table.name}: a trip needs a duration with its unit (time_s or time_min), or "
                f"both a timestamp and an end_time; {table.found()}"
            )
        utc = start == "utc_timestamp"
        unneeded = "period" in table and has_duration and not self.zone
        table.without(*[start] * unneeded, *["end"] * has_duration)
        return (
            StampColumn("" if unneeded else start, utc=utc),
            StampColumn("end" if has_end and not has_duration else "", utc=utc),
        )

    def _places(self, table: Table) -> tuple[F64, I32]:
        """A node id that the network has wins over coordinates."""
        columns = [finite_numbers(table, column) for column in headers.TRIP_POINTS]
        points = np.stack(columns, axis=1).reshape(-1, 2, 2)
        named = np.full((len(table), 2), -1, np.int32)
        numbers, coordinates = self.topology.node_numbers, self.topology.coordinates
        for end, column in enumerate(("from", "to")):
            given = ~np.isnan(points[:, end, 0] + points[:, end, 1])
            texts = table.texts(column, required=False) if column in table else []
            for row, text in enumerate(texts):
                if text in numbers:
                    named[row, end] = self.nodes[text]
                    points[row, end] = np.nan if coordinates is None else coordinates[numbers[text]]
                elif text and not given[row]:
                    if point := _point(text):
                        points[row, end] = point
                    else:
                        named[row, end] = self.nodes[text]
        return points, named

    def _elapsed_s(self, start: Stamps, end: Stamps) -> F64:
        """In the hour that autumn repeats, the shortest time that the two readings allow."""
        starts_s, ends_s = ([each.unix_s(self.zone, f) for f in (0, 1)] for each in (start, end))
        times_s = np.array([end_s - start_s for end_s in ends_s for start_s in starts_s])
        shortest_s = np.where(times_s > 0, times_s, np.inf).min(axis=0)
        faulty = np.isinf(shortest_s) | (times_s[0] == 0)
        return np.asarray(np.where(faulty, times_s[0], shortest_s))


def _point(text: str) -> tuple[float, float] | None:
    with suppress(ValueError):
        lat, lon = map(float, text.strip("()[] ").replace("−", "-").split(","))
        return lat, lon
    return None
