"""Imports an OpenStreetMap extract, then times and checks random trips between coordinates.

Each route is checked against the extract itself, by the judge of road_rules.py, and against a
simulation that draws from the continuous distributions. The exit status is 1 if a check fails.
"""

import argparse
import tempfile
from pathlib import Path

import numpy as np
from harness import Dijkstra, report, run_process, timed
from road_rules import Rules, osm_nodes

from surefoot_engine import Router, Vehicle, load_network
from surefoot_engine.network.places import locate_trip
from surefoot_engine.network.segments import distance_m

GROUP = 10
CENTRE_M = 3000
DRAWS = 20_000
ROUNDING = 0.005
"""What whole steps may add to the sampling error of a simulation."""


def simulate(network, trip, route, random):
    """The share of simulated drives that are on time. A time counts to the nearest step."""
    start, end = locate_trip(network.topology, network.times, *trip)
    shares = np.ones(len(route.edges))
    shares[0] -= dict(start.roads).get(route.edges[0], 0)
    shares[-1] -= 1 - dict(end.roads).get(route.edges[-1], 1)
    source, total_s = network.times.source, np.zeros(DRAWS)
    for edge, share in zip(route.edges, shares, strict=True):
        parts = np.arange(*source.first[edge : edge + 2])
        drawn = random.choice(parts, DRAWS, p=source.weight[parts])
        time_s = source.mean_s[drawn] + source.sd_s[drawn] * random.standard_normal(DRAWS)
        total_s += share * np.maximum(time_s, source.min_s[edge])
    edges, rules, whole = np.array(route.edges), network.topology.rules, network.times.trip
    turns_round = rules.road[edges[1:]] == rules.road[edges[:-1]] ^ 1
    total_s += rules.u_turn_s[edges[:-1][turns_round]].sum()
    shape = (whole.ends_s / whole.ends_sd_s) ** 2
    total_s += random.gamma(shape, whole.ends_s / shape, DRAWS)
    congestion = network.times.congestion
    factor = random.choice(congestion.factors, DRAWS, p=congestion.weights)
    return np.mean(factor * total_s < route.budget_s + network.step_s / 2)


def draw_trips(router, count, random):
    """Points about 30 m from random nodes, with the paper's budgets: from the 5th to the 95th
    percentile of the route that is quickest on average, which is the answer to a budget of 0."""
    coordinates = router.network.topology.coordinates
    for _ in range(count):
        points = random.choice(coordinates, 2) + random.normal(0, 2.5e-4, (2, 2))
        trip = tuple(map(tuple, points.tolist()))
        quantiles_s = router.route(*trip, 0).quantiles_s
        yield trip, round(random.uniform(quantiles_s.get(0.05, 0), quantiles_s.get(0.95, 0)))


def measure(network, rules, count, random):
    router, unit = Router(network), Dijkstra(network)
    routes, times_s, budgets_s = [], [], []
    trips = list(draw_trips(router, count, random))
    for trip, budget_s in trips:  # Builds the rungs of the ladder. It keeps no policy.
        router.route(*trip, budget_s)
    for at in range(0, count, GROUP):
        unit.run(random.integers(network.node_count))
        for trip, budget_s in trips[at : at + GROUP]:
            route, took_s = timed(router.route, *trip, budget_s)
            routes.append(route)
            times_s.append(took_s)
        for trip, _ in trips[at : at + GROUP]:
            budgets_s.append(timed(router.budget_for, *trip, 0.95)[1])
    driven = [(trip, route) for (trip, _), route in zip(trips, routes, strict=True) if route.edges]
    broken = sum(len(rules.broken(osm_nodes(network.topology, r.edges))) for _, r in driven)
    stated = np.array([route.probability for _, route in driven])
    gap = np.abs([simulate(network, trip, route, random) for trip, route in driven] - stated)
    allowed = 4 * np.sqrt(stated * (1 - stated) / DRAWS) + ROUNDING
    return {
        "trips": count,
        "unreachable": sum(route.status == "unreachable" for route in routes),
        "unproven": sum(not route.proven_optimal for route in routes),
        "rules_broken": broken,
        "simulations_that_disagree": int((gap > allowed).sum()),
        "largest_gap_to_simulation": float(gap.max()),
        "median_budget_s": float(np.median([budget_s for _, budget_s in trips])),
        "dijkstra_ms": unit.median_s * 1e3,
        "route_median_d": float(np.median(times_s) / unit.median_s),
        "route_p95_d": float(np.percentile(times_s, 95) / unit.median_s),
        "budget_for_median_d": float(np.median(budgets_s) / unit.median_s),
        "budget_for_p95_d": float(np.percentile(budgets_s, 95) / unit.median_s),
    } | dispatch(router, unit, random)


def dispatch(router, unit, random, side=100):
    """A matrix of budgets at 95%, and a ranking, among points in the centre: the densest part."""
    coordinates = router.network.topology.coordinates
    cells, counts = np.unique(coordinates // 0.02, axis=0, return_counts=True)
    near = coordinates[distance_m(coordinates, (cells[counts.argmax()] + 0.5) * 0.02) < CENTRE_M]
    points = random.choice(near, 10 * side) + random.normal(0, 2.5e-4, (10 * side, 2))
    points = list(map(tuple, points.tolist()))
    origins, destinations = points[:side], points[side : 2 * side]
    matrix, matrix_s = timed(
        list, router.matrix(origins, destinations, probability=0.95, values="route")
    )
    alone = router.matrix(origins, destinations, probability=0.95, values="route", workers=1)
    one_core_s, differing = timed(list, alone)[1], 0
    for cell in random.choice(matrix, 300):
        route = router.budget_for(origins[cell.row], destinations[cell.column], 0.95)
        differing += (cell.budget_s, cell.probability) != (route.budget_s, route.probability)
    fleet = [Vehicle(str(k), point, 600.0) for k, point in enumerate(points)]
    return {
        "matrix_d": matrix_s / unit.median_s,
        "matrix_one_core_d": one_core_s / unit.median_s,
        "matrix_median_budget_s": float(np.median([cell.budget_s or 0 for cell in matrix])),
        "cells_unlike_their_route": differing,
        "rank_1000_d": timed(router.rank, points[0], fleet)[1] / unit.median_s,
    }


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("extract", type=Path)
    parser.add_argument("--trips", type=int, default=200)
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--json", metavar="FILE")
    args = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        import_s, import_mb = run_process(
            "-m", "surefoot_cli", "import", args.extract, "-o", folder
        )
        network = load_network(folder)
        figures = {"extract": args.extract.name, "import_s": import_s, "import_peak_mb": import_mb}
        figures |= {"nodes": network.node_count, "edges": network.edge_count}
        random = np.random.default_rng(args.seed)
        figures |= measure(network, Rules(args.extract), args.trips, random)
    report(figures, args.seed, args.json)
    faults = "unproven", "rules_broken", "simulations_that_disagree", "cells_unlike_their_route"
    return any(figures[key] for key in faults)


if __name__ == "__main__":
    raise SystemExit(main())
