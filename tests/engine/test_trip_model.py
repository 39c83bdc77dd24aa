"""A trip's ends, its factors and its pace, against trying every drive second by second."""

from dataclasses import replace
from datetime import UTC, datetime, timedelta

import numpy as np
import pytest
from scipy import stats

from surefoot_engine import Router, Vehicle, load_network, save_network
from surefoot_engine.network.pace import KNOTS, Pace
from surefoot_engine.network.travel_times import Congestion, TripModel
from surefoot_engine.query.conditions import costs_of
from surefoot_engine.query.ends import delay_of
from tests import reference
from tests.networks import (
    network_of,
    random_grid,
    random_streets,
    random_trips,
    with_times,
)
from tests.reference_drives import all_drives, chance, drive_pmf, work_by_second

MONDAY = datetime(2026, 3, 2)


def lognormal(sigma, count=15):
    levels = (np.arange(count) + 0.5) / count
    return Congestion(tuple(np.exp(sigma * stats.norm.ppf(levels)).tolist()), (1 / count,) * count)


def random_factor(rng):
    count = rng.integers(1, 6)
    weights = rng.dirichlet(np.full(count, 3.0))
    return Congestion(tuple(rng.uniform(0.6, 1.8, count).tolist()), tuple(weights.tolist()))


def ends_pmf(network, moving=False):
    delay = delay_of(costs_of(network, None), moving=moving)
    return np.bincount(delay.steps, delay.mass.astype(float))


def rush_hour(zone="Europe/Lisbon"):
    """Each day slows to half speed from 07:00 to 07:30, and recovers from 09:00 to 09:30."""
    half_hour = np.arange(KNOTS) % 48
    return Pace(zone, np.log(2) * ((half_hour >= 15) & (half_hour <= 18)))


@pytest.mark.parametrize("seed", range(120))
def test_routes_budgets_and_quantiles_match_enumeration(seed):
    rng = np.random.default_rng(seed)
    plain = random_streets(seed)
    if seed % 5 == 0:
        plain = replace(plain, topology=replace(plain.topology, rules=None))
    pace = Pace("Asia/Kathmandu", rng.normal(0, 0.5, KNOTS))
    ends_s = rng.choice([0, 3, 6])
    trip = TripModel(ends_s, ends_s * rng.random(), random_factor(rng), pace, random_factor(rng))
    network = with_times(plain, congestion=random_factor(rng), trip=trip)
    depart_at = MONDAY + timedelta(seconds=int(rng.integers(7 * 86_400))) if seed % 3 else None
    factor = 1.3 if seed % 4 == 0 else None
    router = Router(network).given(depart_at=depart_at).given(factor=factor)
    congestion = (
        trip.own_factor if factor else network.times.congestion if depart_at else trip.any_time
    )
    work_s = work_by_second(pace, depart_at, 2000) if depart_at else np.arange(2001.0)

    for origin, destination, budget_s in random_trips(network, seed, 3):
        pmfs = {
            d: drive_pmf(network, d, None, ends_pmf(network))
            for d in all_drives(network, origin, destination)
        }

        def best(budget_s, pmfs=pmfs):
            at_s = work_s[int(budget_s)]
            return max(chance(pmf, congestion, at_s, factor or 1) for pmf in pmfs.values())

        route = router.route(origin, destination, budget_s + ends_s)
        if not pmfs:
            assert route.status == "unreachable"
            continue
        assert route.probability == pytest.approx(best(route.budget_s), abs=3e-6)
        frontier = router.frontier(origin, destination, route.budget_s)
        np.testing.assert_allclose(
            frontier.probabilities, list(map(best, frontier.budgets_s)), atol=3e-6
        )
        reached = router.reach(destination, route.budget_s, 0.37).nodes
        assert (origin in reached) == (route.probability >= 0.37)
        needed_s = router.budget_for(origin, destination, 0.83).budget_s
        assert best(needed_s) >= 0.83 - 1e-6
        assert not needed_s or best(needed_s - 1) < 0.83
        own = {0: pmfs[route.edges]}
        for level, time_s in route.quantiles_s.items():
            assert best(time_s, own) >= level - 1e-6
            assert not time_s or best(time_s - 1, own) < level
        each_s = np.outer(congestion.factors, np.arange(len(own[0]))) * (factor or 1)
        mean_s = congestion.weights @ np.interp(each_s, work_s, np.arange(len(work_s))) @ own[0]
        assert route.expected_time_s == pytest.approx(mean_s, abs=1e-3)
        if route.edges:
            arrival = router.evaluate(edges=route.edges, budget_s=route.budget_s)
            assert (arrival.probability, arrival.quantiles_s) == (
                route.probability,
                route.quantiles_s,
            )
            assert arrival.probabilities[-1] == pytest.approx(1, abs=1e-6)


def test_the_corridor_loses_no_route_under_a_wide_factor():
    network = with_times(random_grid(14, 5), congestion=lognormal(0.25), trip=TripModel(20, 12))
    router, rng, narrowed = Router(network), np.random.default_rng(0), 0
    for _ in range(40):
        ends = *map(str, rng.choice(network.topology.node_ids, 2)), int(rng.integers(40, 300))
        route = router.route(*ends)
        assert route.probability == pytest.approx(
            router.route(*ends, pruning="none").probability, abs=2e-6
        )
        narrowed += route.stats.edges_considered < network.edge_count / 4
    assert narrowed > 20


def test_the_ends_are_a_gamma_of_which_a_moving_vehicle_has_half():
    network = with_times(
        network_of([("a", "b", {9: 1}), ("b", "c", {9: 1})]), trip=TripModel(60, 30)
    )
    for moving, shape in (False, 4), (True, 2):
        cdf = ends_pmf(network, moving).cumsum()
        np.testing.assert_allclose(
            cdf, stats.gamma.cdf(np.arange(len(cdf)) + 0.5, shape, scale=15), atol=1e-4
        )
    policy = Router(network).policy("c", 99)
    assert policy.probability("b", 49) == pytest.approx(
        stats.gamma.cdf(40.5, 4, scale=15), abs=1e-4
    )
    assert policy.probability("b", 49, came_by=0) == pytest.approx(
        stats.gamma.cdf(40.5, 2, scale=15), abs=1e-4
    )
    assert (
        policy.guide("c", 0, came_by=1).probability
        == Router(network).route("a", "a", 0).probability
        == 1
    )


@pytest.fixture
def long_road():
    return with_times(network_of([("a", "b", {3600: 1})]), trip=TripModel(pace=rush_hour()))


def test_a_trip_slows_down_as_it_runs_into_the_rush_hour(long_road):
    def time_s(hour):
        router = Router(long_road).given(depart_at=MONDAY + timedelta(hours=hour))
        return router.budget_for("a", "b", 0.9).budget_s

    assert (time_s(5), time_s(10)) == (3600, 3600)
    # Half an hour at full speed, one that does 900 / ln 2 s of work, and the rest at half.
    assert time_s(6.5) == pytest.approx(3600 + 2 * (1800 - 900 / np.log(2)), abs=1.5)


@pytest.mark.parametrize("day", [MONDAY, datetime(2026, 3, 29), datetime(2026, 10, 25)])
def test_leaving_later_never_arrives_earlier_even_as_the_clocks_change(long_road, day):
    pace = Pace("Europe/Lisbon", np.random.default_rng(1).normal(0, 0.6, KNOTS))
    router = Router(with_times(long_road, congestion=lognormal(0.2), trip=TripModel(pace=pace)))
    arrivals_s = []
    for later_s in range(-3600, 3 * 3600, 97):
        depart_at = day.replace(tzinfo=UTC) + timedelta(seconds=later_s)
        arrivals_s.append(
            later_s + router.given(depart_at=depart_at).budget_for("a", "b", 0.9).budget_s
        )
    assert min(np.diff(arrivals_s)) >= 0
    work_s = work_by_second(pace, day.replace(tzinfo=UTC) - timedelta(hours=1), 20_000)
    assert arrivals_s[0] + 3600 == work_s.searchsorted(3600 * lognormal(0.2).factors[13])


def test_a_stated_factor_replaces_only_the_days_part(long_road):
    trip = TripModel(own_factor=Congestion((1.0, 1.5), (0.8, 0.2)))
    router = Router(with_times(long_road, congestion=lognormal(0.3), trip=trip)).given(factor=2)
    assert router.route("a", "b", 7200).probability == 0.8
    assert router.budget_for("a", "b", 0.95).budget_s == 10_800


@pytest.mark.parametrize("sigma", [0.1, 0.3])
def test_a_guided_vehicle_that_does_not_know_the_factor_achieves_its_chance(sigma):
    network = with_times(random_grid(4, 3), congestion=lognormal(sigma, 5), trip=TripModel())
    router = Router(network)
    budget_s = router.budget_for("0-0", "3-3", 0.7).budget_s
    policy, pmfs = router.policy("3-3", budget_s), {}
    (vehicle,) = router.rank("3-3", [Vehicle("van", "0-0", budget_s)]).vehicles
    assert vehicle.probability == policy.guide("0-0", budget_s).probability

    # A simulation without noise: every outcome of every road, weighed by its chance.
    def achieved(node, spent, factor, seen):
        left_s = budget_s - spent * factor
        if left_s < -1e-6 or node == "3-3":
            return float(left_s >= -1e-6)
        if (node, spent) not in seen:
            guidance = policy.guide(node, left_s)
            pmf = pmfs.setdefault(guidance.edge, reference.edge_pmf(network, guidance.edge))
            seen[node, spent] = sum(
                pmf[took] * achieved(guidance.next_node, spent + took, factor, seen)
                for took in np.flatnonzero(pmf)
            )
        return seen[node, spent]

    share = np.mean([achieved("0-0", 0, factor, {}) for factor in lognormal(sigma, 5).factors])
    # It does better than its first route, since it asks again at every node.
    assert share >= vehicle.probability


def test_the_model_of_a_trip_is_stored(long_road, tmp_path):
    trip = TripModel(40, 20, lognormal(0.1), rush_hour(), lognormal(0.3), "9 trips")
    network = with_times(long_road, congestion=lognormal(0.2), trip=trip)
    save_network(network, tmp_path / "city")
    stored = load_network(tmp_path / "city")
    assert (stored.time_zone, stored.times.trip.rests_on) == ("Europe/Lisbon", "9 trips")
    assert load_network(tmp_path / "city", step_s=5).times.trip.ends_s == 40
    for given in {}, {"depart_at": MONDAY + timedelta(hours=7)}, {"factor": 1.2}:
        before, after = (
            Router(each).given(**given).route("a", "b", 5000) for each in (network, stored)
        )
        assert before == after


def test_a_policy_that_is_too_short_changes_no_answer():
    network = with_times(random_grid(8, 2), congestion=lognormal(0.2), trip=TripModel(9, 4))
    router, ids = Router(network), network.topology.node_ids
    short = Router(network).policy("7-7", 0)
    for origin in ids[::5]:
        cold, helped = (router.route(origin, "7-7", 120, policy=hint) for hint in (None, short))
        assert (helped.probability, helped.stats.warm) == (cold.probability, False)
    few, many = (router.matrix(ids * n, ["7-7"], probability=0.9, values="route") for n in (1, 4))
    assert [cell.budget_s for cell in few] * 4 == [cell.budget_s for cell in many]
