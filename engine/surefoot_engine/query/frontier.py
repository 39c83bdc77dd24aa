"""The paper's all-budgets search: every route of one trip that is best for some budget."""

import bisect
import itertools
from typing import NamedTuple

import numpy as np

from surefoot_engine.kernels.arrival import FUZZ
from surefoot_engine.kernels.labels import NONE
from surefoot_engine.kernels.search import TIE_SHARE, TOLERANCE
from surefoot_engine.query.lookup import Lookup
from surefoot_engine.query.paths import Path, TimedPath, tidy
from surefoot_engine.query.replies import describe
from surefoot_engine.query.searching import Outcome, path_of, search
from surefoot_engine.query.solving import Heuristic
from surefoot_engine.query.trip import TripQuery
from surefoot_engine.results import Frontier, FrontierRoute, Stats, Status
from surefoot_engine.util.arrays import F64


class Sweep(NamedTuple):
    """A search over the budgets from `first` steps on. Below them no route has a chance, and above
    them, if they end before the horizon, the least-expected-time route is sure."""

    first: int
    budgets_s: F64
    outcome: Outcome

    def ranges(self, trip: TripQuery) -> list[tuple[int, int, Path]]:
        """The first and last budget, as indices, for which each route is the best."""
        found, at = [], 0
        for label, run in itertools.groupby(self.outcome.label):
            path = trip.least_expected.path if label == NONE else path_of(trip, label)
            count = len(list(run))
            found.append((at, at + count - 1, path))
            at += count
        return found


def sweep(trip: TripQuery, lookup: Lookup, horizon_s: float, max_labels: int) -> Sweep:
    """`trip` knows its least-expected-time route, and `lookup` reaches the horizon."""
    clock, table, quickest = trip.clock, lookup.table, trip.least_expected
    start = lookup.position(trip.source.spot)
    last = int(min(horizon_s, quickest.quantile_s(1.0)) / clock.step_s + FUZZ)
    first = bisect.bisect(range(last), 0.0, key=lambda t: lookup.chance(start, t * clock.step_s))
    budgets_s = np.arange(first, last + 1, dtype=np.float64) * clock.step_s
    # Under a factor, the part of a step up to the horizon can hold another of the network's.
    ends_early = horizon_s < quickest.quantile_s(1.0)
    if ends_early and (clock.steps(horizon_s) != clock.steps(last * clock.step_s)).any():
        budgets_s = np.append(budgets_s, horizon_s)
    heuristic = Heuristic(table.bands, table.expected_s, trip.costs.all_open, table.stats)
    return Sweep(first, budgets_s, search(trip, heuristic, budgets_s, quickest, max_labels))


def trace_frontier(
    trip: TripQuery, lookup: Lookup, horizon_s: float, max_labels: int, warm: bool
) -> Frontier:
    conditions, clock, quickest = lookup.conditions, trip.clock, trip.least_expected
    found = sweep(trip, lookup, horizon_s, max_labels)
    budgets_s = found.budgets_s.round(9)
    routes, chances = [quickest], np.zeros(len(budgets_s))
    best = np.zeros(len(budgets_s), np.int64)
    for first, last, path in found.ranges(trip):
        routes.append(trip.learn(path))
        span = slice(first, last + 1)
        best[span], chances[span] = routes.index(routes[-1]), routes[-1].chances(budgets_s[span])
    for route in trip.known:  # The search never sees a way that stays on one edge.
        if route.path.before and not (len(route.path.edges) or route.path.after):
            routes.append(route)
            own, means_s = route.chances(budgets_s), np.array([x.mean_s for x in routes])[best]
            tie = np.minimum(TOLERANCE, TIE_SHARE * np.maximum(own, chances))
            better = (own > chances + tie) | ((own >= chances - tie) & (route.mean_s < means_s))
            best[better], chances[better] = len(routes) - 1, own[better]

    def listed(route: TimedPath, from_s: float, to_s: float) -> FrontierRoute:
        fields = describe(conditions, route, trip.source.spot.node)
        return FrontierRoute(from_budget_s=float(from_s), to_budget_s=float(to_s), **fields)

    runs = [list(run) for _, run in itertools.groupby(chances.nonzero()[0], best.__getitem__)]
    spans = [[routes[best[run[0]]], budgets_s[run[0]], budgets_s[run[-1]]] for run in runs]
    if spans and spans[-1][0] is not quickest and budgets_s[-1] + clock.step_s <= horizon_s:
        spans.append([quickest, budgets_s[-1] + clock.step_s, horizon_s])
    if spans:
        spans[-1][2] = horizon_s
    fixed = guided = np.array(list(map(tidy, np.maximum.accumulate(chances))))
    if conditions.adaptive:
        start = lookup.position(trip.source.spot)
        guided, _ = lookup.survey([start] * len(budgets_s), budgets_s.tolist())
    elif fixed.any():  # The policy, which set the first budget, was only a bound.
        budgets_s, fixed, guided = (curve[fixed > 0] for curve in (budgets_s, fixed, guided))
    stats = lookup.table.stats
    return Frontier(
        status=Status.OK if spans else Status.TOO_LATE,
        horizon_s=horizon_s,
        proven_optimal=found.outcome.least_risk is None,
        routes=tuple(listed(*span) for span in spans),
        budgets_s=tuple(budgets_s.tolist()),
        probabilities=tuple(fixed.tolist()),
        least_expected_probabilities=tuple(map(tidy, quickest.chances(budgets_s))),
        policy_probabilities=tuple(guided.tolist()),
        least_expected=listed(quickest, 0.0, horizon_s),
        stats=Stats(stats.pruning, stats.edges_considered, found.outcome.labels, warm),
        origin_snap_m=trip.source.spot.snap_m,
        destination_snap_m=trip.target.spot.snap_m,
        **conditions.stamp,
    )
