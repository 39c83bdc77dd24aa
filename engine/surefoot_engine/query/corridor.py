"""Cutting the network down to the edges of routes that could beat the best one known.

By Chernoff's bound, a path of length W under w = -ln E[exp(-θX)] / θ is on time with probability at
most exp(θ(T - W)). That holds for every θ > 0, so each cut is exact and several can be combined.
"""

import math

from surefoot_engine.kernels.corridor import Side, chernoff_limit, cut
from surefoot_engine.kernels.search import TOLERANCE
from surefoot_engine.kernels.shortest import Ahead
from surefoot_engine.query.costs import RUNGS, rung_near
from surefoot_engine.query.trip import TripQuery
from surefoot_engine.query.workspace import Mask
from surefoot_engine.util.arrays import U16

_SLIM = 0.1
"""Below this chance, it pays to look for a better first route."""
_FURTHER_CUTS = (-1, 2, -3)
"""Rungs above or below the first. Each costs two searches, but only within the corridor."""
SMALL_ENOUGH = 1000
"""With no more edges, a further cut was measured to cost more than it saves."""


def cut_corridor(trip: TripQuery, opens: U16, budget_s: float, least_chance: float = 0.0) -> Mask:
    """The open edges of all routes that reach `least_chance`, or else match the best known."""
    costs, workspace, clock = trip.costs, trip.workspace, trip.clock
    budgets, mask = clock.steps_of(budget_s)[0], workspace.mask

    def to_beat() -> tuple[float, int]:
        chance, sd_steps = max((r.chance(budget_s), r.sd_steps) for r in trip.known)
        chance = max((least_chance or chance) - 2 * TOLERANCE, TOLERANCE / 2)
        # With several factors, the chance that matters is that under the one on the margin.
        typical = chance if len(budgets) == 1 else min(chance, 0.6)
        return chance, rung_near(0.85 * math.sqrt(0.5 - 2 * math.log(typical)) / max(sd_steps, 0.5))

    chance, rung = to_beat()
    done: set[int] = set()
    for shift in (0, *_FURTHER_CUTS):
        at = min(max(rung + shift, RUNGS[0]), RUNGS[-1])
        if at in done:
            continue
        done.add(at)
        lengths, ratio = costs.rung(at)
        limit = chernoff_limit(budgets, clock.weights, 2.0**at, chance) + 1e-6
        before = Side(costs.outgoing, trip.source.by_rung(at), workspace.before)
        after = Side(costs.incoming, trip.target.by_rung(at), workspace.after)
        # No length is less than `ratio` times its mean, which directs the first search at the goal.
        ahead, found = Ahead(workspace.expected.distance, trip.radius_s, ratio), workspace.edges
        count = cut(before, after, lengths, opens, ahead, limit, workspace.heap, found)
        opens = mask.open_only(found[:count].copy()).opens
        if chance < _SLIM:
            trip.learn_shortest(after.tree.distance, after.tree.via, before.seeds)
            chance, rung = to_beat()
        if count <= SMALL_ENOUGH:
            break
    return mask
