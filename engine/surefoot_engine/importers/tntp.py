"""The TNTP format of Transportation Networks for Research."""

import re
from collections import defaultdict
from collections.abc import Sequence
from itertools import chain
from pathlib import Path

import numpy as np

from surefoot_engine.errors import DataError
from surefoot_engine.importers.job import Job
from surefoot_engine.importers.shapes import on_the_globe
from surefoot_engine.importers.tntp_units import find_units
from surefoot_engine.network.network import Network
from surefoot_engine.network.segments import distance_m
from surefoot_engine.network.topology import Topology
from surefoot_engine.tables import Table
from surefoot_engine.tables.table import quote
from surefoot_engine.util.arrays import F64
from surefoot_engine.util.numbering import Numbering, check_size
from surefoot_engine.util.text import open_text

_LINK = ("init_node", "term_node", "capacity", "length", "free_flow_time", "b", "power")
_LENGTH = re.compile(r"(\d{1,12}\.?\d*|\.\d+)([eE][-+]?\d\d?)?")


def read_tntp(job: Job) -> Network:
    links, metadata, comments = _read(job.path, _LINK)
    promised = metadata.get("NUMBER OF LINKS", len(links))
    if not len(links) or len(links) < promised:
        raise DataError(f"{job.path}: it has {len(links):,} links, and says it has {promised:,}")
    numbering = Numbering()
    pairs = list(zip(_ids(links, "init_node"), _ids(links, "term_node"), strict=True))
    tail, head = numbering.of(chain.from_iterable(pairs)).reshape(-1, 2).T
    first_through = metadata.get("FIRST THRU NODE", 0)
    zones = np.flatnonzero([0 < int(node_id) < first_through for node_id in numbering])
    job.report.read.update({"links": len(links), "zones, which no trip passes through": len(zones)})

    nodes = job.nodes or _beside(job.path, "node")
    points = _points(nodes, numbering) if nodes else np.full((len(numbering), 2), np.nan)
    placed = ~np.isnan(points[:, 0])
    on_globe = on_the_globe(points[placed])
    straight_m = np.where(on_globe, distance_m(points[tail], points[head]), np.nan)
    time, length = links.numbers("free_flow_time", 0), _lengths(links)
    units = find_units(job, comments, time, length, straight_m)
    in_degrees = on_globe and units.degrees
    if nodes and in_degrees:
        job.report.read[f"coordinates from {nodes.name}"] = int(placed.sum())
    elif nodes:
        job.report.left_out[f"coordinates in {nodes.name}, which are not degrees"] = int(
            placed.sum()
        )
    time_s = units.time_s * time
    if flows := job.flows or _beside(job.path, "flow"):
        time_s *= _slowdown(job, links, pairs, flows)
    topology = Topology(
        list(numbering),
        tail,
        head,
        points if nodes and in_degrees else None,
        no_through=zones.astype(np.int32),
        length_m=length * units.length_m if units.length_m else None,
    )
    return job.finish(
        topology,
        job.model.distributions(time_s),
        lambda edge: f"line {links.lines[edge]}, column free_flow_time",
        modelled=len(links),
        driven=np.ones(len(links), np.bool_),
    )


def _lengths(links: Table) -> F64:
    """NaN where a link has none that can be read. Its time does not depend on it."""
    texts = links.texts("length", required=False)
    return np.array([text if _LENGTH.fullmatch(text) else "nan" for text in texts], float)


def _read(path: Path, columns: Sequence[str]) -> tuple[Table, dict[str, int], str]:
    """The first `columns` of each row, the metadata that is whole numbers, and the header."""
    metadata, comments = {}, []
    rows: list[list[str]] = []
    lines = []
    with open_text(path, str(path)) as text:
        for number, line in enumerate(text, 1):
            if not rows:
                comments.append(line.partition("~")[2])
            if tag := re.match(r"\s*<([^>]*)>\s*(\d{1,18}\b)?", line):
                if tag[2]:
                    metadata[tag[1].strip().upper()] = int(tag[2])
                continue
            cells = re.sub("[;:]", " ", line.partition("~")[0]).split()
            if len(cells) == 1:
                cells = cells[0].split(",")
            # Node and flow files start with a header, whose wording varies.
            if cells and (rows or cells[0][:1].isdigit()):
                rows.append((cells + [""] * len(columns))[: len(columns)])
                lines.append(number)
                check_size(path, edges=len(rows))
    table = {column: [row[at] for row in rows] for at, column in enumerate(columns)}
    return Table(str(path), table, np.array(lines, np.int64)), metadata, "".join(comments)


def _ids(table: Table, column: str) -> list[str]:
    ids = table.texts(column)
    whole = np.array([node_id.isdecimal() and len(node_id) < 19 for node_id in ids], np.bool_)
    table.check(whole, column, "is not a node's number")
    return ids


def _beside(path: Path, kind: str) -> Path | None:
    """City_node.tntp for City_net.tntp."""
    name, count = re.subn(r"(?i)net(?=\.)", kind, path.name)
    names = (name.lower(), name.lower().replace(f"{kind}.", f"{kind}s."))
    found = sorted(other for other in path.parent.iterdir() if other.name.lower() in names)
    return found[0] if count and found else None


def _slowdown(job: Job, links: Table, pairs: list[tuple[str, str]], path: Path) -> F64:
    """The BPR function of each link's volume. The file's cost is not used: it may include tolls."""
    flows, *_ = _read(path, ("from", "to", "volume"))
    waiting = defaultdict(list)
    for link, pair in reversed(list(enumerate(pairs))):
        waiting[pair].append(link)
    volume = np.full(len(links), np.nan)
    named = zip(_ids(flows, "from"), _ids(flows, "to"), strict=True)
    for pair, vehicles in zip(named, flows.numbers("volume", 0), strict=True):
        if waiting[pair]:
            volume[waiting[pair].pop()] = vehicles
    matched = int((~np.isnan(volume)).sum())
    if not matched:
        raise DataError(f"{path}: none of its rows is a link of {job.path.name}")
    job.report.read[f"volumes from {path.name}, which slow their links"] = matched
    job.report.assumed["links without a volume are empty"] = len(links) - matched
    job.report.left_out["volumes on unknown links"] = len(flows) - matched
    capacity = links.numbers("capacity", 0)
    load = np.divide(np.nan_to_num(volume), capacity, out=np.zeros(len(links)), where=capacity > 0)
    with np.errstate(all="ignore"):
        return np.asarray(1 + links.numbers("b", 0) * load ** links.numbers("power", 0))


def _points(path: Path, numbering: Numbering) -> F64:
    """Each node's (y, x), NaN where the file lacks it."""
    nodes, *_ = _read(path, ("node", "x", "y"))
    points = np.column_stack((nodes.numbers("y"), nodes.numbers("x")))
    number = np.array([numbering.get(node_id, -1) for node_id in _ids(nodes, "node")], int)
    if not (number >= 0).any() and on_the_globe(points):
        raise DataError(f"{path}: it has no node of the links, such as {quote(min(numbering))}")
    coordinates = np.full((len(numbering), 2), np.nan)
    coordinates[number[number >= 0]] = points[number >= 0]
    return coordinates
