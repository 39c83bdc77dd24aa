"""The true chances of a van's calls, and when it should leave."""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from surefoot_engine.plans.problem import Problem
from surefoot_engine.tours.choosing import most_reliable
from surefoot_engine.tours.driving import COARSE, FINE, Itinerary
from surefoot_engine.tours.moments import SLACK
from surefoot_engine.tours.replies import chance_at
from surefoot_engine.util.arrays import F64

_DOUBT = 2e-3
"""A coarse grid cannot tell whether a chance that is this close reaches the wanted one."""
_TRIES = 8
"""Other legs than the fastest are tried on so many tours, and again for each that they mend."""


class Verdict(NamedTuple):
    """The arrays have a value for each call, and one for the return."""

    tour: Itinerary
    chances: F64
    promised_s: F64
    """When the van is there with the wanted probability."""
    short: list[int]
    """The positions that do not reach it."""
    driving_s: float
    waiting_s: float


class Judge:
    def __init__(self, problem: Problem, wanted: float) -> None:
        self.problem, self.wanted, self._tries = problem, wanted, _TRIES
        self._verdicts: dict[tuple[object, ...], Verdict] = {}

    def verdict(self, van: int, route: tuple[int, ...]) -> Verdict:
        """For leaving as the shift starts."""
        shift = self.problem.shifts[van]
        if (key := (shift.kind, route)) not in self._verdicts:
            calls = [*(self.problem.calls[k] for k in route), shift.home]
            tour = Itinerary(self.problem.roads, shift.home.spot, calls, shift.start_s).fastest()
            verdict = self._judged(tour)
            if verdict.short and tour.is_whole and (self._tries > 0 or len(route) == 1):
                other = self._judged(most_reliable(replace(tour, fineness=COARSE))[0])
                is_better = (len(other.short), -other.chances.min()) < (
                    len(verdict.short),
                    -verdict.chances.min(),
                )
                self._tries += _TRIES if not other.short else -1
                verdict = other if is_better else verdict
            self._verdicts[key] = verdict
        return self._verdicts[key]

    def leaving_later(self, verdict: Verdict) -> Itinerary:
        """In whole minutes, as long as that saves waiting and no call falls short for it."""
        tour, least = verdict.tour, np.minimum(verdict.chances, self.wanted)
        is_fastest = tour.ways == tour.fastest().ways
        best, low, high = tour, 0, math.floor(verdict.waiting_s / 60)
        while low < high:
            minutes = (low + high + 1) // 2
            later = replace(tour, departure_s=tour.departure_s + 60 * minutes)
            later = later.fastest() if is_fastest else later
            if (self._judged(later).chances >= least * (1 - SLACK)).all():
                best, low = later, minutes
            else:
                high = minutes - 1
        return replace(best, fineness=FINE)

    def _judged(self, tour: Itinerary, fineness: int = COARSE) -> Verdict:
        tour = replace(tour, fineness=fineness)
        chances, promised_s = np.zeros(len(tour.calls)), np.full(len(tour.calls), np.inf)
        left_s, driving_s, waiting_s, is_close = tour.departure_s, 0.0, 0.0, False
        for k, (call, (arrival, start, leaving)) in enumerate(
            zip(tour.calls, tour.visits(), strict=False)
        ):
            if not len(arrival):
                break
            chances[k], (promised_s[k],) = (
                chance_at(call, arrival),
                arrival.quantiles_s([self.wanted]),
            )
            is_close |= abs(chances[k] - self.wanted) < _DOUBT * min(1, 20 * (1 - chances[k]))
            driving_s += arrival.mean_s - left_s
            waiting_s += start.mean_s - arrival.mean_s
            left_s = leaving.mean_s
        if is_close and fineness < FINE:
            return self._judged(tour, FINE)
        short = np.flatnonzero(chances < self.wanted * (1 - SLACK)).tolist()
        return Verdict(tour, chances, promised_s, short, driving_s, waiting_s)
