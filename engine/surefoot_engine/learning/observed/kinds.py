"""Tells times on single roads, whole trips and GPS traces apart, by the top of each file."""

from collections.abc import Iterable, Mapping, Sequence
from enum import Enum
from functools import cached_property
from pathlib import Path

import numpy as np

from surefoot_engine.errors import DataError
from surefoot_engine.learning.observed import headers
from surefoot_engine.learning.observed.edge_times import find_roads
from surefoot_engine.learning.observed.ledger import Source, name_of
from surefoot_engine.learning.observed.rows import read_rows
from surefoot_engine.network.topology import Topology
from surefoot_engine.tables.reader import as_utf8, has_header, read_table
from surefoot_engine.util.files import open_bytes
from surefoot_engine.util.reading import quietly
from surefoot_engine.util.text import marked_encoding

_PREVIEW_BYTES = 1 << 20
_KINDS = {**headers.FIXES, **headers.ROADS, **headers.TRIPS}


class Kind(Enum):
    OBSERVATIONS = "times on single roads"
    TRIPS = "trips"
    TRACES = "GPS traces"


class Preview:
    """The first whole lines of a file, as UTF-8."""

    def __init__(self, source: Source) -> None:
        self.name = name_of(source)
        content = source if isinstance(source, bytes) else Path(source)
        with quietly(), open_bytes(content, self.name) as stream:
            start = stream.read(4096)
        text = start.decode(marked_encoding(start) or "latin-1", "ignore")
        self.is_xml = text.lstrip().startswith(("<?xml", "<gpx", "<!"))
        self._content = content

    @cached_property
    def top(self) -> bytes:
        with quietly():
            return as_utf8(self._content, self.name, _KINDS, _PREVIEW_BYTES)

    def has(self, columns: Iterable[str], aliases: Mapping[str, Sequence[str]]) -> bool:
        return has_header(self.top, self.name, {c: aliases.get(c, (c,)) for c in columns})


def kind_of(sources: Sequence[Source], topology: Topology | None) -> Kind:
    """What some `listed` files hold, which must be the same for all."""
    with quietly():
        kinds = {_kind(Preview(source), topology): name_of(source) for source in reversed(sources)}
    kinds.pop(None, None)
    if len(kinds) > 1:
        held = " and ".join(f"{name} has {kind.value}" for kind, name in kinds.items() if kind)
        raise DataError(f"{held}; give one kind at a time")
    return next(iter(kinds), None) or Kind.OBSERVATIONS


def _kind(preview: Preview, topology: Topology | None) -> Kind | None:
    """None if only the rows could tell, and they do not."""
    if preview.is_xml:
        return Kind.TRACES
    has_points = preview.has(headers.TRIP_POINTS, headers.TRIPS)
    if has_points and not preview.has(("from", "to"), headers.SURE_NODES):
        return Kind.TRIPS
    if preview.has(("from", "to"), headers.ROADS):
        if preview.has(("from", "to", "nodes"), headers.ROADS):
            return Kind.TRIPS
        values = "time_s", "speed_kph"
        if any(preview.has(("from", "to", value), headers.ROADS) for value in values):
            return _by_rows(preview, topology, has_points) if topology else Kind.OBSERVATIONS
        durations = "time_s", "end"
        timed = any(preview.has(("from", "to", value), headers.TRIPS) for value in durations)
        return Kind.TRIPS if has_points or (timed and topology) else Kind.OBSERVATIONS
    if has_points or preview.has(("from", "to"), headers.TRIPS):
        return Kind.TRIPS
    if preview.has(("lat", "lon"), headers.FIXES):
        return Kind.TRACES
    # With a part of a kind's header, its own reader can name the column that is missing.
    if any(preview.has((column,), headers.TRIPS) for column in headers.TRIP_POINTS):
        return Kind.TRIPS
    if any(preview.has((column,), headers.FIXES) for column in ("lat", "lon")):
        return Kind.TRACES
    try:
        next(read_table(preview.top, ("from", "to"), name=preview.name, aliases=headers.ROADS))
    except DataError as error:
        if "the header has" not in str(error):
            raise
        raise DataError(
            f"{error}. Trips may have from_lat, from_lon, to_lat, to_lon instead, and traces "
            "have trip, timestamp, lat, lon"
        ) from None
    return None


def _by_rows(preview: Preview, topology: Topology, has_points: bool) -> Kind | None:
    """Rows of two nodes and a time are trips if they join places more often than name a road."""
    try:
        rows = read_rows(preview.top, None)
    except DataError:
        return None  # The file's own reader says what is wrong, and where.
    roads = find_roads(rows, topology)
    is_road = (np.diff(roads.spans.first) == 1) | roads.direct
    is_point = np.array(["," in node_id for node_id in rows.node_ids])
    places = roads.known[roads.pair] | is_point[rows.tail] | is_point[rows.head] | has_points
    named = is_road[roads.pair] | np.isnan(rows.time_s)
    trips = (places & ~named)[rows.usable].sum() > named[rows.usable].sum()
    return Kind.TRIPS if trips else Kind.OBSERVATIONS
