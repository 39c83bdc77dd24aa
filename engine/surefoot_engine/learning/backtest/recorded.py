"""Judges trips that were really driven, each by what was promised for its departure."""

from collections import defaultdict
from collections.abc import Callable

import numpy as np

from surefoot_engine.errors import NotFoundError, SurefootError
from surefoot_engine.learning.backtest.promises import (
    Promise,
    leaving_at,
    promises_for,
    promises_of,
    quickest,
    routers_by_period,
)
from surefoot_engine.learning.backtest.recordings import Recordings
from surefoot_engine.learning.backtest.scores import LEVELS, Backtest, Tallies, score, score_groups
from surefoot_engine.learning.observed.trips import Trips
from surefoot_engine.network.segments import distance_m
from surefoot_engine.router import Router
from surefoot_engine.util.parallel import queries_in_order


def judge_recorded(
    router: Router,
    recordings: Recordings,
    most: int,
    seed: int,
    progress: Callable[[int, int], object],
) -> Backtest:
    trips = recordings.trips
    order = np.random.default_rng(seed).permutation(np.flatnonzero(trips.usable))
    chosen, tallies = order[:most], Tallies(len(trips.periods))
    by_set = routers_by_period(router, trips.periods, trips.period[order], trips.name)
    routers = {period: in_set for in_set, periods in by_set.items() for period in periods}

    def ask(row: int) -> list[Promise] | str:
        try:
            then = leaving_at(routers[trips.period.item(row)], trips.start_s.item(row))
            return _promises(then, trips, row)
        except NotFoundError:
            return "a place or road is not in the network"
        except SurefootError:
            return "a place is malformed, or the trip is past a limit"

    failed, budgets_s = defaultdict(list), np.full((len(chosen), len(LEVELS)), np.nan)
    for at, promises in enumerate(queries_in_order(ask, chosen.tolist(), None, len(LEVELS))):
        row = chosen[at : at + 1]
        if isinstance(promises, str):
            failed[promises].append(row.item())
        else:
            for level, least_expected, _, budget_s in promises:
                tally = tallies.of(level, least_expected)
                tally.add(budget_s, trips.period[row], trips.time_s[row][None])
                if not least_expected:
                    budgets_s[at, level] = budget_s
        progress(at + 1, len(chosen))
    for reason, rows in failed.items():
        trips.drop(np.isin(np.arange(len(trips)), rows), reason)
    judged = trips.usable[chosen]
    if not judged.any():
        raise trips.refusal()
    trips.drop(np.isin(np.arange(len(trips)), order[most:]), f"not in the sample of {most:,}")

    chosen, budgets_s = chosen[judged], budgets_s[judged]
    took_s, week_s = trips.time_s[chosen], trips.week_s[chosen].astype(np.float64)
    straight_m = distance_m(trips.origin[chosen], trips.destination[chosen])
    return Backtest(
        recorded=True,
        levels=tallies.levels(),
        rows=len(trips),
        used=len(chosen),
        set_aside=tuple(trips.set_aside),
        unjudged_drives=0,
        loss_s=score("", took_s, budgets_s).loss_s,
        groups=score_groups(took_s, budgets_s, straight_m, week_s),
    )


def _promises(router: Router, trips: Trips, row: int) -> list[Promise] | str:
    """What was promised for a trip, or why nothing can be."""
    origin, destination = trips.places(row)
    nodes = trips.paths[row].split() if trips.paths else []
    if not nodes:
        return promises_for(router, origin, destination) or "the destination cannot be reached"
    if (nodes[0], nodes[-1]) != (origin, destination):
        return "the nodes do not lead from the trip's start to its end"
    driven = router.evaluate(nodes)
    promises = promises_of(driven, least_expected=False)
    if quickest(router, origin, destination).nodes == driven.nodes:
        promises += promises_of(driven, least_expected=True)
    return promises or "the route is closed"
