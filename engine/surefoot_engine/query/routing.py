"""The best route for a budget, and the least budget for a probability."""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from surefoot_engine.errors import InvalidArgumentError
from surefoot_engine.kernels.arrival import least_reaching
from surefoot_engine.kernels.labels import NONE
from surefoot_engine.kernels.search import TOLERANCE
from surefoot_engine.query.corridor import corridor_policy
from surefoot_engine.query.paths import TimedPath
from surefoot_engine.query.searching import Outcome, path_of, search
from surefoot_engine.query.solving import Heuristic, PolicyTable, open_within, solve_heuristic
from surefoot_engine.query.trip import TripQuery
from surefoot_engine.results import Pruning, Stats
from surefoot_engine.util.arrays import I32, U16

_FIRST_LABELS = 5000
"""Few searches need more. Those that do are first given a better route to beat."""
_NARROW = 8


class Choice(NamedTuple):
    route: TimedPath
    budget_s: float
    stats: Stats
    upper_bound: float | None = None
    """None if the route is proven optimal."""


class Plan:
    """Where one trip's heuristic comes from. Making a plan finds the least-expected-time route."""

    def __init__(
        self,
        trip: TripQuery,
        pruning: Pruning = Pruning.CORRIDOR,
        *,
        warm: PolicyTable | None = None,
        potentials: U16 | None = None,
        edges: I32 | None = None,
        too_short: bool = False,
    ) -> None:
        """`potentials` go with the pruning POLICY, and `edges` with PATH."""
        self.trip, self.warm, self.potentials = trip, warm, potentials
        self.stats = Stats(pruning)
        if warm and not too_short:
            self.stats = Stats(warm.stats.pruning, warm.stats.edges_considered, warm=True)
        self.opens = trip.costs.all_open
        if edges is not None:
            self.stats = Stats(pruning, len(edges))
            self.opens = trip.workspace.mask.open_only(edges).opens
        trip.learn_least_expected(warm.expected_s if warm else None)

    def heuristic(self, budget_s: float, least_chance: float = 0.0) -> Heuristic:
        """Good up to `budget_s`, for all routes that `corridor_policy` would keep."""
        trip, opens = self.trip, self.opens
        top = trip.clock.top(budget_s)
        if self.warm and self.warm.horizon_steps >= top:
            return Heuristic(self.warm.bands, self.warm.expected_s, opens, self.stats)
        # A warm policy that is too short has still saved the first search.
        pruning = Pruning.CORRIDOR if self.warm else self.stats.pruning
        if pruning in (Pruning.CORRIDOR, Pruning.PATH):
            return corridor_policy(trip, opens, budget_s, least_chance, pruning)
        solved, edges = opens, len(opens)
        if self.potentials is not None:
            # The best route may use an edge that no policy does: these prune the policy alone.
            solved = self.potentials
            edges = int(np.count_nonzero(open_within(solved, top)))
        policy = solve_heuristic(trip.costs, trip.workspace, trip.target, solved, top)
        return Heuristic(*policy, opens, Stats(pruning, edges))


def _improve(
    trip: TripQuery,
    heuristic: Heuristic,
    budget_s: float,
    max_labels: int,
    least_chance: float = 0,
) -> Choice:
    def run(most_labels: int, **options: int) -> Outcome:
        given, budgets_s = trip.likeliest(budget_s), np.array([budget_s])
        found = search(trip, heuristic, budgets_s, given, most_labels, least_chance, **options)
        if found.label[0] != NONE:
            trip.learn(path_of(trip, found.label[0]))
        return found

    found = run(min(max_labels, _FIRST_LABELS))
    if found.least_risk is not None and max_labels > _FIRST_LABELS:
        # A best-first search finishes few routes, and a good one lets it drop many more labels.
        run(max_labels, most_rivals=1)
        found = run(max_labels)
    if found.least_risk is not None:
        run(max_labels, most_rivals=_NARROW)
    made = heuristic.stats
    stats = Stats(made.pruning, made.edges_considered, found.labels, made.warm)
    bound = None if found.least_risk is None else 1 - float(found.least_risk[0])
    return Choice(trip.likeliest(budget_s), budget_s, stats, bound)


def best_route(plan: Plan, budget_s: float, max_labels: int) -> Choice:
    quickest = plan.trip.least_expected
    if quickest.chance(budget_s) >= 1 - TOLERANCE:
        return Choice(quickest, budget_s, plan.stats)
    return _improve(plan.trip, plan.heuristic(budget_s), budget_s, max_labels)


def least_budget(plan: Plan, probability: float, max_labels: int) -> Choice:
    """Shortens the budget to what the best route needs, until no route makes it in a step less.

    A route that reaches the probability in less time reaches it in more, so the corridor and the
    policy of the first budget serve every round.
    """
    trip, clock = plan.trip, plan.trip.clock
    wanted = least_reaching(probability)

    def needed_s() -> float:
        return min(route.quantile_s(probability) for route in trip.known)

    longest_s = clock.seconds(math.floor(clock.longest_s / clock.step_s))
    heuristic = plan.heuristic(min(needed_s(), longest_s), wanted)
    labels, proven, budget_s = 0, True, math.inf
    while True:
        shorter_s = min(clock.seconds(needed_s() / clock.step_s - 1), longest_s)
        if shorter_s < 0 or shorter_s == budget_s:
            break
        budget_s = shorter_s
        choice = _improve(trip, heuristic, budget_s, max(max_labels - labels, 1), wanted)
        labels += choice.stats.labels
        proven = choice.upper_bound is None or choice.upper_bound < wanted
    if needed_s() == math.inf:
        raise InvalidArgumentError(
            f"no route was found that reaches it within the limit of {longest_s:g} s", "probability"
        )
    choice = _improve(trip, heuristic, needed_s(), max(max_labels - labels, 1))
    route = choice.route
    if route.chance(choice.budget_s) < wanted:  # The quicker of a tie may fall just short.
        route = min(trip.known, key=lambda known: known.quantile_s(probability))
    bound = choice.upper_bound
    if bound is None and not proven:
        bound = route.chance(choice.budget_s)
    stats = replace(choice.stats, labels=labels + choice.stats.labels)
    return Choice(route, choice.budget_s, stats, bound)
