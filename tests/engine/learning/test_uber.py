"""Uber Movement's rows, on a map small enough to work out by hand."""

import numpy as np
import pytest

from surefoot_engine import DataError, Schedule, backtest, fit_network
from surefoot_engine.learning.observed.edge_times import observe
from surefoot_engine.learning.observed.periods import Calendar
from surefoot_engine.learning.observed.rows import read_rows
from tests.maps import edges_of, node, osm_network, way

HEADER = (
    "year,month,day,hour,utc_timestamp,segment_id,start_junction_id,end_junction_id,osm_way_id,"
    "osm_start_node_id,osm_end_node_id,speed_{0}_mean,speed_{0}_stddev"
)


def uber(*rows, unit="kph"):
    lines = [
        f"2019,6,3,{hour},2019-06-03T{hour:02}:00:00.000Z,5e,1f,2a,1,{start},{end},{mean},{sd}"
        for start, end, hour, mean, sd in rows
    ]
    return "\n".join((HEADER.format(unit), *lines)).encode()


@pytest.fixture(scope="module")
def city(tmp_path_factory):
    """A street 1-2-3-4-5-6 with a node every 100 m, and a one-way street 7-8 beside 4-6."""
    street = [node(number, 100 * number) for number in range(1, 7)]
    return osm_network(
        tmp_path_factory.mktemp("city"),
        *street,
        *(node(7, 400, 50), node(8, 600, 50), node(9, 400, 150), node(10, 600, 150)),
        node(11, 600, -50),
        way(1, range(1, 7)),
        way(2, (7, 8), {"oneway": "yes"}),
        way(3, (4, 7, 9)),
        way(4, (11, 6, 8, 10)),
    )[0]


def seen_on(city, table):
    rows = read_rows(table, Calendar())
    seen, edges = observe(rows, city.topology), edges_of(city)
    times = {edges[edge]: time_s for edge, time_s in zip(seen.edge, seen.time_s, strict=True)}
    assert len(times) == len(seen)
    return times, {kind.reason: kind.rows for kind in rows.set_aside}


@pytest.mark.parametrize(
    ("rows", "times_s"),
    [
        ([(1, 4, 8, 36, "")], {("1", "4"): 30}),
        ([(1, 6, 8, 36, 0)], {("1", "4"): 30, ("4", "6"): 20}),
        ([(3, 2, 8, 18, 0)], {("4", "1"): 60}),
        ([(1, 2, 8, 18, 0), (2, 4, 8, 36, 0)], {("1", "4"): 40}),
        ([(1, 3, 8, 18, 0), (3, 5, 8, 36, 0)], {("1", "4"): 50, ("4", "6"): 20}),
        ([(1, 4, 8, 36, 18)], {("1", "4"): 30 * 1.25}),
    ],
    ids=["edge", "two edges", "inside a chain", "parts", "across a junction", "slow ones count"],
)
def test_speeds_become_times_on_the_edges_between_their_nodes(city, rows, times_s):
    times, set_aside = seen_on(city, uber(*rows))
    assert times == pytest.approx(times_s, rel=1e-3)
    assert not set_aside


def test_miles(city):
    times, _ = seen_on(city, uber((1, 4, 8, 10, 0), unit="mph"))
    assert times == pytest.approx({("1", "4"): 300 / 4.4704}, rel=1e-3)


def test_rows_that_fit_no_road_are_counted(city):
    rows = (7, 8, 8, 36, 0), (8, 7, 8, 36, 0), (1, 999, 8, 36, 0), (2, 2, 8, 36, 0)
    times, set_aside = seen_on(city, uber(*rows))
    assert list(times) == [("7", "8")]
    assert set_aside == {
        "a node is not in the network": 1,
        "no road leads from the one node to the other": 2,
    }


def test_a_time_is_used_inside_an_edge_but_not_spread_over_junctions(city):
    times, set_aside = seen_on(city, b"from,to,time_s\n2,3,7\n1,6,50\n2,5,30")
    assert times == pytest.approx({("1", "4"): 21}, rel=1e-3)
    assert set_aside == {"no road leads from the one node to the other": 2}


def test_the_spread_within_an_hour_reaches_the_edge_and_the_backtest(city):
    table = uber(*((1, 6, hour, 36, 10.8) for hour in range(24)))
    fitted, report = fit_network(table, network=city)
    source = fitted.times.source.take(np.array([edges_of(city).index(("1", "4"))]))
    mean_s = source.weight @ source.mean_s
    assert mean_s == pytest.approx(30 * 1.09, rel=0.01)
    assert np.sqrt(source.weight @ (source.mean_s / mean_s - 1) ** 2) == pytest.approx(0.3, rel=0.1)
    assert (report.times[0].periods, report.times[0].observed_edges) == (24, 2)
    assert fitted.times.modelled
    assert fitted.topology is city.topology
    # Hourly means alone would all be on the same side of any budget.
    assert 0.3 < backtest(fitted, table).levels[0].reliable.achieved < 0.7


def quarterly(hours):
    header = "year,quarter,hour_of_day,osm_start_node_id,osm_end_node_id,speed_kph_mean"
    rows = (f"2019,2,{hour},1,6,{18 if hour == 8 else 36}" for hour in hours)
    return "\n".join((header, *rows)).encode()


def test_each_hour_of_a_quarterly_file_is_a_period_of_the_set_that_has_it_most_days(city):
    schedule = Schedule("UTC", {"weekend": "Sat,Sun", "rush": "Mon-Fri 8-9"})
    rows = read_rows(quarterly([7, 8]), Calendar(schedule))
    assert [period[:2] for period in rows.periods] == [("07:00", None), ("08:00", "rush")]
    _, report = fit_network(quarterly(range(24)), network=city)
    assert report.times[0].periods == 24
    with pytest.raises(DataError, match="line 3, column hour_of_day: '24' must be a whole hour"):
        read_rows(quarterly([23, 24]), Calendar())
