"""The commands import, info and export."""

import json

import numpy as np
import pytest

from surefoot_engine import Router, load_network
from tests import reference
from tests.engine.test_trip_model import ends_pmf
from tests.maps import assert_same, node, osm_text, way
from tests.reference_drives import drive_pmf


@pytest.fixture
def source(tmp_path):
    ways = way(10, [1, 2, 3], {"name": "High Street"}), way(11, [1, 3], {"highway": "path"})
    (tmp_path / "town.osm").write_text(osm_text(node(1, 0), node(2, 90, 9), node(3, 200), *ways))
    return tmp_path / "town.osm"


def test_import_info_and_export(cli, source, tmp_path):
    town = tmp_path / "town"
    done = cli("import", source, "-o", town, "--step", "0.5")
    assert done.status == 0
    for words in "2 nodes and 2 edges", "Read:", "modelled, not measured", "1  paths":
        assert words in done.out
    facts = json.loads(cli("info", town, "--json").out)
    assert (facts["edges"], facts["step_s"], facts["modelled"]) == (2, 0.5, True)
    assert "OpenStreetMap contributors" in cli("info", town).out
    assert "shapes of edges" in cli("export", town, "-o", tmp_path / "tables").out
    assert_same(load_network(tmp_path / "tables", step_s=0.5), load_network(town))


def test_import_for_a_truck(cli, source, tmp_path):
    done = cli("import", source, "-o", tmp_path / "town", "--profile", "truck", "--height", "3.8")
    assert "a truck of 3.8 m high" in done.out


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("import {folder}/none.pbf -o {folder}/out", "none.pbf: no such file"),
        ("import {source} -o {folder}", "holds town.osm; name a new folder"),
        ("import {source} -o {folder}/out --column time_s=T", "--column: does not apply"),
        ("import {source} -o {folder}/out --column time_s", "must be like time_min=Duration"),
        ("import {source} -o {folder}/out --step 0", "--step: must be a number"),
        ("import {source} -o {folder}/out --profile van --weight 3500", "--weight: must be a"),
        ("info {source}", "run surefoot import on it first"),
        ("export {folder} -o {folder}/out", "is no imported network"),
    ],
)
def test_a_refusal_is_one_line_and_writes_nothing(cli, source, tmp_path, words, message):
    done = cli(*(word.format(source=source, folder=tmp_path) for word in words.split()))
    assert done.status != 0
    assert message in done.err
    assert done.err.count("\n") == 1
    assert list(tmp_path.iterdir()) == [source]


@pytest.mark.parametrize(
    "words",
    [
        "osm/harrisburg.osm.pbf",
        "osm/liechtenstein.osm.pbf",
        "osm/porto.osm.pbf",
        "osmnx/sf-downtown.graphml",
        "tntp/SiouxFalls_net.tntp",
        "tntp/ChicagoSketch_net.tntp",
        "chengdu/Weekday_Peak_network.csv --column mean_s=Cost --column variance_s2=Var",
        "manhattan",
        "aalborg/edges.csv",
        "sydney",
    ],
)
def test_every_real_sample_imports_and_routes(cli, data, tmp_path, words):
    name, *options = words.split()
    assert cli("import", data / name, "-o", tmp_path / "out", *options).status == 0
    network = load_network(tmp_path / "out")
    assert network.times.modelled == name.startswith(("osm", "tntp"))
    router, routed = Router(network), 0
    for origin, destination in np.random.default_rng(1).choice(network.topology.node_ids, (5, 2)):
        route = router.budget_for(origin, destination, 0.8)
        if route.status == "ok":
            routed += 1
            assert route.proven_optimal
            assert reference.is_legal(network, origin, destination, route.edges)
            ends = ends_pmf(network) if network.times.trip else None
            pmf = drive_pmf(network, route.edges, ends=ends)
            chance = reference.on_time(network, pmf, route.budget_s)
            assert route.probability == pytest.approx(chance, abs=1e-5)
    assert routed >= 3
