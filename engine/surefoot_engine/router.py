"""The engine's front door."""

import copy
from collections.abc import Hashable, Iterable, Iterator
from datetime import datetime
from numbers import Integral

from surefoot_engine import limits
from surefoot_engine.byte_cache import ByteCache
from surefoot_engine.cancellation import Cancellation
from surefoot_engine.errors import InvalidArgumentError, SurefootError
from surefoot_engine.network.network import Network
from surefoot_engine.network.places import Place, Spot
from surefoot_engine.network.travel_times import Congestion
from surefoot_engine.parallel import in_order
from surefoot_engine.policy import Policy
from surefoot_engine.query.clock import Clock
from surefoot_engine.query.costs import Costs
from surefoot_engine.query.ends import arriving, leaving
from surefoot_engine.query.journey import Journey
from surefoot_engine.query.replies import route_reply, unreachable_reply
from surefoot_engine.query.routing import Plan, best_route, least_budget
from surefoot_engine.query.setting import Setting, same_spot
from surefoot_engine.query.solving import PolicyTable, solve_table
from surefoot_engine.query.workspace import borrow
from surefoot_engine.results import Pruning, Route, Trip


def _pruning(name: str) -> Pruning:
    return Pruning(limits.check_choice(name, list(Pruning), "pruning"))


def _max_labels(count: int) -> int:
    if not isinstance(count, Integral):
        raise InvalidArgumentError(f"must be a whole number, not {count!r}", "max_labels")
    return int(limits.check_range(count, 1, limits.MAX_LABELS, "max_labels"))


class Router:
    """Answers questions about one network. Threads may share it, and run side by side.

    A `policy` argument is a hint, which is ignored unless it fits the question. Policies made by
    `policy` are kept, up to `cache_bytes`, and speed up later questions about their destination.
    """

    def __init__(self, network: Network, *, cache_bytes: int = limits.DEFAULT_CACHE_BYTES) -> None:
        self.network = network
        limits.check_range(cache_bytes, 0, 2**62, "cache_bytes")
        self._policies: ByteCache[Hashable, PolicyTable] = ByteCache(cache_bytes)
        self._costs: dict[str | None, Costs] = {}
        self._factor: float | None = None
        self._setting = self._setting_for(None)

    @property
    def time_set(self) -> str | None:
        """The set of travel times in use, or None for the network's own."""
        return self._setting.time_set

    def given(
        self,
        *,
        time_set: str | None = None,
        depart_at: datetime | None = None,
        factor: float | None = None,
    ) -> "Router":
        """This router under other conditions. The two share their caches.

        `time_set` names a set of travel times, or `depart_at` picks one from the schedule; a
        `depart_at` without a time zone is on the schedule's own clock.
        `factor` states today's congestion: every time is multiplied by it.
        """
        if time_set is None and depart_at is None:
            time_set = self.time_set
        time_set = self.network.choose_time_set(time_set, depart_at)
        view = copy.copy(self)
        if factor is not None:
            view._factor = limits.check_range(
                factor, limits.MIN_FACTOR, limits.MAX_FACTOR, "factor"
            )
        view._setting = view._setting_for(time_set)
        return view

    def route(
        self,
        origin: Place,
        destination: Place,
        budget_s: float,
        *,
        pruning: str = "auto",
        max_labels: int = limits.DEFAULT_MAX_LABELS,
        policy: Policy | None = None,
        cancel: Cancellation | None = None,
    ) -> Route:
        """The fixed route with the best chance of arriving within `budget_s`."""
        setting, asked = self._setting, _pruning(pruning)
        budget_s, max_labels = setting.clock.check(budget_s, "budget_s"), _max_labels(max_labels)
        spots = setting.trip(origin, destination)
        with borrow(self.network.topology, cancel) as workspace:
            journey = Journey(setting.costs, setting.clock, workspace, *spots)
            plan = self._plan(journey, budget_s, asked, policy)
            if not journey.known:
                return unreachable_reply(setting, plan, budget_s)
            return route_reply(setting, journey, best_route(plan, budget_s, max_labels))

    def budget_for(
        self,
        origin: Place,
        destination: Place,
        probability: float,
        *,
        max_labels: int = limits.DEFAULT_MAX_LABELS,
        policy: Policy | None = None,
        cancel: Cancellation | None = None,
    ) -> Route:
        """The least budget, in whole steps, within which a route reaches `probability`."""
        setting = self._setting
        probability, max_labels = limits.check_probability(probability), _max_labels(max_labels)
        spots = setting.trip(origin, destination)
        with borrow(self.network.topology, cancel) as workspace:
            journey = Journey(setting.costs, setting.clock, workspace, *spots)
            plan = Plan(journey, warm=self._warm(spots[1], 0, policy))
            if not journey.known:
                return unreachable_reply(setting, plan, None)
            return route_reply(setting, journey, least_budget(plan, probability, max_labels))

    def route_many(
        self, trips: Iterable[Trip], *, workers: int | None = None
    ) -> Iterator[Route | SurefootError]:
        """Routes in the order of the trips, on every core. A bad trip gives its error."""

        def answer(trip: Trip) -> Route | SurefootError:
            try:
                return self.route(trip.origin, trip.destination, trip.budget_s)
            except SurefootError as error:
                return error

        return in_order(answer, trips, workers)

    def policy(
        self,
        destination: Place,
        horizon_s: float,
        *,
        origin: Place | None = None,
        pruning: str = "auto",
        solver: str = "auto",
        cancel: Cancellation | None = None,
    ) -> Policy:
        """The optimal policy for every place, with up to `horizon_s` left.

        With `origin`, only the part that a vehicle guided from there can reach is computed at
        first. A `pruning` or `solver` other than "auto" always computes afresh.
        """
        setting = self._setting
        horizon_s = setting.clock.check(horizon_s, "horizon_s")
        limits.check_choice(pruning, ["auto", "none", "policy"], "pruning")
        limits.check_choice(solver, ["auto", "banded"], "solver")
        spot, steps = setting.destination(destination), setting.clock.top(horizon_s)
        start = None if origin is None else setting.origin(origin, spot)

        def solve(start: Spot | None = None) -> PolicyTable:
            costs = setting.costs
            with borrow(costs.topology, cancel) as workspace:
                source = leaving(costs, start) if start else None
                table = solve_table(costs, workspace, arriving(costs, spot), steps, None, source)
            if not start and not self._warm(spot, steps + 1):
                self._policies.put((self.time_set, same_spot(spot)), table, table.nbytes)
            return table

        warm = self._warm(spot, steps) if pruning == solver == "auto" else None
        return Policy(setting, warm or solve(start), horizon_s, solve)

    def adopt(self, table: PolicyTable) -> Policy:
        """A policy over the `table` of one made elsewhere for the same travel times. No copy."""
        setting, clock = self._setting, self._setting.clock
        if not setting.fits(table, table.destination, 0):
            raise InvalidArgumentError("it is not a whole policy for these travel times", "table")
        # Any time short of one more step is within the table, under the least factor too.
        last_s = (table.horizon_steps + 1 - 1e-5) * clock.step_s * clock.least_factor
        exact = clock.least_factor == 1
        return Policy(setting, table, clock.seconds(table.horizon_steps) if exact else last_s)

    def _setting_for(self, time_set: str | None) -> Setting:
        network = self.network
        if time_set not in self._costs:
            times = network.times if time_set is None else network.time_sets[time_set]
            self._costs[time_set] = Costs(network.topology, times)
        costs = self._costs[time_set]
        congestion = costs.times.congestion if self._factor is None else Congestion((self._factor,))
        return Setting(network, time_set, costs, Clock(costs.times.step_s, congestion))

    def _warm(self, spot: Spot, steps: int, hint: Policy | None = None) -> PolicyTable | None:
        if hint and self._setting.fits(hint.table, spot, steps):
            return hint.table
        table = self._policies.get((self.time_set, same_spot(spot)))
        return table if table and table.horizon_steps >= steps else None

    def _plan(self, journey: Journey, budget_s: float, asked: Pruning, hint: Policy | None) -> Plan:
        if asked == Pruning.AUTO:
            warm = self._warm(journey.target.spot, journey.clock.top(budget_s), hint)
            if warm:
                return Plan(journey, warm=warm)
        return Plan(journey, Pruning.NONE if asked == Pruning.NONE else Pruning.CORRIDOR)
