"""From a place that a user names to a spot on the network."""

from dataclasses import dataclass
from typing import TypeAlias

from surefoot_engine.network.topology import Topology
from surefoot_engine.network.travel_times import TravelTimes

Place: TypeAlias = str | tuple[float, float]
"""A node id, or a point as "lat,lon" or (lat, lon)."""


@dataclass(frozen=True)
class Spot:
    """A node, or a point part of the way along a road."""

    node: int | None = None
    roads: tuple[tuple[int, float], ...] = ()
    """If it is no node: each edge through the point, and the share of it that lies before it."""
    snap_m: float | None = None
    """How far the user's point is from here. None if the user named a node."""


def locate_destination(
    topology: Topology, times: TravelTimes, place: Place, field: str = "destination"
) -> Spot:
    """Where trips to `place` end, when their origins are not known."""
    return Spot(topology.node(str(place), field))


def locate_origin(
    topology: Topology, times: TravelTimes, place: Place, destination: Spot, field: str = "origin"
) -> Spot:
    """Where a trip from `place` to a known spot starts."""
    return Spot(topology.node(str(place), field))


def locate_trip(
    topology: Topology, times: TravelTimes, origin: Place, destination: Place
) -> tuple[Spot, Spot]:
    """Where one trip starts and ends."""
    start = Spot(topology.node(str(origin), "origin"))
    return start, locate_destination(topology, times, destination)
