"""Tables of trips, vehicles and places. A bad row is kept, as its error, so that it fails alone."""

from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

from surefoot.results import Place
from surefoot_cli.columns import MISSING, ids, place_headers, place_text, places
from surefoot_engine import Trip, Vehicle, limits
from surefoot_engine.errors import DataError
from surefoot_engine.internal import Table, read_table

_PLACE = place_headers("place", ("place", "node", "location", "position"), bare=True)
_VEHICLE = {"id": ["id", "vehicle"], "time_left_s": ["time_left_s", "time_left"]} | _PLACE
_TRIP = (
    {"id": ["id", "trip"], "budget_s": ["budget_s", "budget"]}
    | place_headers("from", ("from", "origin", "source"))
    | place_headers("to", ("to", "destination", "target"))
)


class TripRow(NamedTuple):
    id: str
    origin: str
    destination: str
    trip: Trip | DataError


class NamedPlace(NamedTuple):
    name: str
    place: Place | DataError


def read_trips(path: Path, budget_s: float | None) -> list[TripRow]:
    """`budget_s` serves the rows that give none. A row without an id goes by its line number."""
    rows = []
    for table in _tables(path, _TRIP):
        origins, destinations = places(table, "from"), places(table, "to")
        budgets = _seconds(table, "budget_s", budget_s)
        for name, origin, destination, budget in zip(
            ids(table), origins, destinations, budgets, strict=True
        ):
            trip: Trip | DataError
            if isinstance(origin, DataError):
                trip = origin
            elif isinstance(destination, DataError):
                trip = destination
            else:
                trip = (
                    budget if isinstance(budget, DataError) else Trip(origin, destination, budget)
                )
            rows.append(TripRow(name, place_text(origin), place_text(destination), trip))
    return rows


def read_vehicles(path: Path, time_left_s: float | None) -> list[tuple[str, Vehicle | DataError]]:
    """Each row's id, and its vehicle. `time_left_s` serves the rows that give none."""
    rows: list[tuple[str, Vehicle | DataError]] = []
    for table in _tables(path, _VEHICLE):
        spots, times = places(table, "place"), _seconds(table, "time_left_s", time_left_s)
        for name, place, left_s in zip(ids(table), spots, times, strict=True):
            if isinstance(place, DataError):
                rows.append((name, place))
            elif isinstance(left_s, DataError):
                rows.append((name, left_s))
            else:
                rows.append((name, Vehicle(name, place, left_s)))
    return rows


def read_places(path: Path) -> list[NamedPlace]:
    """A place is named by its `id`, if it has one. A table of ids alone lists nodes."""
    rows: list[NamedPlace] = []
    for table in _tables(path, {"id": ["id", "name"]} | _PLACE):
        only_ids = set(table.cells) == {"id"}
        spots = places(table, "id" if only_ids else "place")
        names = table.texts("id", required=False)
        rows += (NamedPlace(n or place_text(p), p) for n, p in zip(names, spots, strict=True))
    return rows


def _tables(path: Path, headers: dict[str, list[str]]) -> Iterator[Table]:
    return read_table(path, (), list(headers), aliases=headers)


def _seconds(table: Table, column: str, default: float | None) -> list[float | DataError]:
    if column not in table and default is None:
        raise DataError(
            f"{table.name}: the header has no column {column}; add it, or give --budget"
        )
    return [
        value
        if value is not None
        else table.error(row, column, MISSING)
        if default is None
        else default
        for row, value in enumerate(table.numbers_or_errors(column, 0, limits.MAX_BUDGET_S))
    ]
