"""Trips between coordinates on real maps, judged as the benchmarks judge them."""

import importlib

import numpy as np
import pytest

from surefoot_engine import import_network
from tests.maps import node, osm_text, restriction, way


@pytest.fixture
def benchmark(monkeypatch, pytestconfig):
    monkeypatch.syspath_prepend(pytestconfig.rootpath / "benchmarks")
    return importlib.import_module


@pytest.mark.parametrize(
    ("path", "broken"),
    [
        ([1, 2, 3, 4, 5], None),
        ([3, 7, 5], None),
        ([3, 2, 1], "closed or one-way"),
        ([1, 2, 6], "turn restriction"),
        ([6, 2, 3, 8], "turn restriction"),
        ([6, 2, 3, 4], None),
        ([3, 4, 3], "turned round in mid-street"),
        ([2, 6, 2], None),
        ([3, 8, 9], "barrier"),
        ([2, 3, 7, 5, 4], "shortcut"),
    ],
)
def test_the_judge_sees_each_kind_of_fault(benchmark, tmp_path, path, broken):
    nodes = [node(n, 100 * n, 0, {"barrier": "block" * (n == 8)}) for n in range(1, 10)]
    ways = [way(10, [1, 2], {"oneway": "yes"}), way(11, [2, 3]), way(12, [2, 6])]
    ways += [way(13, [3, 4, 5]), way(14, [3, 7, 5], {"access": "private"}), way(15, [3, 8, 9])]
    rules = restriction("only_straight_on", 10, 2, 11), restriction("no_left_turn", 12, [11], 15)
    (tmp_path / "map.osm").write_text(osm_text(*nodes, *ways, *rules))
    found = benchmark("road_rules").Rules(tmp_path / "map.osm").broken(path)
    assert {rule for rule, _ in found} == {broken} - {None}


@pytest.mark.parametrize(
    ("name", "ban_share"),
    [
        ("north-bayreuth.osm.gz", 1),
        ("liechtenstein.osm.pbf", 1),
        ("harrisburg.osm.pbf", 1),
        ("porto.osm.pbf", 0.03),
    ],
)
def test_routes_and_guidance_break_no_rule(benchmark, data, name, ban_share):
    judge, extract = benchmark("road_rules"), data / "osm" / name
    network, rules = import_network(extract)[0], judge.Rules(extract)
    counts, faults = judge.check(network, rules, 30, np.random.default_rng(2), ban_share)
    assert faults == []
    assert counts["across_bans_trips"] > 0
    assert counts["guided_drives"] > counts["guided_drives_lost"] == 0
    assert counts["random_unreachable"] <= 3


def test_routes_are_proven_and_confirmed_by_simulation(benchmark, data):
    real_map, extract = benchmark("real_map"), data / "osm" / "harrisburg.osm.pbf"
    network, _ = import_network(extract)
    figures = real_map.measure(network, real_map.Rules(extract), 30, np.random.default_rng(2))
    for count in "unproven", "rules_broken", "simulations_that_disagree":
        assert figures[count] == 0, count


@pytest.mark.parametrize(
    ("city", "extract"),
    [("porto", "osm/porto.osm.pbf"), ("san-francisco", "trips/san-francisco/map.osm.pbf")],
)
def test_a_map_with_no_data_keeps_its_promises(benchmark, data, city, extract):
    model = benchmark("default_model")
    trips = model.judged_trips(
        data / "trips" / city / "trips.csv.gz", 1000, np.random.default_rng(1)
    )
    half, most = model.measure(import_network(data / extract)[0], trips, (0.5, 0.95))["all"]
    assert 45 <= half <= 55
    assert 93 <= most <= 97
