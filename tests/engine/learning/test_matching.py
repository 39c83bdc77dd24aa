"""Traces become the drives that made them, and what was not driving is counted."""

from itertools import groupby

import numpy as np
import pytest

from surefoot_engine import DataError, InvalidArgumentError, import_network
from surefoot_engine.city import fleet, generate_city
from surefoot_engine.learning.matching import drives as reading
from surefoot_engine.learning.matching.drives import read_drives
from surefoot_engine.learning.matching.roads import RoadMap
from surefoot_engine.learning.matching.track import in_space
from surefoot_engine.learning.observed.trips import read_trips
from surefoot_engine.network.road_index import road_index
from surefoot_engine.network.segments import segments_of
from tests.maps import at, edges_of, node, osm_network, restriction, table_network, way
from tests.matched import accuracy, traces_table

NOON = 1_772_452_800
CITY = generate_city(1000).network()


def table_of(fixes, column="trip"):
    """`fixes` are (seconds, metres east, metres north)."""
    rows = (f"7,{NOON + s},{','.join(map(str, at(*metres)))}" for s, *metres in fixes)
    return "\n".join((f"{column},timestamp,lat,lon", *rows)).encode()


def eastward(start_s, start_m, count):
    """At 10 m/s, with a fix every 15 s."""
    return [(start_s + 15 * k, start_m + 150 * k, 0) for k in range(count)]


def driven(network, found):
    ends = edges_of(network)
    return [ends[edge] for edge, _ in groupby(found.stretches.edge.tolist())]


def reasons(set_aside):
    return {kind.reason.split(",")[0]: kind.rows for kind in set_aside}


def street_of(folder, time_s):
    """5 km of a two-way road, with a junction every 500 m."""
    rows = (f"{k},{k + 1},{time_s}\n{k + 1},{k},{time_s}\n" for k in range(10))
    nodes = {k: (500 * k, 0) for k in range(11)}
    return table_network(folder, "from,to,time_s\n" + "".join(rows), nodes)


@pytest.fixture
def street(tmp_path):
    return street_of(tmp_path, 50)


def simulated(network, count, fix_s):
    rng = np.random.default_rng(fix_s)
    drives = list(fleet.simulate(network.topology, network.times.source, count, rng))
    return drives, traces_table(drives, fix_s, 10, rng)


@pytest.mark.parametrize(("fix_s", "least"), [(1, 0.98), (15, 0.98), (60, 0.95), (120, 0.88)])
def test_nearly_all_the_length_is_matched_rightly(fix_s, least):
    drives, table = simulated(CITY, 60, fix_s)
    assert min(accuracy(CITY.topology, drives, table, read_drives(table, CITY))) > least


def test_so_it_is_on_a_real_map(data):
    network, _ = import_network(data / "trips/san-francisco/map.osm.pbf")
    drives, table = simulated(network, 60, 15)
    assert min(accuracy(network.topology, drives, table, read_drives(table, network))) > 0.98


def test_real_traces_give_the_trips_that_were_recorded_beside_them(data):
    network, folder = import_network(data / "osm/porto.osm.pbf")[0], data / "trips/porto"
    found, given = (
        set(zip(trips.start_s[trips.usable], trips.time_s[trips.usable], strict=True))
        for trips in (
            read_drives(folder / "traces.csv.gz", network, "Europe/Lisbon").trips,
            read_trips(folder / "trips.csv.gz", network.topology, "Europe/Lisbon"),
        )
    )
    assert len(found & given) > 0.98 * len(found | given)


def test_the_nearest_candidate_is_the_road_that_snapping_finds():
    topology, rng = CITY.topology, np.random.default_rng(0)
    points = rng.choice(topology.coordinates, 300) + rng.normal(0, 4e-4, (300, 2))
    found = RoadMap(CITY).candidates(in_space(points))
    for point, edges, away_m in zip(points, found.edge, found.away_m, strict=True):
        nearby = road_index(topology).near(*point, 80)
        assert (edges[0] >= 0) == bool(len(nearby.segment))
        if len(nearby.segment):
            assert away_m[0] == pytest.approx(nearby.distance_m[0], abs=0.01)
            assert segments_of(topology).edge[nearby.segment[0]] in edges


def test_the_order_of_rows_and_the_size_of_batches_change_nothing(monkeypatch):
    table = simulated(CITY, 20, 15)[1]
    header, *rows = table.splitlines()
    plain = read_drives(table, CITY).stretches
    monkeypatch.setattr(reading, "_BATCH_FIXES", 50)
    for ours, theirs in zip(read_drives(table, CITY).stretches, plain, strict=True):
        assert (ours == theirs).all()
    rows = np.random.default_rng(0).permutation(np.array(rows, object))
    halves = [b"\n".join((header, *some)) for some in np.array_split(rows, 2)]
    shuffled = read_drives(halves, CITY).stretches
    assert sorted(shuffled.start_s) == sorted(plain.start_s)
    assert sorted(shuffled.edge) == sorted(plain.edge)


def test_stretches_share_out_a_drives_length_and_time(street):
    waiting = [(60 + 15 * k, 550 + (-8, 8)[k % 2], 5) for k in range(4)]
    found = read_drives(table_of(eastward(0, 100, 4) + waiting + eastward(120, 700, 4)), street)
    stretches = found.stretches
    metres = np.add.reduceat(500 * stretches.shares(), stretches.first[:-1])
    assert metres == pytest.approx([150] * 7, abs=0.1)
    assert stretches.time_s.tolist() == [15, 15, 15, 75, 15, 15, 15]
    assert stretches.at_end.tolist() == [True, *[False] * 5, True]
    assert (found.used, found.trips.time_s.tolist()) == (12, [165])
    assert driven(street, found) == [("0", "1"), ("1", "2"), ("2", "3")]


def test_a_real_u_turn_is_followed(street):
    back = [(120 + 15 * k, 850 - 150 * k, 0) for k in range(5)]
    found = read_drives(table_of(eastward(15, 100, 7) + back), street)
    assert driven(street, found) == [("0", "1"), ("1", "2"), ("2", "1"), ("1", "0")]
    assert reasons(found.trips.set_aside) == {"the ends are under 500 m apart": 1}


def test_one_way_roads_beat_nearness(tmp_path):
    nodes = {"a": (0, 20), "b": (1000, 20), "c": (1000, 0), "d": (0, 0)}
    network = table_network(tmp_path, "from,to,time_s\na,b,100\nc,d,100", nodes)
    assert driven(network, read_drives(table_of(eastward(0, 100, 5)), network)) == [("a", "b")]


@pytest.mark.parametrize("banned", [False, True])
def test_a_banned_turn_is_not_taken_where_a_legal_way_fits(tmp_path, banned):
    places = (-300, 0), (0, 0), (60, 0), (60, 60), (0, 60), (0, 400)
    ways = way(1, [1, 2]), way(2, [2, 5]), way(3, [2, 3, 4, 5]), way(4, [5, 6])
    ban = [restriction("no_left_turn", 1, 2, 2)] * banned
    nodes = (node(k, *place) for k, place in enumerate(places, 1))
    network, _ = osm_network(tmp_path, *nodes, *ways, *ban)
    stretches = read_drives(table_of([(0, -250, 0), (90, 0, 350)]), network).stretches
    length_m = stretches.shares() @ network.topology.length_m[stretches.edge]
    assert length_m == pytest.approx(720 if banned else 600, abs=1)


@pytest.mark.parametrize(
    ("wild", "north_m", "time_s"),
    [([5], 300, 135), ([5], 9000, 135), ([4, 5], 9000, 135), ([0], 9000, 120), ([9], 9000, 120)],
)
def test_wild_points_are_passed_over(street, wild, north_m, time_s):
    fixes = [(s, m, north_m * (k in wild)) for k, (s, m, _) in enumerate(eastward(0, 100, 10))]
    found = read_drives(table_of(fixes), street)
    assert reasons(found.set_aside) == {"the point is wild": len(wild)}
    assert found.set_aside[0].first == f"table, line {wild[0] + 2}"
    assert found.stretches.time_s.sum() == found.trips.time_s[0] == time_s


def test_driving_off_the_map_times_no_road_and_an_end_there_makes_no_trip(street):
    away = [(75 + 15 * k, 850 + 150 * k, 300) for k in range(3)]
    through = read_drives(table_of(eastward(0, 100, 5) + away + eastward(120, 1300, 3)), street)
    assert reasons(through.set_aside) == {"the point is off the map": 3}
    assert (through.stretches.time_s.sum(), through.trips.usable.tolist()) == (90, [True])
    leaving = read_drives(table_of(eastward(0, 100, 5) + away), street)
    assert reasons(leaving.trips.set_aside) == {"an end is off the map": 1}
    assert leaving.stretches.time_s.sum() == 60


@pytest.mark.parametrize(("column", "times_s"), [("trip", [520]), ("vehicle", [60, 60])])
def test_a_gap_times_no_road_and_ends_a_drive_that_has_no_id(street, column, times_s):
    found = read_drives(table_of(eastward(0, 100, 5) + eastward(460, 3000, 5), column), street)
    assert (found.trips.time_s.tolist(), found.stretches.time_s.sum()) == (times_s, 120)
    assert reasons(found.trips.set_aside).get("a gap may hide a stop", 0) == (column == "trip")
    assert found.notes == ("Gaps of over 180 s between fixes, which time no road: 1.",)


@pytest.mark.parametrize(
    ("column", "edge_s", "stay_s", "trips_s", "timed_s"),
    [
        ("vehicle", 50, 120, [240], 240),
        ("vehicle", 50, 240, [60, 60], 120),
        ("vehicle", 18, 600, [720], 720),  # A jam on a motorway.
        ("trip", 50, 240, [360], 360),
        ("trip", 50, 600, [720], 120),
        ("trip", 50, 1500, [60, 60], 120),
    ],
)
def test_long_stops(tmp_path, column, edge_s, stay_s, trips_s, timed_s):
    rng = np.random.default_rng(0)
    staying = [(60 + s, *rng.normal((700, 0), 8)) for s in range(15, stay_s, 15)]
    fixes = eastward(0, 100, 5) + staying + eastward(60 + stay_s, 700, 5)
    found = read_drives(table_of(fixes, column), street_of(tmp_path, edge_s))
    assert (found.trips.time_s.tolist(), found.stretches.time_s.sum()) == (trips_s, timed_s)
    assert found.rows - found.used == len(staying) * (timed_s == 120)
    assert set(found.stretches.drive) == set(range(len(trips_s)))


def test_repeated_rows_count_once(street):
    found = read_drives(table_of(eastward(0, 100, 5) * 2), street)
    assert reasons(found.set_aside) == {"another fix of the trace has the same time": 5}


@pytest.mark.parametrize("seed", range(20))
def test_any_jumble_of_fixes_gives_connected_stretches_and_a_full_account(seed):
    rng, topology = np.random.default_rng(seed), CITY.topology
    steps = rng.normal(0, 1, (400, 2)) * rng.choice(
        (1e-4, 1e-3, 1e-2), (400, 1), p=(0.6, 0.38, 0.02)
    )
    points = topology.coordinates.mean(axis=0) + steps.cumsum(axis=0)
    at_s = NOON + rng.choice((0, 1, 15, 60, 400), 400, p=(0.05, 0.2, 0.4, 0.3, 0.05)).cumsum()
    rows = (f"{k // 37},{at_s[k]},{lat},{lon}" for k, (lat, lon) in enumerate(points))
    header = ("trip", "vehicle")[seed % 2] + ",timestamp,lat,lon"
    found = read_drives("\n".join((header, *rows)).encode(), CITY)
    stretches, trips = found.stretches, found.trips
    assert found.used + sum(kind.rows for kind in found.set_aside) == found.rows == 400
    inside = np.setdiff1d(np.arange(1, len(stretches.edge)), stretches.first)
    assert (
        topology.head[stretches.edge[inside - 1]] == topology.tail[stretches.edge[inside]]
    ).all()
    assert ((stretches.shares() >= 0) & (stretches.shares() <= 1)).all()
    since_s = stretches.start_s - trips.start_s[stretches.drive]
    assert ((since_s >= 0) & (since_s + stretches.time_s <= trips.time_s[stretches.drive])).all()


def test_traces_that_cannot_be_matched_say_why(street, tmp_path):
    table = table_of(eastward(0, 100, 5))
    with pytest.raises(DataError, match=r"line 2: the point is off the map.* look swapped"):
        read_drives(table.replace(b"lat,lon", b"lon,lat"), street)
    with pytest.raises(DataError, match="line 2: no road joins the point"):
        read_drives(table_of(eastward(0, 100, 1)), street)
    (bare := tmp_path / "bare").mkdir()
    with pytest.raises(InvalidArgumentError, match="has no coordinates"):
        read_drives(table, table_network(bare, "from,to,time_s\na,b,1"))
