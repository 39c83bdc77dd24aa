import math

import numpy as np
import pytest

from surefoot_engine import (
    Cancellation,
    CancelledError,
    InvalidArgumentError,
    NotFoundError,
    Router,
    Trip,
    load_network,
)
from tests import reference
from tests.networks import grid_network, network_of, random_grid, random_network, random_trips

CASES = [
    ("budget-changes-the-route", "home", "airport", 700, 0.8, "motorway", 0.8),
    ("budget-changes-the-route", "home", "airport", 960, 1, "town", 1),
    ("budget-changes-the-route", "home", "airport", 599, 0, "motorway", 0),
    ("never-in-the-policy", "s", "d", 12, 0.75, "y", 0.8),
    ("policy-turns-back", "a", "c", 4, 0.9, "b", 0.91),
]


@pytest.mark.parametrize(("name", "origin", "to", "budget_s", "fixed", "by", "guided"), CASES)
def test_cases_that_can_be_checked_on_paper(cases, name, origin, to, budget_s, fixed, by, guided):
    router = Router(load_network(cases / f"{name}.csv"))
    cold = router.route(origin, to, budget_s)
    assert router.policy(to, budget_s).probability(origin, budget_s) == pytest.approx(guided)
    warm = router.route(origin, to, budget_s)
    assert (cold.stats.warm, warm.stats.warm) == (False, True)
    for route in (cold, warm):
        assert route.probability == pytest.approx(fixed)
        assert by in route.nodes
        assert route.status == ("ok" if fixed else "too_late")


def test_a_route_carries_its_times_and_those_of_the_quickest(cases):
    route = Router(load_network(cases / "budget-changes-the-route.csv")).route(
        "home", "airport", 960
    )
    assert (route.nodes, route.edges) == (("home", "town", "airport"), (2, 3))
    assert (route.expected_time_s, route.least_expected_time_s) == (930, 840)
    assert (route.probability, route.least_expected_probability) == (1, 0.8)
    assert (route.quantiles_s[0.5], route.quantiles_s[0.75]) == (900, 960)


def check_route(network, route, origin, destination, budget_s, factor=None):
    paths = reference.all_paths(network, origin, destination)
    if not paths:
        assert (route.status, route.probability, route.nodes) == ("unreachable", 0, ())
        return
    chances = np.array([reference.path_probability(network, p, budget_s, factor) for p in paths])
    means_s = np.array([reference.path_mean_s(network, path) for path in paths])
    scale = sum(each * weight for each, weight in reference.factors_of(network, factor))
    assert route.proven_optimal
    assert route.probability == route.upper_bound == pytest.approx(chances.max(), abs=3e-6)
    assert route.status == ("ok" if chances.max() else "too_late")
    assert reference.is_legal(network, origin, destination, route.edges)
    assert (route.nodes[0], route.nodes[-1]) == (origin, destination)
    claimed = reference.path_probability(network, route.edges, budget_s, factor)
    assert route.probability == pytest.approx(claimed, abs=1e-6)
    assert route.least_expected_time_s == pytest.approx(means_s.min() * scale)
    quickest_of_the_best_s = means_s[chances >= chances.max() - 1e-7].min()
    assert route.expected_time_s <= quickest_of_the_best_s * scale + 1e-6
    pmf = reference.path_pmf(network, route.edges)
    for level, time_s in route.quantiles_s.items():
        assert reference.on_time(network, pmf, time_s, factor) >= level - 1e-6
        assert time_s == 0 or reference.on_time(network, pmf, time_s - 1, factor) < level


@pytest.mark.parametrize("factors", [False, True])
@pytest.mark.parametrize("batch", range(5))
def test_routes_match_the_enumerator(batch, factors):
    for seed in range(40 * batch, 40 * batch + 40):
        network = random_network(seed, factors=factors)
        router = Router(network, cache_bytes=0)
        for trip in random_trips(network, seed, 4):
            check_route(network, router.route(*trip), *trip)
            check_route(network, router.route(*trip, pruning="none"), *trip)
            warm = router.policy(trip[1], trip[2] + 3)
            check_route(network, router.route(*trip, policy=warm), *trip)


@pytest.mark.parametrize("factors", [False, True])
def test_a_stated_factor_replaces_the_networks_own(factors):
    for seed in range(40):
        network = random_network(seed, factors=factors)
        for trip in random_trips(network, seed, 3):
            check_route(network, Router(network).given(factor=1.3).route(*trip), *trip, factor=1.3)


@pytest.mark.parametrize("factors", [False, True])
def test_the_least_budget_is_exact_to_the_step(factors):
    rng = np.random.default_rng(0)
    for seed in range(120):
        network = random_network(seed, factors=factors)
        router = Router(network)
        for origin, destination, horizon_s in random_trips(network, seed, 3):
            wanted = float(rng.choice([0.01, 0.25, 0.5, 0.8, 0.95, 1.0]))
            if seed % 2:
                router.policy(destination, horizon_s)
            route = router.budget_for(origin, destination, wanted)
            check_route(network, route, origin, destination, route.budget_s)
            if route.status != "unreachable":
                assert route.probability >= wanted - 1e-6
            if route.budget_s:
                sooner = reference.best_probability(
                    network, origin, destination, route.budget_s - 1
                )
                assert sooner < wanted


def test_the_least_budget_for_certainty_is_not_lost_among_ties():
    """At 99 s the quick road is short of sure by less than the tolerance for equal chances."""
    network = network_of([("a", "b", {10: 1 - 8e-7, 100: 8e-7}), ("a", "b", {20: 1})])
    route = Router(network).budget_for("a", "b", 1)
    assert (route.budget_s, route.edges, route.probability) == (20, (1,), 1)


def test_the_corridor_changes_no_answer_on_a_larger_network():
    router, rng = Router(random_grid(25, seed=1), cache_bytes=0), np.random.default_rng(2)
    better = pruned = 0
    for _ in range(80):
        origin, destination = map(str, rng.choice(router.network.topology.node_ids, 2))
        budget_s = router.route(origin, destination, 1e5).expected_time_s * rng.uniform(0.6, 1.5)
        cut, whole = (
            router.route(origin, destination, budget_s, pruning=p) for p in ("auto", "none")
        )
        assert cut.probability == pytest.approx(whole.probability, abs=3e-6)
        better += cut.probability > cut.least_expected_probability + 1e-3
        pruned += 0 < cut.stats.edges_considered < router.network.edge_count / 4
    assert better > 20
    assert pruned > 40


def test_a_grid_of_identical_edges_does_not_explode():
    network = grid_network(60, lambda: {8: 2, 10: 5, 13: 2, 25: 1})
    for budget_s in (1150, 1300, 1400, 2000):
        route = Router(network).route("0-0", "59-59", budget_s, max_labels=20_000)
        assert route.proven_optimal
        assert len(route.edges) == 118
        expected = reference.path_probability(network, route.edges, budget_s)
        assert route.probability == pytest.approx(expected, abs=3e-6)


def test_many_rare_delays_add_up():
    """Each edge is late too rarely for float32 to tell from never, but the trip is not."""
    edges = [(str(k), str(k + 1), {1: 1 - 4e-8, 1000: 4e-8}) for k in range(1000)]
    router = Router(network_of(edges))
    assert router.route("0", "1000", 1500).probability == pytest.approx(1 - 4e-5, abs=2e-6)
    assert router.policy("1000", 1500).probability("0", 1500) == pytest.approx(1 - 4e-5, abs=2e-6)


def test_the_work_limit_gives_a_route_and_an_honest_bound():
    router = Router(random_grid(25, seed=1), cache_bytes=0)
    best = router.route("0-0", "24-24", 400)
    for max_labels in (1, 10, 30):
        route = router.route("0-0", "24-24", 400, max_labels=max_labels)
        assert not route.proven_optimal
        assert route.least_expected_probability <= route.probability <= best.probability
        assert best.probability <= route.upper_bound < 1
        assert reference.is_legal(router.network, "0-0", "24-24", route.edges)
    assert router.route("0-0", "24-24", 400) == best


def test_a_search_that_is_cut_short_still_beats_the_quickest_route():
    """Equal means and unequal spreads: a policy gains much by adapting, so it bounds poorly."""
    rng = np.random.default_rng(0)
    network = grid_network(
        25, lambda: dict.fromkeys(20 + rng.integers(1, 20) * np.array([-1, 1]), 1)
    )
    route = Router(network).route("0-0", "24-24", 900, max_labels=12_000)
    assert not route.proven_optimal
    assert route.least_expected_probability + 0.02 < route.probability < route.upper_bound


def test_a_node_with_thousands_of_roads():
    edges = [("hub", str(k), {1: 1, 9: 1}) for k in range(6000)]
    edges += [
        (str(k), "end", {2: 1, 99 if k == 7 else 12: 1e-3 if k == 7 else 0.1}) for k in range(6000)
    ]
    edges.append(("hub", "end", {4: 1}))
    route = Router(network_of(edges)).route("hub", "end", 3)
    assert (route.nodes, route.proven_optimal) == (("hub", "7", "end"), True)


def test_a_fine_step_counts_decimal_budgets_whole():
    router = Router(network_of([("a", "b", {0.3: 1})], step_s=0.1))
    assert router.route("a", "b", 0.3).probability == 1
    assert router.route("a", "b", 0.29).status == "too_late"
    assert router.budget_for("a", "b", 1).budget_s == 0.3


@pytest.mark.parametrize("budget_s", [-1, math.nan, math.inf, 1e12, "900", None, True])
def test_a_bad_budget_is_refused_by_name(budget_s):
    with pytest.raises(InvalidArgumentError, match="budget_s"):
        Router(random_network(1)).route("n0", "n1", budget_s)


def test_other_bad_arguments_are_refused_by_name():
    router = Router(random_network(1))
    with pytest.raises(NotFoundError, match=r"destination.*'nowhere'"):
        router.route("n0", "nowhere", 5)
    with pytest.raises(NotFoundError, match="time_set"):
        router.given(time_set="night")
    for field, value in (("pruning", "some"), ("max_labels", 0), ("max_labels", 1.5)):
        with pytest.raises(InvalidArgumentError, match=field):
            router.route("n0", "n1", 5, **{field: value})
    for probability in (0, 1.01, 95, math.nan):
        with pytest.raises(InvalidArgumentError, match="probability"):
            router.budget_for("n0", "n1", probability)
    with pytest.raises(InvalidArgumentError, match="longer step"):
        Router(network_of([("a", "b", {1: 1})], step_s=0.01)).route("a", "b", 86_400)


def test_a_cancelled_query_raises_and_leaves_the_router_sound():
    class WhileRunning(Cancellation):
        """Flips after a number of checks, so that the next kernel finds it set."""

        def __init__(self, checks):
            super().__init__()
            self.checks = checks

        def check(self):
            super().check()
            self.checks -= 1
            if not self.checks:
                self.cancel()

    router = Router(random_grid(12, seed=1))
    expected = router.route("0-0", "11-11", 200)
    for checks in (1, 2, 3):
        with pytest.raises(CancelledError):
            router.route("0-0", "11-11", 200, cancel=WhileRunning(checks))
        assert router.route("0-0", "11-11", 200) == expected


def test_a_batch_keeps_its_order_and_a_bad_trip_fails_alone():
    router = Router(random_grid(12, seed=1))
    trips = [Trip("0-0", f"{k % 12}-{k // 12}", 20 + k) for k in range(144)]
    answers = list(
        router.route_many([*trips[:70], Trip("0-0", "nowhere", 9), *trips[70:]], workers=3)
    )
    assert isinstance(answers.pop(70), NotFoundError)
    assert answers == [router.route(t.origin, t.destination, t.budget_s) for t in trips]
