"""Tours that can be checked on paper, tours against routes and simulations, and bad input."""

import dataclasses
import math
from datetime import datetime

import numpy as np
import pytest
from scipy import stats

from benchmarks.simulated_tours import Days, log_moments
from surefoot_engine import (
    Cancellation,
    CancelledError,
    InvalidArgumentError,
    NotFoundError,
    Order,
    Router,
    Schedule,
    Status,
    Stop,
    Van,
    import_network,
    load_network,
)
from surefoot_engine.city import generate_city
from surefoot_engine.importers.trip_model import Trip
from surefoot_engine.network.pace import KNOTS, Pace
from surefoot_engine.network.travel_times import Congestion
from surefoot_engine.tours import days
from tests.networks import network_of, with_times

MONDAY = datetime(2026, 3, 2, 7)


@pytest.fixture
def two_ways(cases):
    """The motorway takes 600 s, or with a chance of 0.2 far longer. The town takes 900 or 960."""
    return Router(load_network(cases / "budget-changes-the-route.csv"))


@pytest.fixture(scope="module")
def town():
    """With ends, both parts of a factor, and a pace that doubles by 08:00."""
    trip, whole = Trip().model()
    pace = Pace("Europe/London", np.interp(np.arange(KNOTS), (14, 16, 18), (0, 0.7, 0)))
    trip = dataclasses.replace(trip, pace=pace, any_time=whole)
    return with_times(generate_city(400).network(), congestion=whole, trip=trip)


def test_an_early_van_waits_and_a_late_one_drives_on():
    network = network_of([("a", "b", {100: 3, 300: 1}), ("b", "c", {50: 1, 150: 1})])
    stops = [Stop("b", 200, 250, service_s=30, id="first"), Stop("c", latest_s=380, service_s=10)]
    tour = Router(network).tour("a", stops)
    first, second = tour.stops
    assert (first.id, first.probability, first.expected_arrival_s) == ("first", 0.75, 150)
    assert (first.expected_wait_s, first.quantiles_s[0.75], first.quantiles_s[0.8]) == (
        75,
        100,
        300,
    )
    assert (second.probability, tour.probability, tour.riskiest_stop) == (0.875, 0.75, 0)
    assert (tour.expected_driving_s, tour.expected_end_s) == (250, 365)
    assert (tour.end_quantiles_s[0.05], tour.end_quantiles_s[0.99]) == (290, 490)
    assert (tour.distance_m, tour.latest_departure_s, tour.geojson["features"]) == (None, None, [])


def test_a_slow_day_is_slow_on_every_leg():
    network = network_of([("a", "b", {100: 1}), ("b", "c", {100: 1})])
    router = Router(with_times(network, congestion=Congestion((1.0, 2.0), (0.7, 0.3))))
    stops = [Stop("b", latest_s=150), Stop("c", latest_s=350)]
    assert [stop.probability for stop in router.tour("a", stops).stops] == [0.7, 0.7]
    assert router.tour("a", stops).probability == 0.7
    assert router.given(factor=1.5).tour("a", stops).probability == 1


def test_a_later_stop_decides_an_earlier_leg(two_ways):
    def tour(latest_s):
        return two_ways.tour(
            "home", [Stop("airport", service_s=100), Stop("airport", None, latest_s)]
        )

    assert (tour(800).legs[0].nodes[1], tour(800).probability) == ("motorway", 0.8)
    assert (tour(1060).legs[0].nodes[1], tour(1060).probability) == ("town", 1)
    assert (tour(1060).least_expected_probability, tour(1060).riskiest_stop) == (0.8, None)


def test_a_missed_stop_leaves_the_others_their_best_chance(two_ways):
    tour = two_ways.tour("home", [Stop("home", latest_s=-60), Stop("airport", latest_s=960)])
    assert (tour.status, [stop.probability for stop in tour.stops]) == (Status.TOO_LATE, [0, 1])


@pytest.mark.parametrize(("wanted", "departure_s"), [(0.8, 200), (0.95, -160)])
def test_the_latest_departure_takes_the_route_that_allows_it(two_ways, wanted, departure_s):
    tour = two_ways.tour("home", [Stop("airport", latest_s=800)], probability=wanted)
    assert tour.latest_departure_s == tour.departure_s == departure_s


def test_where_no_departure_will_do_it_leaves_for_the_best_chance(two_ways):
    stops = [Stop("home", earliest_s=100), Stop("airport", latest_s=800)]
    tour = two_ways.tour("home", stops, probability=0.9)
    assert (tour.latest_departure_s, tour.departure_s, tour.probability) == (None, 200, 0.8)


def test_an_uncertain_service_is_a_gamma(two_ways):
    stops = [Stop("home", service_s=300, service_sd_s=150), Stop("home", latest_s=500)]
    true = stats.gamma.cdf(500.5, 4, scale=75)
    assert two_ways.tour("home", stops).probability == pytest.approx(true, abs=1e-4)


def test_a_van_that_meets_a_closed_road_in_another_set_never_arrives():
    network = network_of([("a", "b", {30: 3, 90: 1}), ("b", "c", {10: 1})])
    closed = with_times(network, mean_s=np.array([45, np.inf])).times
    schedule = Schedule("UTC", {"works": "07:01-08:00"})
    router = Router(dataclasses.replace(network, time_sets={"works": closed}, schedule=schedule))
    tour = router.given(depart_at=MONDAY).tour("a", [Stop("b"), Stop("c")])
    assert (tour.probability, max(tour.stops[1].quantiles_s)) == (0.75, 0.75)


def test_the_kinds_of_day_keep_the_networks_factor_and_share_the_days_part():
    for spreads in {}, {"day_spread": 0.3, "own_spread": 0.05}, {"day_spread": 0.03}:
        trip, whole = Trip(**spreads).model()
        factor = days.Factor(whole, trip.own_factor)
        kinds = days.day_weights((factor,))
        weights = days.factor_weights(factor, kinds)
        assert kinds @ weights == pytest.approx(whole.weights, abs=1e-9)
        shared = (weights @ np.log(whole.factors) - log_moments(whole)[0]) ** 2 @ kinds
        assert math.sqrt(shared) == pytest.approx(factor.day_spread, rel=0.05)


@pytest.mark.parametrize("given", [{}, {"depart_at": MONDAY}, {"depart_at": MONDAY, "factor": 1.2}])
@pytest.mark.parametrize("heading", [(), (90.0,)])
def test_one_leg_is_exactly_a_route(town, given, heading):
    router = Router(town).given(**given)
    here, there = ((town.topology.coordinates[k] + 2e-4).tolist() for k in (20, 300))
    route = router.budget_for((*here, *heading), tuple(there), 0.9)
    tour = router.tour((*here, *heading), [Stop(tuple(there), latest_s=route.budget_s)])
    (leg,), (stop,) = tour.legs, tour.stops
    assert (leg.edges, leg.geometry, leg.distance_m) == (
        route.edges,
        route.geometry,
        route.distance_m,
    )
    assert tour.probability == pytest.approx(route.probability, abs=2e-7)
    assert stop.quantiles_s == route.quantiles_s
    assert sum(x.expected_time_s for x in leg.steps) == pytest.approx(
        route.expected_time_s, abs=0.01
    )
    assert (tour.origin_snap_m, stop.snap_m) == (route.origin_snap_m, route.destination_snap_m)


def test_a_stop_with_a_heading_still_takes_time_to_set_off_from(town):
    router, place = Router(town), (*town.topology.coordinates[150].tolist(), 90.0)
    leg = router.tour("home", [Stop(place), Stop("airport")]).legs[1]
    under_way = router.tour(place, [Stop("airport")]).legs[0]
    assert leg.edges == under_way.edges
    assert leg.expected_time_s > under_way.expected_time_s + 0.4 * town.times.trip.ends_s


def test_two_stops_at_one_door_take_no_time_between_them(town):
    stops = [Stop("airport", 600, 600, 60), Stop("airport", latest_s=660)]
    tour = Router(town).given(depart_at=MONDAY).tour("home", [Stop("station"), *stops])
    assert 0.5 < tour.stops[1].probability < 1
    assert tour.stops[2].probability == pytest.approx(tour.stops[1].probability, abs=1e-6)


def test_a_stop_is_not_put_on_a_road_with_no_way_out():
    edges = [("a", "b", {60: 1}), ("b", "a", {60: 1}), ("a", "trap", {30: 1})]
    coordinates = np.array([(45, 7), (45, 7.01), (45.0005, 7.005)])
    router, door = Router(network_of(edges, coordinates=coordinates)), (45.0004, 7.004)
    assert router.tour("a", [Stop(door)]).legs[0].edges == (2,)
    there, back = router.tour("a", [Stop(door)], end="a").legs
    assert (there.edges, there.geometry[-1]) == ((0,), pytest.approx(back.geometry[0]))
    assert not router.plan([Order(door)], [Van("x", "a")]).unserved


def check_by_simulation(network, places):
    router = Router(network).given(depart_at=MONDAY)
    free = router.tour(places[0], [Stop(place, None, None, 240, 80) for place in places[1:]])
    stops = [
        Stop(place, stop.quantiles_s[0.25], stop.quantiles_s[0.9], 240, 80)
        for place, stop in zip(places[1:], free.stops, strict=True)
    ]
    tour = router.tour(places[0], stops)
    driven = Days(network, MONDAY, 60_000).drive(places[0], stops, tour)
    assert 0.4 < tour.probability < 0.85
    assert sum(stop.expected_wait_s for stop in tour.stops) > 30
    assert driven.on_time.all(axis=0).mean() == pytest.approx(tour.probability, abs=0.012)
    for stop, times_s, on_time in zip(tour.stops, driven.arrivals_s, driven.on_time, strict=True):
        assert on_time.mean() == pytest.approx(stop.probability, abs=0.012)
        assert (times_s <= stop.quantiles_s[0.5]).mean() == pytest.approx(0.5, abs=0.015)
    assert driven.end_s.mean() == pytest.approx(tour.expected_end_s, rel=0.005)


def test_a_simulation_confirms_a_tour_through_the_rush_hour(town):
    points = np.random.default_rng(0).choice(town.topology.coordinates, 9) + 2e-4
    check_by_simulation(town, list(map(tuple, points.tolist())))


def test_a_simulation_confirms_a_tour_on_a_real_map(data):
    network, _ = import_network(data / "osm" / "liechtenstein.osm.pbf")
    near_vaduz = np.hypot(*(network.topology.coordinates - (47.14, 9.52)).T) < 0.03
    points = np.random.default_rng(1).choice(network.topology.coordinates[near_vaduz], 13) + 1e-4
    check_by_simulation(network, list(map(tuple, points.tolist())))


def test_reordering_finds_the_order_that_the_windows_allow(town):
    router, rng = Router(town).given(depart_at=MONDAY), np.random.default_rng(3)
    places = [str(node) for node in rng.choice(town.topology.node_ids, 12, replace=False)]
    free = router.tour("depot", [Stop(place, service_s=120) for place in places])
    stops = [
        Stop(place, stop.quantiles_s[0.05], stop.quantiles_s[0.95], 120)
        for place, stop in zip(places, free.stops, strict=True)
    ]
    shuffled, known = [stops[k] for k in rng.permutation(12)], router.tour("depot", stops)
    assert router.tour("depot", shuffled).probability < 0.01
    assert router.tour("depot", shuffled, reorder=True).probability >= known.probability - 0.002
    latest_s = router.tour("depot", stops, probability=0.8).latest_departure_s
    assert (
        router.tour("depot", shuffled, probability=0.8, reorder=True).latest_departure_s >= latest_s
    )


def test_without_windows_reordering_saves_driving():
    line = [str(k) for k in range(10)]
    roads = [(line[k + side], line[k + 1 - side], {60: 1}) for k in range(9) for side in (0, 1)]
    tour = Router(network_of(roads)).tour("0", [Stop(k) for k in "839172645"], reorder=True)
    assert (tour.expected_driving_s, tour.stops[0].index) == (540, 3)


@pytest.mark.parametrize(
    ("stops", "options", "field"),
    [
        ([Stop("home"), Stop("town", 600, 500)], {}, "stops[1].latest_s"),
        ([Stop("home", math.nan)], {}, "stops[0].earliest_s"),
        ([Stop("home", latest_s=math.inf)], {}, "stops[0].latest_s"),
        ([Stop("home", service_s=-1)], {}, "stops[0].service_s"),
        ([Stop("home", service_sd_s=10)], {}, "stops[0].service_sd_s"),
        ([Stop("home", None, None, 86_400, 86_400)], {}, "stops[0].service_sd_s"),
        ([Stop("home"), Stop("nowhere")], {}, "stops[1].place"),
        ([Stop((91.0, 0.0))], {}, "stops[0].place"),
        (["home"], {}, "stops[0]"),
        ("home", {}, "stops"),
        ([], {}, "stops"),
        ([Stop("home")] * 251, {}, "stops"),
        ([Stop("home")] * 51, {"reorder": True}, "reorder"),
        ([Stop("home")], {"end": "nowhere"}, "end.place"),
        ([Stop("home")], {"probability": 0.9}, "probability"),
        ([Stop("home", None, 9)], {"probability": 0.9, "departure_s": 5}, "departure_s"),
    ],
)
def test_bad_input_is_named(two_ways, stops, options, field):
    with pytest.raises((InvalidArgumentError, NotFoundError)) as refusal:
        two_ways.tour("home", stops, **options)
    assert refusal.value.field == field


def test_it_can_be_cancelled(two_ways):
    (cancel := Cancellation()).cancel()
    with pytest.raises(CancelledError):
        two_ways.tour("home", [Stop("airport")], cancel=cancel)
