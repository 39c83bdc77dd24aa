"""Moves points to roads: the nearest that suits them, or one close by that allows the trip."""

import math
from collections.abc import Iterator
from dataclasses import replace
from itertools import product
from typing import NamedTuple

import numpy as np

from surefoot_engine import limits
from surefoot_engine.errors import NotFoundError
from surefoot_engine.network.connectivity import connectivity
from surefoot_engine.network.road_index import Nearby, road_index
from surefoot_engine.network.roads import Trait
from surefoot_engine.network.segments import bearings_deg, segments_of
from surefoot_engine.network.spot import Point, Spot
from surefoot_engine.network.topology import Topology
from surefoot_engine.network.travel_times import TravelTimes
from surefoot_engine.util.arrays import F64, Bools, Ints

_SAME_M = 0.1
"""Points this close are one. It is what six decimals of a degree can tell apart."""
_RADII_M = (40.0, 200.0, limits.MAX_SNAP_M)
"""Most points are close to a road, and a wide search costs its area."""
_ALIGNED_DEG = 60.0
"""A vehicle is not driving along a road that runs further off its heading."""
_M_PER_DEG = 1 / 3
"""A position is good to about 10 m, and a heading to about 30 degrees."""
_DRIFT_M = 50.0
"""How much further than the nearest road a vehicle's own road can seem to be."""
_NO_ADDRESS = Trait.NO_ADDRESS.value


class _Hit(NamedTuple):
    """An entry of `Nearby`."""

    edge: int
    segment: int
    along: float
    offset_m: tuple[float, float]


class Snapper:
    """A view of one network for one query. What it relies on is built once, on first use.

    No point is moved more than `radius_m` further than its nearest road.
    """

    def __init__(self, topology: Topology, times: TravelTimes, radius_m: float) -> None:
        self.topology, self.radius_m = topology, radius_m
        self.segments = segments_of(topology)
        self.index = road_index(topology)
        self.parts = connectivity(topology, times)

    def nearest(self, point: Point) -> Spot:
        """The spot that suits a point best, wherever its trip leads."""
        nearby = self._nearest_roads(point)
        edge, rules = self.segments.edge.item(nearby.segment.item(0)), self.topology.rules
        suits = point.moving or rules is None or not rules.traits.item(edge) & _NO_ADDRESS
        if point.heading_deg is None and suits and self.parts.is_open.item(edge):
            return self._spot(nearby, 0, point)
        nearby = self._within_radius(point, nearby)
        if point.heading_deg is not None and (
            spot := self._driving_on(nearby, point, point.heading_deg)
        ):
            return spot
        return self._spot(nearby, int(self._unsuited(nearby, point).argmin()), point)

    def destination(self, point: Point) -> Spot:
        """The best spot that the main part of the network leads to, or else the best."""
        nearest = self.nearest(point)
        return next(filter(self._served, self._choices(nearest)), nearest)

    def call(self, point: Point) -> Spot:
        """The same for a vehicle that must also drive on. No later trip moves it."""
        for spot in filter(self._served, self._choices(self.nearest(point))):
            if any(self.parts.to_main[component] for component in self._exits(spot)):
                return replace(spot, first_choice=True)
        return self.destination(point)

    def trip(self, origin: Point | Spot, destination: Point | Spot) -> tuple[Spot, Spot]:
        """The best spots with a way between them. If none have one, the best of all."""
        first = self._first_choice(origin), self._first_choice(destination)
        if self._possible(*first):
            return first
        starts, ends = (list(self._choices(spot)) for spot in first)
        for start, end in sorted(product(starts, ends), key=self._cost_m):
            # Two places that the roads keep apart must not become one, and a trip of no length.
            if start != end and self._possible(start, end):
                return start, end
        return first

    def catchments(self, point: Point) -> list[tuple[Spot, Ints]]:
        """What `trip` makes of this destination, for every node as its origin."""
        component = self.parts.component[: self.topology.node_count]
        left = np.ones(len(component), np.bool_)
        found: list[tuple[Spot, Ints]] = []
        for spot in self._choices(self.nearest(point)):
            leading = np.any([self.parts.leading_to(to) for to in self._entries(spot)], axis=0)
            mine = left & (leading[component] if leading.ndim else False)
            if spot.node is not None and not spot.first_choice:
                mine[spot.node] = False
            if mine.any():
                found.append((spot, np.flatnonzero(mine)))
                left &= ~mine
        return found

    def _first_choice(self, place: Point | Spot) -> Spot:
        if isinstance(place, Point):
            return self.nearest(place)
        return place if place.first_choice or not place.point else self.nearest(place.point)

    def _choices(self, first: Spot) -> Iterator[Spot]:
        """The first choice, and then the best spot on each kind of road within the radius."""
        yield first
        point = first.point
        if point is None or point.moving:  # A vehicle is where it is.
            return
        nearby = self._within_radius(point, self._nearest_roads(point))
        order = np.argsort(self._unsuited(nearby, point), kind="stable")
        order = order[self.parts.is_open[self.segments.edge[nearby.segment[order]]]]
        kinds = self.parts.kind[self.segments.edge[nearby.segment[order]]]
        for at in order[np.sort(np.unique(kinds, return_index=True)[1])].tolist():
            yield replace(self._spot(nearby, at, point), first_choice=False)

    def _cost_m(self, spots: tuple[Spot, Spot]) -> float:
        """The snap in all, with ordinary roads ahead of any others."""
        edges = [spot.roads[0][0] for spot in spots if spot.roads]
        unsuited = int(self._no_address(np.array(edges, np.int64)).sum()) if edges else 0
        return sum(spot.snap_m or 0.0 for spot in spots) + 2 * self.radius_m * unsuited

    def _served(self, spot: Spot) -> bool:
        return any(self.parts.from_main[component] for component in self._entries(spot))

    def _open(self, spot: Spot) -> list[tuple[int, float]]:
        return [road for road in spot.roads if self.parts.is_open[road[0]] or road[1] == 1]

    def _entries(self, spot: Spot) -> list[int]:
        if spot.node is not None:
            return self.parts.at(spot.node)
        return [component for edge, _ in self._open(spot) for component in self.parts.before(edge)]

    def _possible(self, start: Spot, end: Spot) -> bool:
        roads = self._open(start)
        if any(a == b and here <= there for a, here in roads for b, there in end.roads):
            return True
        return self.parts.connects(self._exits(start), self._entries(end))

    def _exits(self, spot: Spot) -> list[int]:
        if spot.node is not None:
            return [self.parts.component[spot.node]]
        return [self.parts.after[edge] for edge, _ in self._open(spot)]

    def _nearest_roads(self, point: Point) -> Nearby:
        if self.index.empty:
            raise NotFoundError("the network has no coordinates, so give a node id", point.field)
        lat, lon = point[:2]
        for radius_m in _RADII_M:
            nearby = self.index.near(lat, lon, radius_m)
            if len(nearby.segment):
                return nearby
        message = f"no road within {limits.MAX_SNAP_M:g} m of {lat:.9g},{lon:.9g}"
        if abs(lon) <= 90 and len(self.index.near(lon, lat, 5 * limits.MAX_SNAP_M).segment):
            message += f"; latitude and longitude look swapped, so try {lon:.9g},{lat:.9g}"
        raise NotFoundError(message, point.field)

    def _within_radius(self, point: Point, nearest: Nearby) -> Nearby:
        radius_m = min(self.radius_m, _DRIFT_M) if point.moving else self.radius_m
        reach_m = min(nearest.distance_m[0] + radius_m, limits.MAX_SNAP_M)
        return self.index.near(point.lat, point.lon, reach_m + 2e-3)

    def _no_address(self, edges: Ints) -> Bools:
        rules = self.topology.rules
        if rules is None:
            return np.zeros(len(edges), np.bool_)
        return np.asarray(rules.traits[edges] & _NO_ADDRESS != 0)

    def _unsuited(self, nearby: Nearby, point: Point) -> Ints:
        """0 for a road that suits the point, and more the worse it does."""
        edges = self.segments.edge[nearby.segment]
        return np.asarray(
            2 * ~self.parts.is_open[edges] + self._no_address(edges) * (not point.moving)
        )

    def _driving_on(self, nearby: Nearby, point: Point, heading_deg: float) -> Spot | None:
        """The road and side that fit a heading best. None if the vehicle lies across them all."""
        segment = nearby.segment
        off_deg = np.abs((bearings_deg(self.segments, segment) - heading_deg + 180) % 360 - 180)
        aligned = (off_deg <= _ALIGNED_DEG) & (self.segments.length_m[segment] > 0)
        aligned &= self.parts.is_open[self.segments.edge[segment]]
        if not aligned.any():
            return None
        # At a junction it has yet to turn, so of two edges that tie it is at the end of one.
        cost_m: F64 = nearby.distance_m + _M_PER_DEG * off_deg - _SAME_M * nearby.along
        at = int(np.where(aligned, cost_m, np.inf).argmin())
        hit = self._hit(nearby, at)
        roads = self._roads(nearby, at, hit, aligned)
        return Spot(None, roads, float(nearby.distance_m[at]), point, moving=True)

    def _spot(self, nearby: Nearby, at: int, point: Point) -> Spot:
        hit, snap_m = self._hit(nearby, at), float(nearby.distance_m[at])
        before_m, length_m = self._position(hit)
        if min(before_m, length_m - before_m) <= _SAME_M:
            end = self.topology.tail if before_m <= length_m / 2 else self.topology.head
            return Spot(int(end[hit.edge]), (), snap_m, point, moving=point.moving)
        return Spot(None, self._roads(nearby, at, hit), snap_m, point, moving=point.moving)

    def _roads(
        self, nearby: Nearby, at: int, hit: _Hit, among: Bools | None = None
    ) -> tuple[tuple[int, float], ...]:
        """The edge of one entry, and the other edges of its street, which are just as near."""
        tail, head, away_m = self.topology.tail.item, self.topology.head.item, nearby.distance_m
        roads, ends = {hit.edge: self._share(hit)}, {tail(hit.edge), head(hit.edge)}
        snap_m = away_m.item(at)
        for tied in range(*away_m.searchsorted((snap_m - 1e-3, snap_m + 1e-3)).tolist()):
            if tied == at:
                continue
            twin = self._hit(nearby, tied)
            if (
                twin.edge not in roads
                and (among is None or among[tied])
                and {tail(twin.edge), head(twin.edge)} == ends
                and math.dist(twin.offset_m, hit.offset_m) < 1e-3
            ):
                roads[twin.edge] = self._share(twin)
        return tuple(sorted(roads.items()))

    def _share(self, hit: _Hit) -> float:
        before_m, length_m = self._position(hit)
        return 1.0 if length_m - before_m <= _SAME_M else before_m / length_m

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
