"""Mappings from a table's own headers and units, such as `time_min=Duration`."""

from collections.abc import Mapping
from typing import NamedTuple

from surefoot_engine.errors import InvalidArgumentError

_TIME = {"s": 1.0, "ms": 0.001, "min": 60.0, "h": 3600.0}
_QUANTITIES: dict[str, tuple[str, Mapping[str, float]]] = {
    **{
        name: (f"{name}_s", _TIME) for name in ("time", "samples", "mean", "sd", "min", "free_flow")
    },
    "reverse_time": ("reverse_time_s", _TIME),
    "histogram": ("histogram", _TIME),
    "mixture": ("mixture", _TIME),
    "variance": ("variance_s2", {f"{unit}2": size**2 for unit, size in _TIME.items()}),
    "length": ("length_m", {"m": 1.0, "km": 1000.0, "mi": 1609.344, "ft": 0.3048}),
    "speed": ("speed_kph", {"kph": 1.0, "mph": 1.609344, "mps": 3.6}),
}
_WITHOUT_UNIT = (
    *("from", "to", "name", "family", "road_class", "signals", "histogram", "mixture"),
    *("directed", "oneway", "closed"),
)
NODE_COLUMNS = ("id", "lat", "lon")


class Columns(NamedTuple):
    """By the name that a column has in Surefoot's own tables."""

    headers: dict[str, list[str]]
    scales: dict[str, float]
    """What turns its values into Surefoot's unit."""


def read_columns(mapping: Mapping[str, str]) -> Columns:
    columns = Columns({}, {})
    for name, header in mapping.items():
        column, scale = _meaning(name.strip().lower())
        if column in columns.headers:
            raise InvalidArgumentError(f"{column} is mapped twice", "columns")
        columns.headers[column], columns.scales[column] = [header], scale
    if {"sd_s", "variance_s2"} <= columns.headers.keys():
        raise InvalidArgumentError("map the sd or the variance, not both", "columns")
    if columns.scales.get("reverse_time_s") not in (None, columns.scales.get("time_s", 1.0)):
        raise InvalidArgumentError("the time and the reverse time need the same unit", "columns")
    return columns


def _meaning(name: str) -> tuple[str, float]:
    if name in (*_WITHOUT_UNIT, *NODE_COLUMNS):
        return name, 1.0
    quantity, _, unit = (name, "", "") if name in _QUANTITIES else name.rpartition("_")
    if quantity not in _QUANTITIES:
        known = dict.fromkeys(
            [*_WITHOUT_UNIT, *(c for c, _ in _QUANTITIES.values()), *NODE_COLUMNS]
        )
        raise InvalidArgumentError(f"{name[:40]!r} is not one of {', '.join(known)}", "columns")
    column, units = _QUANTITIES[quantity]
    if unit not in units:
        choices = ", ".join(f"{quantity}_{unit}" for unit in units)
        raise InvalidArgumentError(f"{quantity} needs its unit: {choices}", "columns")
    return column, units[unit]
