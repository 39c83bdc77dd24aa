"""Cutting the network down to the edges of routes that could beat the best one known.

kernels/chernoff.py has the bound. It holds for every θ > 0, so the choice of θ costs only time.
The policy on those edges bounds every such route. It is not the true policy.
"""

import numpy as np

from surefoot_engine.kernels.chernoff import OFFSETS, RUNGS, Promise, new_rung, tightest_rung
from surefoot_engine.kernels.corridor import EDGES, ROUNDING, Bound, solve_corridor
from surefoot_engine.kernels.policy import FULL, Metric
from surefoot_engine.kernels.search import TOLERANCE
from surefoot_engine.kernels.shortest import Ahead, Seeds
from surefoot_engine.query.distances import NOWHERE, Stop
from surefoot_engine.query.paths import TimedPath
from surefoot_engine.query.solving import Heuristic, make_room
from surefoot_engine.query.trip import TripQuery
from surefoot_engine.results import Pruning, Stats
from surefoot_engine.util.arrays import U16, frozen

_SLIM = 0.1
"""Below this chance, it pays to look for a better first route."""
_HOPS = 10
"""Measuring a limit costs as much as a few edges do. More often was measured to gain nothing."""
_SHORT_EDGES = 12
"""Within a limit of so many, Dijkstra's algorithm is as quick, and spares the index a rung."""
_ODD, _MANY_EDGES = 1.2, 500_000
"""A rung takes 28 bytes an edge. So odd ones must gain a fifth, and a large network has none."""
_LADDER = list(map(new_rung, RUNGS))
_YS = frozen([rung.ys for rung in _LADDER], np.float64)


def corridor_policy(
    trip: TripQuery, opens: U16, budget_s: float, least_chance: float, pruning: Pruning
) -> Heuristic:
    """For the routes over open edges that reach `least_chance`, or else match the best known."""
    costs, workspace, corridor = trip.costs, trip.workspace, trip.workspace.corridor
    bound = _bound(trip, budget_s, least_chance, look=not least_chance)
    buffers = workspace.buffers(bound.promise.budgets.item(0) + 1, costs.widest_edge)
    metric = Metric(costs.times.taps, costs.times.mean_s, opens)
    given = costs.incoming, metric, trip.target.ends, trip.ahead, trip.radius_s, bound, corridor
    stop = workspace.cancel.flag
    while solve_corridor(*given, workspace.solver, workspace.packing(), buffers, stop) == FULL:
        make_room(workspace, 0)
    workspace.cancel.check()
    stats = Stats(pruning, corridor.counters.item(EDGES))
    return Heuristic(workspace.packed, corridor.expected_s, corridor.opens, stats)


def _bound(trip: TripQuery, budget_s: float, least_chance: float, *, look: bool) -> Bound:
    """With `look`, the shortest path under the rung is tried where the known routes are poor."""
    clock, workspace, best = trip.clock, trip.workspace, trip.likeliest(budget_s)
    chance = max((least_chance or best.chance(budget_s)) - 2 * TOLERANCE, TOLERANCE / 2)
    budgets = clock.steps_of(budget_s)[0]
    promise = Promise(chance, budgets, clock.weights, OFFSETS, workspace.samples)
    roads = _on_the_roads(best)
    odd = _ODD if trip.costs.topology.edge_count < _MANY_EDGES else np.inf
    at, limit = tightest_rung(promise, _YS, trip.delay.curve, roads, odd)
    rung, limit = RUNGS[at], limit + ROUNDING
    seeds, goals = trip.source.by_rung(rung), trip.target.by_rung(rung)
    is_short = len(best.path.edges) * min(limit, roads[0]) <= _SHORT_EDGES * roads[0]
    index = None if is_short else trip.index
    stop = NOWHERE if index else _within(trip, rung, goals, limit)
    before = workspace.from_origin.around(seeds, trip.costs.by_rung(rung), index, stop)
    if look and chance < _SLIM:
        trip.learn_shortest(before, seeds, goals, limit)
        if trip.likeliest(budget_s) is not best:
            return _bound(trip, budget_s, least_chance, look=False)
    return Bound(promise, _LADDER[at], before, limit, goals.length, trip.delay.length(rung), _HOPS)


def _on_the_roads(route: TimedPath) -> tuple[float, float, float]:
    """The mean, the variance and the least of its time without the trip's ends, in steps."""
    delay = route.delay
    variance = max(route.sd_steps**2 - delay.variance_steps, 0.0)
    mean = (route.mean_s - delay.mean_s) / route.clock.step_s
    return mean, variance, float(route.lo - delay.curve.lo)


def _within(trip: TripQuery, rung: int, goals: Seeds, limit: float) -> Stop:
    """No length is less than some ratio times its mean, which directs a search at the goal."""
    if not len(trip.ahead.known):
        return Stop(limit=limit + ROUNDING)
    means_s = trip.target.by_mean.length
    ratios = goals.length[means_s > 0] / means_s[means_s > 0]
    ratio = float(ratios.min(initial=trip.costs.least_ratio(rung)))
    return Stop(ahead=Ahead(trip.ahead.known, trip.radius_s, ratio), limit=limit + ROUNDING)
