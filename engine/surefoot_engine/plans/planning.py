"""A plan, from the user's arguments to the answer."""

import time
from collections.abc import Callable, Iterator, Sequence

from surefoot_engine import limits
from surefoot_engine.plans.judging import Judge
from surefoot_engine.plans.problem import read_problem
from surefoot_engine.plans.reasons import Reason, crowded_out, van_for_it_alone
from surefoot_engine.plans.records import Plan, Unserved
from surefoot_engine.plans.solver import check_solver
from surefoot_engine.results import Tour
from surefoot_engine.tours.replies import tour_reply
from surefoot_engine.tours.roads import Roads

_FINISHING_S = 0.02
"""For each order, the time that is kept for settling the departures and writing the tours."""


def plan(
    roads: Roads,
    orders: object,
    vans: object,
    probability: float,
    time_limit_s: float,
    seed: int,
    progress: Callable[[float, float], object] | None,
) -> Plan:
    started, wanted = time.monotonic(), limits.check_probability(probability)
    limit_s = limits.check_range(time_limit_s, 0, limits.MAX_PLAN_TIME_S, "time_limit_s", " s")
    seed = limits.check_count(seed, 0, 2**32 - 1, "seed")
    check_solver()
    from surefoot_engine.plans.tightening import Tightening

    def tick() -> None:
        if progress:
            progress(min(time.monotonic() - started, limit_s), limit_s)

    judge = Judge(read_problem(roads, orders, vans, tick), wanted)
    if not (count := len(judge.problem.calls)):
        return plan_reply(judge, [], timed_out=False)
    until = started + limit_s - min(_FINISHING_S * count, limit_s / 4)
    search = Tightening(judge, seed, until, tick)
    return plan_reply(judge, search.run(), search.timed_out)


def plan_reply(judge: Judge, routes: Sequence[tuple[int, ...]], timed_out: bool) -> Plan:
    problem = judge.problem
    tours = {
        problem.shifts[van].id: _tour(judge, van, calls)
        for van, calls in enumerate(routes)
        if calls
    }
    unserved = [*problem.refused, *_unserved(judge, routes, timed_out)]
    distances_m = [tour.distance_m for tour in tours.values() if tour.distance_m is not None]
    return Plan(
        tours=tours,
        unserved=tuple(sorted(unserved, key=lambda order: order.index)),
        probability=judge.wanted,
        expected_driving_s=round(sum(x.expected_driving_s or 0.0 for x in tours.values()), 3),
        expected_working_s=round(
            sum((x.expected_end_s or 0.0) - x.departure_s for x in tours.values()), 3
        ),
        distance_m=round(sum(distances_m), 2) if len(distances_m) == len(tours) else None,
        timed_out=timed_out,
        **problem.roads.stamp(0.0),
    )


def _tour(judge: Judge, van: int, calls: tuple[int, ...]) -> Tour:
    tour = judge.leaving_later(judge.verdict(van, calls))
    chance, fastest = tour.probability(), tour.fastest()
    return tour_reply(tour, chance, chance if fastest.ways == tour.ways else fastest.probability())


def _unserved(
    judge: Judge, routes: Sequence[tuple[int, ...]], timed_out: bool
) -> Iterator[Unserved]:
    problem = judge.problem
    loads = [float(problem.loads[list(calls)].sum()) for calls in routes]
    for order in set(range(len(problem.calls))).difference(*routes):
        reason, call = van_for_it_alone(judge, order), problem.calls[order]
        if not isinstance(reason, Reason):
            reason = crowded_out(problem, order, loads, timed_out)
        assert call.index is not None
        yield Unserved(call.index, call.id, *reason)
