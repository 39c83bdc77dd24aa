"""Judges random trips, driven through each period in which single roads were observed."""

from collections import defaultdict
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from surefoot_engine.errors import DataError
from surefoot_engine.learning.backtest.promises import Promise, promises_for, routers_by_period
from surefoot_engine.learning.backtest.replay import Replay
from surefoot_engine.learning.backtest.scores import LEVELS, Backtest, Tallies
from surefoot_engine.learning.observed.edge_times import Observations, observe
from surefoot_engine.learning.observed.periods import pace_in
from surefoot_engine.learning.observed.rows import Rows
from surefoot_engine.network.connectivity import connectivity
from surefoot_engine.network.network import Network
from surefoot_engine.network.travel_times import TravelTimes
from surefoot_engine.router import Router
from surefoot_engine.util.parallel import queries_in_order

_TRIES = 50
"""Random pairs of nodes drawn for each trip wanted, since many may not be connected."""


def judge_random_trips(
    router: Router,
    rows: Rows,
    count: int,
    seed: int,
    coverage: float,
    progress: Callable[[int, int], object],
) -> Backtest:
    network, seen = _comparable(router.network, observe(rows, router.network.topology), rows)
    tallies, unjudged = Tallies(len(rows.periods)), 0
    routers = routers_by_period(Router(network), rows.periods, rows.period[rows.usable], rows.name)
    pairs = draw_trips(network, seen, count, seed)
    if not pairs:
        raise DataError(f"{rows.name}: no trip was found between the observed nodes")
    judged: dict[tuple[int, bool], set[int]] = defaultdict(set)
    for turn, (in_set, periods) in enumerate(routers.items()):
        times = network.time_sets[in_set.time_set] if in_set.time_set else network.times
        replay = Replay(seen.take(np.isin(seen.period, periods)), times.mean_s, coverage, seed)

        def ask(pair: tuple[str, str], in_set: Router = in_set) -> list[Promise]:
            return promises_for(in_set, *pair)

        for trip, promises in enumerate(queries_in_order(ask, pairs, None, len(LEVELS))):
            driven = {edges: replay.drive(edges) for edges in {p.edges for p in promises}}
            for level, least_expected, edges, budget_s in promises:
                tallies.of(level, least_expected).add(budget_s, *driven[edges])
                if len(driven[edges].periods):
                    judged[level, least_expected].add(trip)
                if level == len(LEVELS) - 1 and not least_expected:
                    unjudged += replay.period_count - len(driven[edges].periods)
            progress(turn * len(pairs) + trip + 1, len(routers) * len(pairs))
    if not judged:
        raise DataError(
            f"{rows.name}: no period observed {coverage:.0%} of any trip's route; lower the "
            "coverage, or give recorded trips"
        )
    for key, distinct in judged.items():  # A trip is one trip, however many sets it is in.
        tallies.of(*key).trips = len(distinct)
    return Backtest(
        recorded=False,
        levels=tallies.levels(),
        rows=len(rows),
        used=int(rows.usable.sum()),
        set_aside=tuple(rows.set_aside),
        unjudged_drives=unjudged,
    )


def _comparable(network: Network, seen: Observations, rows: Rows) -> tuple[Network, Observations]:
    """Sums of roads' times have no ends. Where periods have times, the week's pace is taken out."""

    def without_ends(times: TravelTimes) -> TravelTimes:
        if not (times.trip and times.trip.ends_s):
            return times
        return replace(times, trip=replace(times.trip, ends_s=0.0, ends_sd_s=0.0))

    times = without_ends(network.times)
    if times.trip and (pace := times.trip.pace):
        steady = seen.over(pace_in(rows.periods, pace))
        if not np.isnan(steady.time_s).any():
            flat = replace(pace, week=np.zeros_like(pace.week))
            seen, times = steady, replace(times, trip=replace(times.trip, pace=flat, any_time=None))
    sets = {name: without_ends(each) for name, each in network.time_sets.items()}
    return replace(network, times=times, time_sets=sets), seen


def draw_trips(
    network: Network, seen: Observations, count: int, seed: int
) -> list[tuple[str, str]]:
    """Distinct, connected pairs among the nodes of observed edges."""
    topology, edges, rng = network.topology, np.unique(seen.edge), np.random.default_rng(seed)
    parts = connectivity(topology, network.times)
    ends = (rng.choice(np.unique(e[edges]), _TRIES * count) for e in (topology.tail, topology.head))
    pairs: dict[tuple[str, str], None] = {}
    for origin, destination in zip(*ends, strict=True):
        goals, start = parts.at(destination), parts.component[origin]
        if origin != destination and any(parts.leading_to(goal)[start] for goal in goals):
            pairs[topology.node_ids[origin], topology.node_ids[destination]] = None
            if len(pairs) == count:
                break
    return list(pairs)
