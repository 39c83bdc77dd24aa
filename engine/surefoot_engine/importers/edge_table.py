"""Edge tables, and the table of nodes beside them."""

import sys
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from itertools import chain
from pathlib import Path

import numpy as np

from surefoot_engine import limits
from surefoot_engine.errors import DataError
from surefoot_engine.importers.columns import NODE_COLUMNS, Columns, read_columns
from surefoot_engine.importers.job import Job, neighbours
from surefoot_engine.importers.model import class_number
from surefoot_engine.importers.two_way import direction_headers, one_row_an_edge
from surefoot_engine.network.distributions import Distributions
from surefoot_engine.network.network import Network
from surefoot_engine.network.topology import Topology
from surefoot_engine.tables import Table, read_table
from surefoot_engine.tables.forms import COLUMNS, FORMS, find_forms, read_distributions
from surefoot_engine.tables.notation import Notation
from surefoot_engine.util.arrays import F64, U8
from surefoot_engine.util.numbering import Numbering, check_size

_FOR_THE_MODEL = ("free_flow_s", "length_m")
_SOURCES = (*FORMS, *_FOR_THE_MODEL)
_ABOUT = {"own_length_m": "length_m", "own_road_class": "road_class"}
"""Columns that describe a road even if nobody maps them. No travel time comes from them then."""
_ALIASES = {
    "period": ("period", "timestamp", "utc_timestamp"),
    "name": ("name", "street"),
    "lat": ("lat", "latitude"),
    "lon": ("lon", "lng", "long", "longitude"),
}


def read_edge_table(job: Job) -> Network:
    columns = read_columns(job.columns)
    numbering = Numbering()
    ends, parts, lines, sources = [], [], [], []
    lengths_m, classes, signalled = [], [], []
    names: list[str] = []
    edges = modelled = 0
    for table in _tables(job, columns):
        pairs = zip(table.texts("from"), table.texts("to"), strict=True)
        ends.append(numbering.of(chain.from_iterable(pairs)))
        edges += len(table)
        check_size(job.path, len(numbering), edges)
        part, source = _read_times(job, table)
        modelled += int(((source >= len(FORMS)) | table.flags("modelled")[0]).sum())
        parts.append(part)
        sources.append(source)
        lines.append(table.lines)
        if "own_length_m" in table:
            lengths_m.append(_lengths_m(job, table))
        if "own_road_class" in table:
            classes.append(_classes(table, "own_road_class"))
        if job.model.junctions and "signals" in table:
            signalled.append(table.numbers("signals", required=False) > 0)
        if "name" in table:
            names += map(sys.intern, table.texts("name", required=False))
        job.progress("Reading edges", edges, None)
    if not edges:
        raise DataError(f"{job.path}: the table has a header but no edges")
    tail, head = np.concatenate(ends).reshape(-1, 2).T
    # As parallel edges, observations would promise each road's best time ever, with certainty.
    if "period" in table and edges >= 2 * np.unique(np.column_stack((tail, head)), axis=0).shape[0]:
        raise DataError(
            f"{job.path}: these are observations, with several rows a road; run surefoot fit on "
            f"them, or remove the column {table.labels['period']} if they are parallel roads"
        )
    distributions = Distributions.joined(parts)
    del parts

    def where(edge: int) -> str:
        column = _SOURCES[np.concatenate(sources)[edge]]
        return f"line {np.concatenate(lines)[edge]}, column {table.labels[column]}"

    job.report.read[
        "edges" if "rows with a road in both directions" in job.report.read else "rows"
    ] = edges
    if "mean_s" in table and "family" not in table:
        guessed = sum(int((source == FORMS.index("mean_s")).sum()) for source in sources)
        job.report.assumed["edges with a mean and a spread are lognormal"] = guessed
    nodes = job.nodes or _nodes_beside(job.path)
    coordinates = read_nodes(job, nodes, columns, numbering) if nodes else None
    streets = names if any(names) else None
    topology = Topology(
        list(numbering),
        tail,
        head,
        coordinates,
        names=streets,
        length_m=np.concatenate(lengths_m) if lengths_m else None,
        road_class=np.concatenate(classes) if classes else None,
    )
    driven = np.concatenate(sources) >= len(FORMS)
    roads_met = None
    if job.model.junctions and signalled:  # A signal has its own wait.
        roads_met = neighbours(topology) * ~np.concatenate(signalled)
    return job.finish(
        topology, distributions, where, modelled=modelled, driven=driven, roads_met=roads_met
    )


def _nodes_beside(path: Path) -> Path | None:
    nodes = path.with_name("nodes.csv")
    return nodes if path.name == "edges.csv" and nodes.exists() else None


def _tables(job: Job, columns: Columns) -> Iterator[Table]:
    mapped = [column for column in columns.headers if column not in NODE_COLUMNS]
    # Whoever maps a travel time has said where it is, whatever else the table holds.
    unwanted = {*mapped, *(FORMS if set(mapped) & set(FORMS) else ())}
    about = {own: columns.headers.get(column, [column]) for own, column in _ABOUT.items()}
    more = about | direction_headers(columns)
    known = (*COLUMNS, "name", "modelled", "period", *more)
    optional = [column for column in known if column not in unwanted]
    required = list(dict.fromkeys(("from", "to", *mapped)))
    for table in read_table(
        job.path,
        required,
        optional,
        aliases=_ALIASES | more | columns.headers,
        scales=columns.scales,
    ):
        if not any(column in table for column in _SOURCES):
            raise DataError(
                f"{job.path}: the header has none of the columns {', '.join(FORMS)}; "
                "surefoot import maps other headers, as in --column time_min=HEADER"
            )
        yield one_row_an_edge(table, job.report)


def _lengths_m(job: Job, table: Table) -> F64:
    """NaN where there is none. Routes do without lengths, so a bad one is only counted."""
    table = replace(table, notation=Notation(table.notation.separator))
    try:
        lengths = table.numbers("own_length_m", required=False)
    except DataError:
        lengths = np.full(len(table), np.nan)
        for row, text in enumerate(table.cells["own_length_m"]):
            with suppress(ValueError):
                lengths[row] = table.notation.parse(text)
    lengths *= table.scales.get("length_m", 1.0)
    good = (lengths >= 0) & (lengths < np.inf)
    bad = int((table.filled("own_length_m") & ~good).sum())
    job.report.left_out["lengths that are not a number, 0 or more"] += bad
    return np.where(good, lengths, np.nan)


def _classes(table: Table, column: str) -> U8:
    highways = table.texts(column, required=False)
    numbers = {highway: class_number(highway.lower()) for highway in set(highways)}
    return np.array([numbers[highway] for highway in highways], np.uint8)


def _read_times(job: Job, table: Table) -> tuple[Distributions, U8]:
    """Each row's distribution, and the column that it came from as an index into `_SOURCES`."""
    if not any(column in table for column in _FOR_THE_MODEL):
        forms = find_forms(table)
        return read_distributions(table, forms), forms
    given = np.any([table.filled(column) for column in FORMS], axis=0)
    measured, rest = table.take(np.flatnonzero(given)), table.take(np.flatnonzero(~given))
    source = (len(FORMS) + ~table.filled("free_flow_s")).astype(np.uint8)
    source[given] = find_forms(measured)
    parts = _modelled(job, rest), read_distributions(measured, source[given])
    return Distributions.interleaved(parts, given), source


def _modelled(job: Job, table: Table) -> Distributions:
    road_class = _classes(table, "road_class")
    free_s = table.numbers("free_flow_s", 0, required="length_m" not in table)
    rows = np.flatnonzero(np.isnan(free_s))
    roads = table.take(rows)
    speed_kph = roads.numbers("speed_kph", 0, required=False)
    roads.check(~(speed_kph > limits.MAX_SPEED_KPH), "speed_kph", "is faster than any road")
    unknown = ~(speed_kph > 0)
    speed_kph[unknown] = job.model.column("speed_kph", road_class[rows][unknown])
    job.report.assumed["edges without a speed have that of their class"] += int(unknown.sum())
    free_s[rows] = 3.6 * roads.numbers("length_m", 0) / speed_kph
    signals = np.nan_to_num(table.numbers("signals", 0, 1000, required=False)).astype(int)
    return job.model.distributions(free_s, road_class, signals)


def read_nodes(job: Job, path: Path, columns: Columns, numbering: Numbering) -> F64 | None:
    """Each node's coordinates. A node that no edge names joins the network on its own."""
    on_edges = len(numbering)
    coordinates = np.full((on_edges, 2), np.nan)
    for table in read_table(path, NODE_COLUMNS, aliases={**_ALIASES, **columns.headers}):
        nodes = numbering.of(table.texts("id"))
        check_size(path, len(numbering))
        lat = table.numbers("lat", -90, 90, required=False)
        lon = table.numbers("lon", -180, 180, required=False)
        table.check(np.isnan(lat) <= np.isnan(lon), "lon", "has no lat beside it")
        table.check(np.isnan(lon) <= np.isnan(lat), "lat", "has no lon beside it")
        points = np.column_stack((lat, lon))
        if len(numbering) > len(coordinates):
            more = np.full((len(numbering) - len(coordinates), 2), np.nan)
            coordinates = np.concatenate((coordinates, more))
        earlier = coordinates[nodes]
        coordinates[nodes] = points
        moved = (np.abs(earlier - points) > 0) | (np.abs(coordinates[nodes] - points) > 0)
        table.check(~moved.any(axis=1), "id", "is listed twice, at different places")
    if np.isnan(coordinates[:on_edges]).all():
        if len(numbering) == on_edges:
            return None
        example = next(iter(numbering))
        raise DataError(f"{path}: none of its ids is a node of the edge table, such as {example!r}")
    job.report.read[f"coordinates from {path.name}"] = int((~np.isnan(coordinates[:, 0])).sum())
    return coordinates
