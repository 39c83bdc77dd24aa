"""How long a tour takes, and how far its chances are from a finer grid's and a simulation's.

python benchmarks/tours.py NETWORK

The network must be imported or fitted. Stops are at random junctions. Each window opens a little
before the mean arrival, so that the van often waits, and closes at about its 95th percentile.
"""

import argparse
import statistics
import time
from datetime import datetime

import numpy as np
from harness import Dijkstra, report, timed
from simulated_tours import Days

from surefoot_engine import Router, Status, Stop, load_network
from surefoot_engine.tours.moments import Moment

ZERO = datetime(2026, 3, 3, 8)


def draw_tour(router, rng, count):
    points = router.network.topology.coordinates
    while True:
        origin, *places = map(tuple, (points[rng.choice(len(points), count + 1)] + 1e-4).tolist())
        free = router.tour(
            origin, [Stop(place, service_s=300, service_sd_s=100) for place in places]
        )
        if free.status == Status.OK:
            windows_s = [(x.quantiles_s[0.25], x.quantiles_s[0.95] + 300) for x in free.stops]
            return origin, [Stop(x, *w, 300, 100) for x, w in zip(places, windows_s, strict=True)]


def chances(tour):
    return np.array([tour.probability, *(stop.probability for stop in tour.stops)])


def on_finer_grids(router, origin, stops):
    plus = Moment.plus
    Moment.plus = lambda self, other, fineness: plus(
        self, other, fineness * (8 if fineness > 16 else 1)
    )
    try:
        return router.tour(origin, stops)
    finally:
        Moment.plus = plus


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("network")
    parser.add_argument("--tours", type=int, default=10)
    parser.add_argument("--stops", type=int, default=20)
    parser.add_argument("--days", type=int, default=200_000)
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--cpu-time", action="store_true", help="for a core that others use too")
    parser.add_argument("--json")
    args = parser.parse_args()
    if args.cpu_time:
        time.perf_counter = time.process_time
    network, rng = load_network(args.network), np.random.default_rng(args.seed)
    router, unit = Router(network).given(depart_at=ZERO), Dijkstra(network)
    kinds = {"tour": {}, "latest_departure": {"probability": 0.8}, "reorder": {"reorder": True}}
    times_s, gains, grid, simulated = {kind: [] for kind in kinds}, [], [], []
    for number in range(args.tours):
        origin, stops = draw_tour(router, rng, args.stops)
        for kind, options in kinds.items():
            unit.run(rng.integers(network.node_count))
            times_s[kind].append(timed(router.tour, origin, stops, **options)[1])
        tour = router.tour(origin, stops)
        gains.append(tour.probability - tour.least_expected_probability)
        grid.append(np.abs(chances(on_finer_grids(router, origin, stops)) - chances(tour)).max())
        on_time = Days(network, ZERO, args.days, number).drive(origin, stops, tour).on_time
        simulated.append(
            np.append(on_time.all(axis=0).mean(), on_time.mean(axis=1)) - chances(tour)
        )
    figures = {"D_ms": 1000 * unit.median_s}
    for kind, each_s in times_s.items():
        figures[f"{kind}_ms"] = 1000 * statistics.median(each_s)
        figures[f"{kind}_D"] = statistics.median(each_s) / unit.median_s
    figures |= {
        "slowest_tour_D": max(times_s["tour"]) / unit.median_s,
        "most_gained_by_legs": max(gains),
        "most_off_finer_grid": float(max(grid)),
        "most_off_simulation_all": float(np.abs(simulated)[:, 0].max()),
        "most_off_simulation_stop": float(np.abs(simulated)[:, 1:].max()),
        "mean_simulated_less_stated": float(np.mean(simulated)),
    }
    report(figures, args.seed, args.json)


if __name__ == "__main__":
    main()
