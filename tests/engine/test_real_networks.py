"""The known answers on three cities, and the trips that make a plain search explode."""

import csv

import numpy as np
import pytest

from surefoot_engine import Router, load_network
from tests import reference

TOLERANCE = {"manhattan": 1e-5, "aalborg": 1e-5, "sydney": 5e-3}
"""Sydney's answers rest on another rounding of its mixtures."""


@pytest.fixture(scope="module", params=TOLERANCE)
def city(request, data):
    with open(data / request.param / "answers.csv", newline="") as file:
        rows = list(csv.DictReader(file))
    router = Router(load_network(data / request.param), cache_bytes=0)
    return router, rows, TOLERANCE[request.param]


def test_every_known_answer_is_matched(city):
    router, rows, tolerance = city
    for row in rows:
        origin, destination, budget_s = trip = (
            row["origin"],
            row["destination"],
            int(row["budget_s"]),
        )
        policy = router.policy(destination, budget_s)
        guided = policy.probability(origin, budget_s)
        assert guided == pytest.approx(float(row["policy_probability"]), abs=tolerance)
        for route in (router.route(*trip), router.route(*trip, policy=policy)):
            assert route.proven_optimal
            assert route.probability == pytest.approx(
                float(row["route_probability"]), abs=tolerance
            )
            claimed = reference.path_probability(router.network, route.edges, budget_s)
            assert route.probability == pytest.approx(claimed, abs=3e-6)
            assert route.nodes[0] == origin and route.nodes[-1] == destination


def test_generous_and_slim_budgets_are_proven_optimal(city):
    router, rows, _ = city
    for row in rows[:25]:
        ends = row["origin"], row["destination"]
        slim = router.budget_for(*ends, 0.001)
        budgets_s = [slim.budget_s - 1, *(int(row["budget_s"]) * more for more in (1.2, 1.5, 10))]
        routes = [router.route(*ends, budget_s) for budget_s in budgets_s]
        assert all(route.proven_optimal for route in (slim, *routes))
        assert routes[0].probability < 0.001 <= slim.probability
        assert (np.diff([route.probability for route in routes]) > -2e-6).all()
        assert routes[-1].expected_time_s == routes[-1].least_expected_time_s


def test_dominance_tames_the_trip_on_which_the_plain_search_explodes(data):
    route = Router(load_network(data / "aalborg")).route(
        "450042", "334220", 1765, max_labels=10_000
    )
    assert route.proven_optimal
    assert route.probability > route.least_expected_probability


def test_simulated_vehicles_arrive_as_often_as_the_policy_said(city):
    router, rows, _ = city
    row = max(rows, key=lambda r: float(r["policy_probability"]) - float(r["route_probability"]))
    origin, budget_s, drives = row["origin"], int(row["budget_s"]), 300
    policy, rng = router.policy(row["destination"], budget_s), np.random.default_rng(1)
    first, steps, mass = router.network.times.taps
    on_time = 0
    for _ in range(drives):
        node, left_s = origin, budget_s
        for _ in range(2000):
            guidance = policy.guide(node, left_s)
            if guidance.arrived:
                break
            taps = slice(first[guidance.edge], first[guidance.edge + 1])
            drawn = mass[taps].cumsum()[:-1].searchsorted(rng.random())
            node, left_s = guidance.next_node, left_s - int(steps[taps][drawn])
        assert guidance.arrived
        on_time += left_s >= 0
    stated = policy.probability(origin, budget_s)
    assert on_time / drives == pytest.approx(
        stated, abs=3 * (stated * (1 - stated) / drives) ** 0.5
    )
