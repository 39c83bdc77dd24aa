"""With timestamps and a time zone, times on single roads get a pace through the week."""

from datetime import datetime, timedelta

import numpy as np
import pytest

from surefoot_engine import DataError, Router, backtest, estimate_factor, fit_network
from surefoot_engine.city import fleet
from tests.observed import Grid, lognormal_days

ZONE = "Europe/London"
MONDAY = datetime(2026, 7, 6)


def timed_table(grid, hours, factors, column="timestamp"):
    """The grid's table, with each period's local time in place of its number."""
    header, *lines = grid.table(np.asarray(factors)).decode().splitlines()
    rows = (line.split(",") for line in lines)
    lines = [f"{a},{b},{hours[int(period)]},{time_s}" for a, b, period, time_s in rows]
    return "\n".join((header.replace("period", column), *lines)).encode()


def weeks(grid, first, count, pace=fleet.pace):
    hours = [MONDAY + timedelta(weeks=first, hours=hour) for hour in range(168 * count)]
    days = lognormal_days(grid.rng, 7 * count, 0.05).repeat(24)
    return timed_table(grid, hours, days * [pace(hour + timedelta(hours=0.5)) for hour in hours])


@pytest.fixture(scope="module")
def fitted():
    grid = Grid(6)
    return grid, fit_network(weeks(grid, 0, 2), time_zone=ZONE)[0]


def test_budgets_follow_the_time_of_week_without_a_schedule(fitted):
    _, network = fitted
    assert (network.time_zone, dict(network.time_sets)) == (ZONE, {})

    def median_s(moment):
        return Router(network).given(depart_at=moment).budget_for("0", "35", 0.5).budget_s

    noon = datetime(2026, 12, 1, 12, 30)
    for moment in noon.replace(hour=8), noon.replace(hour=3), noon.replace(day=5, hour=8):
        expected = fleet.pace(moment) / fleet.pace(noon)
        assert median_s(moment) / median_s(noon) == pytest.approx(expected, rel=0.07)


def test_its_promises_hold_in_later_weeks_and_are_tighter_than_at_any_time(fitted):
    grid, network = fitted
    levels = backtest(network, weeks(grid, 2, 2), trips=40).levels
    shares = [level.reliable.achieved for level in levels]
    assert shares == pytest.approx([0.5, 0.8, 0.9, 0.95], abs=0.03)
    assert max(network.times.congestion.factors) < 0.9 * max(network.times.trip.any_time.factors)


def test_todays_factor_leaves_out_the_rush_hour_that_the_pace_has(fitted):
    grid, network = fitted
    rush = datetime(2026, 9, 1, 17, 30)
    usual = timed_table(grid, [rush], [fleet.pace(rush)])
    assert estimate_factor(network, usual).factor == pytest.approx(1, abs=0.08)
    with pytest.raises(DataError, match="needs a column timestamp"):
        estimate_factor(network, grid.table(np.ones(1)))


def test_a_second_fit_does_not_count_the_pace_twice(fitted):
    grid, network = fitted
    again, _ = fit_network(weeks(grid, 2, 2), network=network)
    assert again.times.mean_s.sum() == pytest.approx(network.times.mean_s.sum(), rel=0.02)
    assert again.times.trip.pace.week == pytest.approx(network.times.trip.pace.week, abs=0.1)


def test_no_pace_is_made_up():
    grid = Grid(4)
    for table, why in (weeks(grid, 0, 1, lambda _: 1), "show none"), (weeks(grid, 0, 1), "told by"):
        table = table.replace(b"timestamp", b"period") if why == "told by" else table
        network, report = fit_network(table, time_zone=ZONE)
        assert network.time_zone is None
        assert why in report.notes[-1]


def test_hours_of_the_day_give_every_day_one_pace_and_allow_for_days_unseen():
    grid = Grid(6)
    factors = [fleet.pace(MONDAY + timedelta(hours=hour + 0.5)) for hour in range(24)]
    table = timed_table(grid, range(24), factors, "hour_of_day")
    network, report = fit_network(table, time_zone=ZONE)
    week = np.exp(network.times.trip.pace.week).reshape(7, 48)
    assert week[:, 35] / week[:, 25] == pytest.approx([factors[17] / factors[12]] * 7, rel=0.12)
    assert "do not show how days differ" in report.notes[-1]
    assert max(network.times.congestion.factors) > 1.15
