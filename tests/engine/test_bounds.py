"""The two bounds that prune a search, on networks where routes are many and nearly tie."""

import numpy as np
import pytest
from scipy import optimize

from surefoot_engine import Router
from surefoot_engine.kernels.bands import Curve
from surefoot_engine.kernels.chernoff import OFFSETS, RUNGS, Promise, new_rung, tightest_rung
from surefoot_engine.network.travel_times import Congestion, TripModel
from tests import reference
from tests.networks import network_of, with_times


def test_no_start_beyond_the_limit_keeps_the_promise_and_one_near_it_does():
    """A linear programme finds the distribution of the greatest length that keeps it."""
    rng, ys = np.random.default_rng(0), np.array([new_rung(rung).ys for rung in RUNGS])
    for _ in range(60):
        budgets = np.sort(rng.integers(60, 300, rng.integers(1, 5)))[::-1].astype(np.int32)
        weights, chance = rng.dirichlet(np.ones(len(budgets))), rng.uniform(0.02, 0.98)
        rest = rng.dirichlet(np.ones(rng.integers(1, 40)))
        curve = Curve((1 - rest.cumsum()[:-1]).astype(np.float32), 7, 0.0)
        promise = Promise(chance, budgets, weights, OFFSETS, np.empty((2, len(OFFSETS))))
        at, limit = tightest_rung(promise, ys, curve, (100.0, rng.uniform(300, 3000), 0.0), 1.0)
        theta, starts = 2.0 ** RUNGS[at], np.arange(budgets[0] + 1)
        arrived = np.append(0, rest.cumsum())
        on_time = arrived[np.clip(budgets - starts[:, None] - 6, 0, len(rest))] @ weights
        ys_at = np.exp(np.minimum(theta * (limit - starts), 12))
        # The chance that is not spent on a start in time goes to one that never ends.
        least = optimize.linprog(ys_at, [-on_time, np.ones(len(starts))], [-chance, 1]).fun
        longest = limit - np.log(least) / theta
        assert longest - 1e-3 <= limit <= longest + 0.07 * budgets[0]


def ladder(seed):
    """Nine stages, each with a safe way and a risky one that nearly tie, and some that skip one."""
    rng, edges = np.random.default_rng(seed), []
    for stage in range(9):
        usual = int(rng.integers(10, 30))
        for stages in (1, 1, 2)[: 2 + (stage % 4 == 0 and stage < 8)]:
            late = int(rng.integers(2, 25))
            start = stages * usual - late // 4
            times = {start + k: rng.uniform(2, 3) for k in range(4)}
            times |= {start + late + k: rng.uniform(0.5, 1.5) for k in range(4)}
            edges.append((f"n{stage}", f"n{stage + stages}", times))
    return network_of(edges)


@pytest.mark.parametrize("seed", range(6))
def test_routes_through_a_ladder_match_the_enumerator(seed):
    network = ladder(seed)
    if seed % 2:
        network = with_times(network, congestion=Congestion((0.8, 1.0, 1.3), (0.3, 0.5, 0.2)))
    router = Router(network, cache_bytes=0)
    pmfs = [reference.path_pmf(network, path) for path in reference.all_paths(network, "n0", "n9")]
    for level in 0.001, 0.05, 0.3, 0.5, 0.7, 0.9, 0.97, 0.999:
        route = router.budget_for("n0", "n9", level)
        best, sooner = (
            max(reference.on_time(network, pmf, route.budget_s - less) for pmf in pmfs)
            for less in (0, 1)
        )
        assert sooner < level <= route.probability + 1e-6
        for found in route, router.route("n0", "n9", route.budget_s):
            assert found.proven_optimal
            assert found.probability == pytest.approx(best, abs=2e-6)


def test_a_long_ladder_is_proven_with_few_labels():
    """Few of its 2 ** 120 routes dominate each other, and adapting on the way is worth much."""
    rng, edges = np.random.default_rng(5), []
    for stage in range(120):
        for _ in range(2):
            late = int(rng.integers(4, 30))
            mean, chance = rng.uniform(19, 21), 0.15
            quick = mean - chance * late
            edges.append((f"n{stage}", f"n{stage + 1}", {quick: 1 - chance, quick + late: chance}))
    router = Router(network_of(edges))
    route = router.route("n0", "n120", 2411)
    assert route.proven_optimal
    assert route.probability > route.least_expected_probability
    assert route.stats.labels < 10_000


def test_the_corridor_holds_the_best_route_under_ends_and_factors():
    factor = Congestion((0.7, 0.9, 1.0, 1.2, 1.7), (0.1, 0.3, 0.3, 0.2, 0.1))
    for seed in range(12):
        network = with_times(ladder(seed), congestion=factor, trip=TripModel(20, 4 * (seed % 4)))
        router = Router(network, cache_bytes=0)
        for budget_s in range(130, 420, 17):
            cut, whole = (router.route("n0", "n9", budget_s, pruning=p) for p in ("auto", "none"))
            assert cut.probability == pytest.approx(whole.probability, abs=2e-6)
