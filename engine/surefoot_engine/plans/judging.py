"""The true chances of a van's calls, and when it should leave."""

import bisect
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from surefoot_engine.plans.problem import Problem
from surefoot_engine.tours.choosing import most_reliable
from surefoot_engine.tours.driving import COARSE, FINE, Itinerary
from surefoot_engine.tours.moments import SLACK
from surefoot_engine.tours.replies import chance_at
from surefoot_engine.util.arrays import F64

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
            verdict = self._judged(tour, FINE if len(route) == 1 else COARSE)
            if verdict.short and tour.is_whole and (self._tries > 0 or len(route) == 1):
                other = self._judged(most_reliable(verdict.tour)[0], verdict.tour.fineness)
                self._tries += _TRIES if not other.short else -1
                verdict = min(verdict, other, key=lambda x: (len(x.short), -x.chances.min()))
            self._verdicts[key] = verdict
        return self._verdicts[key]

    def confirmed(self, van: int, route: tuple[int, ...]) -> Verdict:
        """The same on the grid of an answer, for a route that is to be kept."""
        verdict = self.verdict(van, route)
        if not verdict.short and verdict.tour.fineness < FINE:
            verdict = self._judged(verdict.tour, FINE)
            self._verdicts[self.problem.shifts[van].kind, route] = verdict
        return verdict

    def leaving_later(self, verdict: Verdict) -> Itinerary:
        """In whole minutes, as long as that saves waiting and no call falls short for it."""
        tour = verdict.tour
        is_fastest = tour.ways == tour.fastest().ways

        def later(minutes: int) -> Itinerary:
            moved = replace(tour, departure_s=tour.departure_s + 60 * minutes, fineness=FINE)
            return moved.fastest() if is_fastest else moved

        def falls_short(minutes: int, fineness: int = COARSE) -> bool:
            chances = self._judged(later(minutes), fineness).chances
            return bool((chances < self.wanted * (1 - SLACK)).any())

        minutes = bisect.bisect(range(1, int(verdict.waiting_s / 60) + 1), False, key=falls_short)
        while minutes and falls_short(minutes, FINE):
            minutes -= 1
        return later(minutes)

    def _judged(self, tour: Itinerary, fineness: int = COARSE) -> Verdict:
        tour = replace(tour, fineness=fineness)
        chances, promised_s = np.zeros(len(tour.calls)), np.full(len(tour.calls), np.inf)
        left_s, driving_s, waiting_s = tour.departure_s, 0.0, 0.0
        for k, (arrival, start, leaving) in enumerate(tour.visits()):
            if not len(arrival):
                break
            chances[k] = chance_at(tour.calls[k], arrival)
            promised_s[k] = arrival.quantiles_s([self.wanted])[0]
            driving_s += arrival.mean_s - left_s
            waiting_s += start.mean_s - arrival.mean_s
            left_s = leaving.mean_s
        short = np.flatnonzero(chances < self.wanted * (1 - SLACK)).tolist()
        return Verdict(tour, chances, promised_s, short, driving_s, waiting_s)
