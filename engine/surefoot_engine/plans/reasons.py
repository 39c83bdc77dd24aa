"""Why an order is not served."""

import math
from typing import NamedTuple

from surefoot_engine.plans.judging import Judge
from surefoot_engine.plans.problem import Problem
from surefoot_engine.plans.records import Cause


class Reason(NamedTuple):
    cause: Cause
    text: str


def van_for_it_alone(judge: Judge, order: int) -> int | Reason:
    """A van that could serve it as its only call, or why there is none."""
    problem, call, load = judge.problem, judge.problem.calls[order], judge.problem.loads[order]
    shifts, means_s = problem.shifts, problem.means_s
    vans = [van for van, shift in enumerate(shifts) if shift.capacity >= load]
    if not vans:
        most = max(shift.capacity for shift in shifts)
        return Reason(
            Cause.TOO_LARGE, f"its load of {load:g} fits no van; the largest takes {most:g}"
        )
    which = "van" if len(vans) == len(shifts) else "van that can carry it"
    there_and_back_s = means_s[:, order] + means_s[order]
    if not (vans := [van for van in vans if there_and_back_s[shifts[van].place] < math.inf]):
        return Reason(Cause.UNREACHABLE, f"no {which} has an open road there and back")
    if not (vans := [van for van in vans if shifts[van].start_s <= call.latest_s]):
        return Reason(Cause.TOO_LATE, f"its window closes before any {which} starts its shift")
    if not (vans := [van for van in vans if shifts[van].home.latest_s >= call.earliest_s]):
        return Reason(Cause.TOO_LATE, f"its window opens when no {which} is on its shift")
    best = -1.0, -1.0
    for van in sorted(vans, key=lambda van: there_and_back_s[shifts[van].place]):
        verdict = judge.verdict(van, (order,))
        if not verdict.short:
            return van
        best = max(best, tuple(verdict.chances.tolist()), key=min)
    what = "reach it in time" if best[0] <= best[1] else "be back by the end of the shift"
    chance = math.floor(1000 * min(best) + 1e-3) / 10
    return Reason(Cause.TOO_LATE, f"even as a van's only stop, the chance to {what} is {chance:g}%")


def crowded_out(problem: Problem, order: int, loads: list[float], timed_out: bool) -> Reason:
    """For one that a van could serve alone. `loads` are what the vans carry."""
    room = (x.capacity - load for x, load in zip(problem.shifts, loads, strict=True))
    lacking = "time" if max(room) >= problem.loads[order] else "room"
    hint = "; a longer time limit may find a way" * timed_out
    return Reason(Cause.CROWDED_OUT, f"no van has {lacking} for it beside its other orders{hint}")
