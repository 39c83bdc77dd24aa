"""Routes and policies on one network, through the public Router, in units of D."""

import multiprocessing
import statistics
from collections import defaultdict
from functools import partial

import numpy as np
from dense import dense_probability
from harness import Dijkstra, peak_mb, timed
from numpy.random import default_rng

from surefoot_engine import Router, Trip, Vehicle
from surefoot_engine.query.index import prepare_index
from surefoot_engine.util.machine import cores

GROUP = 10
"""Trips are timed in groups, one kind of query after another, so that drift hits all alike."""
SAME = 1e-5


def _summary(times_s, unit):
    figures = {"D_ms": 1e3 * unit.median_s}
    for kind, each in times_s.items():
        figures[f"{kind}_median_ms"] = 1e3 * statistics.median(each)
        figures[f"{kind}_median_D"] = statistics.median(each) / unit.median_s
        figures[f"{kind}_p95_D"] = float(np.percentile(each, 95)) / unit.median_s
    return figures


def _groups(network, cases, unit):
    for start in range(0, len(cases), GROUP):
        for case in cases[start : start + GROUP : 3]:
            unit.run(network.topology.node_numbers[case.origin])
        yield cases[start : start + GROUP]


def _agrees(route, case, tolerance):
    known = route.probability if case.route_probability is None else case.route_probability
    return route.proven_optimal and abs(route.probability - known) <= tolerance


def routes(network, cases, tolerance):
    """With nothing cached: the figures, each trip's seconds by kind of query, and what is wrong."""
    router, unit, topology = Router(network, cache_bytes=0), Dijkstra(network), network.topology
    times_s, wrong, edges = defaultdict(list), [], []

    def run(kind, call, *args):
        result, seconds = timed(call, *args)
        times_s[kind].append(seconds)
        return result

    def one_edge(case):
        edge = topology.graph.out_edge[topology.graph.first_out[topology.node_numbers[case.origin]]]
        ends = case.origin, topology.node_ids[topology.head[edge]]
        return *ends, router.route(*ends, 0).expected_time_s

    def ask_all(group):
        for case, route in zip(
            group, [run("cold", router.route, *x.trip) for x in group], strict=True
        ):
            edges.append(route.stats.edges_considered)
            wrong.extend([] if _agrees(route, case, tolerance) else [case.trip])
        for case in group:
            proven = run("budget_for", router.budget_for, *case.trip[:2], 0.95).proven_optimal
            wrong.extend([] if proven else [case.trip[:2]])
        for trip in list(map(one_edge, group)):
            run("one_edge", router.route, *trip)

    # The first round sets up the index, and the rungs of the ladder that these trips use.
    first_s = timed(ask_all, cases)[1]
    times_s.clear()
    wrong.clear()
    for group in _groups(network, cases, unit):
        ask_all(group)
    figures = {"trips": len(cases), "step_s": network.step_s} | _summary(times_s, unit)
    figures["setup_s"] = max(first_s - sum(map(sum, times_s.values())), 0.0)
    figures["corridor_median_edges"] = statistics.median(edges)
    figures["peak_mb"] = peak_mb()
    return figures, times_s, wrong


def policies(network, cases, tolerance):
    """The same for whole-map policies, and for routes from them."""
    router, unit = Router(network, cache_bytes=0), Dijkstra(network)
    times_s, wrong, errors, sizes = defaultdict(list), [], [0.0], []
    prepare_index(network.topology)
    for group in _groups(network, cases, unit):
        times_s["policy"] += [timed(router.policy, *case.trip[1:])[1] for case in group]
        made = [router.policy(*case.trip[1:]) for case in group]
        runs = [timed(router.route, *x.trip, policy=p) for x, p in zip(group, made, strict=True)]
        for case, policy, (warm, seconds) in zip(group, made, runs, strict=True):
            times_s["warm"].append(seconds)
            sizes.append(policy.table.nbytes / 1e6)
            guided, error = policy.probability(case.origin, case.budget_s), 0.0
            if case.route_probability is not None:
                error = abs(guided - case.policy_probability)
                errors += [error, abs(warm.probability - case.route_probability)]
            same = abs(warm.probability - router.route(*case.trip).probability) <= SAME
            sound = warm.probability <= guided + SAME and error <= tolerance
            wrong += [] if same and sound and _agrees(warm, case, tolerance) else [case.trip]
    figures = _summary(times_s, unit) | {"policy_median_mb": statistics.median(sizes)}
    return figures | {"largest_error": max(errors)}, times_s, wrong


def rank(network, cases, vehicles=1000, within_s=900):
    """Vehicles up to 15 minutes from their destination, each with up to 30 left."""
    router, ids, rng, times_s = Router(network), network.topology.node_ids, default_rng(0), []
    prepare_index(network.topology)
    for case in cases:
        near = np.flatnonzero(router.policy(case.destination, 0).table.expected_s < within_s)
        left_s = rng.uniform(0, 2 * within_s, vehicles).tolist()
        fleet = [Vehicle(str(k), ids[rng.choice(near)], left_s[k]) for k in range(vehicles)]
        times_s.append(timed(router.rank, case.destination, fleet)[1])
    return {"rank_1000_median_s": statistics.median(times_s), "rank_peak_mb": peak_mb()}


def textbook(network, cases):
    """The dense solver, and zero-delay convolution, against the default solver."""
    router, ratios, gaps = Router(network, cache_bytes=0), defaultdict(list), []
    dense_probability(network, *cases[0].trip[:2], 0)
    router.policy(cases[0].destination, 0, solver="zero-delay")
    for origin, destination, budget_s in (case.trip for case in cases):
        policy, banded_s = timed(router.policy, destination, budget_s)
        chance, dense_s = timed(dense_probability, network, origin, destination, budget_s)
        zero_delay_s = timed(router.policy, destination, budget_s, solver="zero-delay")[1]
        ratios["dense_over_policy"].append(dense_s / banded_s)
        ratios["zero_delay_over_policy"].append(zero_delay_s / banded_s)
        ratios["dense_s"].append(dense_s)
        gaps.append(abs(chance - policy.probability(origin, budget_s)))
    medians = {name: statistics.median(each) for name, each in ratios.items()}
    return medians | {"dense_largest_difference": max(gaps)}


def batch(network, cases):
    """Against one core, and against what the machine gives processes that share nothing."""
    router, trips = Router(network), [Trip(*case.trip) for case in cases]
    trips *= -(-2000 // len(trips))

    def route(workers, some=trips):
        return list(router.route_many(some, workers=workers))

    def apart():
        start = partial(multiprocessing.get_context("fork").Process, target=route)
        processes = [start(args=(1, trips[k :: cores()])) for k in range(cores())]
        for process in processes:
            process.start()
        for process in processes:
            process.join()

    ways = {"one": partial(route, 1), "all_cores": partial(route, None), "apart": apart}
    rounds = [{name: timed(way)[1] for name, way in ways.items()} for _ in range(4)]
    best_s = {name: min(each[name] for each in rounds) for name in ways}
    one_s = best_s.pop("one")
    ratios = {f"batch_{name}_ratio": one_s / seconds for name, seconds in best_s.items()}
    return {"batch_one_core_per_s": len(trips) / one_s} | ratios


def memory(network, cases, horizon_s=2500):
    router = Router(network, cache_bytes=0)
    sizes = [router.policy(case.destination, horizon_s).table.nbytes / 1e6 for case in cases]
    return {"policy_2500s_median_mb": statistics.median(sizes), "policy_2500s_most_mb": max(sizes)}


def matrix(network, cases):
    origins, destinations, budgets_s = zip(*(case.trip for case in cases), strict=True)
    router, figures = Router(network), {"matrix_side": len(cases)}
    for name, value in (("budget_s", statistics.median(budgets_s)), ("probability", 0.95)):
        cells = router.matrix(origins, destinations, **{name: value})
        figures[f"matrix_by_{name.removesuffix('_s')}_s"] = timed(list, cells)[1]
    return figures
