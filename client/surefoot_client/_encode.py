"""From a caller's arguments to parts of a request.

The service judges the values. Only what a message cannot hold at all is refused here.
"""

from collections.abc import Iterable
from contextlib import suppress
from datetime import datetime
from numbers import Integral, Real
from typing import Any

from surefoot.v1 import common_pb2, routing_pb2
from surefoot_client.errors import InvalidArgumentError
from surefoot_client.results import Place, Stop, Vehicle


def number(value: float, field: str) -> float:
    if type(value) in (float, int) or (isinstance(value, Real) and not isinstance(value, bool)):
        with suppress(OverflowError):
            return float(value)
    raise InvalidArgumentError(f"must be a number, not {value!r:.80}", field)


def optional_number(value: float | None, field: str) -> float | None:
    return None if value is None else number(value, field)


def count(value: int, field: str) -> int:
    if isinstance(value, bool) or not isinstance(value, Integral) or not 0 <= value < 2**32:
        raise InvalidArgumentError(
            f"must be a whole number from 0 to {2**32 - 1}, not {value!r:.80}", field
        )
    return int(value)


def optional_count(value: int | None, field: str) -> int | None:
    return None if value is None else count(value, field)


def timeout(value_s: float) -> float:
    if not 0 < number(value_s, "timeout_s") <= 86_400:
        raise InvalidArgumentError(f"must be above 0 and at most 86400, not {value_s}", "timeout_s")
    return float(value_s)


def text(value: object) -> str:
    """Bytes of a command line that are not UTF-8 arrive as surrogates, which protobuf rejects."""
    string = str(value)
    return string if string.isascii() else string.encode(errors="replace").decode()


def choice(enum: Any, prefix: str, value: str, field: str) -> Any:
    names = [name.removeprefix(prefix).lower() for name in enum.keys()[1:]]
    if value not in names:
        raise InvalidArgumentError(f"must be one of {', '.join(names)}, not {value!r:.80}", field)
    return enum.Value(prefix + value.upper())


def several(items: Iterable[Any], field: str) -> Iterable[Any]:
    if isinstance(items, str) or not isinstance(items, Iterable):
        raise InvalidArgumentError(f"must be a list, not {items!r:.80}", field)
    return items


def place(value: Place) -> common_pb2.Place:
    message = common_pb2.Place()
    _fill_place(message, value)
    return message


def stop(value: Stop, field: str) -> routing_pb2.Stop:
    if not isinstance(value, Stop):
        raise InvalidArgumentError(f"must be a Stop, not {value!r:.80}", field)
    return routing_pb2.Stop(
        place=place(value.place),
        earliest_s=optional_number(value.earliest_s, f"{field}.earliest_s"),
        latest_s=optional_number(value.latest_s, f"{field}.latest_s"),
        service_s=number(value.service_s, f"{field}.service_s"),
        service_sd_s=number(value.service_sd_s, f"{field}.service_sd_s"),
        id=text(value.id),
    )


def add_vehicles(request: routing_pb2.RankRequest, vehicles: Iterable[Vehicle]) -> None:
    add = request.vehicles.add
    for vehicle in several(vehicles, "vehicles"):
        added = add()
        try:  # A fleet is large, so the usual vehicle goes without any conversion.
            added.id = vehicle.id
            added.time_left_s = vehicle.time_left_s
            added.place.node = vehicle.place
        except (TypeError, ValueError, OverflowError):
            added.id = text(vehicle.id)
            _fill_place(added.place, vehicle.place)
            with suppress(InvalidArgumentError):  # Without a time, this vehicle fails alone.
                added.time_left_s = number(vehicle.time_left_s, "time_left_s")


def _fill_place(message: common_pb2.Place, value: Any) -> None:
    if isinstance(value, str | Integral):
        message.node = text(value)
        return
    try:
        message.point.lat, message.point.lon, *heading = value
        if heading:
            (message.heading_deg,) = heading
    except (TypeError, ValueError, OverflowError):
        message.Clear()  # The service names the field, and in a batch fails this item alone.


def conditions(
    before: common_pb2.Conditions,
    time_set: str | None = None,
    depart_at: datetime | None = None,
    factor: float | None = None,
    snap_radius_m: float | None = None,
) -> common_pb2.Conditions:
    """What is not given stays as it was before. A set and a departure replace each other."""
    if not isinstance(depart_at, datetime | None):
        raise InvalidArgumentError(f"must be a datetime, not {depart_at!r:.80}", "depart_at")
    given = common_pb2.Conditions(
        time_set=None if time_set is None else text(time_set),
        depart_at=depart_at.isoformat() if depart_at else None,
        factor=optional_number(factor, "factor"),
        snap_radius_m=optional_number(snap_radius_m, "snap_radius_m"),
    )
    after = common_pb2.Conditions()
    after.CopyFrom(before)
    if time_set is not None or depart_at is not None:
        after.ClearField("time_set")
        after.ClearField("depart_at")
    after.MergeFrom(given)
    return after
