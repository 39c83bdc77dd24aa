"""The conditions that a query is asked under."""

import math
from dataclasses import dataclass, replace
from datetime import datetime
from functools import cached_property
from typing import TypedDict

import numpy as np

from surefoot_engine import limits
from surefoot_engine.network import places
from surefoot_engine.network.network import Network
from surefoot_engine.network.pace import Pace
from surefoot_engine.network.places import Place
from surefoot_engine.network.spot import Spot
from surefoot_engine.network.travel_times import TripModel
from surefoot_engine.query.clock import Clock
from surefoot_engine.query.costs import Costs
from surefoot_engine.query.solving import PolicyTable
from surefoot_engine.query.timeline import Timeline, unix_time_s, work_by_minute
from surefoot_engine.util.arrays import I32, Ints


class Stamp(TypedDict):
    """The fields of `Answer`."""

    network_version: int
    time_set: str | None
    modelled: bool


def costs_of(network: Network, time_set: str | None) -> Costs:
    return Costs(
        network.topology, network.times if time_set is None else network.time_sets[time_set]
    )


_PACE_MARGIN = 1.25
"""A policy serves trips from anywhere, and some go this much quicker than the city as a whole."""
_TRIPS_AT_ONCE = 2048
_NOWHERE = np.full((1, 2), np.nan)


@dataclass(frozen=True, eq=False)
class Conditions:
    network: Network
    time_set: str | None
    costs: Costs
    clock: Clock
    """Where there is a pace, it only sizes policies: a trip has its own, from `between`."""
    pace: Pace | None = None
    depart_s: float | None = None
    snap_radius_m: float = limits.DEFAULT_SNAP_RADIUS_M
    stated_factor: float = 1.0

    @staticmethod
    def of(
        network: Network,
        time_set: str | None,
        costs: Costs,
        factor: float | None = None,
        depart_at: datetime | None = None,
        snap_radius_m: float = limits.DEFAULT_SNAP_RADIUS_M,
    ) -> "Conditions":
        times, trip = costs.times, costs.times.trip or TripModel()
        congestion, scale, depart_s = times.congestion, 1.0, None
        if factor is not None:
            congestion, scale = trip.own_factor, factor
        elif trip.any_time and depart_at is None:
            congestion = trip.any_time
        if trip.pace:
            scale /= _PACE_MARGIN
            if depart_at is not None:
                depart_s = unix_time_s(trip.pace, depart_at)
                clock_s, work_s = work_by_minute(trip.pace, depart_s, _NOWHERE, _NOWHERE, 1800)
                scale *= float(clock_s[-1] / work_s[0, -1])
        clock = Clock(times.step_s, congestion, scale)
        stated = 1.0 if factor is None else factor
        return Conditions(
            network, time_set, costs, clock, trip.pace, depart_s, snap_radius_m, stated
        )

    @staticmethod
    def plain(network: Network, time_set: str | None) -> "Conditions":
        """The network's own factors, at a steady pace."""
        costs = costs_of(network, time_set)
        return Conditions(network, time_set, costs, Clock(network.step_s, costs.times.congestion))

    @cached_property
    def adaptive(self) -> bool:
        """Whether the policy's values are what guidance achieves. Otherwise they only bound it.

        They take no account of turning round, of a trip's ends or its pace, and assume a vehicle
        that knows the factor. Networks without a trip model were stored on that understanding.
        """
        trip = self.costs.times.trip
        unknown = trip and (trip.ends_s or trip.pace or len(self.clock.factors) > 1)
        return not unknown and self.costs.topology.rules is None

    def between(self, start: Spot, end: Spot) -> "Conditions":
        """The same with the clock of one trip."""
        if self.pace is None:
            return self
        origin, destination = (places.position_of(self.costs.topology, x) for x in (start, end))
        scale, timeline = self.stated_factor, None
        if self.depart_s is None:
            scale *= math.exp(self.pace.log_pace(origin[None], destination[None], None)[0, 0])
        else:
            timeline = Timeline(self.pace, self.depart_s, origin, destination)
        clock = Clock(self.clock.step_s, self.clock.congestion, scale, timeline)
        return replace(self, clock=clock, pace=None)

    def steps_from(self, nodes: Ints, end: Spot, time_s: float) -> I32:
        """For the trip from each node (a row), the steps that fit under each factor."""
        if self.pace is None:
            return self.clock.steps(np.full(len(nodes), time_s))
        topology, work_s = self.costs.topology, np.empty(len(nodes))
        for at in range(0, len(nodes), _TRIPS_AT_ONCE):
            some = slice(at, at + _TRIPS_AT_ONCE)
            ends = np.tile(places.position_of(topology, end), (len(nodes[some]), 1))
            starts = (
                ends * np.nan if topology.coordinates is None else topology.coordinates[nodes[some]]
            )
            if self.depart_s is None:
                work_s[some] = time_s / np.exp(self.pace.log_pace(starts, ends, None)[:, 0])
            else:
                clock_s, done_s = work_by_minute(self.pace, self.depart_s, starts, ends, time_s)
                tick, share = divmod(float(np.interp(time_s, clock_s, np.arange(len(clock_s)))), 1)
                work_s[some] = done_s[:, int(tick) : int(tick) + 2] @ (1 - share, share)
        return Clock(self.clock.step_s, self.clock.congestion, self.stated_factor).steps(work_s)

    @cached_property
    def stamp(self) -> Stamp:
        return {
            "network_version": self.network.version,
            "time_set": self.time_set,
            "modelled": self.costs.times.modelled,
        }

    def locate_trip(
        self,
        origin: Place | Spot,
        destination: Place | Spot,
        came_by: int | None = None,
        field: str = "origin",
    ) -> tuple[Spot, Spot]:
        roads = self.costs.topology, self.costs.times
        return places.locate_trip(*roads, origin, destination, self.snap_radius_m, came_by, field)

    def origin(self, place: Place) -> Spot:
        return places.locate_origin(
            self.costs.topology, self.costs.times, place, self.snap_radius_m
        )

    def destination(self, place: Place, field: str = "destination") -> Spot:
        roads = self.costs.topology, self.costs.times
        return places.locate_destination(*roads, place, self.snap_radius_m, field)

    def fits(self, table: PolicyTable, destination: Spot, steps: int) -> bool:
        """Whether `table` is the whole policy for these travel times, that far."""
        return (
            table.horizon_steps >= steps
            and table.covered is None
            and table.destination == destination
            and table.fingerprint == self.costs.fingerprint
        )
