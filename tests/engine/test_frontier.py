import numpy as np
import pytest

from surefoot_engine import Router, load_network
from tests import reference
from tests.networks import random_grid, random_network, random_trips


def test_the_frontier_of_a_case_on_paper(cases):
    router = Router(load_network(cases / "budget-changes-the-route.csv"))
    frontier = router.frontier("home", "airport", 3000)
    assert [(r.nodes[1], r.from_budget_s, r.to_budget_s) for r in frontier.routes] == [
        ("motorway", 600, 959),
        ("town", 960, 1799),
        ("motorway", 1800, 3000),
    ]
    curve = dict(zip(frontier.budgets_s, frontier.probabilities, strict=True))
    assert [curve[t] for t in (600, 959, 960)] == [0.8, 0.8, 1]
    assert router.frontier("home", "airport").horizon_s == 1800
    assert router.frontier("home", "airport", 599).status == "too_late"
    assert router.frontier("airport", "home").status == "unreachable"


@pytest.mark.parametrize("factors", [False, True])
def test_every_budget_has_the_enumerators_best_route(factors):
    for seed in range(100):
        network = random_network(seed, factors=factors)
        ((origin, destination, horizon_s),) = random_trips(network, seed, 1)
        horizon_s += 10
        frontier = Router(network).frontier(origin, destination, horizon_s)
        pmfs = [
            reference.path_pmf(network, p)
            for p in reference.all_paths(network, origin, destination)
        ]
        curve = dict(zip(frontier.budgets_s, frontier.probabilities, strict=True))
        for budget_s in range(horizon_s + 1):
            best = max((reference.on_time(network, pmf, budget_s) for pmf in pmfs), default=0)
            routes = [r for r in frontier.routes if r.from_budget_s <= budget_s <= r.to_budget_s]
            chances = [reference.path_probability(network, r.edges, budget_s) for r in routes]
            assert chances == pytest.approx([best] if best else [], abs=3e-6)
            assert curve.get(budget_s, round(best)) == pytest.approx(best, abs=3e-6)


def test_one_search_gives_what_a_search_for_each_budget_does():
    router = Router(random_grid(20, seed=4), cache_bytes=0)
    frontier = router.frontier("0-0", "19-19")
    assert frontier.proven_optimal
    assert len(frontier.routes) > 5
    routes = [router.route("0-0", "19-19", budget_s) for budget_s in frontier.budgets_s]
    np.testing.assert_allclose(frontier.probabilities, [r.probability for r in routes], atol=3e-6)
    assert np.greater(frontier.policy_probabilities, np.array(frontier.probabilities) - 3e-6).all()
    assert frontier.stats.labels < sum(route.stats.labels for route in routes) / 5
    assert not router.frontier("0-0", "19-19", max_labels=20).proven_optimal
