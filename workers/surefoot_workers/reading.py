"""From the parts of a request to the engine's arguments."""

import math
from datetime import datetime
from typing import Any

from surefoot.results import Place, Stop
from surefoot.v1 import admin_pb2, common_pb2, routing_pb2
from surefoot_engine import TrafficRow, TrafficUpdate, limits
from surefoot_engine.errors import InvalidArgumentError
from surefoot_engine.internal import parse_traffic
from surefoot_workers.limits import MAX_ID_CHARACTERS


def required(message: Any, field: str) -> Any:
    if not message.HasField(field):
        raise InvalidArgumentError("is required", field)
    return getattr(message, field)


def optional(message: Any, field: str) -> Any:
    return getattr(message, field) if message.HasField(field) else None


def max_labels(request: Any) -> int:
    return int(request.max_labels) if request.HasField("max_labels") else limits.DEFAULT_MAX_LABELS


def choice(message: Any, field: str) -> str | None:
    """The last word of an enum's value, in lower case. None if it is unspecified."""
    number = getattr(message, field)
    if not number:
        return None
    value = message.DESCRIPTOR.fields_by_name[field].enum_type.values_by_number.get(number)
    if value is None:
        raise InvalidArgumentError(f"has no value {number}", field)
    return str(value.name).rpartition("_")[2].lower()


def place(message: Any, field: str) -> Place:
    given = getattr(message, field)
    if not given.WhichOneof("kind"):
        raise InvalidArgumentError("must be a node id or a point (lat, lon)", field)
    if len(given.node) > MAX_ID_CHARACTERS:
        raise InvalidArgumentError(f"is longer than {MAX_ID_CHARACTERS} characters", field)
    return batch_place(given)


def batch_place(given: common_pb2.Place) -> Place:
    """A missing place becomes one that the engine rejects, so that its item fails alone."""
    if given.HasField("node"):
        return given.node
    if not given.HasField("point"):
        return math.nan, math.nan
    if given.HasField("heading_deg"):
        return given.point.lat, given.point.lon, given.heading_deg
    return given.point.lat, given.point.lon


def stop(given: routing_pb2.Stop, field: str) -> Stop:
    try:
        where = place(given, "place")
    except InvalidArgumentError as error:
        raise InvalidArgumentError(error.message, f"{field}.place") from None
    window = optional(given, "earliest_s"), optional(given, "latest_s")
    return Stop(where, *window, given.service_s, given.service_sd_s, given.id)


def conditions(message: common_pb2.Conditions) -> dict[str, Any]:
    """The fields that are set, as the arguments of `Router.given`."""
    given = {field.name: value for field, value in message.ListFields()}
    if "depart_at" in given:
        try:
            given["depart_at"] = datetime.fromisoformat(message.depart_at)
        except ValueError:
            shown = message.depart_at[:80]
            complaint = f"must be a time such as 2026-03-02T08:30:00+01:00, not {shown!r}"
            raise InvalidArgumentError(complaint, "depart_at") from None
    return given


def traffic(request: admin_pb2.UpdateTrafficRequest) -> TrafficUpdate:
    name = optional(request, "time_set")
    if request.rows and request.table:
        raise InvalidArgumentError("give these or a table, and not both", "rows")
    if not request.rows:
        return parse_traffic(request.table, "table", replace=request.replace, time_set=name)
    rows = map(_traffic_row, request.rows)
    return TrafficUpdate.from_rows(rows, replace=request.replace, time_set=name)


def _traffic_row(row: admin_pb2.TrafficRow) -> TrafficRow:
    given = {field.name: value for field, value in row.ListFields()}
    if row.histogram:
        given["histogram"] = [(one.time_s, one.weight) for one in row.histogram]
    if row.mixture:
        given["mixture"] = [(one.weight, one.mean_s, one.sd_s) for one in row.mixture]
    if row.samples_s:
        given["samples_s"] = row.samples_s[:]
    return TrafficRow(**given)
