"""Traffic news as Python objects, for callers that have no table."""

import dataclasses
from collections.abc import Mapping

from surefoot.traffic import TrafficRow as TrafficRow
from surefoot.v1 import admin_pb2
from surefoot_client.errors import InvalidArgumentError


def encode_row(number: int, row: TrafficRow) -> admin_pb2.TrafficRow:
    try:
        given = {field.name: getattr(row, field.name) for field in dataclasses.fields(TrafficRow)}
        bins = row.histogram.items() if isinstance(row.histogram, Mapping) else row.histogram or ()
        given["histogram"] = [{"time_s": time_s, "weight": weight} for time_s, weight in bins]
        given["mixture"] = [{"weight": w, "mean_s": m, "sd_s": s} for w, m, s in row.mixture or ()]
        return admin_pb2.TrafficRow(**given)
    except (AttributeError, TypeError, ValueError) as error:
        raise InvalidArgumentError(
            f"row {number} is no valid TrafficRow: {error}", "rows"
        ) from None
