"""Trips between coordinates on a real map, judged as the benchmark judges them."""

import importlib

import numpy as np
import pytest

from surefoot_engine import import_network
from tests.maps import node, osm_text, restriction, way


@pytest.fixture
def real_map(monkeypatch, pytestconfig):
    monkeypatch.syspath_prepend(pytestconfig.rootpath / "benchmarks")
    return importlib.import_module("real_map")


def test_the_judge_sees_a_wrong_way_and_a_banned_turn(real_map, tmp_path):
    nodes = node(1, 0), node(2, 100), node(3, 200), node(4, 100, 100)
    ways = way(10, [1, 2], {"oneway": "yes"}), way(11, [2, 3]), way(12, [2, 4])
    text = osm_text(*nodes, *ways, restriction("only_straight_on", 10, 2, 11))
    (tmp_path / "map.osm").write_text(text)
    rules = real_map.Rules(tmp_path / "map.osm")
    assert [rules.judge(path)[0] for path in ([1, 2, 3], [1, 2, 4], [3, 2, 1])] == [0, 1, 1]


@pytest.mark.parametrize("city", ["harrisburg", "porto"])
def test_routes_are_proven_legal_and_confirmed_by_simulation(real_map, data, city):
    extract = data / "osm" / f"{city}.osm.pbf"
    network, _ = import_network(extract)
    figures = real_map.measure(network, real_map.Rules(extract), 30, np.random.default_rng(2))
    for count in "unreachable", "unproven", "rules_broken", "simulations_that_disagree":
        assert figures[count] == 0, count
    assert figures["restrictions_met"] > 0
