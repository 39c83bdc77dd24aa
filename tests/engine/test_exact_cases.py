"""Answers that turn on a tie, or on a value that a float cannot hold."""

import numpy as np
import pytest

from surefoot_engine import Router, Vehicle
from surefoot_engine.network.travel_times import Congestion
from tests.networks import network_of, random_histogram, random_network, random_trips, with_times

ALONG = np.array([[45.0, 7.0], [45.003, 7.0]])


def test_a_level_that_a_mass_meets_exactly_is_reached():
    router = Router(network_of([("a", "b", {60: 0.05, 120: 0.1, 180: 0.85})]))
    route = router.budget_for("a", "b", 0.05)
    assert route.budget_s == route.quantiles_s[0.05] == 60


def test_so_is_every_such_level_by_every_question():
    rng = np.random.default_rng(0)
    for _ in range(150):
        cuts = np.unique(rng.integers(1, rng.choice([20, 100, 1000]), 3)) / 1000
        masses = np.diff([0, *cuts, 1])
        router = Router(network_of([("a", "b", {10 * k + 10: x for k, x in enumerate(masses)})]))
        for k, level in enumerate(cuts.tolist()):
            (cell,) = router.matrix(["a"], ["b"], probability=level)
            budgets_s = router.budget_for("a", "b", level).budget_s, cell.budget_s
            assert {*budgets_s, router.policy("b", 50).budget_for("a", level)} == {10 * k + 10}
            assert "a" in router.reach("b", 10 * k + 10, level).nodes


def test_a_horizon_between_two_steps_counts_in_full():
    router = Router(network_of([("a", "b", {10: 1})], step_s=5)).given(factor=1.3)
    frontier = router.frontier("a", "b", 14)
    assert router.route("a", "b", 14).probability == 1
    assert (frontier.status, frontier.budgets_s[-1], frontier.probabilities[-1]) == ("ok", 14, 1)
    assert [(x.from_budget_s, x.to_budget_s) for x in frontier.routes] == [(14, 14)]
    assert router.policy("b", 14).budget_for("a", 1) == 14
    assert router.frontier("a", "b", 12).status == "too_late"


def test_a_frontier_ends_with_the_chance_of_a_route_at_its_horizon():
    for seed in range(80):
        network = random_network(seed, factors=True)
        router = Router(network).given(factor=0.7) if seed % 2 else Router(network)
        for origin, to, whole_s in random_trips(network, seed, 3):
            frontier, route = (
                ask(origin, to, whole_s + 0.8) for ask in (router.frontier, router.route)
            )
            assert frontier.status == route.status
            last = frontier.probabilities[-1] if frontier.probabilities else 0
            assert last == pytest.approx(route.probability, abs=3e-6)


def test_between_points_on_parallel_roads_a_frontier_lists_what_a_route_takes():
    rng = np.random.default_rng(0)
    for _ in range(150):
        roads = [("a", "b", random_histogram(rng, 30)) for _ in range(rng.integers(2, 5))]
        router = Router(network_of(roads, coordinates=ALONG))
        ends = (45.00075, 7.0), (45.00225, 7.0)
        for listed in router.frontier(*ends, 20).routes:
            for budget_s in listed.from_budget_s, listed.to_budget_s:
                route = router.route(*ends, budget_s)
                assert listed.expected_time_s == pytest.approx(route.expected_time_s)


@pytest.mark.parametrize("factors", [False, True])
def test_equal_chances_are_ranked_by_mean_time(factors):
    rng = np.random.default_rng(0)
    for chance in 1 / 3, 2 / 3, 1 / 7, 0.1, 0.9:
        edges = []
        for k in range(30):
            early, late = (rng.dirichlet(np.ones(rng.integers(1, 6))) for _ in range(2))
            times = dict(enumerate(chance * early, 1)) | dict(
                enumerate((1 - chance) * late, 30 + k)
            )
            edges += [(f"v{k}", f"w{k}", times), (f"w{k}", "depot", {1: 1, 2: 2})]
        network = network_of(edges)
        if factors:
            network = with_times(network, congestion=Congestion((0.9, 1.1), (0.3, 0.7)))
        ranked = Router(network).rank("depot", [Vehicle(f"v{k}", f"v{k}", 10) for k in range(30)])
        means_s = [vehicle.expected_time_s for vehicle in ranked.vehicles]
        assert means_s == sorted(means_s)
        (reported,) = {vehicle.probability for vehicle in ranked.vehicles}
        assert reported == pytest.approx(chance, abs=1e-6)


def test_a_ranking_keeps_small_risks_and_small_chances_apart():
    risks = {"a": 2e-7, "b": 0, "c": 1 - 2e-6, "d": 1 - 3e-6}
    edges = [(v, "depot", {5 + k: 1 - risk, 50: risk}) for k, (v, risk) in enumerate(risks.items())]
    ranked = Router(network_of(edges)).rank("depot", [Vehicle(v, v, 20) for v in risks])
    assert [vehicle.id for vehicle in ranked.vehicles][:2] == ["b", "a"]
    assert len({vehicle.probability for vehicle in ranked.vehicles}) == 4


@pytest.mark.parametrize("parts", [2, 3, 4, 5, 6, 10])
def test_a_whole_share_of_a_road_leaves_no_sliver_of_a_chance(parts):
    router = Router(network_of([("a", "b", {60: 1})], coordinates=ALONG))
    for first in range(parts):
        for last in range(first + 1, parts + 1):
            ends = [(45 + 0.003 * k / parts, 7.0) for k in (first, last)]
            time_s = 60 * (last - first) // parts
            late, sure = router.route(*ends, time_s - 1), router.route(*ends, time_s)
            assert (late.status, late.probability, sure.probability) == ("too_late", 0, 1)
