"""A position on the network, and a point that has yet to be given one."""

from dataclasses import dataclass
from typing import NamedTuple


@dataclass(frozen=True)
class Spot:
    """A node, or a point part of the way along a road."""

    node: int | None = None
    roads: tuple[tuple[int, float], ...] = ()
    """If it is no node: each edge through the point, and the share of it that lies before it."""
    snap_m: float | None = None
    """How far the user's point is from here. None if the user gave an id."""


class Point(NamedTuple):
    lat: float
    lon: float
    field: str
    """The argument that gave it, for errors."""
