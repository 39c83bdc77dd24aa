"""Tours on small networks, against a list of every way that the day can go."""

import dataclasses
from datetime import datetime, timedelta
from itertools import pairwise, permutations

import numpy as np
import pytest

from surefoot_engine import Router, Schedule, Status, Stop
from surefoot_engine.network.pace import KNOTS, Pace
from surefoot_engine.network.travel_times import Congestion, TripModel
from surefoot_engine.tours import days, moments
from tests import reference
from tests.networks import grid_network, random_grid, random_network, random_streets, with_times
from tests.reference_drives import drive_pmf, work_by_second
from tests.reference_tours import enumerate_tour, mean_s, outcomes, quantile_s

MONDAY = datetime(2026, 3, 2, 8, 0, 20)


def random_stops(network, seed, count, leg_s, *, whole=True):
    """An origin and stops. Some windows are open at one end, have no length, or have passed."""
    rng = np.random.default_rng([seed, 7])
    origin, *nodes = map(str, rng.choice(network.topology.node_ids, count + 1))
    stops = []
    for k, node in enumerate(nodes):
        opens_s, width_s, service_s = (
            leg_s * rng.uniform((k - 0.5, 0, 0), (k + 1.5, 2, 0.3))
        ).round(0 if whole else 2)
        window = [float(opens_s), float(opens_s + width_s * (rng.random() > 0.1))]
        stops.append(Stop(node, *(t if rng.random() < 0.8 else None for t in window), service_s))
    return origin, stops


def enumerated(network, stops, legs, departure_s=0.0, factor=None):
    factors, weights = zip(*reference.factors_of(network, factor), strict=True)
    ways = [outcomes(drive_pmf(network, leg.edges)) for leg in legs]

    def drive(day, leg, time_s):
        return [(time_s + factors[day] * steps, chance) for steps, chance in ways[leg]]

    return enumerate_tour(weights, stops, drive, departure_s)


def check(tour, true, close=1e-6):
    assert tour.probability == pytest.approx(true.probability, abs=close)
    assert [stop.probability for stop in tour.stops] == pytest.approx(true.chances, abs=close)
    assert tour.least_expected_probability <= tour.probability
    spreads = [(stop.expected_arrival_s, stop.quantiles_s) for stop in tour.stops]
    spreads.append((tour.expected_end_s, tour.end_quantiles_s))
    for (expected_s, quantiles_s), times in zip(spreads, [*true.arrivals, true.ends], strict=True):
        assert expected_s == pytest.approx(mean_s(times), abs=2e-3 + 20 * close)
        assert len(quantiles_s) == 8
        for level, time_s in quantiles_s.items():
            assert quantile_s(times, level - close) <= time_s <= quantile_s(times, level + close)


@pytest.mark.parametrize("kind", ["plain", "factors", "stated", "streets"])
def test_every_chance_is_that_of_the_legs_returned(kind):
    whole = doubtful = 0
    for seed in range(90):
        network = (
            random_streets(seed)
            if kind == "streets"
            else random_network(seed, factors=kind != "plain")
        )
        factor = 1.37 if kind == "stated" else None
        origin, stops = random_stops(network, seed, 1 + seed % 4, 8, whole=seed % 3 > 0)
        router = Router(network).given(factor=factor)
        tour = router.tour(origin, stops)
        trips = list(pairwise([origin, *(stop.place for stop in stops)]))
        reached = [router.route(*trip, 0).status != Status.UNREACHABLE for trip in trips]
        if not all(reached):
            assert (tour.status, tour.probability) == (Status.UNREACHABLE, 0)
            assert len(tour.legs) == tour.riskiest_stop == reached.index(False)
            assert len(tour.stops) == len(stops)
            continue
        assert [(leg.nodes[0], leg.nodes[-1]) for leg in tour.legs] == trips
        check(tour, enumerated(network, stops, tour.legs, factor=factor))
        assert (tour.status == Status.OK) == (tour.probability > 0)
        # Deadlines that fall exactly on an arrival are the delicate ones.
        tight_s = [stop.quantiles_s[0.75] for stop in tour.stops]
        stops = [
            dataclasses.replace(stop, latest_s=max(time_s, stop.earliest_s or 0))
            for stop, time_s in zip(stops, tight_s, strict=True)
        ]
        tour = router.tour(origin, stops)
        check(tour, enumerated(network, stops, tour.legs, factor=factor))
        whole, doubtful = whole + 1, doubtful + (0 < tour.probability < 1)
    assert whole > 30
    assert doubtful > 10


@pytest.mark.parametrize("factor", [None, 1.37])
def test_long_sums_on_whole_steps_are_exact_too(factor, monkeypatch):
    monkeypatch.setattr(moments, "_FEW_SUMS", 0)
    for seed in range(10):
        network = random_grid(4, seed)
        if seed % 2:
            network = with_times(network, congestion=Congestion((0.83, 1, 1.41), (0.3, 0.5, 0.2)))
        origin, stops = random_stops(network, seed, 4, 35, whole=False)
        tour = Router(network).given(factor=factor).tour(origin, stops)
        check(tour, enumerated(network, stops, tour.legs, factor=factor))


def test_legs_are_never_worse_than_the_fastest_and_often_better():
    gains = []
    for seed in range(40):
        network = random_grid(4, seed)
        router, (origin, stops) = Router(network), random_stops(network, seed, 3, 22)
        tour = router.tour(origin, stops)
        fastest = router.tour(origin, [Stop(stop.place) for stop in stops]).legs
        for leg in fastest:
            quickest_s = router.route(leg.nodes[0], leg.nodes[-1], 0).least_expected_time_s
            assert leg.expected_time_s == pytest.approx(quickest_s, abs=2e-3)
        true = enumerated(network, stops, fastest).probability
        assert tour.least_expected_probability == pytest.approx(true, abs=1e-6)
        gains.append(tour.probability - true)
    assert min(gains) > -1e-6
    assert sum(gain > 0.01 for gain in gains) >= 3


def test_a_tour_of_one_stop_is_the_best_route():
    for seed in range(30):
        router = Router(random_grid(4, seed))
        for budget_s in 36, 45, 60:
            tour = router.tour("0-0", [Stop("3-3", latest_s=budget_s)])
            best = router.route("0-0", "3-3", budget_s)
            assert tour.probability == pytest.approx(best.probability, abs=2e-5)


@pytest.mark.parametrize("wanted", [0.5, 0.9, 1.0])
def test_the_latest_departure_is_the_last_second_that_reaches_the_probability(wanted):
    found = 0
    for seed in range(25):
        network = random_grid(3, seed)
        if seed % 2:
            network = with_times(network, congestion=Congestion((0.9, 1.3), (0.75, 0.25)))
        origin, stops = random_stops(network, seed, 3, 25)
        if all(stop.latest_s is None for stop in stops):
            continue
        tour = Router(network).tour(origin, stops, probability=wanted)
        check(tour, enumerated(network, stops, tour.legs, tour.departure_s))
        if tour.latest_departure_s is None:
            assert enumerated(network, stops, tour.legs, -1000).probability < wanted
            continue
        found += 1
        assert tour.departure_s == tour.latest_departure_s
        assert tour.probability >= wanted - 1e-6
        assert (
            enumerated(network, stops, tour.legs, tour.departure_s + 1).probability < wanted - 1e-7
        )
    assert found >= 8


def slow_grid(seed, scale=1):
    rng = np.random.default_rng(seed)
    return grid_network(
        3, lambda: {scale * int(t): 1 + k for k, t in enumerate(rng.integers(20, 70, 2))}
    )


def test_each_leg_has_the_pace_of_its_own_time_and_a_factor_of_its_own():
    own = Congestion((0.9, 1.2), (0.7, 0.3))
    whole = Congestion((0.8, 1.05, 1.5), (0.3, 0.5, 0.2))
    kinds = days.day_weights((days.Factor(whole, own),))
    weights = days.factor_weights(days.Factor(whole, own), kinds)
    for seed in range(3):
        pace = Pace("Europe/Lisbon", np.random.default_rng(seed).normal(0, 0.4, KNOTS))
        network = with_times(slow_grid(seed, 9), congestion=whole, trip=TripModel(0, 0, own, pace))
        origin, stops = random_stops(network, seed, 2, 900)
        tour = Router(network).given(depart_at=MONDAY).tour(origin, stops, departure_s=-300)
        done_s = work_by_second(pace, MONDAY - timedelta(seconds=300), 20_000)
        clock_s = np.arange(len(done_s)) - 300.0

        def drive(day, leg, time_s, network=network, tour=tour, ticks=(clock_s, done_s)):
            return [
                (
                    np.interp(np.interp(time_s, *ticks) + factor * steps, *ticks[::-1]),
                    weight * chance,
                )
                for factor, weight in zip(whole.factors, weights[day], strict=True)
                for steps, chance in outcomes(reference.path_pmf(network, tour.legs[leg].edges))
            ]

        check(tour, enumerate_tour(kinds, stops, drive, -300.0))


def scheduled(seed):
    network = with_times(slow_grid(seed), congestion=Congestion((1.0, 1.5), (0.5, 0.5)))
    rush = with_times(slow_grid(seed + 100, 3), congestion=Congestion((1.0, 2.0), (0.75, 0.25)))
    schedule = Schedule("Europe/Lisbon", {"rush": "Mon 08:02-08:06"})
    return dataclasses.replace(network, time_sets={"rush": rush.times}, schedule=schedule)


def enumerated_by_schedule(network, stops, legs, departure_s):
    factors = {None: (1.0, 1.5, 1.5), "rush": (1.0, 1.0, 2.0)}  # A slow day is slow in both sets.
    rush = dataclasses.replace(network, times=network.time_sets["rush"])
    ways = {
        name: [outcomes(reference.path_pmf(each, leg.edges)) for leg in legs]
        for name, each in ((None, network), ("rush", rush))
    }

    def drive(day, leg, time_s):
        name = network.schedule.set_at(MONDAY + timedelta(seconds=time_s))
        return [(time_s + factors[name][day] * steps, p) for steps, p in ways[name][leg]]

    return enumerate_tour((0.5, 0.25, 0.25), stops, drive, departure_s)


def test_each_leg_has_the_set_that_is_in_force_when_it_starts():
    for seed in range(20):
        network = scheduled(seed)
        origin, stops = random_stops(network, seed, 3, 200)
        tour = Router(network).given(depart_at=MONDAY).tour(origin, stops)
        check(tour, enumerated_by_schedule(network, stops, tour.legs, 0.0))


def test_the_latest_departure_may_lie_beyond_a_rush_hour():
    gaps = 0
    for seed in range(4):
        network, stops = scheduled(seed), [Stop("0-1"), Stop("1-1", latest_s=440 + 30 * seed)]
        tour = Router(network).given(depart_at=MONDAY).tour("0-0", stops, probability=0.7)
        chances = [
            enumerated_by_schedule(network, stops, tour.legs, t).probability
            for t in range(-100, 560)
        ]
        good = np.flatnonzero(np.array(chances) >= 0.7 - 1e-6) - 100
        assert tour.latest_departure_s == good[-1]
        gaps += np.diff(good).max() > 1
    assert gaps


def test_reordering_comes_close_to_the_best_of_all_orders_and_never_loses():
    for seed in range(12):
        network = random_grid(4, seed)
        router, (origin, stops) = Router(network), random_stops(network, seed, 4, 32)
        stops.reverse()
        tour = router.tour(origin, stops, end=origin, reorder=True)
        order = [stop.index for stop in tour.stops]
        assert (sorted(order[:-1]), order[-1]) == ([0, 1, 2, 3], None)
        check(tour, enumerated(network, [*(stops[k] for k in order[:-1]), Stop(origin)], tour.legs))
        chances = [router.tour(origin, each).probability for each in permutations(stops)]
        assert tour.probability >= max(chances[0] - 1e-6, max(chances) - 0.02)
