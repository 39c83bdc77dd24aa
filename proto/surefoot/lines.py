"""A route's line, and the forms in which maps take it."""

import math
from typing import Any, TypeAlias

Line: TypeAlias = tuple[tuple[float, float], ...]
"""Points as (lat, lon)."""


def geojson(line: Line) -> dict[str, Any] | None:
    """A GeoJSON LineString, whose points are [lon, lat]. None if the line is empty."""
    if not line:
        return None
    return {"type": "LineString", "coordinates": [[lon, lat] for lat, lon in line]}


def polyline(line: Line) -> str:
    """The line in Google's encoded polyline format, with five decimals."""
    units = [int(x * 1e5 + math.copysign(0.5, x)) for point in line for x in point]
    codes = bytearray()
    for here, before in zip(units, [0, 0, *units], strict=False):
        # Each signed difference goes out in groups of five bits, lowest first; 32 marks "more".
        rest = 2 * (here - before) if here >= before else 2 * (before - here) - 1
        while rest >= 32:
            codes.append(63 + 32 + rest % 32)
            rest //= 32
        codes.append(63 + rest)
    return codes.decode()


class Drawn:
    """An answer that has a line."""

    geometry: Line

    @property
    def geojson(self) -> dict[str, Any] | None:
        """A LineString, or None if the network has no coordinates."""
        return geojson(self.geometry)

    @property
    def polyline(self) -> str:
        """An encoded polyline with five decimals."""
        return polyline(self.geometry)
