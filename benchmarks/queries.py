"""Routes and policies on one network, through the public Router, in units of D."""

import statistics
from collections import defaultdict

import numpy as np
from dense import dense_probability
from harness import Dijkstra, timed

from surefoot_engine import Router, Trip
from surefoot_engine.query.conditions import costs_of
from surefoot_engine.query.costs import RUNGS

GROUP = 10
"""Trips are timed in groups, one kind of query after another, so that drift hits all alike."""
SAME = 1e-5


def measure(network, cases, tolerance):
    """The figures, each trip's seconds by kind of query, and what came out wrong."""
    router, unit = Router(network, cache_bytes=0), Dijkstra(network)
    times_s, wrong, found = defaultdict(list), [], defaultdict(list)

    def run(kind, call, *args, **options):
        result, seconds = timed(call, *args, **options)
        times_s[kind].append(seconds)
        return result

    costs = costs_of(network, None)
    setup_s = timed(lambda: [costs.rung(rung) for rung in RUNGS])[1]
    for case in cases:  # Builds the rungs of the ladder that these trips use. It keeps no policy.
        router.route(*case.trip)
    for start in range(0, len(cases), GROUP):
        group = cases[start : start + GROUP]
        for case in group:
            unit.run(network.topology.node_numbers[case.origin])
        cold = [run("cold", router.route, *case.trip) for case in group]
        for case, route in zip(group, cold, strict=True):
            run("budget_for", router.budget_for, *case.trip[:2], max(route.probability, 0.01))
        for case in group:
            run("policy", router.policy, case.destination, case.budget_s)
        found["edges"] += [route.stats.edges_considered / network.edge_count for route in cold]
        policies = [router.policy(case.destination, case.budget_s) for case in group]
        pairs = list(zip(group, policies, strict=True))
        warm = [run("warm", router.route, *case.trip, policy=policy) for case, policy in pairs]
        for (case, policy), routes in zip(pairs, zip(cold, warm, strict=True), strict=True):
            guided = policy.probability(case.origin, case.budget_s)
            errors = [0.0]
            if case.route_probability is not None:
                errors = [abs(route.probability - case.route_probability) for route in routes]
                errors.append(abs(guided - case.policy_probability))
            agree = abs(routes[0].probability - routes[1].probability) <= SAME
            sound = all(r.proven_optimal and r.probability <= guided + SAME for r in routes)
            if not (agree and sound and max(errors) <= tolerance):
                wrong.append(case.trip)
            found["error"].append(max(errors))
            found["bytes"].append(policy.table.nbytes)

    figures = {"trips": len(cases), "D_ms": 1e3 * unit.median_s, "setup_s": setup_s}
    for kind, each in times_s.items():
        figures[f"{kind}_median_ms"] = 1e3 * statistics.median(each)
        figures[f"{kind}_median_D"] = statistics.median(each) / unit.median_s
        figures[f"{kind}_p95_D"] = float(np.percentile(each, 95)) / unit.median_s
    figures["corridor_median_share"] = statistics.median(found["edges"])
    figures["policy_median_mb"] = statistics.median(found["bytes"]) / 1e6
    if cases[0].route_probability is not None:
        figures["largest_error"] = max(found["error"])
    return figures, times_s, wrong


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
    router, trips = Router(network), [Trip(*case.trip) for case in cases]
    trips *= -(-400 // len(trips))
    rates = {1: 0.0, None: 0.0}
    for workers in [1, None] * 3:
        seconds = timed(list, router.route_many(trips, workers=workers))[1]
        rates[workers] = max(rates[workers], len(trips) / seconds)
    return {"batch_one_core_per_s": rates[1], "batch_all_cores_ratio": rates[None] / rates[1]}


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
