from dataclasses import replace
from datetime import datetime

import numpy as np
import pytest

from surefoot_engine import (
    InvalidArgumentError,
    Router,
    Schedule,
    estimate_factor,
    fit_network,
)
from surefoot_engine.network.travel_times import Congestion
from tests.maps import edges_of, table_network, taps_of
from tests.observed import Grid, equal_days, lognormal_days


def table_of(rows, header="from,to,period,time_s"):
    return "\n".join([header, *(",".join(map(str, row)) for row in rows)]).encode()


def one_road(times_s):
    return table_of(("a", "b", period, time_s) for period, time_s in enumerate(times_s))


def chance(network, budget_s):
    return Router(network).route("a", "b", budget_s).probability


def test_three_samples_make_no_certainty_and_many_nearly_do():
    few, many = (fit_network(one_road([100] * count))[0] for count in (3, 300))
    assert chance(few, 100) < 0.9
    assert chance(few, 130) < 0.99
    assert chance(many, 100) > 0.98
    assert few.times.mean_s[0] == pytest.approx(100)


def test_a_lone_road_keeps_its_shape_and_gets_no_factors():
    network, _ = fit_network(one_road([600, 600, 1500, 600, 600] * 200))
    assert network.times.congestion == Congestion()
    assert chance(network, 700) == pytest.approx(0.8, abs=0.01)
    assert chance(network, 1400) == pytest.approx(0.8, abs=0.01)


def test_the_next_time_falls_within_a_thin_edges_quantiles_as_often_as_they_say():
    grid = Grid(25)
    network, _ = fit_network(grid.table(np.ones(3)), factors=1)
    order = {edge: at for at, edge in enumerate(edges_of(network))}
    covered = []
    for a, b, times_s in zip(grid.tail, grid.head, grid.times_s(np.ones(20)).T, strict=True):
        steps, mass = np.array(list(taps_of(network, order[str(a), str(b)]).items())).T
        covered.append(times_s <= steps[np.searchsorted(mass.cumsum(), 0.95)])
    assert np.mean(covered) == pytest.approx(0.95, abs=0.03)


@pytest.mark.parametrize("share", [1, 0.2])
def test_each_periods_factor_is_recovered_and_taken_out_of_the_edges(share):
    grid = Grid(12)
    factors = lognormal_days(grid.rng, 100, spread=0.3)
    network, report = fit_network(grid.table(factors / factors.mean(), share))
    found = [report.times[0].period_factors[str(period)] for period in range(100)]
    assert np.abs(found / factors * factors.mean() - 1).mean() < 0.035
    congestion, source = network.times.congestion, network.times.source
    logs = np.log(congestion.factors)
    spread = np.sqrt(np.cov(logs, aweights=congestion.weights, ddof=0))
    assert spread == pytest.approx(0.3, abs=0.02)
    own = np.add.reduceat(source.weight * source.mean_s**2, source.first[:-1])
    assert np.median(np.sqrt(own / network.times.mean_s**2 - 1)) < 0.45  # 0.5 with the factor in


def test_a_period_that_saw_only_slow_roads_is_not_a_slow_period():
    rows = [(road, road + 1, p, 10 * 2**road) for p in range(6) for road in (p, p + 1)]
    assert fit_network(table_of(rows))[0].times.congestion == Congestion()


def test_independent_roads_get_no_factors():
    grid = Grid(8)
    assert fit_network(grid.table(equal_days(grid.rng, 100)))[0].times.congestion == Congestion()


def test_few_periods_widen_the_factors_and_one_is_a_warning():
    grid = Grid(8)
    slowest = [
        max(fit_network(grid.table(np.tile([0.9, 1.1], pairs)))[0].times.congestion.factors)
        for pairs in (2, 40)
    ]
    assert slowest[0] > slowest[1] + 0.04
    network, report = fit_network(grid.table(np.ones(1)))
    assert network.times.congestion == Congestion()
    assert "makes promises too bold" in report.notes[0]


def test_the_number_of_factors_is_the_users_to_choose():
    grid = Grid(6)
    table = grid.table(lognormal_days(grid.rng, 50))
    for count in 1, 5, 9:
        assert len(fit_network(table, factors=count)[0].times.congestion.factors) == count
    for count in 0, 33, 2.5:
        with pytest.raises(InvalidArgumentError, match="factors: must be"):
            fit_network(table, factors=count)


@pytest.fixture
def street(tmp_path):
    """80 edges in a row, of 50 s each."""
    edges = table_of(((at, at + 1, 50) for at in range(80)), "from,to,time_s")
    return table_network(tmp_path, edges)


def test_a_network_keeps_its_unobserved_times_and_lends_its_own_to_thin_edges(street):
    rows = [(0, 1, 0, 70), *((1, 2, p, 70) for p in range(50)), (2, 3, 0, 900)]
    known = Congestion((0.8, 1.2), (0.5, 0.5))
    street = replace(street, times=replace(street.times, congestion=known))
    network, report = fit_network(table_of(rows), network=street)
    thin, thick, far_off, *rest = network.times.mean_s
    assert 50 < thin < thick < 70.01
    assert far_off > 850
    assert rest == pytest.approx([50] * 77)
    assert network.times.congestion == known
    assert (report.times[0].thin_edges, report.times[0].unobserved_edges) == (2, 77)


def test_a_model_follows_the_observed_roads_and_is_replaced_by_them(street):
    street = replace(street, times=replace(street.times, modelled=True))
    rows = [(at, at + 1, p, 100) for at in range(80) for p in range(5)]
    half, report = fit_network(table_of(rows[:200]), network=street)
    assert half.times.mean_s == pytest.approx(100, rel=0.01)
    assert (half.times.modelled, report.times[0].unobserved_ratio) == (True, 2)
    assert not fit_network(table_of(rows), network=street)[0].times.modelled


def test_sets_follow_the_schedule_and_borrow_what_they_did_not_see():
    rows = [
        (a, b, f"2026-07-{day:02}T{hour:02}:15Z", time_s * (3 if hour == 7 else 1))
        for day in range(1, 29)
        for hour in (7, 12)
        for a, b, time_s in (("a", "b", 100), ("b", "c", 40), ("c", "d", 10))
        if (a, hour) != ("c", 7)
    ]
    schedule = Schedule("Europe/Lisbon", {"rush": "08-09", "night": "22-06"})
    network, report = fit_network(table_of(rows, "from,to,timestamp,time_s"), schedule=schedule)
    assert list(network.schedule.sets) == ["rush", "night", "other"]
    assert network.time_sets["night"] is network.times
    assert "Nothing was observed in 'night'" in report.notes[0]
    for hour, name, time_s in (8, "rush", 450), (7, "other", 150):
        router = Router(network).given(depart_at=datetime(2026, 12, 1, hour))
        route = router.budget_for("a", "d", 0.5)
        assert (route.time_set, route.budget_s) == (name, pytest.approx(time_s, rel=0.02))
    assert Router(network).route("a", "d", 300).probability == pytest.approx(0.5, abs=0.02)


def test_a_column_may_name_the_sets():
    rows = [("a", "b", p, 60 if p % 2 else 30, "wet" if p % 2 else "dry") for p in range(40)]
    network, _ = fit_network(table_of(rows, "from,to,period,time_s,time_set"))
    means_s = {name: times.mean_s[0] for name, times in network.time_sets.items()}
    assert means_s == pytest.approx({"dry": 30, "wet": 60})
    assert network.schedule is None


def test_todays_factor_comes_from_fresh_observations():
    grid = Grid(12)
    network, _ = fit_network(grid.table(lognormal_days(grid.rng, 100)))
    for factor in 0.7, 1.5:
        estimate = estimate_factor(network, grid.table(np.array([factor])))
        assert estimate.factor == pytest.approx(factor, rel=0.08)
    # One slow road says little, and a date that could be read two ways does not matter.
    slow = table_of([(0, 1, "01/02/2026", 2 * grid.mean_s[0])], "from,to,timestamp,time_s")
    assert 1 < estimate_factor(network, slow).factor < 1.6
