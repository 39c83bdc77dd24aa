"""GraphML as OSMnx saves it: every value a string, and some of them Python lists."""

import ast
import math
import re
from collections.abc import Iterator
from contextlib import suppress
from typing import NamedTuple
from xml.etree import ElementTree

import numpy as np

from surefoot_engine.errors import DataError
from surefoot_engine.importers.job import Job
from surefoot_engine.importers.model import class_number
from surefoot_engine.importers.osm.tags import NOT_FOR_CARS, speed_limit_kph
from surefoot_engine.importers.shapes import on_the_globe, shapes_of
from surefoot_engine.network.network import Network
from surefoot_engine.network.segments import distance_m
from surefoot_engine.network.topology import Topology
from surefoot_engine.util.arrays import F64
from surefoot_engine.util.files import open_bytes
from surefoot_engine.util.numbering import Numbering, check_size

_NO_LINE = np.empty((0, 2))

Values = dict[str, str]


class _Edge(NamedTuple):
    tail: str
    head: str
    name: str
    road_class: int
    time_s: float
    length_m: float
    speed_kph: float
    """Each of these three is NaN where the file does not give it."""
    line: F64


def read_graphml(job: Job) -> Network:
    numbering = Numbering()
    nodes: dict[str, Values] = {}
    edges: list[_Edge] = []
    for kind, attributes, values in _elements(job):
        try:
            if kind == "node":
                nodes[attributes["id"]] = values
            else:
                edges += _edges(job, attributes, values)
        except KeyError as error:
            raise DataError(f"{job.path}: a GraphML {kind} has no {error.args[0]}") from None
        except ValueError as error:
            where = _where(attributes["source"], attributes["target"])
            raise DataError(f"{job.path}, {where}: {error}") from None
        check_size(job.path, len(nodes), len(edges))
        job.progress("Reading nodes and edges", len(nodes) + len(edges), None)
    if not edges:
        raise DataError(f"{job.path}: the graph has no edge that a car may drive")
    numbering.of(nodes)
    tail, head = numbering.of(end for e in edges for end in (e.tail, e.head)).reshape(-1, 2).T
    about = [nodes.get(node_id, {}) for node_id in numbering]
    coordinates, lines_in_degrees = _coordinates(job, about)
    lines = [
        _oriented(edge.line, ends) if lines_in_degrees else _NO_LINE
        for edge, ends in zip(edges, coordinates[np.column_stack((tail, head))], strict=True)
    ]
    road_class = np.array([edge.road_class for edge in edges])
    free_s = _free_flow_s(job, edges, distance_m(coordinates[tail], coordinates[head]))
    signals = np.array(["traffic_signals" in node.get("highway", "") for node in about], int)
    job.report.read["traffic signals"] = int(signals.sum())
    placed = None if np.isnan(coordinates).all() else coordinates
    return job.finish(
        Topology(list(numbering), tail, head, placed, shapes_of(lines), [e.name for e in edges]),
        job.model.distributions(free_s, road_class, signals[head]),
        lambda edge: _where(edges[edge].tail, edges[edge].head),
        modelled=len(edges),
    )


def _where(tail: str, head: str) -> str:
    return f"edge {tail[:40]!r} to {head[:40]!r}"


def _elements(job: Job) -> Iterator[tuple[str, Values, Values]]:
    """Each node and edge, with its XML attributes and its data by name."""
    names: Values = {}
    directed = "true"
    with open_bytes(job.path, str(job.path)) as stream:
        try:
            for event, element in ElementTree.iterparse(stream, ("start", "end")):
                kind = element.tag.rpartition("}")[2]
                if event == "start":
                    if kind == "graph" and element.get("edgedefault") == "undirected":
                        directed = "false"
                elif kind == "key":
                    names[element.get("id")] = element.get("attr.name", "")
                elif kind in ("node", "edge"):
                    values = {names.get(d.get("key"), ""): (d.text or "").strip() for d in element}
                    yield kind, {"directed": directed} | element.attrib, values
                    element.clear()
        except (ElementTree.ParseError, LookupError, ValueError) as error:
            raise DataError(f"{job.path}: the XML is damaged ({error})") from None


def _edges(job: Job, attributes: Values, values: Values) -> list[_Edge]:
    highways = _listed(values.get("highway", ""))
    job.report.read["edges"] += 1
    if NOT_FOR_CARS.issuperset(highways):
        job.report.left_out["footways, cycleways and the like"] += 1
        return []
    speed_kph = _number(values, "speed_kph")
    if not speed_kph > 0:
        posted = [
            kph for text in _listed(values.get("maxspeed", "")) if (kph := speed_limit_kph(text))
        ]
        speed_kph = len(posted) / sum(1 / kph for kph in posted) if posted else math.nan
    edge = _Edge(
        attributes["source"],
        attributes["target"],
        " / ".join(sorted(_listed(values.get("name") or values.get("ref", "")))),
        min(map(class_number, highways)),
        _number(values, "travel_time"),
        _number(values, "length"),
        speed_kph,
        _line(values.get("geometry", "")),
    )
    if attributes["directed"] == "true":
        return [edge]
    # OSMnx's undirected graphs remember which way a one-way street ran.
    if values.get("oneway", "").lower() == "true" and {"from", "to"} <= values.keys():
        return [edge._replace(tail=values["from"], head=values["to"])]
    job.report.assumed["undirected edges run both ways"] += 1
    return [edge, edge._replace(tail=edge.head, head=edge.tail, line=edge.line[::-1])]


def _listed(text: str) -> list[str]:
    """The values of an edge that OSMnx merged from several ways."""
    if text.startswith("["):
        with suppress(ValueError, SyntaxError, TypeError, RecursionError, MemoryError):
            return [str(item) for item in ast.literal_eval(text)] or [""]
    return [text]


def _number(values: Values, key: str) -> float:
    try:
        numbers = [float(item or "nan") for item in _listed(values.get(key, ""))]
    except ValueError:
        numbers = [-1.0]
    if min(numbers) < 0 or math.inf in numbers:
        raise ValueError(f"{key} must be a number, 0 or more, not {values[key][:40]!r}")
    return sum(numbers) / (len(numbers) if key == "speed_kph" else 1)


def _line(wkt: str) -> F64:
    """The (y, x) points of a LINESTRING."""
    found = re.fullmatch(r"LINESTRING\s*Z?\s*\((.*)\)", wkt, re.DOTALL)
    if not found:
        return _NO_LINE
    try:
        return np.array([point.split()[1::-1] for point in found[1].split(",")], float).reshape(
            -1, 2
        )
    except ValueError:
        raise ValueError("geometry is not a LINESTRING of numbers") from None


def _coordinates(job: Job, nodes: list[Values]) -> tuple[F64, bool]:
    """Each node's (lat, lon), and whether the file's x and y are degrees, as its lines then are."""
    for keys in ("y", "x"), ("lat", "lon"):
        try:
            points = np.array([[node.get(key) or "nan" for key in keys] for node in nodes], float)
        except ValueError as error:
            raise DataError(f"{job.path}: a node's {' or '.join(keys)} is bad ({error})") from None
        known = ~np.isnan(points).any(axis=1)
        points[~known] = np.nan
        if known.any() and on_the_globe(points[known]):
            return points, keys == ("y", "x")
        if known.any():
            job.report.left_out["projected coordinates, and the shapes of their edges"] = int(
                known.sum()
            )
    return np.full((len(nodes), 2), np.nan), False


def _oriented(line: F64, ends: F64) -> F64:
    if len(line) < 3 or not on_the_globe(line):
        return _NO_LINE
    return line[::-1] if abs(line[[-1, 0]] - ends).sum() < abs(line[[0, -1]] - ends).sum() else line


def _free_flow_s(job: Job, edges: list[_Edge], straight_m: F64) -> F64:
    time_s, length_m, speed_kph = np.array([(e.time_s, e.length_m, e.speed_kph) for e in edges]).T
    untimed = np.isnan(time_s)
    usual_kph = job.model.column("speed_kph", np.array([edge.road_class for edge in edges]))
    assumed = job.report.assumed
    assumed["edges without a speed have that of their class"] = int(
        sum(untimed & np.isnan(speed_kph))
    )
    assumed["edges without a length are straight"] = int(sum(untimed & np.isnan(length_m)))
    length_m = np.where(np.isnan(length_m), straight_m, length_m)
    speed_kph = np.where(np.isnan(speed_kph), usual_kph, speed_kph)
    free_s = np.where(untimed, 3.6 * length_m / speed_kph, time_s)
    for edge in np.flatnonzero(np.isnan(free_s))[:1].tolist():
        where = _where(edges[edge].tail, edges[edge].head)
        raise DataError(f"{job.path}, {where}: it has no travel_time, length or coordinates")
    return free_s
