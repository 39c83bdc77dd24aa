"""Files as they come: from editors, from Overpass, and from other routing tools."""

import gzip
import json
import shutil
from pathlib import Path

import numpy as np
import osmium
import pytest

from surefoot_engine import DataError, Router, export_network, import_network, load_network
from surefoot_engine.network.roads import ROAD_CLASSES
from tests.engine.importers.test_formats import TNTP, imported, sota
from tests.maps import at, edges_of, node, osm_network, osm_text, streets_of, table_network, way

FAULTS = Path(__file__).with_name("faults")
STREET = {"highway": "residential", "oneway": "yes"}


def version(element, number, more=""):
    return element.replace('id="', f'version="{number}" {more} id="', 1)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16"])
def test_an_editors_deleted_way_is_gone(tmp_path, encoding):
    (tmp_path / "map.osm").write_text((FAULTS / "josm-delete.osm").read_text(), encoding)
    network, report = import_network(tmp_path / "map.osm")
    assert "Shortcut" not in streets_of(network, "6", "7")
    assert report.left_out["deleted objects"] == 1


def test_the_newest_version_of_a_history_counts():
    assert import_network(FAULTS / "history.osh")[0].topology.length_m.min() > 1500


@pytest.mark.parametrize("packing", ["osm", "osm.pbf", "osh.pbf"])
@pytest.mark.parametrize("order", [1, -1])
def test_versions_in_any_order_and_packing(tmp_path, packing, order):
    elements = [
        *(version(node(n, 100 * n, 0, {"barrier": "block"}), 1) for n in (1, 2, 3)),
        *(version(node(n, 200 * n), 2) for n in (1, 2, 3)),
        version(way(10, [1, 2, 3]), 1),
        version(way(10, [1, 2, 3], STREET), 2),
        version(way(11, [3, 1]), 1),
        version(way(11, [3, 1], {"highway": "", "building": "yes"}), 2),
    ]
    source = tmp_path / "source.osm"
    source.write_text(osm_text(*elements[::order]))
    with osmium.SimpleWriter(str(tmp_path / f"map.{packing}")) as writer:
        for element in osmium.FileProcessor(source):
            writer.add(element)
    network, _ = import_network(tmp_path / f"map.{packing}")
    assert edges_of(network) == [("1", "3")]
    assert network.topology.length_m == pytest.approx([400], rel=1e-3)


def test_ways_meet_at_the_antimeridian():
    network, _ = import_network(FAULTS / "antimeridian-split.osm")
    assert Router(network).budget_for("1", "4", 0.5).distance_m == pytest.approx(4258, rel=0.01)


@pytest.mark.parametrize(("name", "length_m"), [("overpass-geom.osm", 200), ("overpass.json", 744)])
def test_overpass_answers(tmp_path, name, length_m):
    (tmp_path / "packed").write_bytes(gzip.compress((FAULTS / name).read_bytes()))
    for path in FAULTS / name, tmp_path / "packed":
        assert import_network(path)[0].topology.length_m == pytest.approx(length_m, rel=0.01)


def overpass(*elements, **more):
    return json.dumps({"version": 0.6, "elements": elements, **more})


def geometry(number, *easts_m, **more):
    points = [dict(zip(("lat", "lon"), at(east_m), strict=True)) for east_m in easts_m]
    return {"type": "way", "id": number, "geometry": points, "tags": STREET, **more}


def test_overpass_json_with_geometry_and_a_restriction(tmp_path):
    members = ("way", 10, "from"), ("node", 2, "via"), ("way", 11, "to")
    rule = {
        "type": "relation",
        "id": 1,
        "members": [dict(zip(("type", "ref", "role"), each, strict=True)) for each in members],
        "tags": {"type": "restriction", "restriction": "no_straight_on"},
    }
    ways = geometry(10, 0, 100, nodes=[1, 2]), geometry(11, 100, 200, nodes=[2, 3])
    network, _ = imported(tmp_path, overpass(*ways, rule, {"type": "count", "id": 0}))
    assert network.topology.banned_turns.tolist() == [[0, 1]]


def test_geometry_without_ids_joins_where_it_touches(tmp_path):
    network, _ = imported(tmp_path, overpass(geometry(10, 0, 100), geometry(11, 100, 200)))
    assert network.topology.length_m == pytest.approx([200], rel=1e-3)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ((FAULTS / "overpass-timeout.osm").read_text(), "cut this answer short.*timed out"),
        (overpass(geometry(10, 0, 9), remark="runtime error: out of memory"), "cut this answer"),
        (overpass(geometry(10, 0, 9))[:-9], "damaged"),
        (overpass({"type": "way"}), "damaged.*no 'id'"),
        (overpass({"type": "node", "id": 1, "lat": [], "lon": 2}), "damaged"),
        ((FAULTS / "josm-delete.osm").read_text()[:-20], "damaged"),
        ((FAULTS / "city.net.xml").read_text(), "this is a SUMO network"),
        ('<?xml version="1.0"?>\n<network><nodes/></network>', "MATSim"),
        ('<osmChange version="0.6"/>', "osmChange"),
        ("<!DOCTYPE html><html><body>Too many requests", "a web page"),
        ('{"type": "FeatureCollection", "features": []}', "GeoJSON"),
        ("SQLite format 3\0", "GeoPackage"),
    ],
)
def test_a_refusal_names_its_cause(tmp_path, text, message):
    with pytest.raises(DataError, match=f"source.*{message}"):
        imported(tmp_path, text)


def times_of(network):
    return dict(zip(map("".join, edges_of(network)), network.times.mean_s, strict=True))


def test_pgrouting():
    columns = {"from": "source", "to": "target", "time_s": "cost_s"}
    network, _ = import_network(FAULTS / "pgrouting.csv", columns=columns)
    assert times_of(network) == {"12": 60, "21": 60, "23": 60, "31": 600, "13": 600}


@pytest.mark.parametrize(
    ("table", "columns", "times"),
    [
        (
            "cost,reverse_cost\na,b,-1,2\nb,c,1,3\nc,d,-1,-1",
            {"time_min": "cost"},
            {"ba": 120, "bc": 60, "cb": 180},
        ),
        (
            "t,cost,reverse_cost\na,b,5,1,1000000\nb,c,7,1,1",
            {"time_s": "t"},
            {"ab": 5, "bc": 7, "cb": 7},
        ),
        (
            "t,back\na,b,5,6\nb,c,7,",
            {"time_s": "t", "reverse_time_s": "back"},
            {"ab": 5, "ba": 6, "bc": 7},
        ),
        ("time_s,directed\na,b,5,0\nb,c,7,TRUE\nc,d,9,", {}, {"ab": 5, "ba": 5, "bc": 7, "cd": 9}),
    ],
)
def test_one_row_for_both_directions(tmp_path, table, columns, times):
    assert times_of(imported(tmp_path, "from,to," + table, columns=columns)[0]) == times


def test_gmns():
    columns = {"from": "from_node_id", "to": "to_node_id"}
    columns |= {"length_m": "length", "speed_kph": "free_speed"}
    network, _ = import_network(FAULTS / "gmns-undirected.csv", columns=columns)
    assert Router(network).budget_for("2", "1", 0.5).distance_m == 1000
    assert network.times.source.min_s.tolist() == [60, 60]


def test_planar_tntp_coordinates_are_not_degrees():
    network, report = import_network(FAULTS / "grid_net.tntp")
    assert (network.topology.coordinates, report.left_out.total()) == (None, 2)


@pytest.mark.parametrize(
    ("header", "columns", "time_s", "length_m"),
    [
        ("length\tfree_flow_time", {}, 60, None),
        ("length (miles)\tfftt(h)", {}, 3600, 1609.344),
        ("Length (ft)\tFree Flow Time (min)", {}, 60, 0.3048),
        ("length (ft)\tfftt(min)", {"free_flow_h": "fftt", "length_km": "length"}, 3600, 1000),
    ],
)
def test_tntp_units(tmp_path, header, columns, time_s, length_m):
    text = TNTP.replace("length\tfree_flow_time", header)
    network, _ = imported(tmp_path, text, columns=columns)
    assert network.times.source.min_s[1] == time_s
    lengths = network.topology.length_m
    assert (None if lengths is None else lengths[1]) == length_m
    assert network.topology.rules is None


def test_tntp_coordinates_tell_kilometres_and_hours(tmp_path):
    text = (FAULTS / "grid_net.tntp").read_text().replace("300 1 ", "26 0.4 ")
    shutil.copy(FAULTS / "grid_node.tntp", tmp_path)
    network, _ = imported(tmp_path, text, "grid_net.tntp")
    assert (network.topology.length_m, network.times.source.min_s) == ([26_000], [1440])
    assert network.topology.coordinates is not None


def test_a_tables_lengths_and_classes_change_no_time_and_refuse_nothing(tmp_path):
    text = "from,to,time_s,length_m,road_class\na,b,5,80.5,Primary\nb,c,7,far,3\nc,d,9,,"
    network, report = imported(tmp_path, text)
    np.testing.assert_array_equal(network.topology.length_m, [80.5, np.nan, np.nan])
    assert [ROAD_CLASSES[at] for at in network.topology.road_class] == ["primary", "other", "other"]
    assert times_of(network) == {"ab": 5, "bc": 7, "cd": 9}
    assert (report.left_out.total(), network.topology.rules) == (1, None)
    with pytest.raises(DataError, match="the row has no travel time"):
        table_network(tmp_path, "from,to,time_s,length_m\na,b,,80")


def test_the_papers_json_has_lengths(tmp_path):
    assert imported(tmp_path, sota())[0].topology.length_m == [180]


def test_export_keeps_lengths_and_classes_and_names_what_it_loses(tmp_path):
    network, _ = osm_network(tmp_path, node(1, 0), node(2, 100), way(10, [1, 2]))
    lost = " ".join(export_network(network, tmp_path / "tables"))
    topology = load_network(tmp_path / "tables").topology
    assert topology.length_m == pytest.approx(network.topology.length_m)
    assert topology.road_class.tolist() == network.topology.road_class.tolist()
    assert "turning round" in lost
    assert "a trip's ends" in lost
