"""The one module that speaks to PyVRP. It knows nothing of chances, only of margins."""

import math
import warnings
from collections.abc import Callable, Collection, Sequence
from typing import Any, NamedTuple, TypeAlias

import numpy as np
import pyvrp
from pyvrp import search
from pyvrp.exceptions import PenaltyBoundWarning

from surefoot_engine.plans.problem import Problem
from surefoot_engine.util.arrays import F64

Routes: TypeAlias = Sequence[tuple[int, ...]]
"""For each van, its calls in order."""

WAITING = 0.25
"""What a second of waiting costs, beside one of driving. Without it, vans would idle for hours."""
_TICKS = 1_000_000
"""About so many whole units make the longest day, and the greatest load. PyVRP takes only those."""

_NEIGHBOURS = search.NeighbourhoodParams(num_neighbours=20)
_KICKS = search.PerturbationParams(max_perturbations=10)
_HISTORY = 50
"""PyVRP's own values suit one long search. These make an iteration far quicker."""


class Margins(NamedTuple):
    """How long before its time each call must be reached, and each van be back, on mean times."""

    calls_s: F64
    vans_s: F64


class Assigner:
    """One search, which goes on from given routes whenever the margins change."""

    def __init__(self, problem: Problem, seed: int) -> None:
        self._problem, self._rng = problem, pyvrp.RandomNumberGenerator(seed=seed)
        calls, shifts, known = problem.calls, problem.shifts, np.isfinite(problem.means_s)
        longest_s = float(problem.means_s[known].max(initial=0.0)) + problem.roads.step_s
        self._zero_s = min(shift.start_s for shift in shifts)
        free_s = max([*(x.start_s for x in shifts), *(call.earliest_s for call in calls)])
        self._end_s = free_s + sum(call.service_s + longest_s for call in calls) + longest_s
        """No van needs longer, even with all the orders."""
        day_s = free_s - self._zero_s + max(call.service_s for call in calls) + 10 * longest_s
        self._scale = 10.0 ** min(max(math.floor(math.log10(_TICKS / day_s)), 0), 3)
        self.tick_s = 1 / self._scale
        never = self._ticks(self._end_s) + 1
        self._times: Any = (
            np.where(known, problem.means_s * self._scale, never).round().astype(np.int64)
        )
        np.fill_diagonal(self._times, 0)

        total = float(problem.loads.sum()) or 1.0
        capacities = np.minimum([shift.capacity for shift in shifts], total)
        units = 10.0 ** math.floor(math.log10(_TICKS / (capacities.max() or total)))
        self._capacities = np.floor(capacities * units + 1e-6).astype(np.int64)
        self._loads = np.ceil(np.minimum(problem.loads * units, 2 * _TICKS) - 1e-6).astype(np.int64)
        self._capacities[capacities == total] = self._loads.sum()

        # Serving an order is worth more than any detour or wait.
        self._prize = round(self._scale * 2 * day_s / WAITING) + 1
        usual_load = max(float(self._loads.mean()), 1.0)
        limits = pyvrp.PenaltyParams(solutions_between_updates=50, max_penalty=2.0 * self._prize)
        self._penalties = pyvrp.PenaltyManager(([self._prize / usual_load], 1000.0, 1.0), limits)
        self._neighbours: dict[pyvrp.Activity, list[pyvrp.Activity]] | None = None

    def solve(
        self,
        margins: Margins,
        start: Routes,
        stop: Callable[[int], bool],
        left_out: Collection[int] = (),
    ) -> Routes:
        """The best routes that it finds until `stop`, which is told each number of iterations."""
        data = self._data(margins, left_out)
        if self._neighbours is None:
            self._neighbours = search.compute_neighbours(data, _NEIGHBOURS)
        moves = search.LocalSearch(
            data, self._rng, self._neighbours, search.PerturbationManager(_KICKS)
        )
        for operator in search.OPERATORS:
            if operator.supports(data):
                moves.add_operator(operator(data))
        routes = [pyvrp.Route(data, list(calls), van) for van, calls in enumerate(start) if calls]
        first = moves(
            pyvrp.Solution(data, routes), self._penalties.max_cost_evaluator(), exhaustive=True
        )
        iterations = iter(range(2**62))
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", PenaltyBoundWarning)
            params = pyvrp.IteratedLocalSearchParams(history_length=_HISTORY)
            run = pyvrp.IteratedLocalSearch(data, self._penalties, moves, first, params)
            best = run.run(lambda _: stop(next(iterations)), collect_stats=False).best
        found: list[tuple[int, ...]] = [()] * len(self._problem.shifts)
        for route in best.routes():
            calls = (visit.idx for visit in route if visit.is_client())
            found[route.vehicle_type()] = tuple(k for k in calls if k not in left_out)
        return found

    def _ticks(self, time_s: float) -> int:
        return max(math.floor((time_s - self._zero_s) * self._scale + 1e-6), 0)

    def _data(self, margins: Margins, left_out: Collection[int]) -> pyvrp.ProblemData:
        problem, clients, vans = self._problem, [], []
        for k, call in enumerate(problem.calls):
            opens = self._ticks(max(call.earliest_s, self._zero_s))
            closes = self._ticks(min(call.latest_s - margins.calls_s[k], self._end_s))
            # A margin may be longer than the window. The van then has to be early, and waits.
            stays = round(call.service_s * self._scale) + max(opens - closes, 0)
            client = pyvrp.Client(
                k,
                delivery=[int(self._loads[k])],
                service_duration=stays,
                tw_early=min(opens, closes),
                tw_late=closes,
                prize=0 if k in left_out else self._prize,
                required=False,
            )
            clients.append(client)
        for k, shift in enumerate(problem.shifts):
            depot, starts = shift.place - len(clients), self._ticks(shift.start_s)
            ends = self._ticks(min(shift.home.latest_s - margins.vans_s[k], self._end_s))
            van = pyvrp.VehicleType(
                capacity=[int(self._capacities[k])],
                start_depot=depot,
                end_depot=depot,
                tw_early=starts,
                tw_late=max(ends, starts),
                unit_distance_cost=round(1 / WAITING) - 1,
                unit_duration_cost=1,
            )
            vans.append(van)
        places = [pyvrp.Location(0, 0)] * len(self._times)
        depots = [pyvrp.Depot(place) for place in range(len(clients), len(places))]
        return pyvrp.ProblemData(places, clients, depots, vans, [self._times], [self._times])
