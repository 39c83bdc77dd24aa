"""Plans a day of orders, and drives it in a simulation of the network's own model.

python benchmarks/plans.py NETWORK

Beside Surefoot's plan are PyVRP's on mean times, and on the least uniform padding with which every
stop keeps the same promise: of all driving times, or as one margin before every window closes. All
get the same mean times, solver settings and time for their last search. The padded plans also get
Surefoot's legs and departures.
"""

import argparse
import itertools
import time
from dataclasses import replace
from datetime import datetime

import numpy as np
from harness import report
from simulated_tours import Days

from surefoot_engine import Order, Router, Stop, Van, load_network
from surefoot_engine.plans.assigning import Assigner, Margins
from surefoot_engine.plans.judging import Judge
from surefoot_engine.plans.planning import plan_reply
from surefoot_engine.plans.problem import read_problem
from surefoot_engine.tours.replies import tour_reply

ZERO = datetime(2026, 3, 3, 8)
SHIFT_S = 9 * 3600
PADDING_STEP, MARGIN_STEP_S = 0.05, 120


def draw_day(router, seed, orders, vans):
    """Orders at random junctions, with windows of 30, 60 or 120 minutes from 08:30 to 16:30."""
    rng, points = np.random.default_rng(seed), router.network.topology.coordinates
    depot, drawn = tuple(np.median(points, axis=0).tolist()), []
    while len(drawn) < orders:
        place = tuple(points[rng.integers(len(points))].tolist())
        opens_s, width_s = 1800.0 * rng.integers(1, 14), rng.choice([1800, 3600, 7200])
        service_s, load = 60.0 * rng.integers(4, 13), int(rng.integers(1, 10))
        order = Order(
            place, opens_s, opens_s + width_s, service_s, service_s / 3, str(len(drawn)), load
        )
        if router.tour(depot, [order], end=depot).probability > 0.95:
            drawn.append(order)
    return drawn, [Van(f"van {k + 1}", depot, 0, SHIFT_S, 80) for k in range(vans)]


def search(judge, seed, routes, padding=0.0, margin_s=0.0):
    """PyVRP's best routes after each further 20 iterations an order."""
    problem = replace(judge.problem, means_s=judge.problem.means_s * (1 + padding))
    assigner = Assigner(problem, seed)
    margins = Margins(np.full(len(problem.calls), margin_s), np.full(len(problem.shifts), margin_s))
    while True:
        yield (routes := assigner.solve(margins, routes, lambda n: n >= 20 * len(problem.calls)))


def holds(judge, routes):
    return not any(judge.confirmed(van, calls).short for van, calls in enumerate(routes) if calls)


def for_a_while(found, seconds):
    until = time.monotonic() + seconds
    return itertools.takewhile(lambda _: time.monotonic() < until, found)


def least_padded(judge, seed, routes, seconds, name, step):
    """The first padding whose routes hold, and the last that hold in a full search with it."""
    for steps in itertools.count(1):
        found = search(judge, seed, routes, **{name: steps * step})
        if holds(judge, routes := next(found)):
            better = [each for each in for_a_while(found, seconds) if holds(judge, each)]
            return steps * step, [routes, *better][-1]


def as_pyvrp_has_it(judge, routes):
    """Each van leaves as late as saves waiting on mean times."""
    problem, plan, tours = judge.problem, plan_reply(judge, routes, timed_out=False), {}
    for van, calls in enumerate(routes):
        waited_s, later_s = 0.0, np.inf
        for k, arrival_s in zip(calls, problem.arrivals_s(van, calls), strict=False):
            later_s = min(later_s, waited_s + problem.calls[k].latest_s - arrival_s)
            waited_s += max(problem.calls[k].earliest_s - arrival_s, 0)
        if calls:
            tour = replace(judge.verdict(van, calls).tour, departure_s=min(waited_s, later_s))
            tours[problem.shifts[van].id] = tour_reply(tour, 0.0, 0.0)
    return replace(plan, tours=tours)


def drive(name, plan, orders, vans, days):
    shares, returns, gaps, driving_s, working_s = [], [], [], 0.0, 0.0
    for van in vans:
        if tour := plan.tours.get(van.id):
            stops = [*(orders[x.index] for x in tour.stops[:-1]), Stop(van.depot, None, van.end_s)]
            driven = days.drive(van.depot, stops, tour)
            on_time = driven.on_time.mean(axis=1)
            shares += on_time[:-1].tolist()
            returns.append(on_time[-1])
            gaps += (on_time - [stop.probability for stop in tour.stops]).tolist()
            driving_s += driven.driving_s.mean()
            working_s += driven.end_s.mean() - tour.departure_s
    noise = 3 * (plan.probability * (1 - plan.probability) / days.count) ** 0.5
    figures = {
        "vans": len(plan.tours),
        "unserved": len(plan.unserved),
        "vehicle_hours": float(working_s / 3600),
        "driving_hours": float(driving_s / 3600),
        "worst_stop": min(shares),
        "worst_return": float(min(returns)),
        "stops_short": sum(share < plan.probability - noise for share in shares),
        "most_off_stated": max(map(abs, gaps)),
    }
    return {f"{name}_{figure}": value for figure, value in figures.items()}


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("network")
    parser.add_argument("--orders", type=int, default=100)
    parser.add_argument("--vans", type=int, default=10)
    parser.add_argument("--probability", type=float, default=0.9)
    parser.add_argument("--time-limit", type=float, default=30.0)
    parser.add_argument("--days", type=int, default=100_000)
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--cpu-time", action="store_true", help="for a core that others use too")
    parser.add_argument("--json")
    args = parser.parse_args()
    if args.cpu_time:
        time.monotonic = time.process_time
    network, limit_s = load_network(args.network), args.time_limit
    router = Router(network).given(depart_at=ZERO)
    orders, vans = draw_day(router, args.seed, args.orders, args.vans)

    started = time.monotonic()
    plans = {"surefoot": router.plan(orders, vans, args.probability, time_limit_s=limit_s)}
    figures = {"surefoot_seconds": time.monotonic() - started}

    judge = Judge(read_problem(router._roads(None), orders, vans, lambda: None), args.probability)
    found = search(judge, 0, [])
    *_, on_means = next(found), *for_a_while(found, limit_s)
    figures["padding"], padded = least_padded(judge, 0, on_means, limit_s, "padding", PADDING_STEP)
    figures["margin_s"], early = least_padded(
        judge, 0, on_means, limit_s, "margin_s", MARGIN_STEP_S
    )
    plans["means"] = as_pyvrp_has_it(judge, on_means)
    for name, routes in ("padded", padded), ("margin", early):
        plans[name] = plan_reply(judge, routes, timed_out=False)
    for name, plan in plans.items():
        figures |= drive(name, plan, orders, vans, Days(network, ZERO, args.days, args.seed))
    report(figures, args.seed, args.json)


if __name__ == "__main__":
    main()
