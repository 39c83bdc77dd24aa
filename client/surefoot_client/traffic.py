"""Traffic news as Python objects, for callers that have no table."""

import dataclasses
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from surefoot.v1 import admin_pb2
from surefoot_client.errors import InvalidArgumentError


@dataclass(frozen=True)
class TrafficRow:
    """One road and its news. The fields are the columns of a traffic table."""

    from_node: str | None = None
    to_node: str | None = None
    edge_index: int | None = None
    closed: bool | None = None
    factor: float | None = None
    speed_kph: float | None = None
    time_s: float | None = None
    samples_s: Sequence[float] | None = None
    histogram: Mapping[float, float] | Sequence[tuple[float, float]] | None = None
    mean_s: float | None = None
    sd_s: float | None = None
    family: str | None = None
    mixture: Sequence[tuple[float, float, float]] | None = None
    min_s: float | None = None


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
