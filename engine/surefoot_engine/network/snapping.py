"""Moves points to the nearest roads between which a trip is possible."""

import math
from collections.abc import Iterator
from itertools import product
from typing import NamedTuple

import numpy as np

from surefoot_engine import limits
from surefoot_engine.errors import NotFoundError
from surefoot_engine.network.connectivity import connectivity
from surefoot_engine.network.road_index import Nearby, road_index
from surefoot_engine.network.segments import segments_of
from surefoot_engine.network.spot import Point, Spot
from surefoot_engine.network.topology import Topology
from surefoot_engine.network.travel_times import TravelTimes

_SAME_M = 0.1
"""Points this close are one. It is what six decimals of a degree can tell apart."""
_RADII_M = (40.0, 200.0, limits.MAX_SNAP_M)
"""Most points are close to a road, and a wide search costs its area."""


class _Hit(NamedTuple):
    """An entry of `Nearby`."""

    edge: int
    segment: int
    along: float
    offset_m: tuple[float, float]


class Snapper:
    """A view of one network for one query. What it relies on is built once, on first use."""

    def __init__(self, topology: Topology, times: TravelTimes) -> None:
        self.topology = topology
        self.segments = segments_of(topology)
        self.index = road_index(topology)
        self.parts = connectivity(topology, times)

    def destination(self, point: Point) -> Spot:
        """The nearest spot that the main part of the network leads to, or else the nearest."""
        nearest = self._nearest(point)
        if self._served(nearest):
            return nearest
        further = (spot for radius_m in _RADII_M for spot in self._choices(point, radius_m))
        return next(filter(self._served, further), nearest)

    def trip(self, origin: Point | Spot, destination: Point | Spot) -> tuple[Spot, Spot]:
        """The spots with a way between them and the least snap in all. Else the nearest."""
        best = nearest = self._nearest(origin), self._nearest(destination)
        if self._possible(*nearest):
            return nearest
        least_m = math.inf
        for radius_m in _RADII_M:
            starts, ends = (list(self._choices(end, radius_m)) for end in (origin, destination))
            for start, end in sorted(
                product(starts or nearest[:1], ends or nearest[1:]), key=_snap_m
            ):
                # Two places that the roads keep apart must not become one, and a trip of no length.
                apart = (start.node, start.roads) != (end.node, end.roads)
                if apart and self._possible(start, end):
                    best, least_m = (start, end), _snap_m((start, end))
                    break
            if least_m <= radius_m:
                break
        return best

    def _served(self, spot: Spot) -> bool:
        return any(self.parts.from_main[component] for component in self._entries(spot))

    def _entries(self, spot: Spot) -> list[int]:
        if spot.node is not None:
            return self.parts.at(spot.node)
        return [component for edge, _ in spot.roads for component in self.parts.before(edge)]

    def _possible(self, start: Spot, end: Spot) -> bool:
        if any(a == b and here <= there for a, here in start.roads for b, there in end.roads):
            return True
        exits = [self.parts.after[edge] for edge, _ in start.roads]
        if start.node is not None:
            exits = [self.parts.component[start.node]]
        return any(self.parts.leading_to(to)[at] for to in self._entries(end) for at in exits)

    def _nearest(self, point: Point | Spot) -> Spot:
        if isinstance(point, Spot):
            return point
        if self.index.empty:
            raise NotFoundError("the network has no coordinates, so give a node id", point.field)
        for radius_m in _RADII_M:
            nearby = self._open_roads(point, radius_m)
            if len(nearby.segment):
                return self._spot(nearby, 0)
        lat, lon, field = point
        closed = len(self.index.near(lat, lon, limits.MAX_SNAP_M).segment) > 0
        message = f"no {'open ' * closed}road within {limits.MAX_SNAP_M:g} m of {lat:.9g},{lon:.9g}"
        if not closed and abs(lon) <= 90 and self._on_the_map(lon, lat):
            message += f"; latitude and longitude look swapped, so try {lon:.9g},{lat:.9g}"
        raise NotFoundError(message, field)

    def _on_the_map(self, lat: float, lon: float) -> bool:
        return len(self.index.near(lat, lon, 5 * limits.MAX_SNAP_M).segment) > 0

    def _open_roads(self, point: Point, radius_m: float) -> Nearby:
        nearby = self.index.near(point.lat, point.lon, radius_m)
        is_open = self.parts.is_open[self.segments.edge[nearby.segment]]
        return nearby if is_open.all() else Nearby._make(array[..., is_open] for array in nearby)

    def _choices(self, point: Point | Spot, radius_m: float) -> Iterator[Spot]:
        """The nearest spot on each kind of road, the nearest first."""
        if isinstance(point, Spot):
            yield point
            return
        nearby = self._open_roads(point, radius_m)
        kinds = self.parts.kind[self.segments.edge[nearby.segment]]
        for at in np.sort(np.unique(kinds, return_index=True)[1]).tolist():
            yield self._spot(nearby, at)

    def _spot(self, nearby: Nearby, at: int) -> Spot:
        """The spot of one entry, with the other edges of its street, which are just as near."""
        snap_m = float(nearby.distance_m[at])
        tail, head = self.topology.tail, self.topology.head
        hit = self._hit(nearby, at)
        before_m, length_m = self._position(hit)
        if min(before_m, length_m - before_m) <= _SAME_M:
            node = tail[hit.edge] if before_m <= length_m / 2 else head[hit.edge]
            return Spot(int(node), snap_m=snap_m)
        roads = {hit.edge: before_m / length_m}
        ends = {tail[hit.edge], head[hit.edge]}
        for tied in range(*nearby.distance_m.searchsorted((snap_m - 1e-3, snap_m + 1e-3))):
            twin = self._hit(nearby, tied)
            if (
                twin.edge not in roads
                and {tail[twin.edge], head[twin.edge]} == ends
                and math.dist(twin.offset_m, hit.offset_m) < 1e-3
            ):
                before_m, length_m = self._position(twin)
                roads[twin.edge] = before_m / length_m if length_m else 0.0
        return Spot(roads=tuple(sorted(roads.items())), snap_m=snap_m)

    def _hit(self, nearby: Nearby, at: int) -> _Hit:
        segment, offset_m = nearby.segment.item(at), nearby.offset_m
        north_east = offset_m.item(0, at), offset_m.item(1, at)
        return _Hit(self.segments.edge.item(segment), segment, nearby.along.item(at), north_east)

    def _position(self, hit: _Hit) -> tuple[float, float]:
        """How far along its edge a hit lies, and the edge's length."""
        first, stop = self.segments.first[hit.edge : hit.edge + 2].tolist()
        lengths_m = self.segments.length_m[first:stop].tolist()
        at = hit.segment - first
        return sum(lengths_m[:at]) + hit.along * lengths_m[at], sum(lengths_m)


def _snap_m(spots: tuple[Spot, Spot]) -> float:
    return sum(spot.snap_m or 0.0 for spot in spots)
