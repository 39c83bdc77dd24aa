"""From a message to the dataclass with the same field names."""

import dataclasses
from collections.abc import Callable
from enum import StrEnum
from functools import cache
from operator import attrgetter
from typing import Any, TypeVar, get_args, get_type_hints

from google.protobuf.message import Message

from surefoot.v1 import common_pb2, results_pb2
from surefoot_client.results import RankedVehicle, Reach, Status

Result = TypeVar("Result")
Reader = Callable[[Any], Any]


def decode(kind: type[Result], message: Message) -> Result:
    result: Result = _reader(kind, message.DESCRIPTOR)(message)  # type: ignore[arg-type]
    return result


def decode_reach(reach: results_pb2.Reach) -> Reach:
    found = list(reach.nodes)
    return Reach(
        reach.network_version,
        reach.time_set if reach.HasField("time_set") else None,
        reach.modelled,
        nodes=tuple(one.node for one in found),
        probabilities=tuple(one.probability for one in found),
        points=tuple((n.point.lat, n.point.lon) if n.HasField("point") else None for n in found),
        destination_snap_m=reach.destination_snap_m
        if reach.HasField("destination_snap_m")
        else None,
    )


def _read_vehicle(vehicle: results_pb2.RankedVehicle) -> RankedVehicle:
    """By hand, because a ranking has thousands. A value that is not zero is surely present."""
    has = vehicle.HasField
    ranked = object.__new__(RankedVehicle)  # A frozen class sets its fields slowly.
    vars(ranked).update(
        id=vehicle.id,
        status=_STATUSES[vehicle.status],
        probability=vehicle.probability or (0.0 if has("probability") else None),
        expected_time_s=vehicle.expected_time_s or (0.0 if has("expected_time_s") else None),
        error=vehicle.error or None,
        snap_m=vehicle.snap_m if has("snap_m") else None,
    )
    return ranked


@cache
def _reader(kind: Any, descriptor: Any) -> Reader:
    if kind is RankedVehicle:
        return _read_vehicle
    hints = get_type_hints(kind)
    readers = [
        _field_reader(descriptor.fields_by_name[field.name], hints[field.name])
        for field in dataclasses.fields(kind)
    ]
    return lambda message: kind(*[read(message) for read in readers])


def _field_reader(field: Any, hint: Any) -> Reader:
    name, get = field.name, attrgetter(field.name)
    if name == "geometry":
        return lambda owner: tuple(zip(owner.geometry.lats[:], owner.geometry.lons[:], strict=True))
    if name.endswith("quantiles_s"):
        return lambda owner: {one.level: one.time_s for one in get(owner)}
    if field.enum_type:
        members = _members(hint, field.enum_type)
        return lambda owner: members[get(owner)]
    if field.message_type:
        # The hint is X, X | None or tuple[X, ...].
        read = _reader((*get_args(hint), hint)[0], field.message_type)
        if field.is_repeated:
            return lambda owner: tuple(map(read, get(owner)))
        return lambda owner: read(get(owner)) if owner.HasField(name) else None
    if field.is_repeated:
        return lambda owner: tuple(get(owner)[:])  # A slice is copied in C, an iterator is not.
    if field.has_presence:
        return lambda owner: get(owner) if owner.HasField(name) else None
    return get


def _members(kind: type[StrEnum], descriptor: Any) -> dict[int, StrEnum]:
    prefix = descriptor.name.upper()
    return {descriptor.values_by_name[f"{prefix}_{one.name}"].number: one for one in kind}


_STATUSES: dict[int, Any] = _members(Status, common_pb2.Status.DESCRIPTOR)
