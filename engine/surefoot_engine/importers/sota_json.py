"""The JSON of Niknami and Samaranayake's maps: one object an edge, one after another."""

import json
import math
import re
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from surefoot_engine.errors import DataError
from surefoot_engine.importers.job import Job
from surefoot_engine.importers.shapes import on_the_globe, shapes_of
from surefoot_engine.importers.sniffing import READABLE
from surefoot_engine.network.distributions import Distributions, Family
from surefoot_engine.network.network import Network
from surefoot_engine.network.topology import Topology
from surefoot_engine.util.arrays import F64, offsets
from surefoot_engine.util.numbering import Numbering, check_size
from surefoot_engine.util.text import open_text

_GEOJSON = ("FeatureCollection", "Feature")
_BETWEEN = re.compile(r"[\s,\[\]]*")


class _Edge(NamedTuple):
    line: int
    tail: str
    head: str
    length_m: float
    free_s: float
    points: F64
    modes: list[tuple[float, float, float]]
    """The weight, mean and standard deviation of each Gaussian."""


def read_sota_json(job: Job) -> Network:
    edges: list[_Edge] = []
    for line, record in _objects(job):
        try:
            edges.append(_edge(line, record))
        except ValueError as error:
            foreign = isinstance(record, dict) and record.get("type") in _GEOJSON
            hint = f", for this is GeoJSON; {READABLE}" * foreign
            raise DataError(f"{job.path}, line {line}: {error}{hint}") from None
        check_size(job.path, edges=len(edges))
    numbering = Numbering()
    tail, head = numbering.of(end for e in edges for end in (e.tail, e.head)).reshape(-1, 2).T
    coordinates = np.full((len(numbering), 2), np.nan)
    for edge in edges:
        if len(edge.points) > 1:
            coordinates[[numbering[edge.tail], numbering[edge.head]]] = edge.points[[0, -1]]

    free_s = np.array([edge.free_s for edge in edges])
    counts = np.array([len(edge.modes) for edge in edges])
    given = counts > 0
    weight, mean_s, sd_s = np.array([m for e in edges for m in e.modes]).reshape(-1, 3).T
    family = np.where(sd_s > 0, Family.NORMAL, Family.CERTAIN).astype(np.uint8)
    measured = Distributions(offsets(counts[given]), family, weight, mean_s, sd_s, free_s[given])
    job.report.read.update({"edges": len(edges), "mixtures of Gaussians": int(given.sum())})
    placed = None if np.isnan(coordinates).all() else coordinates
    shapes, length_m = shapes_of([e.points for e in edges]), np.array([e.length_m for e in edges])
    return job.finish(
        Topology(list(numbering), tail, head, placed, shapes, length_m=length_m),
        Distributions.interleaved([job.model.distributions(free_s[~given]), measured], given),
        lambda edge: f"line {edges[edge].line}",
        modelled=int((~given).sum()),
        driven=~given,
    )


def _objects(job: Job) -> Iterator[tuple[int, Any]]:
    """Each value and the line on which it starts. Commas and brackets between them do no harm."""
    with open_text(job.path, str(job.path)) as file:
        text = file.read()
    decoder = json.JSONDecoder()
    line, start, end = 1, 0, 0
    while (gap := _BETWEEN.match(text, end)) and gap.end() < len(text):
        line += text.count("\n", start, gap.end())
        start = gap.end()
        try:
            record, end = decoder.raw_decode(text, start)
        except json.JSONDecodeError as error:
            place = f"line {error.lineno}, column {error.colno}"
            raise DataError(f"{job.path}, {place}: this is not JSON ({error.msg})") from None
        except (RecursionError, ValueError):
            raise DataError(f"{job.path}, line {line}: this is not an edge's JSON") from None
        job.progress("Reading edges", end, len(text))
        yield line, record


def _edge(line: int, record: Any) -> _Edge:
    tail, head = _node_id(record, "startNodeId"), _node_id(record, "endNodeId")
    speed = _number(record, "speedLimit")
    if not speed:
        raise ValueError("speedLimit must be above 0")
    listed = _items(record["geom"], "points") if record.get("geom") else []
    points = np.array([[_number(p, key, -180) for key in ("lat", "lon")] for p in listed])
    if not on_the_globe(points.reshape(-1, 2)):
        raise ValueError("geom.points has a point that is not on the globe")
    modes = [
        [_number(mode, key) for key in ("prob", "mean", "cov")] for mode in _items(record, "hmm")
    ]
    total = sum(prob for prob, _, _ in modes)
    if modes and not 0 < total < math.inf:
        raise ValueError("the prob values of hmm must have a sum above 0")
    gaussians = [(prob / total, mean, math.sqrt(cov)) for prob, mean, cov in modes if prob]
    length_m = _number(record, "length")
    return _Edge(line, tail, head, length_m, length_m / speed, points.reshape(-1, 2), gaussians)


def _field(record: Any, key: str) -> Any:
    if not isinstance(record, dict) or key not in record:
        raise ValueError(f"the object has no {key}")
    return record[key]


def _items(record: Any, key: str) -> list[Any]:
    items = (record.get(key) or []) if isinstance(record, dict) else None
    if not isinstance(items, list):
        raise ValueError(f"{key} must be a list of objects")
    return items


def _number(record: Any, key: str, least: float = 0) -> float:
    value = _field(record, key)
    if type(value) not in (int, float) or not least <= value < 1e300:
        raise ValueError(f"{key} must be a number, {least} or more, not {value!r:.40}")
    return float(value)


def _node_id(record: Any, key: str) -> str:
    """A pair of integers as "17:0". With a comma, it would look like a point."""
    value = _field(record, key)
    if isinstance(value, dict):
        value = [value[name] for name in sorted(value)]
    if not isinstance(value, list) or [type(part) for part in value] != [int, int]:
        raise ValueError(f"{key} must be a pair of integers, not {value!r:.40}")
    return f"{value[0]}:{value[1]}"
