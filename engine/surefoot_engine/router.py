"""The engine's front door."""

import copy
from collections.abc import Callable, Iterable, Iterator, Sequence
from datetime import datetime
from typing import TYPE_CHECKING

from surefoot_engine import limits
from surefoot_engine.dispatch import fleet, own_route
from surefoot_engine.dispatch.matrix import Matrix
from surefoot_engine.errors import InvalidArgumentError, SurefootError
from surefoot_engine.network.network import Network
from surefoot_engine.network.places import Place
from surefoot_engine.network.spot import Spot
from surefoot_engine.plans.records import Order, Plan, Van
from surefoot_engine.policy import Policy
from surefoot_engine.potentials.store import PotentialStore
from surefoot_engine.query.clock import Clock
from surefoot_engine.query.conditions import Conditions, costs_of
from surefoot_engine.query.costs import Costs
from surefoot_engine.query.ends import leaving
from surefoot_engine.query.lookup import Lookup
from surefoot_engine.query.planner import Planner, Tables
from surefoot_engine.query.sizing import most_bytes
from surefoot_engine.query.solving import Origins, PolicyTable
from surefoot_engine.results import (
    Arrival,
    Cell,
    Frontier,
    Pruning,
    Ranking,
    Reach,
    Route,
    Stop,
    Tour,
    Trip,
    Vehicle,
)
from surefoot_engine.util.byte_cache import ByteCache
from surefoot_engine.util.cancellation import Cancellation
from surefoot_engine.util.parallel import queries_in_order

if TYPE_CHECKING:  # Tours need scipy, which a route between nodes does without.
    from surefoot_engine.tours.roads import Roads

_PRUNINGS = list(Pruning)


def _max_labels(count: int) -> int:
    return limits.check_count(count, 1, limits.MAX_LABELS, "max_labels")


class Router:
    """Answers questions about one network. Threads may share it, and run side by side.

    A `policy` argument is a hint, which is ignored unless it fits the question. Policies made by
    `policy` are kept, up to `cache_bytes`, and speed up later questions about their destination.
    """

    def __init__(self, network: Network, *, cache_bytes: int = limits.DEFAULT_CACHE_BYTES) -> None:
        self.network = network
        limits.check_range(cache_bytes, 0, 2**62, "cache_bytes")
        self._tables: Tables = ByteCache(cache_bytes)
        self._potentials = PotentialStore(network.home)
        self._costs: dict[str | None, Costs] = {}
        self._factor: float | None = None
        self._depart_at: datetime | None = None
        self._snap_radius_m = limits.DEFAULT_SNAP_RADIUS_M
        self._conditions = self._conditions_for(None)

    @property
    def time_set(self) -> str | None:
        """The set of travel times in use, or None for the network's own."""
        return self._conditions.time_set

    def given(
        self,
        *,
        time_set: str | None = None,
        depart_at: datetime | None = None,
        factor: float | None = None,
        snap_radius_m: float | None = None,
    ) -> "Router":
        """This router under other conditions. The two share their caches.

        `time_set` names a set of travel times. Or `depart_at` picks one from the schedule, and sets
        the pace; without a time zone, it is on the network's own clock.
        `factor` states today's congestion, in place of the day's part of the network's factor.
        `snap_radius_m` is how much further than its nearest road a point may be moved.
        """
        view = copy.copy(self)
        if time_set is None and depart_at is None:
            time_set = self.time_set
        else:
            view._depart_at = depart_at
        time_set = self.network.choose_time_set(time_set, depart_at)
        if snap_radius_m is not None:
            view._snap_radius_m = limits.check_range(
                snap_radius_m, 0, limits.MAX_SNAP_M, "snap_radius_m", " m"
            )
        if factor is not None:
            view._factor = limits.check_range(
                factor, limits.MIN_FACTOR, limits.MAX_FACTOR, "factor"
            )
        view._conditions = view._conditions_for(time_set)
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
        asked = Pruning(limits.check_choice(pruning, _PRUNINGS, "pruning"))
        budget_s, max_labels = self._seconds(budget_s, "budget_s"), _max_labels(max_labels)
        ends = self._conditions.locate_trip(origin, destination)
        return self._planner(policy, cancel).route(*ends, budget_s, asked, max_labels)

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
        probability, max_labels = limits.check_probability(probability), _max_labels(max_labels)
        ends = self._conditions.locate_trip(origin, destination)
        return self._planner(policy, cancel).budget_for(*ends, probability, max_labels)

    def frontier(
        self,
        origin: Place,
        destination: Place,
        horizon_s: float | None = None,
        *,
        max_labels: int = limits.DEFAULT_MAX_LABELS,
        policy: Policy | None = None,
        cancel: Cancellation | None = None,
    ) -> Frontier:
        """Each route that is best for some budget up to `horizon_s`, and the chance by budget.

        By default it goes on until the least-expected-time route is 99.9% sure.
        """
        horizon_s = None if horizon_s is None else self._seconds(horizon_s, "horizon_s")
        max_labels, ends = (
            _max_labels(max_labels),
            self._conditions.locate_trip(origin, destination),
        )
        return self._planner(policy, cancel).frontier(*ends, horizon_s, max_labels)

    def route_many(
        self, trips: Iterable[Trip], *, workers: int | None = None
    ) -> Iterator[Route | SurefootError]:
        """Routes in the order of the trips, on every core. A bad trip gives its error."""

        def answer(trip: Trip) -> Route | SurefootError:
            try:
                router = self
                if (trip.time_set, trip.depart_at, trip.factor) != (None, None, None):
                    router = self.given(
                        time_set=trip.time_set, depart_at=trip.depart_at, factor=trip.factor
                    )
                if trip.probability is None and trip.budget_s is not None:
                    return router.route(trip.origin, trip.destination, trip.budget_s)
                if trip.probability is None or trip.budget_s is not None:
                    raise InvalidArgumentError("give either a budget or a probability", "budget_s")
                return router.budget_for(trip.origin, trip.destination, trip.probability)
            except SurefootError as error:
                return error

        return queries_in_order(answer, trips, workers)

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
        conditions, planner = self._conditions, self._planner(None, cancel)
        horizon_s = self._seconds(horizon_s, "horizon_s")
        limits.check_choice(pruning, ["auto", "none", "policy"], "pruning")
        limits.check_choice(solver, ["auto", "banded", "zero-delay"], "solver")
        spot, steps = conditions.destination(destination), conditions.clock.top(horizon_s)
        start = None if origin is None else conditions.locate_trip(origin, spot)[0]

        def solve(start: Spot | None = None) -> PolicyTable:
            how = {"pruned": pruning != "none", "zero_delay": solver == "zero-delay"}
            origins = Origins.of(leaving(conditions.costs, start), steps) if start else None
            return planner.keep(planner.solve(spot, steps, origins, **how))

        warm = planner.warm(spot, steps) if pruning == solver == "auto" else None
        return self._policy(spot, Lookup(conditions, warm or solve(start), solve), horizon_s)

    def adopt(self, table: PolicyTable) -> Policy:
        """A policy over the `table` of one made elsewhere for the same travel times. No copy."""
        conditions = self._conditions
        if not conditions.fits(table, table.destination, 0):
            raise InvalidArgumentError("it is not a whole policy for these travel times", "table")
        horizon_s = conditions.clock.horizon_s(table.horizon_steps)
        return self._policy(table.destination, Lookup(conditions, table), horizon_s)

    def rank(
        self,
        destination: Place,
        vehicles: Iterable[Vehicle],
        *,
        policy: Policy | None = None,
        cancel: Cancellation | None = None,
    ) -> Ranking:
        """Vehicles by their chance under guidance. One with bad input fails alone."""
        return fleet.rank(self._planner(policy, cancel), destination, vehicles)

    def matrix(
        self,
        origins: Sequence[Place],
        destinations: Sequence[Place],
        *,
        budget_s: float | None = None,
        probability: float | None = None,
        values: str = "policy",
        workers: int | None = None,
        cancel: Cancellation | None = None,
    ) -> Iterator[Cell]:
        """The chances within `budget_s`, or the budgets for `probability`, column by column.

        `values` is "policy" for guided vehicles, or "route" for fixed routes.
        """
        guided = limits.check_choice(values, ["policy", "route"], "values") == "policy"
        guided &= self._conditions.adaptive
        if (budget_s is None) == (probability is None):
            raise InvalidArgumentError("give either a budget or a probability", "budget_s")
        for places, field in ((origins, "origins"), (destinations, "destinations")):
            if isinstance(places, str):
                raise InvalidArgumentError("must be a list of places", field)
        budget_s = None if budget_s is None else self._seconds(budget_s, "budget_s")
        wanted = 0.0 if probability is None else limits.check_probability(probability)
        matrix = Matrix(self._planner(None, cancel), list(origins), budget_s, wanted, guided)
        return matrix.cells(list(destinations), workers)

    def evaluate(
        self,
        nodes: Sequence[str] | None = None,
        *,
        edges: Sequence[int] | None = None,
        budget_s: float | None = None,
        cancel: Cancellation | None = None,
    ) -> Arrival:
        """The travel time of a given path. Between parallel edges, `nodes` take the quickest."""
        budget_s = None if budget_s is None else self._seconds(budget_s, "budget_s")
        return own_route.evaluate(self._conditions, nodes, edges, budget_s, cancel)

    def reach(
        self,
        destination: Place,
        budget_s: float,
        probability: float,
        *,
        policy: Policy | None = None,
        cancel: Cancellation | None = None,
    ) -> Reach:
        """The nodes from which a guided vehicle arrives within `budget_s` with `probability`."""
        wanted = self._seconds(budget_s, "budget_s"), limits.check_probability(probability)
        return fleet.reach(self._planner(policy, cancel), destination, *wanted)

    def tour(
        self,
        origin: Place,
        stops: Sequence[Stop],
        *,
        end: Stop | Place | None = None,
        departure_s: float = 0.0,
        probability: float | None = None,
        reorder: bool = False,
        cancel: Cancellation | None = None,
    ) -> Tour:
        """Routes through `stops` and on to `end`, with the chance of being on time at each.

        It leaves at `departure_s` on the windows' clock, or as late as still gives `probability`
        of being on time everywhere. `reorder` looks for a better order of `stops`.
        """
        from surefoot_engine.tours import touring

        roads = self._roads(cancel)
        return touring.tour(roads, origin, stops, end, departure_s, probability, reorder)

    def plan(
        self,
        orders: Sequence[Order],
        vans: Sequence[Van],
        probability: float = limits.DEFAULT_PLAN_PROBABILITY,
        *,
        time_limit_s: float = limits.DEFAULT_PLAN_TIME_S,
        seed: int = 0,
        progress: Callable[[float, float], object] | None = None,
        cancel: Cancellation | None = None,
    ) -> Plan:
        """Tours in which every order, and every return, is on time with `probability`.

        It needs the extra `plan`. A bad order fails alone. `progress` gets the seconds used, and
        the limit.
        """
        from surefoot_engine.plans import planning

        roads = self._roads(cancel)
        return planning.plan(roads, orders, vans, probability, time_limit_s, seed, progress)

    def _roads(self, cancel: Cancellation | None) -> "Roads":
        from surefoot_engine.tours.roads import Roads

        def planner(time_set: str | None) -> Planner:
            conditions = self._conditions_for(time_set)
            return Planner(conditions, self._tables, self._potentials, None, cancel)

        return Roads(planner, self.time_set, self._depart_at)

    def _policy(self, spot: Spot, lookup: Lookup, horizon_s: float) -> Policy:
        planner = self._planner(None, None)
        planner.hint = lookup.table
        return Policy(planner, spot, lookup, horizon_s)

    def _seconds(self, time_s: float, field: str) -> float:
        return self._conditions.clock.check(time_s, field)

    def _planner(self, hint: Policy | None, cancel: Cancellation | None) -> Planner:
        table = hint.table if hint else None
        return Planner(self._conditions, self._tables, self._potentials, table, cancel)

    def _conditions_for(self, time_set: str | None) -> Conditions:
        if time_set not in self._costs:
            self._costs[time_set] = costs_of(self.network, time_set)
        stated = self._factor, self._depart_at, self._snap_radius_m
        return Conditions.of(self.network, time_set, self._costs[time_set], *stated)


def clock_of(router: Router) -> Clock:
    """For the service, which sizes one warm policy for requests under many conditions."""
    return router._conditions.clock


def reads_policy(router: Router, horizon_s: float | None = None) -> bool:
    """Whether guidance is read from a whole policy. With a horizon, whether a ranking is."""
    conditions = router._conditions
    steps = 0 if horizon_s is None else conditions.clock.top(horizon_s)
    is_small = most_bytes(conditions.costs, steps) <= limits.DEFAULT_CACHE_BYTES
    return conditions.adaptive and (horizon_s is None or is_small)


def guidance_to(
    router: Router, destination: Place, horizon_s: float, cancel: Cancellation | None = None
) -> Policy:
    """For `Policy.guide` alone. Where that follows routes, it is spared the policy."""
    policy = router.policy(destination, horizon_s if reads_policy(router) else 0, cancel=cancel)
    policy.horizon_s = router._seconds(horizon_s, "horizon_s")
    return policy
