"""Cutting the network down to the edges of routes that could beat the best one known.

By Chernoff's bound, a path of length W under w = -ln E[exp(-θX)] / θ is on time with probability at
most exp(θ(T - W)). That holds for every θ > 0, so each cut is exact and several can be combined.
"""

import math

import numpy as np

from surefoot_engine.kernels.corridor import Side, chernoff_limits, cut
from surefoot_engine.kernels.search import TOLERANCE
from surefoot_engine.query.costs import RUNGS, rung_near
from surefoot_engine.query.ends import NO_DELAY, taps_of
from surefoot_engine.query.paths import TimedPath
from surefoot_engine.query.trip import TripQuery
from surefoot_engine.query.workspace import Mask
from surefoot_engine.util.arrays import F64, U16

_SLIM = 0.1
"""Below this chance, it pays to look for a better first route."""
_CUTS = (0, -1, 2, -3)
"""Rungs above or below the first. Each costs two searches, but only within the corridor."""
_THETAS = 2.0 ** np.array(RUNGS)
SMALL_ENOUGH = 1000
"""With no more edges, a further cut was measured to cost more than it saves."""


def cut_corridor(trip: TripQuery, opens: U16, budget_s: float, least_chance: float = 0.0) -> Mask:
    """The open edges of all routes that reach `least_chance`, or else match the best known."""
    costs, workspace, clock = trip.costs, trip.workspace, trip.clock
    budgets, mask, delay = clock.steps_of(budget_s)[0], workspace.mask, taps_of([trip.delay])
    workspace.buffers(int(budgets[0]) + 1, 0)

    def to_beat() -> tuple[float, F64, list[int]]:
        """That chance, the greatest length on each rung that matches it, and the rungs to try."""
        best = max(trip.known, key=lambda route: (route.chance(budget_s), route.sd_steps))
        chance = max((least_chance or best.chance(budget_s)) - 2 * TOLERANCE, TOLERANCE / 2)
        limits = np.empty(len(RUNGS))
        chernoff_limits(budgets, clock.weights, delay, _THETAS, chance, workspace.cdf, limits)
        if len(budgets) > 1 or trip.delay is not NO_DELAY:
            return chance, limits, _tightest(limits, best)
        rung = rung_near(0.85 * math.sqrt(0.5 - 2 * math.log(chance)) / max(best.sd_steps, 0.5))
        return chance, limits, [min(max(rung + up, RUNGS[0]), RUNGS[-1]) for up in _CUTS]

    chance, limits, rungs = to_beat()
    done: set[int] = set()
    for turn in range(len(_CUTS)):
        if (at := rungs[turn]) in done:
            continue
        done.add(at)
        lengths, ratio = costs.rung(at)
        limit = float(limits[at - RUNGS[0]]) + 1e-6
        before = Side(costs.outgoing, trip.source.by_rung(at), workspace.before)
        after = Side(costs.incoming, trip.target.by_rung(at), workspace.after)
        # No length is less than `ratio` times its mean, which directs the first search at the goal.
        ahead, found = trip.ahead._replace(scale=ratio), workspace.edges
        count = cut(before, after, lengths, opens, ahead, limit, workspace.heap, found)
        opens = mask.open_only(found[:count].copy()).opens
        if chance < _SLIM:
            trip.learn_shortest(after.tree.distance, after.tree.via, before.seeds)
            chance, limits, rungs = to_beat()
        if count <= SMALL_ENOUGH:
            break
    return mask


def _tightest(limits: F64, route: TimedPath) -> list[int]:
    """The rungs, by how little room they leave beside a route, were its time Gaussian."""
    delay = route.delay
    delay_steps = delay.mean_s / route.clock.step_s
    variance = max(route.sd_steps**2 - float(delay.mass @ (delay.steps - delay_steps) ** 2), 0.0)
    mean = route.mean_s / route.clock.step_s - delay_steps
    lengths = np.maximum(mean - _THETAS * variance / 2, route.lo - delay.steps[0])
    return list((np.argsort(limits - lengths, kind="stable") + RUNGS[0]).tolist())
