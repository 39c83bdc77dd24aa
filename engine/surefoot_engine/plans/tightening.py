"""The search for margins under which PyVRP's routes keep their promises.

No call has a margin at first. Each round, PyVRP improves its routes on mean times, and they are
judged. A call that falls short gets the margin that it needs on that route, which rules the route
out. Once all routes hold, the margins shrink again, since a call may need less in a new place.
"""

import time
from collections.abc import Callable, Iterator

import numpy as np
from scipy.sparse import csgraph

from surefoot_engine import limits
from surefoot_engine.plans.assigning import WAITING, Assigner, Margins, Routes
from surefoot_engine.plans.judging import Judge
from surefoot_engine.plans.reasons import Reason, van_for_it_alone
from surefoot_engine.util.arrays import F64

_FIRST, _EXPLORING, _MENDING = 10, 5, 2
"""PyVRP's iterations for each order, in each kind of round."""
_PATIENCE = 12
"""The search ends after so many plans in a row that hold, but are no better."""
_SHRINK = 0.2
"""The most that a margin then loses."""
_EXCESS = 1.05
"""A little more than it needs saves a call from falling just short on a like route."""


class Tightening:
    """`until` is on the clock of `time.monotonic`. `tick` is called often."""

    def __init__(self, judge: Judge, seed: int, until: float, tick: Callable[[], object]) -> None:
        self._judge, self._problem, self._until, self._tick = judge, judge.problem, until, tick
        self._assigner, self._rng = Assigner(judge.problem, seed), np.random.default_rng(seed)
        counts = len(self._problem.calls), len(self._problem.shifts)
        self._margins = Margins(*map(np.zeros, counts))
        self._hopeless: set[int] = set()
        self.timed_out = False

    def run(self) -> Routes:
        """The best routes that hold: those with the most orders, and then the least driving."""
        best: Routes = [()] * len(self._problem.shifts)
        routes, effort, stale = best, _FIRST, 0
        while stale < _PATIENCE:
            given, routes = routes, self._solve(routes, effort)
            if routes == given:  # No margin rules out a stop that has no deadline to move.
                routes = self._trimmed(routes)
            fell_short, before = self._tighten(routes), best
            if routes != best:
                best = self._with_what_is_better(best, routes)
            stale = 0 if best != before else stale + (not fell_short)
            if not fell_short:
                self._relax(best)
            routes, effort = (routes, _MENDING) if fell_short else (best, _EXPLORING)
            if time.monotonic() >= self._until:
                self.timed_out = True
                break
        if self._cost(routes)[0] < self._cost(best)[0]:
            best = min(best, self._trimmed(routes), key=self._cost)
        return best

    def _solve(self, routes: Routes, effort: int) -> Routes:
        """However short the time is, most of it is left for the rounds that mend."""
        most, now = effort * max(len(self._problem.calls), 10), time.monotonic()
        last = now + (self._until - now) * (0.03 if effort == _MENDING else 0.25)

        def stop(iterations: int) -> bool:
            self._problem.roads.check_cancelled()
            self._tick()
            is_late = iterations < most and time.monotonic() >= last
            self.timed_out |= is_late
            return is_late or iterations >= most

        return self._assigner.solve(self._margins, routes, stop, self._hopeless)

    def _with_what_is_better(self, best: Routes, routes: Routes) -> Routes:
        """Vans that swapped orders only among themselves can take their new routes alone."""
        vans = range(len(best))
        swapped = [[not set(best[one]).isdisjoint(routes[other]) for other in vans] for one in vans]
        count, group = csgraph.connected_components(np.array(swapped), directed=False)
        mixed = list(best)
        for together in (group == each for each in range(count)):
            old, new = ([x[van] if together[van] else () for van in vans] for x in (best, routes))
            judges = self._judge.verdict, self._judge.confirmed
            faults = (judged(*each).short for judged in judges for each in _driven(new))
            if self._cost(new) < self._cost(old) and not any(faults):
                mixed = [new[van] if together[van] else mixed[van] for van in vans]
        return mixed

    def _cost(self, routes: Routes) -> tuple[int, float]:
        cost_s = 0.0
        for van, calls in _driven(routes):
            idle_s = self._problem.idle_s(van, calls, self._needs_s(van, calls))
            cost_s += self._judge.verdict(van, calls).driving_s + WAITING * idle_s
        return -sum(map(len, routes)), round(cost_s, 2)

    def _needs_s(self, van: int, calls: tuple[int, ...]) -> F64:
        """How much later than on mean times the van is there with the wanted probability."""
        both_s = self._judge.verdict(van, calls).promised_s, self._problem.arrivals_s(van, calls)
        promised_s, mean_s = np.minimum(both_s, 2 * limits.MAX_BUDGET_S)  # Either may be infinite.
        return np.asarray(promised_s - mean_s)

    def _tighten(self, routes: Routes) -> bool:
        """Whether any call fell short."""
        shifts, fell_short = self._problem.shifts, False
        for van, calls in _driven(routes):
            self._tick()
            verdict, needs_s = self._judge.verdict(van, calls), self._needs_s(van, calls)
            for at in verdict.short:
                fell_short = True
                if at < len(calls):
                    margins_s, some = self._margins.calls_s, [calls[at]]
                    if not verdict.chances[at]:
                        self._van_for(calls[at])
                else:  # Or the route would only move to an idle van with the same shift.
                    twins = (k for k, x in enumerate(shifts) if x.kind == shifts[van].kind)
                    margins_s, some = (
                        self._margins.vans_s,
                        [van, *(k for k in twins if not routes[k])],
                    )
                needed_s = max(needs_s[at], _EXCESS * needs_s[at])
                margins_s[some] = np.maximum(needed_s, margins_s[some]) + self._assigner.tick_s
        return fell_short

    def _relax(self, routes: Routes) -> None:
        calls_s, vans_s = self._margins
        for van, calls in _driven(routes):
            needs_s, some = np.maximum(self._needs_s(van, calls), 0), list(calls)
            calls_s[some] = np.minimum(calls_s[some], needs_s[:-1])
            vans_s[van] = min(vans_s[van], needs_s[-1])
        for margins_s in self._margins:
            margins_s -= _SHRINK * self._rng.random(len(margins_s)) * np.maximum(margins_s, 0)
        for order in sorted(set(range(len(calls_s))).difference(self._hopeless, *routes)):
            if time.monotonic() < self._until and (able := self._van_for(order)) is not None:
                self._admit(order, able, routes)

    def _van_for(self, order: int) -> int | None:
        van = van_for_it_alone(self._judge, order)
        if isinstance(van, Reason):
            self._hopeless.add(order)
            return None
        return van

    def _admit(self, order: int, van: int, routes: Routes) -> None:
        """Lets PyVRP see that this van could serve the order alone, whatever its mean times."""
        shifts, call, (calls_s, vans_s) = (
            self._problem.shifts,
            self._problem.calls[order],
            self._margins,
        )
        alike = (
            k
            for k, x in enumerate(shifts)
            if (x.kind, x.capacity) == (shifts[van].kind, shifts[van].capacity)
        )
        van = min(alike, key=lambda k: len(routes[k]))
        there_s, back_s = self._problem.arrivals_s(van, [order]) + 3 * self._assigner.tick_s
        calls_s[order] = min(calls_s[order], call.latest_s - there_s)
        vans_s[van] = min(vans_s[van], shifts[van].home.latest_s - back_s)

    def _trimmed(self, routes: Routes) -> Routes:
        """Without the calls that fall short, or that make the return do so."""
        kept = list(routes)
        for van, calls in _driven(routes):
            while calls and (short := self._judge.confirmed(van, calls).short):
                at = min(short[0], len(calls) - 1)
                kept[van] = calls = calls[:at] + calls[at + 1 :]
        return kept


def _driven(routes: Routes) -> Iterator[tuple[int, tuple[int, ...]]]:
    return ((van, calls) for van, calls in enumerate(routes) if calls)
