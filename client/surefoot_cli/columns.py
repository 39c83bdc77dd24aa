"""Columns that several of a dispatcher's tables have. A bad cell is its error, and fails alone."""

import re
from collections.abc import Sequence

from surefoot.results import Place
from surefoot_engine.errors import DataError
from surefoot_engine.internal import Table, remark

MISSING = "the value is missing"
_HEADINGS = ("heading", "heading_deg", "heading_degrees", "bearing", "bearing_deg", "course")
_LAT, _LON = ("lat", "latitude"), ("lon", "lng", "longitude", "long")
_POINT = re.compile(r"[(\[ ]*[-−+\d.]+ *, *[-−+\d.]+[)\] ]*")
_UNKNOWN_HEADING = -1


def place_headers(column: str, words: Sequence[str], bare: bool = False) -> dict[str, list[str]]:
    """The headers of a place's own column, of the two that may stand in for it, and its heading.

    With `bare`, those three may also be called just `lat`, `lon` and `heading`.
    """

    def parts(ends: Sequence[str]) -> list[str]:
        joined = [each for w in words for end in ends for each in (f"{w}_{end}", f"{end}_{w}")]
        return [*ends, *joined] if bare else joined

    return {
        column: [
            word + end for end in ("", "_node", "_node_id", "_id", "_place") for word in words
        ],
        f"{column}_lat": parts(_LAT),
        f"{column}_lon": parts(_LON),
        f"{column}_heading": parts(_HEADINGS),
    }


def ids(table: Table) -> list[str]:
    """A row without an id goes by its line number."""
    given = zip(table.texts("id", required=False), table.lines.tolist(), strict=True)
    return [name or str(line) for name, line in given]


def place_text(place: Place | DataError) -> str:
    if isinstance(place, tuple):
        return ",".join(map(str, place))
    return place if isinstance(place, str) else ""


def places(table: Table, column: str) -> list[Place | DataError]:
    """From the columns of `place_headers`."""
    lat, lon = f"{column}_lat", f"{column}_lon"
    if column not in table and not (lat in table and lon in table):
        points = f"{lat} and {lon}".replace("place_", "")
        raise DataError(
            f"{table.name}: the header has no column {column}, nor {points}; {table.found()}"
        )
    found: list[Place | DataError] = []
    norths, easts = table.numbers_or_errors(lat, -90, 90), table.numbers_or_errors(lon, -180, 180)
    for row, name in enumerate(table.texts(column, required=False)):
        north, east = norths[row], easts[row]
        has_point = isinstance(north, float) and isinstance(east, float)
        # Beside a point, a location or a pickup is likelier an address than a node.
        if name and not (has_point and _is_loose(table, column)):
            found.append(name)
            if has_point:
                _remark_both(table, column, (lat, lon))
        elif isinstance(north, float) and isinstance(east, float):
            found.append((north, east))
            if name:
                _remark_both(table, lat, (column,))
        elif errors := [each for each in (north, east) if isinstance(each, DataError)]:
            found.append(errors[0])
        else:
            lacking = lon if north is not None else lat if east is not None else column
            found.append(table.error(row, lacking if lacking in table else lat, MISSING))
    headings = table.numbers_or_errors(f"{column}_heading", _UNKNOWN_HEADING, 360)
    return [_facing(table, column, *each) for each in zip(found, headings, strict=True)]


def _is_loose(table: Table, column: str) -> bool:
    label = table.labels[column].lower()
    return "node" not in label and label not in (column, "origin", "destination")


def _remark_both(table: Table, used: str, passed: Sequence[str]) -> None:
    labels = " and ".join(table.labels[column] for column in passed)
    remark(f"{table.name}: where a row has {table.labels[used]}, its {labels} is not read")


def _facing(
    table: Table, column: str, place: Place | DataError, heading_deg: float | DataError | None
) -> Place | DataError:
    """Only a point takes a heading: a node has no side of the road, and text may have its own."""
    if heading_deg in (None, _UNKNOWN_HEADING) or isinstance(place, DataError):
        return place
    if isinstance(place, str) and not _POINT.fullmatch(place):
        label = table.labels[f"{column}_heading"]
        remark(f"{table.name}: {label} has no effect beside a node id; only lat,lon takes one")
        return place
    if not isinstance(heading_deg, float):
        return heading_deg or place
    if isinstance(place, tuple):
        return place[0], place[1], heading_deg
    return f"{place.strip('()[] ')},{heading_deg:g}"
