"""GPS traces, from tables or GPX files, in 25 bytes a fix."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from datetime import tzinfo
from typing import Any

import numpy as np
from numpy.typing import NDArray

from surefoot_engine.errors import DataError
from surefoot_engine.learning.observed import headers
from surefoot_engine.learning.observed.clock import StampColumn, with_whole_timestamps
from surefoot_engine.learning.observed.gpx import read_gpx
from surefoot_engine.learning.observed.kinds import Preview
from surefoot_engine.learning.observed.ledger import Ledger, Source, Sources, check_rows, listed
from surefoot_engine.learning.observed.rows import finite_numbers
from surefoot_engine.learning.observed.trips import off_the_globe
from surefoot_engine.network.schedule import find_zone
from surefoot_engine.tables import Table, read_table
from surefoot_engine.util.arrays import F64, I32, Bools, Ints
from surefoot_engine.util.numbering import remark_lookalikes

_PER_DEGREE = 1e7
_FAULTS = (
    "a coordinate is missing",
    "the point is 0,0 or not on the globe",
    "the trip or vehicle is missing",
    "the timestamp is missing",
    "the local clock showed this time twice, or never",
)


@dataclass(eq=False)
class Fixes(Ledger):
    """One entry a row, in the order of the files. Ids stop here."""

    trace: I32
    at_s: F64
    """Seconds since 1970 in UTC."""
    packed: I32
    """Rows of (lat, lon) in ten-millionths of a degree."""
    is_trip: Bools
    """For each trace, whether a trip's id made it, and not a vehicle's."""
    zoned: bool
    """Whether timestamps were Unix or had offsets."""

    def points(self, rows: Ints) -> F64:
        return self.packed[rows] / _PER_DEGREE


def read_fixes(
    sources: Sources, time_zone: str | None = None, progress: Callable[[int], object] | None = None
) -> Fixes:
    """`time_zone` is that of timestamps which give none. `progress` is told the rows read."""
    reader = _Reader(find_zone(time_zone) if time_zone else None, progress)
    for source in listed(sources):
        reader.read(source)
    fault = reader.joined("fault")
    fixes = Fixes(
        trace=reader.joined("trace"),
        at_s=reader.joined("at_s"),
        packed=reader.joined("packed"),
        is_trip=np.array([key[0] == "t" for key in reader.traces], np.bool_),
        zoned=reader.zoned,
        line=reader.joined("line"),
        usable=np.ones(len(fault), np.bool_),
        files=reader.files,
    )
    remark_lookalikes(fixes.name, dict.fromkeys(key[2:] for key in reader.traces if key[0] != "f"))
    for code, reason in enumerate(_FAULTS, 1):
        fixes.drop(fault == code, reason)
    fixes.require_some()
    return fixes


def _tables(source: Source) -> Iterator[Table]:
    if Preview(source).is_xml:
        return read_gpx(source)
    return read_table(source, ("lat", "lon"), tuple(headers.FIXES), aliases=headers.FIXES)


@dataclass
class _Reader:
    zone: tzinfo | None
    progress: Callable[[int], object] | None
    traces: dict[str, int] = field(default_factory=dict)
    files: list[tuple[str, int]] = field(default_factory=list)
    parts: dict[str, list[NDArray[Any]]] = field(default_factory=dict)
    zoned: bool = False
    rows: int = 0

    def joined(self, name: str) -> NDArray[Any]:
        return np.concatenate(self.parts.pop(name))

    def read(self, source: Source) -> None:
        stamps, ids, faults = None, tuple[str, ...](), []
        for table in _tables(source):
            table = with_whole_timestamps(table)
            if not stamps:
                stamps, ids = _stamp_column(table), _id_columns(table)
            stamps.read(table)
            lat, lon = finite_numbers(table, "lat"), finite_numbers(table, "lon")
            trace = self._number(table, ids)
            wrong = np.isnan(lat + lon), off_the_globe(lat, lon), trace < 0
            faults.append(np.select(wrong, (1, 2, 3)).astype(np.uint8))
            points = np.where(faults[-1][:, None], 0, np.stack((lat, lon), axis=1))
            self._keep(trace=trace, line=table.lines.astype(np.uint32))
            self._keep(packed=(points * _PER_DEGREE).round().astype(np.int32))
            self.rows += len(table)
            check_rows(table.name, self.rows)
            if self.progress:
                self.progress(self.rows)
        assert stamps
        self.files.append((table.name, self.rows))
        written, fault = stamps.finish(), np.concatenate(faults)
        at_s = written.unix_s(self.zone)
        fault[(fault == 0) & np.isnan(at_s)] = 4
        fault[(fault == 0) & (at_s != written.unix_s(self.zone, fold=1))] = 5
        self.zoned |= bool(written.zoned.any())
        self._keep(at_s=at_s, fault=fault)

    def _keep(self, **arrays: NDArray[Any]) -> None:
        for name, array in arrays.items():
            self.parts.setdefault(name, []).append(array)

    def _number(self, table: Table, ids: tuple[str, ...]) -> I32:
        """Each row's trace, or -1. Only a trip's or a vehicle's id holds across files."""
        kind = "t" if "trip" in ids else "v" if "vehicle" in ids else f"f{len(self.files)}"
        columns = [table.texts(column, required=False) for column in ids] or [["-"] * len(table)]
        keys = columns[0] if len(columns) == 1 else list(map("\0".join, zip(*columns, strict=True)))
        numbers = {
            key: self.traces.setdefault(f"{kind}\0{key}", len(self.traces))
            if key[:1].strip("\0")
            else -1
            for key in dict.fromkeys(keys)
        }
        return np.fromiter(map(numbers.__getitem__, keys), np.int32, len(keys))


def _stamp_column(table: Table) -> StampColumn:
    if "utc_timestamp" in table:
        return StampColumn("utc_timestamp", utc=True)
    if "timestamp" not in table:
        raise DataError(
            f"{table.name}: the header has lat and lon, but no column timestamp; {table.found()}"
        )
    return StampColumn("timestamp")


def _id_columns(table: Table) -> tuple[str, ...]:
    """With none, the file is one vehicle's. A plain `id` may only be counting the rows."""
    if named := tuple(column for column in ("trip", "vehicle") if column in table):
        table.without("id")
        return named
    counts_rows = "id" in table and 1 < len(table) == len(set(table.cells["id"]))
    if counts_rows:
        table.without("id")
    return ("id",) if "id" in table and not counts_rows else ()
