import dataclasses
import re
import sys
import tomllib
from datetime import datetime
from itertools import permutations, product

import numpy as np
import pytest

from surefoot_engine import (
    Cancellation,
    CancelledError,
    Order,
    Router,
    Schedule,
    Stop,
    SurefootError,
    Van,
    load_network,
)
from surefoot_engine.city import generate_city
from surefoot_engine.network.travel_times import Congestion
from tests import reference
from tests.networks import network_of, random_grid, with_times
from tests.reference_tours import enumerate_tour, outcomes


def random_day(seed, count):
    rng = np.random.default_rng([seed, 9])
    network = random_grid(3, seed)
    if seed % 2:
        network = with_times(network, congestion=Congestion((0.9, 1.25), (0.8, 0.2)))
    places = [str(node) for node in rng.choice(network.topology.node_ids, count + 2)]
    opens_s = rng.integers(0, 60, count).tolist()
    orders = [
        Order(
            place, time_s, time_s + int(rng.integers(5, 60)), 4, id=f"o{k}", load=rng.integers(1, 5)
        )
        for k, (place, time_s) in enumerate(zip(places[2:], opens_s, strict=True))
    ]
    return network, orders, [Van("a", places[0], 0, 190, 8), Van("b", places[1], 10, 170, 6.5)]


def check(plan, network, orders, vans):
    """Every order is there once, and every promise holds by enumeration."""
    served = [stop.index for tour in plan.tours.values() for stop in tour.stops[:-1]]
    assert sorted(served + [order.index for order in plan.unserved]) == list(range(len(orders)))
    factors, weights = zip(*reference.factors_of(network), strict=True)
    for van in (van for van in vans if van.id in plan.tours):
        tour = plan.tours[van.id]
        stops = [orders[stop.index] for stop in tour.stops[:-1]]
        assert van.capacity is None or sum(order.load for order in stops) <= van.capacity + 1e-9
        assert tour.departure_s >= van.start_s
        stops.append(Stop(van.depot, latest_s=van.end_s))
        assert [leg.nodes[-1] for leg in tour.legs] == [stop.place for stop in stops]
        assert tour.legs[0].nodes[0] == van.depot
        ways = [outcomes(reference.path_pmf(network, leg.edges)) for leg in tour.legs]

        def drive(day, leg, time_s, ways=ways):
            return [(time_s + factors[day] * steps, chance) for steps, chance in ways[leg]]

        true = enumerate_tour(weights, stops, drive, tour.departure_s).chances
        assert [stop.probability for stop in tour.stops] == pytest.approx(true, abs=1e-6)
        assert min(true) >= plan.probability - 1e-6


@pytest.mark.parametrize("seed", range(6))
def test_every_promise_holds_and_no_order_is_lost(seed):
    network, orders, vans = random_day(seed, 6)
    plan = Router(network).plan(orders, vans, (0.7, 0.9, 0.99)[seed % 3])
    check(plan, network, orders, vans)
    assert plan.tours


def test_it_serves_as_many_as_the_best_of_all_plans():
    for seed in 10, 12, 14:
        network, orders, vans = random_day(seed, 3)
        router, most = Router(network), 0

        def holds(van, some, router=router):
            if not some:
                return True
            tour = router.tour(
                van.depot, some, end=Stop(van.depot, None, van.end_s), departure_s=van.start_s
            )
            fits = sum(order.load for order in some) <= van.capacity
            return fits and min(stop.probability for stop in tour.stops) >= 0.9

        for owners in product((0, 1, None), repeat=3):
            shares = (
                [o for o, k in zip(orders, owners, strict=True) if k == van] for van in (0, 1)
            )
            if all(
                any(holds(van, x) for x in permutations(some))
                for van, some in zip(vans, shares, strict=True)
            ):
                most = max(most, 3 - owners.count(None))
        assert len(router.plan(orders, vans, 0.9).unserved) == 3 - most


def both_ways(*roads):
    return network_of([*roads, *((b, a, times) for a, b, times in roads)])


def test_only_a_stop_that_falls_short_costs_driving():
    network = both_ways(("d", "a", {100: 1}), ("a", "b", {10: 4, 110: 1}), ("d", "b", {125: 1}))
    orders = [Order("a", latest_s=100), Order("b", latest_s=150)]
    router, vans = Router(network), [Van("x", "d"), Van("y", "d")]
    bold, sure = (router.plan(orders, vans, wanted) for wanted in (0.8, 0.9))
    assert (len(bold.tours), bold.expected_driving_s) == (1, 255)
    assert (len(sure.tours), sure.expected_driving_s) == (2, 450)
    (left,) = router.plan(orders, vans[:1], 0.9).unserved
    assert (left.cause, left.reason) == (
        "crowded_out",
        "no van has time for it beside its other orders",
    )


def test_a_stop_is_served_by_a_slower_route_if_that_is_sure():
    network = both_ways(
        ("d", "a", {600: 4, 1800: 1}), ("d", "town", {300: 1}), ("town", "a", {600: 1})
    )
    plan = Router(network).plan([Order("a", latest_s=900)], [Van("x", "d")], 0.95)
    assert [leg.nodes for leg in plan.tours["x"].legs] == [("d", "town", "a"), ("a", "d")]


def test_a_stop_is_served_though_its_mean_time_is_late():
    network = both_ways(("d", "a", {600: 49, 60_000: 1}))
    orders, vans = [Order("a", latest_s=700)], [Van("x", "d", end_s=1400)]
    plan = Router(network).plan(orders, vans, 0.9)
    check(plan, network, orders, vans)
    assert not plan.unserved


def test_a_van_is_early_for_a_narrow_window_and_leaves_no_sooner_than_it_must():
    network = both_ways(("d", "a", {600: 1, 1200: 1}))
    tour = Router(network).plan([Order("a", 7200, 7200)], [Van("x", "d")]).tours["x"]
    assert (tour.departure_s, tour.probability) == (6000, 1)


def test_a_route_that_no_margin_rules_out_does_not_use_up_the_time():
    network = both_ways(("d", "a", {30: 1}), ("d", "b", {30: 1}))
    closed = with_times(network, mean_s=np.array([30, 30, np.inf, 30])).times
    schedule = Schedule("UTC", {"works": "08:01-08:02"})
    network = dataclasses.replace(network, time_sets={"works": closed}, schedule=schedule)
    router = Router(network).given(depart_at=datetime(2026, 3, 2, 8))
    orders = [Order("b", latest_s=30), Order("a", service_s=10)]
    plan = router.plan(orders, [Van("x", "d")], time_limit_s=60)
    assert not plan.timed_out
    assert plan.tours["x"].probability == 1


def test_loads_that_are_fractions_fill_a_van():
    router, orders = Router(both_ways(("d", "a", {60: 1}))), [Order("a", load=0.1)] * 4
    (left,) = router.plan(orders, [Van("x", "d", capacity=0.3)]).unserved
    assert left.reason == "no van has room for it beside its other orders"
    assert not router.plan([Order("a", load=1 / 3)] * 3, [Van("x", "d")]).unserved


def test_each_order_that_is_not_served_has_its_reason():
    edges = [("d", "a", {100: 3, 300: 1}), ("a", "d", {100: 1}), ("d", "trap", {5: 1})]
    orders = [
        Order("a", id="fine"),
        Order("a", 500, 400),
        Order("nowhere"),
        Order("a", load=-1),
        Order("trap"),
        Order("a", load=11),
        Order("d", latest_s=-5),
        Order("a", earliest_s=2000),
        Order("a", latest_s=200),
        Order("a", earliest_s=950),
    ]
    plan = Router(network_of(edges)).plan(orders, [Van("x", "d", 0, 1000, 10)])
    assert [stop.id for stop in plan.tours["x"].stops] == ["fine", ""]
    expected = [
        ("invalid", "orders[1].latest_s: the window closes at 400 s, before it opens at 500 s"),
        ("not_found", "orders[2].place: "),
        ("invalid", "orders[3].load: "),
        ("unreachable", "no van has an open road there and back"),
        ("too_large", "its load of 11 fits no van; the largest takes 10"),
        ("too_late", "its window closes before any van starts its shift"),
        ("too_late", "its window opens when no van is on its shift"),
        ("too_late", "even as a van's only stop, the chance to reach it in time is 75%"),
        (
            "too_late",
            "even as a van's only stop, the chance to be back by the end of the shift is 0%",
        ),
    ]
    for order, (cause, reason) in zip(plan.unserved, expected, strict=True):
        assert (order.cause, order.reason[: len(reason)]) == (cause, reason)


@pytest.fixture(scope="module")
def city_day():
    network, rng = generate_city(400).network(), np.random.default_rng(5)
    points = (rng.choice(network.topology.coordinates, 14) + 2e-4).tolist()
    orders = [
        Order(tuple(x), 150 * k, 150 * k + 500, 200, 90, load=1) for k, x in enumerate(points)
    ]
    return Router(network), orders, [Van(str(k), "depot", 0, 4000, 6) for k in range(4)]


def test_a_seed_gives_the_same_plan_and_progress_is_told(city_day):
    router, *day = city_day
    told = []
    plan = router.plan(*day, seed=7, time_limit_s=600, progress=lambda *both: told.append(both))
    assert not plan.timed_out
    assert plan == router.plan(*day, seed=7, time_limit_s=600)
    assert told == sorted(told)
    assert told[-1][0] <= told[-1][1] == 600


def test_with_no_time_it_still_keeps_every_promise_and_lists_the_rest(city_day):
    router, orders, vans = city_day
    plan = router.plan(orders, vans, 0.99, time_limit_s=0)
    stops = [stop for tour in plan.tours.values() for stop in tour.stops[:-1]]
    assert plan.timed_out
    assert len(stops) + len(plan.unserved) == len(orders)
    assert min(stop.probability for stop in stops) >= 0.99


def test_it_can_be_cancelled(city_day):
    router, *day = city_day
    cancel = Cancellation()
    with pytest.raises(CancelledError):
        router.plan(*day, cancel=cancel, progress=lambda *_: cancel.cancel())


VAN = Van("x", "home")


@pytest.mark.parametrize(
    ("orders", "vans", "options", "field"),
    [
        ([], [], {}, "vans"),
        ([], [VAN, VAN], {}, "vans[1].id"),
        ([], [dataclasses.replace(VAN, depot="nowhere")], {}, "vans[0].depot"),
        ([], [Van("x", "home", 100, 50)], {}, "vans[0].end_s"),
        ([], [dataclasses.replace(VAN, capacity=-1)], {}, "vans[0].capacity"),
        ([Order("home")] * 1001, [VAN], {}, "orders"),
        ([Stop("home")], [VAN], {}, "orders[0]"),
        ([], [VAN], {"probability": 90}, "probability"),
        ([], [VAN], {"time_limit_s": -1}, "time_limit_s"),
        ([], [VAN], {"seed": -1}, "seed"),
    ],
)
def test_bad_input_is_named(cases, orders, vans, options, field):
    with pytest.raises(SurefootError) as refusal:
        Router(load_network(cases / "budget-changes-the-route.csv")).plan(orders, vans, **options)
    assert refusal.value.field == field


def test_no_orders_make_an_empty_plan(city_day):
    plan = city_day[0].plan([], city_day[2])
    assert (plan.tours, plan.unserved, plan.expected_driving_s) == ({}, (), 0)


def test_without_the_extra_it_says_what_to_install(city_day, monkeypatch, pytestconfig):
    project = tomllib.loads((pytestconfig.rootpath / "pyproject.toml").read_text())["project"]
    (wanted,) = project["optional-dependencies"]["plan"]
    monkeypatch.setitem(sys.modules, "pyvrp", None)
    with pytest.raises(SurefootError, match=re.escape(f'pip install "{wanted}"')):
        city_day[0].plan(*city_day[1:])
