"""From a place that a user names to a spot on the network."""

import re
from numbers import Integral, Real
from typing import TYPE_CHECKING

import numpy as np

from surefoot.results import Place as Place
from surefoot_engine.errors import InvalidArgumentError
from surefoot_engine.network.segments import segments_of
from surefoot_engine.network.spot import Point, Spot
from surefoot_engine.network.topology import Topology
from surefoot_engine.network.travel_times import TravelTimes

if TYPE_CHECKING:
    from surefoot_engine.network.snapping import Snapper


def locate_destination(
    topology: Topology, times: TravelTimes, place: Place, field: str = "destination"
) -> Spot:
    """Where trips to `place` end, when their origins are not known."""
    end = _read(topology, place, field)
    return end if isinstance(end, Spot) else _snapper(topology, times).destination(end)


def locate_origin(
    topology: Topology, times: TravelTimes, place: Place, destination: Spot, field: str = "origin"
) -> Spot:
    """Where a trip from `place` to a known spot starts."""
    start = _read(topology, place, field)
    if isinstance(start, Spot):
        return start
    return _snapper(topology, times).trip(start, destination)[0]


def locate_trip(
    topology: Topology, times: TravelTimes, origin: Place, destination: Place
) -> tuple[Spot, Spot]:
    """Where one trip starts and ends."""
    start, end = _read(topology, origin, "origin"), _read(topology, destination, "destination")
    if isinstance(start, Spot) and isinstance(end, Spot):
        return start, end
    return _snapper(topology, times).trip(start, end)


def _snapper(topology: Topology, times: TravelTimes) -> "Snapper":
    # Imported here because it needs scipy, which trips between nodes do without.
    from surefoot_engine.network.snapping import Snapper

    return Snapper(topology, times)


def _read(topology: Topology, place: object, field: str) -> Spot | Point:
    """A node, or a point yet to be snapped. An id wins over reading the same text as a point."""
    if not isinstance(place, str) and isinstance(place, Integral) and not isinstance(place, bool):
        place = str(place)
    if isinstance(place, str):
        node = topology.node_numbers.get(place)
        if node is not None:
            return Spot(node)
        try:
            lat, lon = map(float, place.strip("()[] ").replace("−", "-").split(","))
        except ValueError:
            return _inside_an_edge(topology, place) or Spot(topology.node(place.strip(), field))
        return _point(lat, lon, field)
    pair = list(place) if isinstance(place, tuple | list | np.ndarray) else []
    if len(pair) != 2 or not all(isinstance(degrees, Real) for degrees in pair):
        raise InvalidArgumentError(f"must be a node id or lat,lon, not {place!r:.80}", field)
    return _point(float(pair[0]), float(pair[1]), field)


def _inside_an_edge(topology: Topology, node_id: str) -> Spot | None:
    """The spot of an OpenStreetMap node that is no junction, and so became a point of a shape."""
    if topology.shapes is None or not re.fullmatch(r"-?[1-9][0-9]{0,17}", node_id):
        return None
    segments = segments_of(topology)
    roads = []
    for point in np.flatnonzero(topology.shapes.osm_ids == int(node_id)).tolist():
        edge = int(topology.shapes.first.searchsorted(point, "right")) - 1
        ends_m = segments.length_m[segments.first[edge] : segments.first[edge + 1]].cumsum()
        before_m = ends_m[point - topology.shapes.first[edge]]
        roads.append((edge, float(before_m / ends_m[-1]) if before_m else 0.0))
    return Spot(roads=tuple(roads)) if roads else None


def _point(lat: float, lon: float, field: str) -> Point:
    if abs(lat) <= 90 and abs(lon) <= 180:
        return Point(lat, lon, field)
    hint = "latitude runs from -90 to 90, and longitude from -180 to 180"
    if abs(lat) <= 180 and abs(lon) <= 90:
        hint = f"latitude and longitude look swapped, so try {lon:.9g},{lat:.9g}"
    raise InvalidArgumentError(f"{lat:.9g},{lon:.9g} is not on the globe; {hint}", field)
