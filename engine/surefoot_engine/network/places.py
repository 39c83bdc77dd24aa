"""From a place that a user names to a spot on the network."""

import re
from contextlib import suppress
from dataclasses import replace
from functools import cache
from numbers import Integral, Real
from typing import TYPE_CHECKING, Any

import numpy as np

from surefoot.results import Place as Place
from surefoot_engine import limits
from surefoot_engine.errors import InvalidArgumentError
from surefoot_engine.network.segments import segments_of
from surefoot_engine.network.spot import Point, Spot
from surefoot_engine.network.topology import Topology
from surefoot_engine.network.travel_times import TravelTimes
from surefoot_engine.util.arrays import F64, Ints

if TYPE_CHECKING:
    from surefoot_engine.network.snapping import Snapper

OSM_ID = r"-?[1-9][0-9]{0,17}"


def locate_destination(
    topology: Topology,
    times: TravelTimes,
    place: Place,
    radius_m: float = limits.DEFAULT_SNAP_RADIUS_M,
    field: str = "destination",
) -> Spot:
    """Where trips to `place` from the main part of the network end."""
    end = _read(topology, place, field)
    return end if isinstance(end, Spot) else _snapper(topology, times, radius_m).destination(end)


def locate_origin(
    topology: Topology,
    times: TravelTimes,
    place: Place,
    radius_m: float = limits.DEFAULT_SNAP_RADIUS_M,
    field: str = "origin",
) -> Spot:
    """Where trips from `place` start, unless their destination rules that out."""
    start = _read(topology, place, field)
    return start if isinstance(start, Spot) else _snapper(topology, times, radius_m).nearest(start)


def locate_call(
    topology: Topology, times: TravelTimes, place: Place, radius_m: float, field: str
) -> Spot:
    """Where a vehicle stops for `place`, so that it can also drive on."""
    stop = _read(topology, place, field)
    return stop if isinstance(stop, Spot) else _snapper(topology, times, radius_m).call(stop)


def locate_trip(
    topology: Topology,
    times: TravelTimes,
    origin: Place | Spot,
    destination: Place | Spot,
    radius_m: float = limits.DEFAULT_SNAP_RADIUS_M,
    came_by: int | None = None,
    field: str = "origin",
) -> tuple[Spot, Spot]:
    """Where one trip starts and ends. Every question asks this, so they all agree.

    A spot from `locate_origin` or `locate_destination` stands for its place, and saves snapping it.
    """
    start = _read(topology, origin, field)
    end = _read(topology, destination, "destination")
    if came_by is not None:
        if not isinstance(came_by, Integral) or not 0 <= came_by < topology.edge_count:
            raise InvalidArgumentError(f"the network has no edge {came_by!r:.80}", "came_by")
        if isinstance(start, Point):
            start = _snapper(topology, times, radius_m).nearest(start._replace(moving=True))
        start = _having_driven(topology, start, int(came_by))
    if isinstance(start, Spot) and isinstance(end, Spot) and not (start.point or end.point):
        return start, end
    return _snapper(topology, times, radius_m).trip(start, end)


def locate_catchments(
    topology: Topology, times: TravelTimes, destination: Spot, radius_m: float
) -> list[tuple[Spot, Ints]]:
    """Each spot at which trips to a destination end, with the nodes whose trips end there."""
    if destination.point is None:
        return [(destination, np.arange(topology.node_count))]
    return _snapper(topology, times, radius_m).catchments(destination.point)


def position_of(topology: Topology, spot: Spot) -> F64:
    """Its (lat, lon), which is NaN where that is not known."""
    if spot.point is not None:
        return np.array(spot.point[:2])
    if topology.coordinates is None:
        return np.full(2, np.nan)
    if spot.node is not None:
        return np.asarray(topology.coordinates[spot.node])
    from surefoot_engine.network.geometry import (
        trace,
    )  # It needs numba, which a gateway does without.

    edge, share = spot.roads[0]
    line = trace(topology, [edge], 0.0, share)
    return np.array(line[-1]) if line else np.full(2, np.nan)


def _having_driven(topology: Topology, spot: Spot, edge: int) -> Spot:
    """A vehicle that is still on `edge`, or at its end, faces that way."""
    if spot.node == topology.head[edge]:
        return replace(spot, node=None, roads=((edge, 1.0),), moving=True)
    if spot.node is not None and spot.snap_m is None:
        raise InvalidArgumentError(f"edge {edge} does not end at this node", "came_by")
    still_on = tuple(road for road in spot.roads if road[0] == edge)
    return replace(spot, roads=still_on or spot.roads, moving=True)


def _snapper(topology: Topology, times: TravelTimes, radius_m: float) -> "Snapper":
    return _snapper_class()(topology, times, radius_m)


@cache
def _snapper_class() -> "type[Snapper]":
    # Imported here because it needs scipy, which trips between nodes do without.
    from surefoot_engine.network.snapping import Snapper

    return Snapper


def _read(topology: Topology, place: object, field: str) -> Spot | Point:
    """A node, or a point yet to be snapped. An id wins over reading the same text as a point."""
    if isinstance(place, Spot):
        return place
    if type(place) is tuple and len(place) == 2 and type(place[0]) is type(place[1]) is float:
        return _point(field, *place)
    if not isinstance(place, str) and isinstance(place, Integral) and not isinstance(place, bool):
        place = str(place)
    if isinstance(place, str):
        node = topology.node_numbers.get(place)
        if node is not None:
            return Spot(node)
        numbers: list[Any] = []
        with suppress(ValueError):
            numbers = list(map(float, place.strip("()[] ").replace("−", "-").split(",")))
        if len(numbers) not in (2, 3):
            return _inside_an_edge(topology, place) or Spot(topology.node(place.strip(), field))
        return _point(field, *numbers)
    numbers = list(place) if isinstance(place, tuple | list | np.ndarray) else []
    if len(numbers) not in (2, 3) or not all(isinstance(degrees, Real) for degrees in numbers):
        raise InvalidArgumentError(f"must be a node id or lat,lon, not {place!r:.80}", field)
    return _point(field, *map(float, numbers))


def _inside_an_edge(topology: Topology, node_id: str) -> Spot | None:
    """The spot of an OpenStreetMap node that is no junction, and so became a point of a shape."""
    if topology.shapes is None or not re.fullmatch(OSM_ID, node_id):
        return None
    points = np.flatnonzero(topology.shapes.osm_ids == int(node_id)).tolist()
    return Spot(roads=tuple(road_at_point(topology, at) for at in points)) if points else None


def road_at_point(topology: Topology, point: int) -> tuple[int, float]:
    """The edge that a point of the shapes lies on, and the share of it that comes before."""
    assert topology.shapes is not None
    segments = segments_of(topology)
    edge = int(topology.shapes.first.searchsorted(point, "right")) - 1
    ends_m = segments.length_m[segments.first[edge] : segments.first[edge + 1]].cumsum()
    before_m = ends_m[point - topology.shapes.first[edge]]
    return edge, float(before_m / ends_m[-1]) if before_m else 0.0


def _point(field: str, lat: float, lon: float, heading_deg: float | None = None) -> Point:
    if heading_deg is not None and not 0 <= heading_deg <= 360:
        raise InvalidArgumentError(
            f"a heading is 0 to 360 degrees, clockwise from north, not {heading_deg:g}", field
        )
    if abs(lat) <= 90 and abs(lon) <= 180:
        return Point(lat, lon, field, heading_deg, heading_deg is not None)
    hint = "latitude runs from -90 to 90, and longitude from -180 to 180"
    if abs(lat) <= 180 and abs(lon) <= 90:
        hint = f"latitude and longitude look swapped, so try {lon:.9g},{lat:.9g}"
    raise InvalidArgumentError(f"{lat:.9g},{lon:.9g} is not on the globe; {hint}", field)
