"""A ferry's time is a wait, loading and the crossing."""

from pathlib import Path

import numpy as np
import pytest

from surefoot_engine import Router, import_network
from surefoot_engine.network.roads import Trait
from tests.engine.importers.test_formats import graphml, imported
from tests.maps import model_file, node, osm_network, streets_of, way

FAULTS = Path(__file__).with_name("faults")
FERRY = {"highway": "", "route": "ferry", "name": "Ferry"}
NODES = [node(n, east_m) for n, east_m in enumerate((0, 500, 1000, 2500, 3000), 1)]
SHORES = *NODES, way(10, [1, 2]), way(11, [4, 5])


def crossing(tmp_path, *ferries):
    """The quantiles of the time from pier to pier, without a trip's own parts."""
    model = model_file(tmp_path, "[trip]\nenabled = false\n[ferries]\nloading_s = 100")
    network, _ = osm_network(tmp_path, *SHORES, node(6, 1000, 900), *ferries, model=model)
    return Router(network).budget_for("2", "4", 0.5).quantiles_s


def test_nobody_crosses_in_less_than_the_duration_and_few_wait_absurdly():
    router = Router(import_network(FAULTS / "ferry.osm")[0])
    trip = (48.0, 11.0), (48.0, 11.0174722)
    assert router.route(*trip, 120).status == "too_late"
    assert router.route(*trip, 1200).probability < 0.01
    assert 30 * 60 < router.budget_for(*trip, 0.5).budget_s < 45 * 60
    assert router.budget_for(*trip, 0.95).budget_s < 90 * 60


def test_the_wait_is_even_over_the_interval(tmp_path):
    tags = FERRY | {"duration": "00:20", "interval": "01:00"}
    for level, time_s in crossing(tmp_path, way(12, [2, 3, 4], tags)).items():
        assert time_s == pytest.approx(1300 + level * 3600, abs=250 if level > 0.95 else 60)


def test_the_duration_is_spread_over_the_way_and_the_wait_is_paid_once(tmp_path):
    tags = FERRY | {"duration": "20", "interval": "30"}
    whole = crossing(tmp_path, way(12, [2, 3, 4], tags))
    branched = crossing(tmp_path, way(12, [2, 3, 4], tags), way(13, [3, 6], FERRY))
    parts = (
        way(12, [2, 3], tags | {"duration": "5"}),
        way(13, [3, 4], tags | {"duration": "15", "name": "B"}),
    )
    assert branched == pytest.approx(whole, abs=15)
    assert crossing(tmp_path, *parts) == pytest.approx(whole, abs=15)


@pytest.mark.parametrize("duration", ["", "soon", "00:00:02"])
def test_without_a_credible_duration_the_model_has_a_speed(tmp_path, duration):
    network, report = osm_network(
        tmp_path, *SHORES, way(12, [2, 4], FERRY | {"duration": duration})
    )
    assert network.times.source.min_s[-1] == pytest.approx(2000 * 3.6 / 15, rel=1e-3)
    assert any("credible duration" in line for line in report.lines())
    assert network.topology.rules.has(Trait.NO_ADDRESS).tolist() == [False] * 4 + [True] * 2


@pytest.mark.parametrize(
    ("tags", "sails"),
    [
        ({"motor_vehicle": "yes", "foot": "yes"}, True),
        ({"ferry": "primary", "foot": "yes"}, True),
        ({"route": "shuttle_train"}, True),
        ({"foot": "yes"}, False),
        ({"motorcar": "no"}, False),
        ({"ferry": "footway"}, False),
    ],
)
def test_which_ferries_take_cars(tmp_path, tags, sails):
    network, _ = osm_network(tmp_path, *SHORES, way(12, [2, 4], FERRY | tags))
    assert bool(streets_of(network, "1", "5")) == sails


def test_the_lanes_to_a_ferry_are_open_to_its_passengers(tmp_path):
    lanes = way(20, [2, 7], {"access": "customers"}), way(21, [8, 4], {"access": "customers"})
    round_the_bay = node(9, 1500, 90_000), way(22, [2, 9, 4], {"name": "Bay"})
    piers = node(7, 600), node(8, 2400), way(12, [7, 8], FERRY)
    network, _ = osm_network(tmp_path, *SHORES, *lanes, *round_the_bay, *piers)
    assert "Ferry" in streets_of(network, "1", "5")
    assert "Ferry" in streets_of(network, "5", "1")


def test_a_ferry_in_graphml(tmp_path):
    network, _ = imported(tmp_path, graphml({"route": "ferry", "duration": "PT10M"}))
    np.testing.assert_allclose(network.times.source.min_s, [600])
