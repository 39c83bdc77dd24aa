"""What a fit to single roads says of whole trips: their own factor, and an earlier trip model."""

from dataclasses import replace

import numpy as np
import pytest

from surefoot_engine import Router, fit_network
from surefoot_engine.learning.fit import edges, fitter, period_check, validation
from surefoot_engine.learning.fit.validation import Corrections
from surefoot_engine.learning.observed import edge_times
from surefoot_engine.network.pace import KNOTS, Pace
from surefoot_engine.network.travel_times import Congestion, TripModel
from tests.observed import Grid, lognormal_days

DRIVERS = Congestion((0.7, 1.0, 1.5), (0.25, 0.5, 0.25))


def spread(congestion):
    return float(np.sqrt(np.cov(np.log(congestion.factors), aweights=congestion.weights, ddof=0)))


class Districts(Grid):
    """In each period, the north is slow when the south is quick, or the other way round."""

    def times_s(self, factors):
        side = np.where(self.tail > self.tail.max() / 2, 1, -1)
        tilt = np.log(lognormal_days(self.rng, len(factors), 0.25))
        return super().times_s(factors) * np.exp(np.outer(tilt, side))


def on_time(network, grid, level):
    """With the period's factor known to be 1."""
    known = replace(network.times, congestion=network.times.trip.own_factor)
    router, times_s = Router(replace(network, times=known)), grid.times_s(np.ones(400))
    column = {(str(a), str(b)): at for at, (a, b) in enumerate(np.c_[grid.tail, grid.head])}
    shares = []
    for _ in range(60):
        route = router.budget_for(*grid.rng.choice(100, 2, replace=False).astype(str), level)
        driven = [column[ends] for ends in zip(route.nodes, route.nodes[1:], strict=False)]
        shares.append(np.mean(times_s[:, driven].sum(axis=1) <= route.budget_s))
    return np.mean(shares)


def test_the_own_factor_holds_what_districts_share_and_the_city_does_not():
    plain, tilted = Grid(10), Districts(10)
    calm, network = (fit_network(g.table(lognormal_days(g.rng, 90)))[0] for g in (plain, tilted))
    assert spread(calm.times.trip.own_factor) < 0.06
    assert 0.1 < spread(network.times.trip.own_factor) < spread(network.times.congestion)
    assert on_time(network, tilted, 0.95) == pytest.approx(0.95, abs=0.025)
    assert network.times.trip.rests_on == "32,400 times on single roads"


def test_the_last_check_finds_and_corrects_what_the_steps_before_it_missed(monkeypatch):
    monkeypatch.setattr(fitter, "cross_validate", lambda *_: Corrections())
    grid = Districts(10)
    network, report = fit_network(grid.table(lognormal_days(grid.rng, 90)))
    assert report.times[0].checked_on_time[-1] < 0.94
    assert spread(network.times.trip.own_factor) > 0.08  # It would be 0.03.
    assert on_time(network, grid, 0.95) == pytest.approx(0.95, abs=0.025)


@pytest.fixture(scope="module")
def known():
    """A grid, and its network as a fit to trips might leave it: twice as slow as its roads."""
    grid = Grid(8)
    network, _ = fit_network(grid.table(np.ones(30)), factors=1)
    pace = Pace("UTC", np.full(KNOTS, np.log(2)))
    slow = Congestion(tuple(2 * factor for factor in DRIVERS.factors), DRIVERS.weights)
    trip = TripModel(80, 40, DRIVERS, pace, slow, "some trips")
    return grid, replace(network, times=replace(network.times, congestion=DRIVERS, trip=trip))


def test_an_earlier_model_keeps_its_ends_and_its_drivers_but_not_its_pace(known):
    grid, old = known
    table = grid.table(2 * lognormal_days(grid.rng, 40, 0.1))
    network, report = fit_network(table, network=old)
    again, _ = fit_network(table, network=network)
    for times in network.times, again.times:
        trip = times.trip
        assert (trip.ends_s, trip.ends_sd_s, trip.own_factor, trip.pace) == (80, 40, DRIVERS, None)
        assert trip.rests_on == "8,960 times on single roads, and some trips"
        assert spread(times.congestion) == pytest.approx(np.hypot(spread(DRIVERS), 0.1), abs=0.03)
        assert times.mean_s.sum() == pytest.approx(2 * old.times.mean_s.sum(), rel=0.03)
    assert "earlier pace through the week is not kept" in report.notes[0]


def test_a_few_roads_leave_the_pace_and_are_not_slowed_by_it_twice(known):
    _, old = known
    rows = [f"0,1,2026-03-02 {hour:02}:00,{2 * old.times.mean_s[0]}" for hour in range(24)]
    network, _ = fit_network("\n".join(("from,to,timestamp,time_s", *rows)).encode(), network=old)
    assert network.times.trip.pace is old.times.trip.pace
    assert network.times.congestion == DRIVERS
    assert network.times.mean_s == pytest.approx(old.times.mean_s, rel=0.01)


def test_the_size_of_the_blocks_that_bound_memory_changes_nothing(monkeypatch):
    grid = Grid(6)
    table = grid.table(lognormal_days(grid.rng, 12), share=0.7)
    whole = fit_network(table)[0].times
    for module in edge_times, edges, validation, period_check:
        monkeypatch.setattr(module, "BLOCK", 300)
    in_blocks = fit_network(table)[0].times
    assert in_blocks.mean_s == pytest.approx(whole.mean_s)
    assert in_blocks.source.mean_s == pytest.approx(whole.source.mean_s)
    assert in_blocks.congestion.factors == pytest.approx(whole.congestion.factors, abs=0.01)
