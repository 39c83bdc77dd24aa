"""Tables of trips, vehicles and places. A bad row is kept, as its error, so that it fails alone."""

import argparse
import re
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np

from surefoot.results import Place
from surefoot_cli.arguments import duration
from surefoot_engine import Trip, Vehicle, limits
from surefoot_engine.errors import DataError
from surefoot_engine.internal import Table, read_table

_HEADINGS = ("heading", "heading_deg", "bearing", "course")


def _place_headers(column: str, *words: str) -> dict[str, list[str]]:
    """The headers of a place's own column, of the two that may stand in for it, and its heading."""
    prefixes = words if column != "place" else ("",)
    return {
        column: list(words),
        f"{column}_lat": [f"{p}_{w}" for p in prefixes for w in ("lat", "latitude")],
        f"{column}_lon": [f"{p}_{w}" for p in prefixes for w in ("lon", "lng", "longitude")],
        f"{column}_heading": [f"{p}_{w}" for p in prefixes for w in _HEADINGS],
    }


_POINT = re.compile(r"[(\[ ]*[-−+\d.]+ *, *[-−+\d.]+[)\] ]*")
_MISSING = "the value is missing"
_PLACE = _place_headers("place", "place", "node")
_VEHICLE = {"id": ["id", "vehicle"], "time_left_s": ["time_left_s", "time_left"]} | _PLACE
_TRIP = (
    {"id": ["id", "trip"], "budget_s": ["budget_s", "budget"]}
    | _place_headers("from", "from", "origin")
    | _place_headers("to", "to", "destination")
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
        origins, destinations = _places(table, "from"), _places(table, "to")
        budgets = _seconds(table, "budget_s", budget_s)
        for name, origin, destination, budget in zip(
            _ids(table), origins, destinations, budgets, strict=True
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
            rows.append(TripRow(name, _text(origin), _text(destination), trip))
    return rows


def read_vehicles(path: Path, time_left_s: float | None) -> list[tuple[str, Vehicle | DataError]]:
    """Each row's id, and its vehicle. `time_left_s` serves the rows that give none."""
    rows: list[tuple[str, Vehicle | DataError]] = []
    for table in _tables(path, _VEHICLE):
        places, times = _places(table, "place"), _seconds(table, "time_left_s", time_left_s)
        for name, place, left_s in zip(_ids(table), places, times, strict=True):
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
        places = _places(table, "id" if only_ids else "place")
        names = table.texts("id", required=False)
        rows += (NamedPlace(n or _text(p), p) for n, p in zip(names, places, strict=True))
    return rows


def _tables(path: Path, headers: dict[str, list[str]]) -> Iterator[Table]:
    return read_table(path, (), list(headers), aliases=headers)


def _ids(table: Table) -> list[str]:
    given = zip(table.texts("id", required=False), table.lines.tolist(), strict=True)
    return [name or str(line) for name, line in given]


def _text(place: Place | DataError) -> str:
    if isinstance(place, tuple):
        return ",".join(map(str, place))
    return place if isinstance(place, str) else ""


def _places(table: Table, column: str) -> list[Place | DataError]:
    lat, lon = f"{column}_lat", f"{column}_lon"
    has_points = lat in table and lon in table
    if column not in table and not has_points:
        points = f"{lat} and {lon}".replace("place_", "")
        raise DataError(f"{table.name}: the header has no column {column}, nor {points}")
    names = table.texts(column, required=False)
    places: list[Place | DataError] = []
    points_of_rows = zip(
        _numbers(table, lat, -90, 90), _numbers(table, lon, -180, 180), strict=True
    )
    for row, (name, (north, east)) in enumerate(zip(names, points_of_rows, strict=True)):
        if name:
            places.append(name)
        elif isinstance(north, float) and isinstance(east, float):
            places.append((north, east))
        elif errors := [each for each in (north, east) if isinstance(each, DataError)]:
            places.append(errors[0])
        else:
            lacking = lon if north is not None else lat if east is not None else column
            places.append(table.error(row, lacking if lacking in table else lat, _MISSING))
    return list(map(_facing, places, _numbers(table, f"{column}_heading", 0, 360)))


def _facing(place: Place | DataError, heading_deg: float | DataError | None) -> Place | DataError:
    """Only a point takes a heading: a node has no side of the road, and text may have its own."""
    is_point = isinstance(place, tuple) or (isinstance(place, str) and _POINT.fullmatch(place))
    if heading_deg is None or not is_point:
        return place
    if isinstance(heading_deg, DataError):
        return heading_deg
    if isinstance(place, tuple):
        return place[0], place[1], heading_deg
    return f"{str(place).strip('()[] ')},{heading_deg:g}"


def _seconds(table: Table, column: str, default: float | None) -> list[float | DataError]:
    if column not in table and default is None:
        raise DataError(
            f"{table.name}: the header has no column {column}; add it, or give --budget"
        )
    texts = table.texts(column, required=False)
    times: list[float | DataError] = []
    for row, value in enumerate(_numbers(table, column, 0, limits.MAX_BUDGET_S)):
        if value is None:
            value = table.error(row, column, _MISSING) if default is None else default
        elif isinstance(value, DataError) and texts[row][-1].isalpha():
            try:
                value = duration(texts[row])
            except argparse.ArgumentTypeError as error:
                value = table.error(row, column, str(error))
        times.append(value)
    return times


def _numbers(
    table: Table, column: str, least: float, most: float
) -> list[float | DataError | None]:
    try:
        values = table.numbers(column, least, most, required=False).tolist()
        return [value if value == value else None for value in values]
    except DataError as error:
        if len(table) == 1:
            return [error]
    rows = (table.take(np.array([row])) for row in range(len(table)))
    return [_numbers(row, column, least, most)[0] for row in rows]
