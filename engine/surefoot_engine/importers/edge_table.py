"""Edge tables, and the table of nodes beside them."""

from itertools import chain
from pathlib import Path

import numpy as np

from surefoot_engine.arrays import F64, frozen
from surefoot_engine.errors import DataError
from surefoot_engine.importers.numbering import Numbering, check_size
from surefoot_engine.network.distributions import Distributions
from surefoot_engine.network.network import Network
from surefoot_engine.network.rounding import TooLongError, round_to_steps
from surefoot_engine.network.topology import Topology
from surefoot_engine.tables import read_table
from surefoot_engine.tables.forms import COLUMNS, FORMS, find_forms, read_distributions


def read_edge_table(path: Path, nodes: Path | None, step_s: float) -> Network:
    numbering = Numbering()
    ends, parts, lines, forms = [], [], [], []
    edges = 0
    for table in read_table(path, ("from", "to"), COLUMNS):
        if not any(column in table for column in FORMS):
            raise DataError(f"{path}: the header has none of the columns {', '.join(FORMS)}")
        pairs = zip(table.texts("from"), table.texts("to"), strict=True)
        ends.append(numbering.of(chain.from_iterable(pairs)))
        edges += len(table)
        check_size(path, len(numbering), edges)
        forms.append(find_forms(table))
        parts.append(read_distributions(table, forms[-1]))
        lines.append(table.lines)
    if not edges:
        raise DataError(f"{path}: the table has a header but no edges")
    source = Distributions.joined(parts)
    del parts
    try:
        times = round_to_steps(source, step_s)
    except TooLongError as error:
        line, form = np.concatenate(lines)[error.row], np.concatenate(forms)[error.row]
        raise DataError(f"{path}, line {line}, column {FORMS[form]}: {error}") from None
    coordinates = _read_nodes(nodes, numbering) if nodes else None
    both = np.concatenate(ends)
    tail, head = frozen(both[::2], np.int32), frozen(both[1::2], np.int32)
    return Network(Topology(list(numbering), tail, head, coordinates), times)


def _read_nodes(path: Path, numbering: Numbering) -> F64:
    """Each node's coordinates. A node that no edge names joins the network on its own."""
    on_edges = len(numbering)
    aliases = {"lat": ("lat", "latitude"), "lon": ("lon", "lng", "long", "longitude")}
    coordinates = np.full((on_edges, 2), np.nan)
    for table in read_table(path, ("id", "lat", "lon"), aliases=aliases):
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
    if len(numbering) > on_edges and np.isnan(coordinates[:on_edges]).all():
        example = next(iter(numbering))
        raise DataError(f"{path}: none of its ids is a node of the edge table, such as {example!r}")
    return frozen(coordinates, np.float64)
