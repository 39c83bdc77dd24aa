"""All that tours ask of the rest of the engine: places, routes, their times and their clocks."""

import math
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from datetime import UTC, datetime, timedelta
from functools import cache, cached_property
from itertools import groupby

import numpy as np

from surefoot_engine.network.places import Place, locate_call, locate_destination, position_of
from surefoot_engine.network.schedule import find_zone
from surefoot_engine.network.spot import Spot
from surefoot_engine.network.travel_times import Congestion
from surefoot_engine.query.conditions import Conditions, Stamp
from surefoot_engine.query.ends import (
    NO_DELAY,
    arriving,
    delay_of,
    leaving,
    part_of,
    straight_ahead,
)
from surefoot_engine.query.paths import Path, TimedPath
from surefoot_engine.query.planner import Planner
from surefoot_engine.query.replies import describe
from surefoot_engine.query.solving import expected_times
from surefoot_engine.query.timeline import Timeline, work_by_minute
from surefoot_engine.query.workspace import borrow
from surefoot_engine.results import TourLeg
from surefoot_engine.tours.days import Factor, day_weights, factor_weights
from surefoot_engine.tours.moments import Duration
from surefoot_engine.util.arrays import F64, Bools

_QUARTER_S = 900.0


class Pacing:
    """The pace of one leg, as a change of clock. Unlike a timeline, it runs back too."""

    def __init__(self, conditions: Conditions, start: Spot, end: Spot) -> None:
        assert conditions.pace is not None
        assert conditions.depart_s is not None
        self._pace, self._zero_s = conditions.pace, conditions.depart_s
        self._ends = [position_of(conditions.costs.topology, spot) for spot in (start, end)]
        self._first_s = math.inf

    def covering(self, times_s: F64, work_s: float = 0.0) -> tuple[F64, F64]:
        """Times and the work done by then, for these and up to `work_s` later, or earlier."""
        first_s, last_s = float(times_s.min()), float(times_s.max())
        while True:
            if first_s >= self._first_s:
                ticks = self._timeline.reaching(last_s - self._first_s)
                least_s, most_s = np.interp(np.array([first_s, last_s]) - self._first_s, *ticks)
                if least_s + work_s >= 0:
                    clock_s, done_s = self._timeline.reaching(work_s=most_s + max(work_s, 0))
                    return clock_s + self._first_s, done_s
            self._first_s = min(first_s, self._first_s) + 2 * min(work_s, 0) - _QUARTER_S
            self._timeline: Timeline = Timeline(
                self._pace, self._zero_s + self._first_s, *self._ends
            )


@dataclass(frozen=True)
class Timing:
    """A route under one set of travel times."""

    work: Duration
    pacing: Pacing | None


class Way:
    """The route of one leg."""

    def __init__(
        self, roads: "Roads", time_set: str | None, start: Spot, end: Spot, route: TimedPath
    ) -> None:
        self.roads, self.time_set, self.start, self.end = roads, time_set, start, end
        self._route = route
        self._timings: dict[str | None, Timing] = {}

    @property
    def edges(self) -> tuple[int, ...]:
        return self._route.path.all_edges

    @property
    def mean_s(self) -> float:
        """Before any pace."""
        return self._route.mean_s * self._route.clock.mean_factor

    def timing(self, time_set: str | None) -> Timing:
        """Its work has no values where the set has one of its roads closed."""
        if time_set not in self._timings:
            conditions = self.roads.planner(time_set).conditions
            route = self._route if time_set == self.time_set else self._timed(conditions)
            clock, weights = (route or self._route).clock, self.roads.factor_weights(time_set)
            mass = np.diff(route.cdf, prepend=0.0) if route else np.empty(0)
            steps = (route.lo if route else 0) + np.arange(len(mass), dtype=np.float64)
            work = Duration(steps, mass, clock.factors * clock.step_s, weights)
            paced = conditions.pace is not None and conditions.depart_s is not None
            pacing = Pacing(conditions, self.start, self.end) if paced else None
            self._timings[time_set] = Timing(work, pacing)
        return self._timings[time_set]

    def best_within(self, work_s: float) -> "Way":
        """The route between the same spots with the best chance of taking no more work."""
        clock, budget_s = self._route.clock, work_s
        if clock.timeline:
            clock_s, done_s = clock.timeline.reaching(work_s=work_s)
            budget_s = float(np.interp(work_s, done_s, clock_s))
        planner = self.roads.planner(self.time_set)
        found = planner.choose(
            self.start, self.end, min(budget_s, planner.conditions.clock.longest_s)
        )
        assert found is not None
        return Way(self.roads, self.time_set, self.start, self.end, found[0].route)

    def leg(self, expected_time_s: float) -> TourLeg:
        fields = describe(
            self.roads.planner(self.time_set).conditions, self._route, self.start.node
        )
        scale = expected_time_s / (fields["expected_time_s"] or 1.0)
        steps = [replace(x, expected_time_s=x.expected_time_s * scale) for x in fields["steps"]]
        fields.update(expected_time_s=expected_time_s, steps=tuple(steps))
        return TourLeg(**fields)

    def _timed(self, conditions: Conditions) -> TimedPath | None:
        costs, (edges, before, after) = conditions.costs, self._route.path
        parts = [x and part_of(costs.times, x.edge, x.start, x.end) for x in (before, after)]
        path = Path(edges, *parts)
        if math.isinf(costs.times.mean_s[edges].sum() + sum(x.mean_s for x in path.legs)):
            return None
        drives = len(edges) or any(x.start != x.end for x in path.legs)
        delay = delay_of(costs, moving=self.start.moving) if drives else NO_DELAY
        clock = conditions.between(self.start, self.end).clock
        with borrow(costs.topology) as workspace:
            return TimedPath(path, costs, clock, workspace, delay)


class Roads:
    """One request's view of a router. Times count from `depart_at`, where that is given."""

    def __init__(
        self,
        planner: Callable[[str | None], Planner],
        time_set: str | None,
        depart_at: datetime | None,
    ) -> None:
        self.planner = cache(lambda time_set: planner(time_set).for_many())
        self._time_set, self._conditions = time_set, self.planner(time_set).conditions
        self._schedule = self._conditions.network.schedule if depart_at else None
        if depart_at and self._schedule and depart_at.utcoffset() is None:
            depart_at = depart_at.replace(tzinfo=find_zone(self._schedule.time_zone))
        self._zero = depart_at.astimezone(UTC) if depart_at and self._schedule else None
        self._minutes: dict[int, str | None] = {}
        self._quickest: dict[tuple[object, ...], Way | None] = {}

    @property
    def step_s(self) -> float:
        return self._conditions.clock.step_s

    def stamp(self, time_s: float) -> Stamp:
        return self.planner(self.set_at(time_s)).conditions.stamp

    def check_cancelled(self) -> None:
        if cancel := self.planner(self._time_set).cancel:
            cancel.check()

    @cached_property
    def days(self) -> tuple[float, ...]:
        """The chance of each kind of day."""
        names = [self._time_set, *([None, *self._schedule.sets] if self._schedule else ())]
        return day_weights(tuple(dict.fromkeys(map(self._factor, names))))

    def factor_weights(self, time_set: str | None) -> F64:
        return factor_weights(self._factor(time_set), self.days)

    def set_at(self, time_s: float) -> str | None:
        if self._zero is None or self._schedule is None:
            return self._time_set
        minute = math.floor((time_s + self._into_minute_s) / 60)
        if minute not in self._minutes:
            self._minutes[minute] = self._schedule.set_at(self._zero + timedelta(minutes=minute))
        return self._minutes[minute]

    def sets_between(self, first_s: float, last_s: float) -> list[tuple[str | None, float]]:
        """Each set in force, and when it ends. The last never does."""
        if self._zero is None:
            return [(self._time_set, math.inf)]
        first, last = (math.floor((t + self._into_minute_s) / 60) for t in (first_s, last_s))
        ends_s = (60.0 * minute - self._into_minute_s for minute in range(first + 1, last + 2))
        spans = [(name, max(run)) for name, run in groupby(ends_s, lambda t: self.set_at(t - 30))]
        return [*spans[:-1], (spans[-1][0], math.inf)]

    def locate(self, place: Place, field: str, *, onward: bool = True) -> Spot:
        """Where a vehicle stops. With `onward` it must drive on, and then sets off afresh."""
        costs, radius_m = self._conditions.costs, self._conditions.snap_radius_m
        locate = locate_call if onward else locate_destination
        return replace(locate(costs.topology, costs.times, place, radius_m, field), moving=False)

    def locate_origin(self, place: Place, first: Spot) -> Spot:
        return self._conditions.locate_trip(place, first)[0]

    def quickest(self, start: Spot, end: Spot, time_s: float) -> Way | None:
        """The route with the least expected time, for leaving at `time_s`, if there is one."""
        time_set = self.set_at(time_s)
        key = time_set, start, start.point, start.moving, end, end.point
        if key not in self._quickest:
            planner = self.planner(time_set)
            first, last = planner.conditions.locate_trip(start, end)
            if first.moving != start.moving:
                first = replace(first, moving=start.moving)
            found = planner.quickest(first, last)
            self._quickest[key] = Way(self, time_set, first, last, found) if found else None
        return self._quickest[key]

    def all_quickest(
        self, starts: Sequence[Spot], ends: Sequence[Spot], times_s: F64
    ) -> Iterator[tuple[int, int, Way]]:
        """The same for each start (a row) and end (a column) with a way, each at its own time."""
        for column, end in enumerate(ends):  # Trips to one end share their search.
            for row, start in enumerate(starts):
                if way := self.quickest(start, end, times_s[row, column]):
                    yield row, column, way

    def means_s(self, spots: Sequence[Spot], times_s: F64, tick: Callable[[], object]) -> F64:
        """About the expected times of those routes, much sooner. `tick` is called often."""
        means_s = np.empty_like(times_s)
        on_edge: defaultdict[int, list[int]] = defaultdict(list)
        for row, spot in enumerate(spots):
            for edge, _ in spot.roads:
                on_edge[edge].append(row)
        for planner, wanted in self._by_set(times_s):
            costs, clock = planner.conditions.costs, planner.conditions.clock
            exits = [leaving(costs, spot).by_mean for spot in spots]
            rows = np.repeat(np.arange(len(spots)), [len(vertices) for vertices, _ in exits])
            vertices, first_s = map(np.concatenate, zip(*exits, strict=True))
            ends_s = delay_of(costs, moving=False).mean_s
            factor = clock.congestion.mean * planner.conditions.stated_factor
            for column in np.flatnonzero(wanted.any(axis=0)).tolist():
                end, roads_s = spots[column], np.full(len(spots), np.inf)
                with borrow(costs.topology, planner.cancel) as workspace:
                    expected_s = expected_times(costs, workspace, arriving(costs, end))[vertices]
                np.minimum.at(roads_s, rows, first_s + expected_s)
                for row in (row for edge, _ in end.roads for row in on_edge[edge]):
                    ahead_s = (x.mean_s for x in straight_ahead(costs, spots[row], end))
                    roads_s[row] = min([roads_s[row], *ahead_s])
                drives = np.array([spot != end for spot in spots])
                some = wanted[:, column]
                means_s[some, column] = np.where(drives, factor * (roads_s + ends_s), 0.0)[some]
                tick()
        return means_s * self.paces(spots, spots, times_s)

    def paces(self, starts: Sequence[Spot], ends: Sequence[Spot], times_s: F64) -> F64:
        """Of the trip from each start to each end, in the quarter of an hour of its time."""
        paces, topology = np.ones_like(times_s), self._conditions.costs.topology
        origins, goals = (np.array([position_of(topology, x) for x in xs]) for xs in (starts, ends))
        for planner, wanted in self._by_set(times_s):
            pace, zero_s = planner.conditions.pace, planner.conditions.depart_s
            if pace is None:
                continue
            quarters_s = times_s // _QUARTER_S * _QUARTER_S * (zero_s is not None)
            for quarter_s in np.unique(quarters_s[wanted]).tolist():
                self.check_cancelled()
                rows, columns = np.nonzero(wanted & (quarters_s == quarter_s))
                trips = origins[rows], goals[columns]
                if zero_s is None:
                    paces[rows, columns] = np.exp(pace.log_pace(*trips, None)[:, 0])
                else:
                    clock_s, done_s = work_by_minute(pace, zero_s + quarter_s, *trips, _QUARTER_S)
                    paces[rows, columns] = clock_s[-1] / done_s[:, -1]
        return paces

    def _by_set(self, times_s: F64) -> Iterator[tuple[Planner, Bools]]:
        distinct_s = np.unique(times_s)
        names = list(map(self.set_at, distinct_s.tolist()))
        for name in dict.fromkeys(names):
            yield self.planner(name), np.isin(times_s, distinct_s[[x == name for x in names]])

    def _factor(self, time_set: str | None) -> Factor:
        conditions = self.planner(time_set).conditions
        trip = conditions.costs.times.trip
        return Factor(conditions.clock.congestion, trip.own_factor if trip else Congestion())

    @property
    def _into_minute_s(self) -> float:
        assert self._zero is not None
        return self._zero.second + self._zero.microsecond / 1e6
