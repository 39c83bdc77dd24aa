"""From the engine's results to the messages with the same field names."""

import json
from collections.abc import Callable
from dataclasses import replace
from functools import cache
from typing import Any, TypeVar

from google.protobuf.message import Message

from surefoot import lines
from surefoot.v1 import common_pb2, results_pb2
from surefoot_engine import Ranking, Reach

Kind = TypeVar("Kind", bound=Message)
Writer = Callable[[Any, Any, str | None], object]
"""Takes the message, the value of one field, and the geometry format."""


def message(kind: type[Kind], result: object, geometry_format: str | None = None) -> Kind:
    written = kind()
    fill(written, result, geometry_format)
    return written


def fill(target: Message, result: object, geometry_format: str | None = None) -> None:
    for name, write in _writers(target.DESCRIPTOR):
        value = getattr(result, name)
        if value is None:
            continue
        if write is None:
            setattr(target, name, value)
        else:
            write(target, value, geometry_format)


def ranking(found: Ranking) -> results_pb2.Ranking:
    """As `message` would, in less time for each of thousands of vehicles."""
    written = message(results_pb2.Ranking, replace(found, vehicles=()))
    add, statuses = written.vehicles.add, _numbers(common_pb2.Status.DESCRIPTOR)
    for vehicle in found.vehicles:
        added = add()
        added.id, added.status = vehicle.id, statuses[vehicle.status]
        if vehicle.probability is not None:
            added.probability = vehicle.probability
        if vehicle.expected_time_s is not None:
            added.expected_time_s = vehicle.expected_time_s
        if vehicle.snap_m is not None:
            added.snap_m = vehicle.snap_m
        if vehicle.error is not None:
            added.error = vehicle.error
    return written


def reach(found: Reach, as_geojson: bool) -> results_pb2.Reach:
    written = results_pb2.Reach(
        network_version=found.network_version,
        time_set=found.time_set,
        modelled=found.modelled,
        destination_snap_m=found.destination_snap_m,
    )
    if as_geojson:
        written.geojson = _json(found.geojson)
        return written
    for node, probability, point in zip(
        found.nodes, found.probabilities, found.points, strict=True
    ):
        added = written.nodes.add(node=node, probability=probability)
        if point:
            added.point.lat, added.point.lon = point
    return written


@cache
def _writers(descriptor: Any) -> list[tuple[str, Writer | None]]:
    return [(field.name, _writer(field)) for field in descriptor.fields]


def _writer(field: Any) -> Writer | None:
    """None for a field that takes its value as it is."""
    name = field.name
    if name == "geometry":
        return _write_geometry
    if name.endswith("quantiles_s"):
        return lambda target, times_s, _: [
            getattr(target, name).add(level=level, time_s=time_s)
            for level, time_s in times_s.items()
        ]
    if field.enum_type:
        numbers = _numbers(field.enum_type)
        return lambda target, member, _: setattr(target, name, numbers[member])
    if field.message_type and field.is_repeated:

        def write_each(target: Any, results: Any, geometry_format: str | None) -> None:
            add = getattr(target, name).add
            for result in results:
                fill(add(), result, geometry_format)

        return write_each
    if field.message_type:
        return lambda target, result, form: fill(getattr(target, name), result, form)
    if field.is_repeated:
        return lambda target, values, _: getattr(target, name).extend(values)
    return None


def _numbers(enum: Any) -> dict[str, Any]:
    """By the engine's word for each value."""
    return {v.name.removeprefix(f"{enum.name.upper()}_").lower(): v.number for v in enum.values}


def _write_geometry(target: Any, line: lines.Line, geometry_format: str | None) -> None:
    if not line or geometry_format == "none":
        return
    if geometry_format == "polyline":
        target.geometry.polyline = lines.polyline(line)
    elif geometry_format == "geojson":
        target.geometry.geojson = _json(lines.geojson(line))
    else:
        lats, lons = zip(*line, strict=True)
        target.geometry.lats.extend(lats)
        target.geometry.lons.extend(lons)


def _json(value: object) -> str:
    return json.dumps(value, separators=(",", ":"))
