"""The parts of a fit to trips, each against something plainer."""

import numpy as np
import pytest

from surefoot_engine import Router, import_network
from surefoot_engine.city import generate_city
from surefoot_engine.learning.backtest.scores import score, score_groups
from surefoot_engine.learning.fit.trips.effects import Effects, Linear
from surefoot_engine.learning.fit.trips.holidays import find_holidays
from surefoot_engine.learning.fit.trips.journeys import Journeys
from surefoot_engine.learning.fit.trips.model import road_distributions
from surefoot_engine.learning.fit.trips.pace_effects import usual_week
from surefoot_engine.learning.fit.trips.placing import Placer
from surefoot_engine.learning.fit.trips.roads import Roads
from surefoot_engine.learning.fit.trips.routes import quickest_routes


def times_both_ways(network, count, jitter_deg):
    """Expected times between random points: by the fit's routes, and by a router's."""
    rng, roads, nodes = np.random.default_rng(0), Roads(network.topology), network.node_count
    origins = network.topology.coordinates[rng.integers(nodes, size=count)]
    destinations = network.topology.coordinates[rng.integers(nodes, size=count)]
    destinations[::4] = origins[::4]  # These often share a road.
    origins, destinations = (
        p + rng.normal(0, jitter_deg, p.shape) for p in (origins, destinations)
    )
    placer, mean_s = Placer(roads, network.times), np.append(network.times.mean_s[roads.edge], 0)
    start, end = placer.place(origins), placer.place(destinations)
    ends = np.hstack((start.edge, end.edge)), np.hstack((start.share, end.share))
    router, pairs = Router(network), zip(origins, destinations, strict=True)
    asked_s = [router.route(*pair, 0).expected_time_s for pair in pairs]
    trip = network.times.trip
    roads_s = np.array(asked_s, float) / network.times.congestion.mean - (
        trip.ends_s if trip else 0
    )
    return quickest_routes(roads, mean_s, *ends) @ mean_s, roads_s


def test_the_fit_routes_as_a_router_does():
    ours_s, routers_s = times_both_ways(generate_city(400).network(), 200, 0.0003)
    assert np.mean(np.abs(ours_s - routers_s) < 0.01) > 0.97


def test_and_so_it_does_under_the_rules_of_a_real_map(data):
    network, _ = import_network(data / "osm" / "porto.osm.pbf")
    ours_s, routers_s = times_both_ways(network, 100, 0.0001)
    assert np.mean(np.abs(ours_s - routers_s) < 0.02 * routers_s + 1) > 0.85


def test_a_step_solves_the_ridge_regression():
    rng = np.random.default_rng(0)
    matrix, wanted = rng.normal(size=(40, 8)).astype(np.float32), rng.normal(size=40)
    weight, sd = rng.uniform(0.5, 2, 40).astype(np.float32), rng.uniform(0.1, 1, 8)
    effects, linear = Effects.around_zero(sd), Linear(matrix.__matmul__, matrix.T.__matmul__)
    effects.weigh(linear, weight)
    exact = np.linalg.solve(matrix.T * weight @ matrix + np.diag(sd**-2), weight * wanted @ matrix)
    found = effects.step(linear, (weight * wanted).astype(np.float32), weight, 20)
    assert found == pytest.approx(exact, abs=1e-3)


def test_a_roads_few_points_keep_its_mean_and_spread():
    mean_s, sd_s = np.array([0.0, 3, 10, 40, 600]), np.array([0.0, 0, 9, 130, 50])
    source = road_distributions(mean_s, sd_s**2)
    weights, times_s = (each.reshape(5, -1) for each in (source.weight, source.mean_s))
    assert (weights * times_s).sum(axis=1) == pytest.approx(mean_s)
    spread_s = np.sqrt((weights * (times_s - mean_s[:, None]) ** 2).sum(axis=1))
    assert spread_s == pytest.approx(sd_s, rel=0.01, abs=0.01)
    assert (times_s.min(axis=1) >= 0.2 * mean_s).all()


@pytest.mark.parametrize(
    ("quiet", "holidays"), [([], []), ([11], [11]), ([8, 15], []), ([9, 10], [])]
)
def test_a_quiet_weekday_is_a_holiday_unless_it_is_so_every_week(quiet, holidays):
    """Day 4 is a Monday."""
    rng = np.random.default_rng(0)
    since_s = rng.uniform(0, 14 * 86_400, 8000)
    day, week_s = (4 + since_s // 86_400).astype(np.int32), since_s % (7 * 86_400)
    excess = usual_week()[(week_s // 1800).astype(int)] + rng.normal(0, 0.25, len(day))
    journeys = Journeys(*[None] * 6, day, week_s)
    assert find_holidays(journeys, excess - 0.25 * np.isin(day, quiet)).tolist() == holidays


def test_the_loss_and_the_groups_worked_by_hand():
    took_s, budgets_s = np.array([100.0, 130, 90, 200]), np.tile([100.0, 120, 140, 160], (4, 1))
    one = score("", took_s[1:2], budgets_s[:1])
    assert one.achieved == (0, 0, 1, 1)
    assert one.loss_s == pytest.approx((0.5 * 30 + 0.8 * 10 + 0.1 * 10 + 0.05 * 30) / 4)
    week_s = np.array([0, 5.9 * 3600, 86_400 + 18 * 3600, np.nan])
    groups = score_groups(took_s, budgets_s, np.array([1000.0, 2000, 3000, 4000]), week_s)
    assert [(group.name, group.trips, group.achieved[0]) for group in groups[3:]] == [
        ("3.25 to 4.00 km", 1, 0),
        ("00:00 to 06:00", 2, 0.5),
        ("18:00 to 24:00", 1, 1),
    ]
