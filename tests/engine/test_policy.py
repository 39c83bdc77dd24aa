import pickle

import numpy as np
import pytest

from surefoot_engine import InvalidArgumentError, Router, load_network
from tests import reference
from tests.networks import grid_network, network_of, random_grid, random_network, random_trips


def values_of(policy, node, horizon_s):
    return np.array([policy.probability(node, t) for t in range(horizon_s + 1)])


@pytest.mark.parametrize("solver", ["banded", "zero-delay"])
def test_policies_match_the_reference(solver):
    for seed in range(120):
        network = random_network(seed)
        ((_, destination, horizon_s),) = random_trips(network, seed, 1)
        policy = Router(network).policy(destination, horizon_s + 5, solver=solver)
        for node, expected in reference.policy_values(network, destination, horizon_s + 5).items():
            np.testing.assert_allclose(values_of(policy, node, horizon_s + 5), expected, atol=2e-6)


@pytest.mark.parametrize("solver", ["banded", "zero-delay"])
def test_long_distributions_stay_exact_and_monotone(solver):
    """These are long enough to go through FFTs, with gaps in which noise would show."""
    rng = np.random.default_rng(3)

    def histogram():
        start = int(rng.integers(0, 200))
        return {t: rng.random() for t in range(start, start + 2400) if not 600 < t - start < 900}

    network = grid_network(3, histogram)
    policy = Router(network).policy("2-2", 7000, solver=solver)
    expected = reference.policy_values(network, "2-2", 7000)
    for node in ("0-0", "1-1", "2-1"):
        values = values_of(policy, node, 7000)
        np.testing.assert_allclose(values, expected[node], atol=5e-6)
        assert values[0] >= 0 and values[-1] <= 1 and (np.diff(values) >= 0).all()


def test_a_policy_that_outgrows_its_scratch_space_is_still_right():
    edges = [(str(k), str(k + 1), {1: 1, 20_000: 1} if k == 199 else {1: 1}) for k in range(200)]
    policy = Router(network_of(edges)).policy("200", 30_000)
    assert policy.table.nbytes > 11e6
    for k in range(200):
        times = 199 - k, 200 - k, 20_198 - k, 20_199 - k
        assert [policy.probability(str(k), t) for t in times] == [0, 0.5, 0.5, 1]


def test_without_a_trip_model_a_policy_averages_over_factors_and_guides_by_the_best_route():
    for seed in range(40):
        network = random_network(seed, factors=True)
        ((origin, destination, budget_s),) = random_trips(network, seed, 1)
        u = reference.policy_values(network, destination, 2 * budget_s)[origin]
        expected = sum(
            weight * u[reference.steps_in(network, budget_s, factor)]
            for factor, weight in reference.factors_of(network)
        )
        policy = Router(network).policy(destination, budget_s)
        assert policy.probability(origin, budget_s) == pytest.approx(expected, abs=2e-6)
        fixed = Router(network).route(origin, destination, budget_s)
        assert policy.guide(origin, budget_s).probability == pytest.approx(
            fixed.probability, abs=2e-6
        )


def achieved(network, policy, origin, budget_s, factor=1.0):
    """The exact chance of a vehicle that follows the guidance, pushed forward step by step."""
    roads, topology = reference.Roads(network), network.topology
    states = {(0, topology.node(origin, "origin"), None): 1.0}
    arrived = 0.0
    for _ in range(100_000):
        if not states:
            return arrived
        spent, node, came_by = state = min(states, key=lambda each: each[0])
        mass, left_s = states.pop(state), budget_s - spent * factor
        if left_s < -1e-9 or mass < 1e-12:
            continue
        guidance = policy.guide(topology.node_ids[node], left_s, came_by=came_by)
        arrived += mass * guidance.arrived
        if guidance.edge is not None:
            assert guidance.edge in roads.open_in((node, came_by))
            pmf = reference.edge_pmf(network, guidance.edge)
            for steps in np.flatnonzero(pmf).tolist():
                there = spent + steps, *roads.after(guidance.edge)
                states[there] = states.get(there, 0.0) + mass * pmf[steps]
    raise AssertionError("the vehicle circles")


@pytest.mark.parametrize("factor", [1.0, 1.25])
def test_following_the_guidance_achieves_the_stated_chance(factor):
    for seed in range(150):
        network = random_network(seed)
        router = Router(network, cache_bytes=0).given(factor=factor)
        for origin, destination, budget_s in random_trips(network, seed, 2):
            policy = router.policy(destination, budget_s, origin=origin if seed % 2 else None)
            stated = policy.probability(origin, budget_s)
            chance = achieved(network, policy, origin, budget_s, factor)
            assert chance == pytest.approx(stated, abs=5e-6)


def drive(policy, node, time_left_s, seconds_an_edge):
    passed = [node]
    while (node := policy.next_node(node, time_left_s)) is not None:
        assert node not in passed
        passed.append(node)
        time_left_s -= seconds_an_edge
    return passed


@pytest.mark.parametrize("hop_s", [0, 1])
def test_guidance_does_not_circle_where_a_detour_ties(hop_s):
    """From `bait` the quickest way on average is risky, so the best chance leads back."""
    edges = [
        ("start", "bait", {hop_s: 1}),
        ("bait", "start", {hop_s: 1}),
        ("bait", "end", {1: 95, 200: 5}),
        ("start", "safe", {hop_s: 1}),
        ("safe", "start", {hop_s: 1}),
        ("safe", "end", {20: 99, 300: 1}),
    ]
    policy = Router(network_of(edges)).policy("end", 400)
    assert drive(policy, "start", 100, hop_s) == ["start", "safe", "end"]
    assert drive(policy, "bait", 100, hop_s) == ["bait", "start", "safe", "end"]
    assert drive(policy, "start", 400, hop_s) == ["start", "bait", "end"]


def test_guidance_never_circles_on_random_certain_networks():
    rng = np.random.default_rng(5)
    for _ in range(40):
        network = grid_network(4, lambda: {int(rng.integers(0, 2)): 1})
        policy = Router(network).policy("3-3", 20)
        for left_s in (-5, 0, 2, 4, 20):
            assert drive(policy, "0-0", left_s, 0)[-1] == "3-3"


def test_with_no_chance_or_a_sure_one_the_quickest_road_is_taken(cases):
    policy = Router(load_network(cases / "budget-changes-the-route.csv")).policy("airport", 2000)
    roads = [policy.next_node("home", t) for t in (-60, 599, 700, 960, 1799, 1800)]
    assert roads == ["motorway", "motorway", "motorway", "town", "town", "motorway"]
    assert policy.guide("home", 599).status == "too_late"
    assert policy.guide("airport", 0).arrived


def test_a_policy_turns_back_when_that_is_better(cases):
    policy = Router(load_network(cases / "policy-turns-back.csv")).policy("c", 4)
    assert [policy.next_node(*at) for at in (("a", 4), ("b", 3), ("b", 2))] == ["b", "c", "a"]
    assert [policy.budget_for("a", p) for p in (0.1, 0.91, 0.92)] == [1, 4, None]


def test_a_policy_for_one_origin_does_less_but_still_answers_everywhere():
    router = Router(random_grid(20, seed=2), cache_bytes=0)
    whole, part = router.policy("9-9", 90), router.policy("9-9", 90, origin="3-3")
    assert part.probability("3-3", 90) == pytest.approx(whole.probability("3-3", 90), abs=1e-6)
    assert part.table.nbytes < whole.table.nbytes / 2
    assert part.probability("15-15", 90) == whole.probability("15-15", 90) > 0


def test_a_policy_for_one_origin_guides_as_the_whole_one_does():
    for seed in range(80):
        network = random_network(seed)
        router = Router(network, cache_bytes=0)
        for origin, destination, left_s in random_trips(network, seed, 3):
            whole, part = (router.policy(destination, left_s, origin=o) for o in (None, origin))
            expected, guidance = whole.guide(origin, left_s), part.guide(origin, left_s)
            assert (guidance.status, guidance.edge) == (expected.status, expected.edge)


def test_a_shorter_horizon_reuses_a_policy_and_a_longer_one_replaces_it():
    router = Router(random_grid(6, seed=2))
    first = router.policy("0-0", 50)
    assert router.policy("0-0", 30).table is first.table
    assert not router.route("5-5", "0-0", 80).stats.warm
    longer = router.policy("0-0", 80)
    assert longer.table is not first.table
    assert router.policy("0-0", 50).table is longer.table
    with pytest.raises(InvalidArgumentError, match="horizon of 50 s"):
        first.probability("5-5", 51)


def test_the_cache_is_bounded_in_bytes():
    network = random_grid(6, seed=2)
    router = Router(network, cache_bytes=int(1.5 * Router(network).policy("0-0", 99).table.nbytes))
    router.policy("0-0", 99), router.policy("5-5", 99)
    assert [router.route("2-2", to, 40).stats.warm for to in ("0-0", "5-5")] == [False, True]


def test_a_table_serves_only_the_network_and_destination_it_was_made_for():
    network = random_grid(6, seed=2)
    table = pickle.loads(pickle.dumps(Router(network).policy("0-0", 99).table, protocol=5))
    router, other = Router(network), Router(random_grid(6, seed=3))
    policy = router.adopt(table)
    assert router.route("5-5", "0-0", 80, policy=policy).stats.warm
    assert not router.route("5-5", "0-1", 80, policy=policy).stats.warm
    assert not other.route("5-5", "0-0", 80, policy=policy).stats.warm
    with pytest.raises(InvalidArgumentError, match="table"):
        other.adopt(table)
