"""Choosing how to answer: from a warm policy, with potentials, or through the corridor."""

import copy
from collections.abc import Hashable
from dataclasses import replace
from typing import Protocol

from surefoot_engine import limits
from surefoot_engine.network.spot import Spot
from surefoot_engine.query.conditions import Conditions
from surefoot_engine.query.costs import Costs
from surefoot_engine.query.ends import Connectors, arriving, leaving
from surefoot_engine.query.frontier import trace_frontier
from surefoot_engine.query.lookup import Lookup
from surefoot_engine.query.paths import TimedPath
from surefoot_engine.query.replies import route_reply, unreachable_reply
from surefoot_engine.query.routing import Choice, Plan, best_route, least_budget
from surefoot_engine.query.sizing import most_bytes
from surefoot_engine.query.solving import Origins, PolicyTable, solve_table
from surefoot_engine.query.trip import TripQuery
from surefoot_engine.query.workspace import Workspace, borrow
from surefoot_engine.results import Frontier, Pruning, Route, Status
from surefoot_engine.util.arrays import I32, U16
from surefoot_engine.util.byte_cache import ByteCache
from surefoot_engine.util.cancellation import Cancellation

Tables = ByteCache[Hashable, PolicyTable]
_FRONTIER_LEVEL = 0.999


class Potentials(Protocol):
    """Stored Arc-Potentials. Each method gives None where none cover the question."""

    def for_policy(self, costs: Costs, destination: Spot, steps: int) -> U16 | None: ...

    def for_route(self, trip: TripQuery, budget_s: float) -> I32 | None: ...


class Planner:
    """One request's view of a router. Its arguments have been checked."""

    def __init__(
        self,
        conditions: Conditions,
        tables: Tables,
        potentials: Potentials,
        hint: PolicyTable | None,
        cancel: Cancellation | None,
    ) -> None:
        self.conditions, self.hint, self.cancel = conditions, hint, cancel
        self._tables, self._potentials = tables, potentials
        self._sources: dict[int, Connectors] | None = None
        self._target: Connectors | None = None

    def for_many(self) -> "Planner":
        """One for a run of trips to one spot, which share their work.

        Those made from it in turn, one for each thread, also share the work on their origins.
        """
        planner = copy.copy(self)
        planner._sources = {} if self._sources is None else self._sources
        return planner

    def warm(self, spot: Spot, steps: int) -> PolicyTable | None:
        if self.hint and self.conditions.fits(self.hint, spot, steps):
            return self.hint
        table = self._tables.get((self.conditions.time_set, spot))
        return table if table and table.horizon_steps >= steps else None

    def solve(
        self,
        spot: Spot,
        steps: int,
        origins: Origins | None = None,
        *,
        pruned: bool = True,
        zero_delay: bool = False,
    ) -> PolicyTable:
        """With `origins`, only as much as vehicles from there can use."""
        costs = self.conditions.costs
        potentials = self._potentials.for_policy(costs, spot, steps) if pruned else None
        with borrow(costs.topology, self.cancel) as workspace:
            if zero_delay:
                from surefoot_engine.query.zero_delay import solve_zero_delay

                return solve_zero_delay(costs, workspace, arriving(costs, spot), steps, potentials)
            return solve_table(costs, workspace, spot, steps, potentials, origins)

    def would_keep(self, steps: int) -> bool:
        """Whether a whole policy that reaches so far is sure to fit the cache."""
        return most_bytes(self.conditions.costs, steps) <= self._tables.capacity_bytes

    def keep(self, table: PolicyTable) -> PolicyTable:
        """Caches a whole table, unless one that reaches further is there."""
        if table.covered is None and not self.warm(table.destination, table.horizon_steps + 1):
            key = self.conditions.time_set, table.destination
            self._tables.put(key, table, table.nbytes)
        return table

    def table(self, spot: Spot, steps: int, *, keep: bool) -> PolicyTable:
        if table := self.warm(spot, steps):
            return table
        return self.keep(self.solve(spot, steps)) if keep else self.solve(spot, steps)

    def lookup(self, spot: Spot, horizon_s: float, *, keep: bool) -> Lookup:
        steps = self.conditions.clock.top(horizon_s)
        return Lookup(self.conditions, self.table(spot, steps, keep=keep))

    def route(
        self, start: Spot, end: Spot, budget_s: float, asked: Pruning, max_labels: int
    ) -> Route:
        with borrow(self.conditions.costs.topology, self.cancel) as workspace:
            trip = self._trip(workspace, start, end)
            plan = self._plan(trip, budget_s, asked)
            if not trip.known:
                return unreachable_reply(self.conditions, plan, budget_s)
            return route_reply(self.conditions, trip, best_route(plan, budget_s, max_labels))

    def quickest(self, start: Spot, end: Spot) -> TimedPath | None:
        """The route with the least expected time, if there is a way."""
        with borrow(self.conditions.costs.topology, self.cancel) as workspace:
            trip = self._trip(workspace, start, end)
            Plan(trip, warm=self.warm(end, 0))
            return trip.least_expected if trip.known else None

    def choose(self, start: Spot, end: Spot, budget_s: float) -> tuple[Choice, TimedPath] | None:
        """The best route and the quickest, without a reply. None if there is no way."""
        with borrow(self.conditions.costs.topology, self.cancel) as workspace:
            trip = self._trip(workspace, start, end)
            plan = self._plan(trip, budget_s, Pruning.AUTO)
            if not trip.known:
                return None
            return best_route(plan, budget_s, limits.DEFAULT_MAX_LABELS), trip.least_expected

    def choose_budget(self, start: Spot, end: Spot, wanted: float) -> Choice | None:
        """What `budget_for` finds, without a reply. None if there is no way."""
        with borrow(self.conditions.costs.topology, self.cancel) as workspace:
            trip = self._trip(workspace, start, end)
            plan = Plan(trip, warm=self.warm(end, 0))
            return least_budget(plan, wanted, limits.DEFAULT_MAX_LABELS) if trip.known else None

    def budget_for(self, start: Spot, end: Spot, wanted: float, max_labels: int) -> Route:
        with borrow(self.conditions.costs.topology, self.cancel) as workspace:
            trip = self._trip(workspace, start, end)
            plan = Plan(trip, warm=self.warm(end, 0))
            if not trip.known:
                return unreachable_reply(self.conditions, plan, None)
            return route_reply(self.conditions, trip, least_budget(plan, wanted, max_labels))

    def frontier(
        self, start: Spot, end: Spot, horizon_s: float | None, max_labels: int
    ) -> Frontier:
        with borrow(self.conditions.costs.topology, self.cancel) as workspace:
            trip = self._trip(workspace, start, end)
            clock = trip.clock
            Plan(trip, warm=self.warm(end, 0))
            if not trip.known:
                return Frontier(
                    status=Status.UNREACHABLE,
                    horizon_s=horizon_s,
                    origin_snap_m=start.snap_m,
                    destination_snap_m=end.snap_m,
                    **self.conditions.stamp,
                )
            quickest = trip.least_expected
            if horizon_s is None:
                horizon_s = min(quickest.quantile_s(_FRONTIER_LEVEL), clock.longest_s)
            steps = clock.top(min(horizon_s, quickest.quantile_s(1.0)))
            warm = self.warm(end, steps) is not None
            lookup = Lookup(
                replace(self.conditions, clock=clock), self.table(end, steps, keep=False)
            )
            return trace_frontier(trip, lookup, horizon_s, max_labels, warm)

    def _trip(self, workspace: Workspace, start: Spot, end: Spot) -> TripQuery:
        costs, clock = self.conditions.costs, self.conditions.between(start, end).clock
        if self._sources is None:
            return TripQuery(costs, clock, workspace, leaving(costs, start), arriving(costs, end))
        # By identity, as spots that are equal may differ in how they were found.
        if id(start) not in self._sources:
            self._sources[id(start)] = leaving(costs, start)
        if self._target is None or self._target.spot is not end:
            self._target = arriving(costs, end)
        return TripQuery(costs, clock, workspace, self._sources[id(start)], self._target)

    def _plan(self, trip: TripQuery, budget_s: float, asked: Pruning) -> Plan:
        """Where the potentials asked for are missing, the corridor takes their place."""
        destination, steps = trip.target.spot, trip.clock.top(budget_s)
        warm = self.warm(destination, 0) if asked == Pruning.AUTO else None
        if warm and (long_enough := self.warm(destination, steps)):
            return Plan(trip, warm=long_enough)
        if asked in (Pruning.AUTO, Pruning.PATH):
            edges = self._potentials.for_route(trip, budget_s)
            if edges is not None:
                return Plan(trip, Pruning.PATH, edges=edges)
        if warm:
            return Plan(trip, warm=warm, too_short=True)
        if asked == Pruning.POLICY:
            potentials = self._potentials.for_policy(trip.costs, destination, steps)
            if potentials is not None:
                return Plan(trip, Pruning.POLICY, potentials=potentials)
        return Plan(trip, Pruning.NONE if asked == Pruning.NONE else Pruning.CORRIDOR)
