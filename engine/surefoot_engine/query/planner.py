"""Choosing how to answer: from a warm policy, with potentials, or through the corridor."""

from collections.abc import Hashable, Iterator
from contextlib import contextmanager

from surefoot_engine.byte_cache import ByteCache
from surefoot_engine.cancellation import Cancellation
from surefoot_engine.network.places import Place, Spot
from surefoot_engine.potentials.shelf import Shelf
from surefoot_engine.query.ends import arriving, leaving
from surefoot_engine.query.frontier import trace_frontier
from surefoot_engine.query.journey import Journey
from surefoot_engine.query.lookup import Lookup
from surefoot_engine.query.replies import route_reply, unreachable_reply
from surefoot_engine.query.routing import Plan, best_route, least_budget
from surefoot_engine.query.setting import Setting, same_spot
from surefoot_engine.query.solving import PolicyTable, solve_table
from surefoot_engine.query.workspace import borrow
from surefoot_engine.results import Frontier, Pruning, Route, Status

Tables = ByteCache[Hashable, PolicyTable]
_FRONTIER_LEVEL = 0.999


class Planner:
    """One request's view of a router. Its arguments have been checked."""

    def __init__(
        self,
        setting: Setting,
        tables: Tables,
        shelf: Shelf,
        hint: PolicyTable | None,
        cancel: Cancellation | None,
    ) -> None:
        self.setting, self.hint, self.cancel = setting, hint, cancel
        self._tables, self._shelf = tables, shelf

    def warm(self, spot: Spot, steps: int) -> PolicyTable | None:
        if self.hint and self.setting.fits(self.hint, spot, steps):
            return self.hint
        table = self._tables.get((self.setting.time_set, same_spot(spot)))
        return table if table and table.horizon_steps >= steps else None

    def solve(
        self,
        spot: Spot,
        steps: int,
        origin: Spot | None = None,
        *,
        pruned: bool = True,
        zero_delay: bool = False,
    ) -> PolicyTable:
        costs = self.setting.costs
        potentials = self._shelf.for_policy(costs, spot, steps) if pruned else None
        with borrow(costs.topology, self.cancel) as workspace:
            target = arriving(costs, spot)
            if zero_delay:
                from surefoot_engine.query.zero_delay import solve_zero_delay

                return solve_zero_delay(costs, workspace, target, steps, potentials)
            source = leaving(costs, origin) if origin else None
            return solve_table(costs, workspace, target, steps, potentials, source)

    def keep(self, table: PolicyTable) -> PolicyTable:
        """Caches a whole table, unless one that reaches further is there."""
        if table.covered is None and not self.warm(table.destination, table.horizon_steps + 1):
            key = self.setting.time_set, same_spot(table.destination)
            self._tables.put(key, table, table.nbytes)
        return table

    def lookup(self, spot: Spot, horizon_s: float, *, keep: bool) -> Lookup:
        steps = self.setting.clock.top(horizon_s)
        table = self.warm(spot, steps)
        if not table:
            table = self.keep(self.solve(spot, steps)) if keep else self.solve(spot, steps)
        return Lookup(self.setting, table)

    def route(
        self, origin: Place, destination: Place, budget_s: float, asked: Pruning, max_labels: int
    ) -> Route:
        with self._journey(origin, destination) as journey:
            plan = self._plan(journey, budget_s, asked)
            if not journey.known:
                return unreachable_reply(self.setting, plan, budget_s)
            return route_reply(self.setting, journey, best_route(plan, budget_s, max_labels))

    def budget_for(
        self, origin: Place, destination: Place, wanted: float, max_labels: int
    ) -> Route:
        with self._journey(origin, destination) as journey:
            plan = Plan(journey, warm=self.warm(journey.target.spot, 0))
            if not journey.known:
                return unreachable_reply(self.setting, plan, None)
            return route_reply(self.setting, journey, least_budget(plan, wanted, max_labels))

    def frontier(
        self, origin: Place, destination: Place, horizon_s: float | None, max_labels: int
    ) -> Frontier:
        with self._journey(origin, destination) as journey:
            spot, clock = journey.target.spot, journey.clock
            Plan(journey, warm=self.warm(spot, 0))
            if not journey.known:
                return Frontier(
                    status=Status.UNREACHABLE, horizon_s=horizon_s, **self.setting.stamp
                )
            quickest = journey.least_expected
            if horizon_s is None:
                horizon_s = min(quickest.quantile_s(_FRONTIER_LEVEL), clock.longest_s)
            needed_s = min(horizon_s, quickest.quantile_s(1.0))
            warm = self.warm(spot, clock.top(needed_s)) is not None
            lookup = self.lookup(spot, needed_s, keep=False)
            return trace_frontier(journey, lookup, horizon_s, max_labels, warm)

    @contextmanager
    def _journey(self, origin: Place, destination: Place) -> Iterator[Journey]:
        setting = self.setting
        spots = setting.trip(origin, destination)
        with borrow(setting.costs.topology, self.cancel) as workspace:
            yield Journey(setting.costs, setting.clock, workspace, *spots)

    def _plan(self, journey: Journey, budget_s: float, asked: Pruning) -> Plan:
        """Where the potentials asked for are missing, the corridor takes their place."""
        origin, destination = journey.source.spot, journey.target.spot
        steps = journey.clock.top(budget_s)
        if asked == Pruning.AUTO and (warm := self.warm(destination, steps)):
            return Plan(journey, warm=warm)
        if asked in (Pruning.AUTO, Pruning.PATH):
            edges = self._shelf.for_route(self.setting, origin, destination, budget_s)
            if edges is not None:
                return Plan(journey, Pruning.PATH, edges=edges)
        if asked == Pruning.POLICY:
            potentials = self._shelf.for_policy(journey.costs, destination, steps)
            if potentials is not None:
                return Plan(journey, Pruning.POLICY, potentials=potentials)
        return Plan(journey, Pruning.NONE if asked == Pruning.NONE else Pruning.CORRIDOR)
