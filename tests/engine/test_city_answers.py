"""Known answers on a whole city that need no outside data. See tests/city_answers.py."""

import csv

import pytest

from surefoot_engine import Router
from tests import city_answers, reference
from tests.networks import random_grid

TOLERANCE = 1e-5

with city_answers.TABLE.open(newline="") as file:
    KNOWN = [
        (origin, destination, int(budget_s), float(best), float(guided))
        for origin, destination, budget_s, best, guided in list(csv.reader(file))[1:]
    ]

each_answer = pytest.mark.parametrize(
    ("origin", "destination", "budget_s", "best", "guided"), KNOWN
)


@pytest.fixture(scope="module")
def network():
    return city_answers.network()


@each_answer
def test_the_route_has_the_known_chance(network, origin, destination, budget_s, best, guided):
    router = Router(network)
    for pruning in "corridor", "none":
        route = router.route(origin, destination, budget_s, pruning=pruning)
        assert route.proven_optimal
        assert reference.is_legal(network, origin, destination, route.edges)
        driven = reference.path_probability(network, route.edges, budget_s)
        assert (route.probability, driven) == pytest.approx((best, best), abs=TOLERANCE)
    # Where the chance is flat, less time than the known budget does as well.
    least = router.budget_for(origin, destination, best - TOLERANCE)
    assert least.budget_s <= budget_s
    driven = reference.path_probability(network, least.edges, least.budget_s)
    assert driven == pytest.approx(best, abs=2 * TOLERANCE)


@each_answer
def test_the_policy_has_the_known_chance(network, origin, destination, budget_s, best, guided):
    for how in {}, {"origin": origin}:
        policy = Router(network).policy(destination, budget_s, **how)
        assert policy.probability(origin, budget_s) == pytest.approx(guided, abs=TOLERANCE)
    frontier = Router(network).frontier(origin, destination, budget_s)
    curves = frontier.probabilities[-1], frontier.policy_probabilities[-1]
    assert curves == pytest.approx((best, guided), abs=TOLERANCE)


def test_the_answers_tell_a_policy_from_a_route_and_that_from_the_quickest(network):
    assert max(guided - best for *_, best, guided in KNOWN) > 0.01
    routes = (Router(network).route(*known[:3]) for known in KNOWN)
    assert max(route.probability - route.least_expected_probability for route in routes) > 0.01


@pytest.mark.parametrize("seed", range(3))
def test_the_reference_search_agrees_with_trying_every_path(seed):
    network = random_grid(4, seed)
    values = reference.policy_values(network, "3-3", 70)
    for budget_s in 10, 40, 50, 70:
        found, _ = reference.best_path(network, "0-0", "3-3", budget_s, values)
        assert found == pytest.approx(reference.best_probability(network, "0-0", "3-3", budget_s))
