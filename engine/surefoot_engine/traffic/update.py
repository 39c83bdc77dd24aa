"""A traffic update, read from a table or from typed rows and checked before any network is."""

import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, fields
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from surefoot.traffic import TrafficRow as TrafficRow
from surefoot_engine import limits
from surefoot_engine.errors import DataError
from surefoot_engine.network.distributions import Distributions
from surefoot_engine.tables import Table, closures, forms, names, read_table
from surefoot_engine.tables.reader import as_utf8
from surefoot_engine.util.arrays import F64, I64, Bools
from surefoot_engine.util.reading import reading

_OSRM = ("from", "to", "speed_kph")
_ALIASES = {
    "from": names.FROM,
    "to": names.TO,
    "speed_kph": (*names.SPEED, "current_speed_kph", "speed_?"),
    "edge_index": ("edge_index", "edge"),
    "factor": ("factor", "multiplier", "time_factor", "congestion_factor"),
    **closures.ALIASES,
    **forms.ALIASES,
    "time_set": ("time_set", "set"),
}
_NOT_HONOURED = {
    r"(\w+_)?(delay|penalty)(_\w+)?|(extra|added)_\w+": "give the whole time_s, or a factor",
    r"(\w+_)?(until|expires|expiry)(_\w+)?|valid_\w+|(start|end|from|to)s?_(time|date|at)"
    r"|duration(_\w+)?|period|hour(_of_day)?|weekday": (
        "an update holds from now until another replaces it, in all sets or in a row's time_set"
    ),
    r"(is_)?(one_?way|two_?way|bidirectional|both_\w+)": "give a row for each direction",
}
"""Columns that look as if they change what an update does, and what to do instead."""


@dataclass(frozen=True, eq=False)
class TrafficUpdate:
    """Rows of news, column by column. `read_traffic`, `parse_traffic` and `from_rows` make one."""

    from_nodes: list[str]
    to_nodes: list[str]
    edge_index: F64
    """NaN where it is not given, like `factor` and `speed_kph`."""
    factor: F64
    speed_kph: F64
    given: Distributions
    """Blank where a row gives no distribution."""
    closes: Bools
    reopens: Bools
    lines: I64
    name: str
    unit: str
    replace: bool = False
    """If true, every road that is not named returns to the network's own times, and is open."""
    time_set: str | None = None
    """The one set of travel times to change. None changes them all."""
    row_sets: Sequence[str] = ()
    """If the table has the column: the one set that each row changes, or "" for no choice."""
    unread_columns: tuple[str, ...] = ()
    table_notes: tuple[str, ...] = ()

    def __len__(self) -> int:
        return len(self.lines)

    def where(self, row: int) -> str:
        return f"{self.name}, {self.unit} {self.lines[row]}"

    @staticmethod
    def from_rows(
        rows: Iterable[TrafficRow], *, replace: bool = False, time_set: str | None = None
    ) -> "TrafficUpdate":
        """Errors and reports count the rows from 1."""
        rows = list(rows)
        labels = {each.name.removesuffix("_node"): each.name for each in fields(TrafficRow)}
        cells = {key: [_cell(getattr(row, name)) for row in rows] for key, name in labels.items()}
        table = Table("traffic", cells, np.arange(1, len(rows) + 1), labels, unit="row")
        return _read([table], replace, time_set)


def read_traffic(
    path: str | PathLike[str],
    *,
    replace: bool = False,
    time_set: str | None = None,
    encoding: str | None = None,
    sheet: str | None = None,
) -> TrafficUpdate:
    """The update in a table with a header, or in OSRM's file of `from,to,km/h`, which has none."""
    return _read(_tables(path, None), replace, time_set, encoding, sheet)


def parse_traffic(
    content: bytes, name: str = "traffic", *, replace: bool = False, time_set: str | None = None
) -> TrafficUpdate:
    """`read_traffic` for the bytes of a file. `name` stands for it in messages."""
    return _read(_tables(content, name), replace, time_set)


def traffic_as_utf8(path: Path) -> bytes:
    """A file as a service can read it with no word of its packing, its encoding or its sheet."""
    return as_utf8(path, str(path), _ALIASES, math.inf)


def _tables(source: str | PathLike[str] | bytes, name: str | None) -> Iterator[Table]:
    for table in read_table(source, (), [*_ALIASES], name=name, aliases=_ALIASES, headerless=_OSRM):
        if "edge_index" not in table and not ("from" in table and "to" in table):
            raise DataError(
                f"{table.name}: the header needs from and to, or edge_index; {table.found()}"
            )
        if "from" in table and table.labels.get("edge_index", "").lower() == "edge":
            table = table.without("edge_index")  # Beside the nodes, it may be the user's own id.
        plain = [
            c for c in ("factor", "closed", "speed_kph") if c in table and not table.lacks_unit(c)
        ]
        table = forms.settled(table, has_other_news=bool(plain))
        if table.lacks_unit("speed_kph") and {"factor", *forms.FORMS} & table.cells.keys():
            table = table.without("speed_kph")
        for pattern, advice in _NOT_HONOURED.items():
            table.refuse_unread(pattern, f"cannot be honoured: {advice}")
        table.refuse_unread("directions?", "give a row for each direction", cell="(?i)both|two")
        yield table


def _cell(value: object, separator: str = " ") -> str:
    if isinstance(value, Mapping):
        value = value.items()
    if isinstance(value, Iterable) and not isinstance(value, str):
        return separator.join(_cell(item, ":") for item in value)
    # "+nan" is refused as a number, where "nan" would pass for a cell left empty.
    return "" if value is None else "+nan" if value != value else str(value)


def _read(
    tables: Iterable[Table],
    replace: bool,
    time_set: str | None,
    encoding: str | None = None,
    sheet: str | None = None,
) -> TrafficUpdate:
    with reading(encoding, sheet=sheet, reported=True) as account:
        return account.told(_update(tables, replace, time_set))


def _update(tables: Iterable[Table], replace: bool, time_set: str | None) -> TrafficUpdate:
    row_sets: list[str] = []
    from_nodes: list[str] = []
    to_nodes: list[str] = []
    given, columns = [], []
    for table in tables:
        if len(from_nodes) + len(table) > limits.MAX_EDGES:
            raise DataError(f"{table.name}: the update has over {limits.MAX_EDGES:,} rows")
        index = table.numbers("edge_index", 0, limits.MAX_EDGES, required=False)
        table.check(~(index % 1 > 0), "edge_index", "is not a whole number")
        by_nodes = table.take(np.flatnonzero(np.isnan(index))) if "edge_index" in table else table
        for column, nodes in ("from", from_nodes), ("to", to_nodes):
            by_nodes.texts(column)
            nodes += table.texts(column, required=False)
        if "time_set" in table:
            row_sets += (own := table.texts("time_set", required=False))
            agrees = np.array([time_set in (None, name) or not name for name in own], np.bool_)
            table.check(agrees, "time_set", f"is not the update's own set, {time_set!r:.80}")
        distributions, *news = _news(table)
        given.append(distributions)
        columns.append((index, *news, table.lines))
    index, factor, speed, closes, reopens, lines = map(np.concatenate, zip(*columns, strict=True))
    return TrafficUpdate(
        *(from_nodes, to_nodes, index, factor, speed, Distributions.joined(given), closes, reopens),
        *(lines, table.name, table.unit, replace, time_set, row_sets),
    )


def _news(table: Table) -> tuple[Distributions, F64, F64, NDArray[Any], NDArray[Any]]:
    factor = table.numbers("factor", limits.MIN_SCALE, limits.MAX_SCALE, required=False)
    speed_kph = table.numbers("speed_kph", 0, limits.MAX_SPEED_KPH, required=False)
    crawls = (speed_kph > 0) & (speed_kph < limits.MIN_SPEED_KPH)
    table.check(~crawls, "speed_kph", f"must be 0, or at least {limits.MIN_SPEED_KPH}")
    closes, reopens = closures.read_closures(table)
    sets = np.any([table.filled(column) for column in forms.FORMS], axis=0)
    scales, reports = ~np.isnan(factor), ~np.isnan(speed_kph)
    table.check(~(sets & scales), "factor", "stands beside a travel time; give only one of them")
    table.check(~((sets | scales) & reports), "speed_kph", "stands beside another travel time")
    table.check(~(reopens & (speed_kph == 0)), "closed", "reopens a road that its speed closes")
    table.check(sets | ~table.filled("min_s"), "min_s", "needs a travel time beside it")
    for spread in "sd_s", "variance_s2":
        table.check(sets | ~table.filled(spread), spread, "needs a travel time beside it")
    for row in np.flatnonzero(~(sets | scales | reports | closes | reopens))[:1].tolist():
        raise DataError(
            f"{table.name}, {table.unit} {table.lines[row]}: the row has no travel time, "
            "factor, speed_kph or closed" + f"; {table.found()}" * bool(table.header.unread())
        )
    rows = table.take(np.flatnonzero(sets))
    given = forms.read_distributions(rows, forms.find_forms(rows))
    return given.spread(sets), factor, speed_kph, closes, reopens
