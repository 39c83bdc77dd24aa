"""GraphML as OSMnx saves it: every value a string, and some of them Python lists."""

import ast
import math
import re
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from typing import NamedTuple
from xml.etree import ElementTree

import numpy as np

from surefoot_engine import limits
from surefoot_engine.errors import DataError
from surefoot_engine.importers.job import Job
from surefoot_engine.importers.model import FERRY
from surefoot_engine.importers.osm import tags
from surefoot_engine.importers.osm.streets import Streets, make_network
from surefoot_engine.importers.shapes import on_the_globe, shapes_of
from surefoot_engine.network.network import Network
from surefoot_engine.network.roads import Trait
from surefoot_engine.network.segments import edge_lengths_m
from surefoot_engine.network.topology import Topology
from surefoot_engine.util.arrays import F64
from surefoot_engine.util.files import open_bytes
from surefoot_engine.util.numbering import Numbering, check_size

_NO_LINE = np.empty((0, 2))
_NUMBERS = ("travel_time", "length", "speed_kph")

Values = dict[str, str]


class _Edge(NamedTuple):
    tail: str
    head: str
    name: str
    road: tags.Road
    traits: int
    time_s: float
    length_m: float
    speed_kph: float
    """Each of these three is NaN where the file does not give it."""
    line: F64
    way: str
    """Equal for the edges along one way in one direction."""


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
        raise DataError(f"{job.path}: the graph has no edge that a {job.vehicle.profile} may drive")
    numbering.of(nodes)
    tail, head = numbering.of(end for e in edges for end in (e.tail, e.head)).reshape(-1, 2).T
    about = [nodes.get(node_id, {}) for node_id in numbering]
    coordinates, lines_in_degrees = _coordinates(job, about)
    lines = [
        _oriented(edge.line, ends) if lines_in_degrees else _NO_LINE
        for edge, ends in zip(edges, coordinates[np.column_stack((tail, head))], strict=True)
    ]
    placed = None if np.isnan(coordinates).all() else coordinates
    topology = Topology(
        list(numbering),
        tail,
        head,
        placed,
        shapes_of(lines),
        [edge.name for edge in edges],
        length_m=np.array([edge.length_m for edge in edges]),
        road_class=np.array([edge.road.road_class for edge in edges], np.uint8),
    )
    length_m = edge_lengths_m(topology)
    points = [tags.point(node, job.vehicle) for node in about]
    signals = np.array(["traffic_signals" in node.get("highway", "") for node in about], np.int64)
    job.report.read["traffic signals"] = int(signals.sum())
    streets = Streets(
        replace(topology, length_m=length_m),
        points,
        np.array([edge.traits for edge in edges], np.uint8),
        _free_flow_s(job, edges, length_m),
        signals[head],
        np.array([edge.road.interval_s for edge in edges]),
    )
    return make_network(job, streets, lambda edge: _where(edges[edge].tail, edges[edge].head))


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
                    # A graph that has been through pandas says "nan" for each tag that it lacks.
                    values = {name: text for name, text in values.items() if text != "nan"}
                    yield kind, {"directed": directed} | element.attrib, values
                    element.clear()
        except (ElementTree.ParseError, LookupError, ValueError) as error:
            raise DataError(f"{job.path}: the XML is damaged ({error})") from None


def _edges(job: Job, attributes: Values, values: Values) -> list[_Edge]:
    job.report.read["edges"] += 1
    roads = _roads(job, values)
    if closed := next((road.closed for road in roads if road.closed), ""):
        job.report.left_out[closed] += 1
        return []
    job.report.left_out.update({what for road in roads for what in road.unread})
    tail, head = attributes["source"], attributes["target"]
    line = _line(values.get("geometry", ""))
    sides = {int(each.lower() == "true") for each in _listed(values.get("reversed", ""))}
    drives = [(tail, head, line, sides)]
    if attributes["directed"] != "true":
        # OSMnx's undirected graphs remember which way a one-way street ran.
        if values.get("oneway", "").lower() == "true" and {"from", "to"} <= values.keys():
            drives = [(values["from"], values["to"], line, sides)]
        else:
            job.report.assumed["undirected edges run both ways"] += 1
            drives.append((head, tail, line[::-1], {1 - side for side in sides}))
    name = " / ".join(sorted(_listed(values.get("name") or values.get("ref", ""))))
    time_s, length_m, given_kph = (_number(values, key) for key in _NUMBERS)
    main = min(roads, key=lambda road: road.road_class)
    edges = []
    for tail, head, line, sides in drives:
        access = min(road.access[side] for road in roads for side in sides)
        if access == tags.Access.CLOSED:
            job.report.left_out["edges against the direction that is allowed"] += 1
            continue
        posted = {road.limit_kph[side] for road in roads for side in sides} - {0}
        posted_kph = len(posted) / sum(1 / kph for kph in posted) if posted else math.nan
        speed_kph = given_kph if given_kph > 0 else posted_kph
        traits = Trait.LOCAL * (access == tags.Access.LOCAL)
        for road in roads:
            traits |= road.traits
        known = "osmid" in values and "reversed" in values
        way = f"{values['osmid']} {sides}" if known else f"{tail} to {head}"
        edges.append(_Edge(tail, head, name, main, traits, time_s, length_m, speed_kph, line, way))
    return edges


def _roads(job: Job, values: Values) -> list[tags.Road]:
    """The ways that an edge may have been merged from. A vehicle has to be allowed on them all."""
    listed = {key: _listed(text) for key, text in values.items() if text and key != "geometry"}
    usual = {key: each[0] for key, each in listed.items()}
    usual["oneway"] = "no"  # The graph's edges have their directions already.
    if usual.get("route") not in tags.FERRIES:
        usual.setdefault("highway", "road")
    others = [{key: value} for key, each in listed.items() for value in each[1:] if key != "oneway"]
    return [tags.road((usual | other).items(), job.vehicle) for other in ({}, *others)]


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


def _free_flow_s(job: Job, edges: list[_Edge], length_m: F64) -> F64:
    time_s, given_m, speed_kph = np.array([(e.time_s, e.length_m, e.speed_kph) for e in edges]).T
    untimed = np.isnan(time_s)
    road_class = np.array([edge.road.road_class for edge in edges])
    usual_kph = job.model.column("speed_kph", road_class)
    assumed = job.report.assumed
    assumed["edges without a speed have that of their class"] = int(
        sum(untimed & np.isnan(speed_kph))
    )
    assumed["edges without a length have that of their line"] = int(
        sum(untimed & np.isnan(given_m))
    )
    speed_kph = np.where(np.isnan(speed_kph), usual_kph, speed_kph)
    free_s = np.where(untimed, 3.6 * length_m / speed_kph, time_s)
    if job.vehicle.top_speed_kph < limits.MAX_SPEED_KPH:
        free_s = np.fmax(free_s, 3.6 * length_m / job.vehicle.top_speed_kph)
    duration_s = np.array([edge.road.duration_s for edge in edges])
    ferry = (road_class == FERRY) & (untimed | (duration_s > 0)) & ~np.isnan(length_m)
    # Each edge of a way has the duration of the whole.
    ways = Numbering().of(edges[edge].way for edge in np.flatnonzero(ferry).tolist())
    way_m = np.bincount(ways, length_m[ferry]).astype(np.float64)[ways]
    free_s[ferry] = 3.6 * length_m[ferry] / job.ferry_speeds_kph(way_m, duration_s[ferry])
    for edge in np.flatnonzero(np.isnan(free_s))[:1].tolist():
        where = _where(edges[edge].tail, edges[edge].head)
        raise DataError(f"{job.path}, {where}: it has no travel_time, length or coordinates")
    return free_s
