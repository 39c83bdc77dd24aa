"""Edge tables, and the table of nodes beside them."""

import sys
from collections import defaultdict
from itertools import chain
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from surefoot_engine import limits
from surefoot_engine.errors import DataError
from surefoot_engine.importers.columns import NODE_COLUMNS, Columns, read_columns
from surefoot_engine.importers.edge_columns import FOR_THE_MODEL, edge_tables
from surefoot_engine.importers.job import Job, neighbours
from surefoot_engine.importers.model import class_number
from surefoot_engine.importers.two_way import marked_ways, missing_reverses, one_row_an_edge
from surefoot_engine.network.distributions import Distributions, Family
from surefoot_engine.network.network import Network
from surefoot_engine.network.topology import Topology
from surefoot_engine.tables import Table, names, read_table
from surefoot_engine.tables.closures import read_closures
from surefoot_engine.tables.forms import FORMS, find_forms, read_distributions
from surefoot_engine.util.arrays import F64, U8, Ints
from surefoot_engine.util.numbering import Numbering, check_size, remark_lookalikes
from surefoot_engine.util.reading import remark

_SOURCES = (*FORMS, *FOR_THE_MODEL)
_NODE_ALIASES = {
    "id": ("id", "node", "node_id", "osmid", "osm_id", "name"),
    "lat": (*names.LAT, "y_coord", "y"),
    "lon": (*names.LON, "x_coord", "x"),
}
_SUFFIXES = (".csv", ".xlsx", ".tsv", ".csv.gz")


def table_in(folder: Path, stem: str = "edges") -> Path | None:
    """The folder's edges.csv or nodes.csv, or the same in another format."""
    return next(filter(Path.exists, (folder / (stem + suffix) for suffix in _SUFFIXES)), None)


def read_edge_table(job: Job) -> Network:
    columns = read_columns(job.columns)
    numbering = Numbering()
    parts: list[Distributions] = []
    chunks: defaultdict[str, list[NDArray[Any]]] = defaultdict(list)
    streets: list[str] = []
    edges = closed = 0
    for table, by_model in edge_tables(job.path, columns):
        has_reverses = "directed" in table or any(c.startswith("reverse_") for c in table.cells)
        if has_reverses:
            table = table.without("oneway", "two_way", "direction")
        table, two_way = marked_ways(one_row_an_edge(table, job.report))
        pairs = zip(table.texts("from"), table.texts("to"), strict=True)
        ends = numbering.of(chain.from_iterable(pairs)).reshape(-1, 2)
        if (shut := read_closures(table)[0]).any():
            closed += int(shut.sum())
            table, ends, two_way = table.take(np.flatnonzero(~shut)), ends[~shut], two_way[~shut]
        edges += len(table)
        check_size(job.path, len(numbering), edges)
        part, source = _read_times(job, table, by_model)
        parts.append(part)
        arrays: dict[str, NDArray[Any]]
        arrays = {"ends": ends, "source": source, "line": table.lines, "two_way": two_way}
        for name, array in (arrays | _about_roads(job, table)).items():
            chunks[name].append(array)
        if "name" in table:
            streets += map(sys.intern, table.texts("name", required=False))
        job.progress("Reading edges", edges, None)
    if not edges and not closed:
        raise DataError(f"{job.path}: the table has a header but no edges")
    rows = {name: np.concatenate(chunks.pop(name)) for name in list(chunks)}
    if "period" in table:
        _refuse_observations(table, rows["ends"])
    distributions = Distributions.joined(parts)
    del parts
    is_split = "rows with a road in both directions" in job.report.read
    job.report.read["edges" if is_split else "rows"] = edges
    job.report.left_out["closed roads"] += closed
    if closed:
        remark(f"{job.path}: closed roads are left out, and get no edge number: {closed:,}")
    if rows["two_way"].any():
        back = missing_reverses(rows["ends"], rows["two_way"])
        job.report.read["two-way roads, whose other direction is added"] = len(back)
        both = np.concatenate((np.arange(edges), back))
        rows = {name: array[both] for name, array in rows.items()}
        rows["ends"][edges:] = rows["ends"][edges:, ::-1]
        distributions = distributions.take(both)
        streets += [streets[edge] for edge in back.tolist()] if streets else []
    remark_lookalikes(str(job.path), numbering)

    def where(edge: int) -> str:
        column = _SOURCES[rows["source"][edge]]
        return f"{table.unit} {rows['line'][edge]}, column {table.labels[column]}"

    if "family" not in table and ("sd_s" in table or "variance_s2" in table):
        varies = distributions.family[distributions.first[:-1]] == Family.LOGNORMAL
        guessed = int((varies & (rows["source"] < len(FORMS))).sum())
        job.report.assumed["edges with a mean and a spread are lognormal"] = guessed
    nodes = job.nodes or _nodes_beside(job.path)
    coordinates = read_nodes(job, nodes, columns, numbering) if nodes else None
    topology = Topology(
        list(numbering),
        rows["ends"][:, 0],
        rows["ends"][:, 1],
        coordinates,
        names=streets if any(streets) else None,
        length_m=rows.get("length_m"),
        road_class=rows.get("road_class"),
    )
    driven = rows["source"] >= len(FORMS)
    # A signal has its own wait.
    roads_met = neighbours(topology) * ~rows["signalled"] if "signalled" in rows else None
    modelled = int((driven | rows["modelled"]).sum())
    return job.finish(
        topology, distributions, where, modelled=modelled, driven=driven, roads_met=roads_met
    )


def _about_roads(job: Job, table: Table) -> dict[str, NDArray[Any]]:
    about: dict[str, NDArray[Any]] = {"modelled": table.flags("modelled")[0]}
    if "length_m" in table:
        about["length_m"] = _lengths_m(job, table)
    if "road_class" in table:
        about["road_class"] = _classes(table)
    if job.model.junctions and "signals" in table:
        about["signalled"] = table.numbers("signals", required=False) > 0
    return about


def _refuse_observations(table: Table, ends: Ints) -> None:
    """As parallel edges, they would promise each road's best time ever, with certainty."""
    if len(ends) >= 2 * len(np.unique(ends, axis=0)) > 0:
        raise DataError(
            f"{table.name}: these are observations, with several rows a road; run surefoot fit on "
            f"them, or remove the column {table.labels['period']} if they are parallel roads"
        )


def _nodes_beside(path: Path) -> Path | None:
    is_edges = path.name in ("edges" + suffix for suffix in _SUFFIXES)
    return table_in(path.parent, "nodes") if is_edges else None


def _lengths_m(job: Job, table: Table) -> F64:
    """NaN where there is none. Routes do without lengths, so a bad one is only counted."""
    lengths = table.numbers_or_nan("length_m")
    good = (lengths >= 0) & (lengths < np.inf)
    bad = int((table.filled("length_m") & ~good).sum())
    job.report.left_out["lengths that are not a number, 0 or more"] += bad
    return np.where(good, lengths, np.nan)


def _classes(table: Table) -> U8:
    highways = table.texts("road_class", required=False)
    numbers = {highway: class_number(highway.lower()) for highway in set(highways)}
    return np.array([numbers[highway] for highway in highways], np.uint8)


def _read_times(job: Job, table: Table, by_model: bool) -> tuple[Distributions, U8]:
    """Each row's distribution, and the column that it came from as an index into `_SOURCES`."""
    if not by_model:
        forms = find_forms(table)
        return read_distributions(table, forms), forms
    given = np.any([table.filled(column) for column in FORMS], axis=0)
    measured, rest = table.take(np.flatnonzero(given)), table.take(np.flatnonzero(~given))
    source = (len(FORMS) + ~table.filled("free_flow_s")).astype(np.uint8)
    source[given] = find_forms(measured)
    parts = _modelled(job, rest), read_distributions(measured, source[given])
    return Distributions.interleaved(parts, given), source


def _modelled(job: Job, table: Table) -> Distributions:
    road_class = _classes(table)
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
    aliases = _NODE_ALIASES | columns.headers
    for table in read_table(path, NODE_COLUMNS, aliases=aliases, scales=columns.scales):
        if table.labels["lat"].lower()[0] == "y" and "lat" not in columns.headers:
            remark(f"{path}: {table.labels['lat']} and {table.labels['lon']} are read as degrees")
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
    if len(numbering) > on_edges:
        remark_lookalikes(str(path), numbering)
        if len(unplaced := np.flatnonzero(np.isnan(coordinates[:on_edges, 0]))):
            ids = list(numbering)
            remark(
                f"{path}: {ids[on_edges][:40]!r} is on no edge, and {ids[unplaced[0]][:40]!r} has "
                f"no coordinates (ids like the first: {len(ids) - on_edges:,}; like the second: "
                f"{len(unplaced):,})"
            )
    job.report.read[f"coordinates from {path.name}"] = int((~np.isnan(coordinates[:, 0])).sum())
    return coordinates
