"""Checks a network's promises against observations or trips that it was not fitted on."""

from collections import defaultdict
from collections.abc import Callable
from dataclasses import dataclass, field
from numbers import Integral

import numpy as np

from surefoot_engine import limits
from surefoot_engine.errors import DataError, InvalidArgumentError, NotFoundError, SurefootError
from surefoot_engine.importers.job import Progress
from surefoot_engine.learning.backtest.promises import Promise, promises_for, promises_of, quickest
from surefoot_engine.learning.backtest.replay import Replay
from surefoot_engine.learning.backtest.scores import LEVELS, Backtest, Level, Tally
from surefoot_engine.learning.observed.edge_times import Observations, Roads, find_roads, observe
from surefoot_engine.learning.observed.ledger import Sources
from surefoot_engine.learning.observed.periods import Calendar
from surefoot_engine.learning.observed.rows import Rows, read_rows
from surefoot_engine.network.connectivity import connectivity
from surefoot_engine.network.network import Network
from surefoot_engine.router import Router
from surefoot_engine.util.arrays import F64, Ints
from surefoot_engine.util.parallel import in_order

_TRIES = 50
"""Random pairs of nodes drawn for each trip wanted, since many may not be connected."""


def backtest(
    network: Network,
    observations: Sources,
    *,
    trips: int | None = None,
    seed: int = 0,
    coverage: float = limits.DEFAULT_COVERAGE,
    period_s: float = limits.DEFAULT_PERIOD_S,
    progress: Progress | None = None,
) -> Backtest:
    """How often promises of 50, 80, 90 and 95% come true.

    With times on single roads, `trips` random trips are each driven in every period that observed
    the share `coverage` of the route's expected time. With recorded trips, at most `trips` of them
    are judged. A period is judged by its own set of travel times.
    """
    for name, count, least in ("trips", 1 if trips is None else trips, 1), ("seed", seed, 0):
        if not isinstance(count, Integral) or count < least:
            message = f"must be a whole number from {least}, not {count!r:.80}"
            raise InvalidArgumentError(message, name)
    limits.check_range(trips or 1, 1, limits.MAX_BACKTEST_TRIPS, "trips")
    limits.check_range(coverage, 0.01, 1, "coverage")
    tell: Progress = progress or (lambda *_: None)
    calendar = Calendar(network.schedule, period_s)
    rows = read_rows(observations, calendar, lambda done: tell("Reading rows", done, None))
    judge = _Judge(Router(network), rows, seed, lambda *done: tell("Routing", *done))
    roads = find_roads(rows, network.topology)
    recorded = _are_trips(rows, roads)
    if recorded:
        judge.recorded(trips or limits.DEFAULT_RECORDED_TRIPS)
    else:
        seen = observe(rows, network.topology, roads)
        judge.replayed(seen, trips or limits.DEFAULT_BACKTEST_TRIPS, coverage)
    levels = tuple(
        Level(
            promised=level,
            reliable=judge.tally(at, False).outcome(),
            least_expected=judge.tally(at, True).outcome(),
        )
        for at, level in enumerate(LEVELS)
    )
    if not any(level.reliable.drives or level.least_expected.drives for level in levels):
        raise DataError(
            f"{rows.name}: no period observed {coverage:.0%} of any trip's route; lower the "
            "coverage, or give recorded trips"
        )
    return Backtest(
        recorded=recorded,
        levels=levels,
        rows=len(rows),
        used=int(rows.usable.sum()),
        set_aside=tuple(rows.set_aside),
        unjudged_drives=judge.unjudged,
    )


def _are_trips(rows: Rows, roads: Roads) -> bool:
    """Whether rows give their routes, or else join places more often than they name a road."""
    is_road = (np.diff(roads.spans.first) == 1) | roads.direct
    is_point = np.array(["," in node_id for node_id in rows.node_ids])
    places = roads.known[roads.pair] | is_point[rows.tail] | is_point[rows.head]
    named = is_road[roads.pair] | np.isnan(rows.time_s)
    return bool(rows.paths) or bool((places & ~named)[rows.usable].sum() > named[rows.usable].sum())


@dataclass
class _Judge:
    router: Router
    rows: Rows
    seed: int
    progress: Callable[[int, int], object]
    unjudged: int = 0
    _tallies: dict[tuple[int, bool], Tally] = field(default_factory=dict)

    def tally(self, level: int, least_expected: bool) -> Tally:
        if (level, least_expected) not in self._tallies:
            self._tallies[level, least_expected] = Tally(len(self.rows.periods))
        return self._tallies[level, least_expected]

    def _count(self, promise: Promise, periods: Ints, took_s: F64) -> None:
        self.tally(promise.level, promise.least_expected).add(promise.budget_s, periods, took_s)

    def _routers(self) -> dict[Router, list[int]]:
        """The periods that each set of travel times answers for."""
        periods, has_sets = defaultdict(list), bool(self.router.network.time_sets)
        for at in np.unique(self.rows.period[self.rows.usable]).tolist():
            periods[self.rows.periods[at].time_set if has_sets else None].append(at)
        try:
            return {self.router.given(time_set=name): some for name, some in periods.items()}
        except NotFoundError as error:
            raise DataError(f"{self.rows.name}, column time_set: {error.message}") from None

    def replayed(self, seen: Observations, trips: int, coverage: float) -> None:
        network, routers = self.router.network, self._routers()
        pairs = self._draw_trips(seen, trips)
        judged: dict[tuple[int, bool], set[int]] = defaultdict(set)
        for turn, (router, periods) in enumerate(routers.items()):
            times = network.time_sets[router.time_set] if router.time_set else network.times
            some = seen.take(np.isin(seen.period, periods))
            replay = Replay(some, times.mean_s, coverage, self.seed)

            def ask(pair: tuple[str, str], router: Router = router) -> list[Promise]:
                return promises_for(router, *pair)

            for trip, promises in enumerate(in_order(ask, pairs, None, chunk=2)):
                driven = {edges: replay.drive(edges) for edges in {p.edges for p in promises}}
                for promise in promises:
                    drives = driven[promise.edges]
                    self._count(promise, *drives)
                    if len(drives.periods):
                        judged[promise.level, promise.least_expected].add(trip)
                    if promise.level == len(LEVELS) - 1 and not promise.least_expected:
                        self.unjudged += replay.period_count - len(drives.periods)
                self.progress(turn * len(pairs) + trip + 1, len(routers) * len(pairs))
        for key, distinct in judged.items():  # A trip is one trip, however many sets it is in.
            self.tally(*key).trips = len(distinct)

    def _draw_trips(self, seen: Observations, count: int) -> list[tuple[str, str]]:
        """Distinct, connected pairs among the nodes of observed edges."""
        network, rng = self.router.network, np.random.default_rng(self.seed)
        topology, edges = network.topology, np.unique(seen.edge)
        parts = connectivity(topology, network.times)
        ends = (
            rng.choice(np.unique(e[edges]), _TRIES * count) for e in (topology.tail, topology.head)
        )
        pairs: dict[tuple[str, str], None] = {}
        for origin, destination in zip(*ends, strict=True):
            goals, start = parts.at(destination), parts.component[origin]
            if origin != destination and any(parts.leading_to(goal)[start] for goal in goals):
                pairs[topology.node_ids[origin], topology.node_ids[destination]] = None
                if len(pairs) == count:
                    break
        if not pairs:
            raise DataError(f"{self.rows.name}: no trip was found between the observed nodes")
        return list(pairs)

    def recorded(self, most: int) -> None:
        rows = self.rows
        rows.drop(np.isnan(rows.time_s), "a trip needs a time, not a speed")
        order = np.random.default_rng(self.seed).permutation(np.flatnonzero(rows.usable))
        routers = {at: router for router, some in self._routers().items() for at in some}
        chosen = order[:most].tolist()

        def ask(row: int) -> list[Promise] | str:
            try:
                return _recorded_promises(routers[int(rows.period[row])], rows, row)
            except SurefootError:
                return "a place or road is not in the network"

        failed = defaultdict(list)
        answers = zip(chosen, in_order(ask, chosen, None), strict=True)
        for done, (row, promises) in enumerate(answers, 1):
            if isinstance(promises, str):
                failed[promises].append(row)
            else:
                for promise in promises:
                    self._count(promise, rows.period[[row]], rows.time_s[[row]][None])
            self.progress(done, len(chosen))
        for reason, some in failed.items():
            rows.drop(np.isin(np.arange(len(rows)), some), reason)
        if sum(map(len, failed.values())) == len(chosen):
            raise rows.refusal()
        rows.drop(np.isin(np.arange(len(rows)), order[most:]), f"not in the sample of {most:,}")


def _recorded_promises(router: Router, rows: Rows, row: int) -> list[Promise] | str:
    """What was promised for a recorded trip, or why nothing can be."""
    origin, destination = rows.node_ids[rows.tail[row]], rows.node_ids[rows.head[row]]
    nodes = rows.paths[row].split() if rows.paths else []
    if origin == destination and not nodes:
        return "the trip ends where it starts"
    if not nodes:
        return promises_for(router, origin, destination) or "the destination cannot be reached"
    if (nodes[0], nodes[-1]) != (origin, destination):
        return "the nodes do not lead from the trip's start to its end"
    driven = router.evaluate(nodes)
    promises = promises_of(driven, least_expected=False)
    if quickest(router, origin, destination).nodes == driven.nodes:
        promises += promises_of(driven, least_expected=True)
    return promises or "the route is closed"
