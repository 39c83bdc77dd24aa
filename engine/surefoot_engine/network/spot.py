"""A position on the network, and a point that has yet to be given one."""

from dataclasses import dataclass, field
from typing import NamedTuple


class Point(NamedTuple):
    lat: float
    lon: float
    field: str
    """The argument that gave it, for errors."""
    heading_deg: float | None = None
    moving: bool = False
    """True for a vehicle under way, which may be on any road. Otherwise it is an address."""


@dataclass(frozen=True)
class Spot:
    """A node, or a point part of the way along a road. How it was found does not make it differ."""

    node: int | None = None
    roads: tuple[tuple[int, float], ...] = ()
    """If it is no node: each edge through the point, and the share of it that lies before it."""
    snap_m: float | None = field(default=None, compare=False)
    """How far the user's point is from here. None if the user gave an id."""
    point: Point | None = field(default=None, compare=False)
    first_choice: bool = field(default=True, compare=False)
    """False if a nearer road was passed over, to make a trip possible."""
    moving: bool = field(default=False, compare=False)

    @property
    def came_by(self) -> int | None:
        """The edge at whose very end it lies, if it does."""
        return self.roads[0][0] if len(self.roads) == 1 and self.roads[0][1] == 1 else None
