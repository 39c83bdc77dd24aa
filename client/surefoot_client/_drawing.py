"""A line in the forms that maps take. They are made here, so that a reply carries it only once."""

import math
from typing import Any, TypeAlias

Line: TypeAlias = tuple[tuple[float, float], ...]
"""Points as (lat, lon)."""


class Drawn:
    geometry: Line

    @property
    def geojson(self) -> dict[str, Any] | None:
        """A LineString, or None if the network has no coordinates."""
        points = [[lon, lat] for lat, lon in self.geometry]
        return {"type": "LineString", "coordinates": points} if points else None

    @property
    def polyline(self) -> str:
        """An encoded polyline with five decimals."""
        units = [int(x * 1e5 + math.copysign(0.5, x)) for point in self.geometry for x in point]
        codes = bytearray()
        for here, before in zip(units, [0, 0, *units], strict=False):
            rest = 2 * (here - before) if here >= before else 2 * (before - here) - 1
            while rest >= 32:
                codes.append(63 + 32 + rest % 32)
                rest //= 32
            codes.append(63 + rest)
        return codes.decode()
