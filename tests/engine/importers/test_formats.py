"""GraphML, TNTP, the paper's JSON, mapped tables, and the model behind their travel times."""

import json

import numpy as np
import pytest

from surefoot_engine import DataError, InvalidArgumentError, Router, import_network
from surefoot_engine.importers.model import Model, class_number
from surefoot_engine.network.rounding import exact_means
from tests.maps import assert_same, at, edges_of, table_network


def imported(folder, text, name="source", **options):
    (folder / name).write_text(text, "utf-8")
    return import_network(folder / name, **options)


def graphml(edge, *, default="directed", points=None):
    def data(values):
        return "".join(f'<data key="k_{key}">{value}</data>' for key, value in values.items())

    points = points or [dict(zip("yx", at(east_m), strict=True)) for east_m in (0, 500)]
    keys = "".join(f'<key id="k_{key}" attr.name="{key}"/>' for key in {*edge, *points[0]})
    nodes = "".join(f'<node id="0{n}">{data(point)}</node>' for n, point in enumerate(points))
    return (
        f'<?xml version="1.0"?><graphml xmlns="http://graphml.graphdrawing.org/xmlns">{keys}'
        f'<graph edgedefault="{default}">{nodes}<edge source="00" target="01">{data(edge)}</edge>'
        "</graph></graphml>"
    )


@pytest.mark.parametrize(
    ("edge", "free_s"),
    [
        ({"length": 1000, "speed_kph": 50, "travel_time": 70.5}, 70.5),
        ({"length": 1000, "speed_kph": 50, "maxspeed": 10}, 72),
        ({"length": 1000, "maxspeed": "['30', '60', 'signals']"}, 90),
        ({"length": 1000, "highway": "['residential', 'primary']", "speed_kph": "nan"}, 60),
        ({"highway": "residential"}, 60),
    ],
)
def test_graphml_with_and_without_speeds(tmp_path, edge, free_s):
    network, report = imported(tmp_path, graphml(edge))
    assert (report.format, edges_of(network)) == ("GraphML", [("00", "01")])
    assert network.times.source.min_s == pytest.approx([free_s], rel=1e-4)
    assert network.times.modelled


def test_graphml_keeps_shapes_and_names_in_both_directions(tmp_path):
    points = at(0), at(100, 50), at(400, 50), at(500)
    backwards = ", ".join(f"{lon} {lat}" for lat, lon in reversed(points))
    edge = {"name": "['B St', 'A St']", "geometry": f"LINESTRING ({backwards})"}
    network, _ = imported(tmp_path, graphml(edge, default="undirected"))
    assert network.topology.names == ["A St / B St"] * 2
    assert Router(network).route("00", "01", 900).geometry == points
    assert Router(network).route("01", "00", 900).geometry == points[::-1]


def test_projected_graphml_does_not_take_metres_for_degrees(tmp_path):
    points = [{"x": 552_000, "y": 4_183_000}] * 2
    network, report = imported(tmp_path, graphml({"length": 5}, points=points))
    assert network.topology.coordinates is None
    assert report.left_out.total() == 2


TNTP = """<NUMBER OF NODES> 4\t\t
<FIRST THRU NODE> 3
<NUMBER OF LINKS> 4
<END OF METADATA>

~\tinit_node\tterm_node\tcapacity\tlength\tfree_flow_time\tb\tpower\tspeed\ttoll\tlink_type\t;
\t1\t2\t100\t1\t0\t0.15\t4\t0\t0\t1\t;
\t2\t4\t100\t1\t1\t0.15\t4\t0\t0\t1\t;
\t1\t3\t100\t1\t2\t0.15\t4\t0\t0\t1\t;
\t3\t4\t100\t1\t2.5\t0.15\t4\t0\t0\t1\t;
"""


def test_tntp_trips_may_end_at_a_zone_but_not_pass_it(tmp_path):
    network, _ = imported(tmp_path, TNTP)
    router = Router(network)
    assert network.times.source.min_s.tolist() == [0, 60, 120, 150]
    assert router.route("1", "4", 900).nodes == ("1", "3", "4")
    assert router.route("1", "2", 0).probability == pytest.approx(1)
    assert router.route("2", "4", 900).nodes == ("2", "4")


@pytest.mark.parametrize(("x", "placed"), [(-96.7, True), (690309, False)])
def test_tntp_finds_its_node_and_flow_files(tmp_path, x, placed):
    (tmp_path / "Town_flow.tntp").write_text("From \tTo \tVolume \tCost \n1 \t3 \t200 \t99\n")
    (tmp_path / "Town_node.tntp").write_text(f"Node\tX\tY\t;\n1\t{x}\t43.6\t;\n")
    network, report = imported(tmp_path, TNTP, "Town_net.tntp")
    assert network.times.source.min_s == pytest.approx([0, 60, 120 * (1 + 0.15 * 2**4), 150])
    assert report.left_out.total() == (not placed)
    if placed:
        assert network.topology.coordinates[0].tolist() == [43.6, x]
    assert_same(import_network(tmp_path)[0], network)


def sota(**changes):
    points = [dict(zip(("lat", "lon"), at(east_m), strict=True)) for east_m in (0, 40, 100)]
    hmm = [
        {"mode": "go", "mean": 20, "cov": 4, "prob": 0.8},
        {"mode": "stop", "mean": 55, "cov": 81, "prob": 0.2},
    ]
    edge = {"id": [1, 0], "startNodeId": [7, 0], "endNodeId": [7, 1], "length": 180}
    return json.dumps(edge | {"speedLimit": 10, "geom": {"points": points}, "hmm": hmm} | changes)


@pytest.mark.parametrize("layout", ["{}\n{}\n", "{}{}", "[{},\n {}]"])
def test_the_papers_json_is_a_mixture_with_variances(tmp_path, layout):
    network, _ = imported(tmp_path, layout.format(sota(), sota(length=0)))
    table = "from,to,mixture,min_s\n7:0,7:1,0.8:20:2 0.2:55:9,18\n7:0,7:1,0.8:20:2 0.2:55:9,0"
    assert_same(network, table_network(tmp_path, table))
    assert not network.times.modelled
    assert Router(network).route("7:0", "7:1", 60).geometry == (at(0), at(40), at(100))


def test_an_edge_of_the_papers_json_without_hmm_is_modelled(tmp_path):
    network, report = imported(tmp_path, sota(hmm=None, length=500) + sota())
    assert network.times.source.min_s.tolist() == [50, 18]
    assert network.times.modelled
    assert report.assumed.total() == 1


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (graphml({"length": "far"}), "edge '00' to '01': length must be a number"),
        (graphml({"length": 1e12}), "edge '00' to '01': the travel time reaches"),
        (graphml({"highway": "footway"}), "no edge that a car may drive"),
        (graphml({"length": 1})[:-9], "the XML is damaged"),
        (graphml({"length": 1}).replace('source="00"', ""), "edge has no source"),
        (TNTP.replace("2.5", "x"), "line 10, column free_flow_time: 'x' is not a number"),
        (TNTP.rsplit("\t3\t4", 1)[0], "it has 3 links, and says it has 4"),
        (sota() + "\n" + sota()[:-5], r"line 2, column \d+: this is not JSON"),
        (sota() + "\n\n" + sota(speedLimit=0), "line 3: speedLimit must be above 0"),
        (sota(startNodeId=7), "startNodeId must be a pair of integers"),
        (sota(hmm=[{"mean": 1, "cov": -1, "prob": 1}]), "cov must be a number"),
        ('{"type": "FeatureCollection"}', "has no startNodeId"),
    ],
)
def test_a_bad_file_is_refused_with_its_place(tmp_path, text, message):
    with pytest.raises(DataError, match=f"source.*{message}"):
        imported(tmp_path, text)


@pytest.mark.parametrize(
    ("cells", "columns", "clean"),
    [
        ("0.5,0.01", {"mean_min": "X", "variance_min2": "Y"}, "mean_s,sd_s\na,b,30,6"),
        ("30,36", {"mean_s": "X", "variance_s2": "Y"}, "mean_s,sd_s\na,b,30,6"),
        ("1500,1", {"time_ms": "X"}, "time_s\na,b,1.5"),
        ("1:3 2:1,1.5", {"histogram_min": "X", "min_min": "Y"}, "histogram\na,b,90:3 120:1"),
    ],
)
def test_a_mapping_gives_headers_and_units(tmp_path, cells, columns, clean):
    text = f"Source,Target,X,Y,time_s\na,b,{cells},999"
    network, _ = imported(tmp_path, text, columns={"from": "source", "to": "Target"} | columns)
    assert_same(network, table_network(tmp_path, "from,to," + clean))
    assert not network.times.modelled


def test_rows_with_only_a_length_are_modelled(tmp_path):
    text = "from,to,time_s,Miles,MPH,Kind\na,b,,1,60,\nb,c,7,1,60,\nc,d,,1,,motorway"
    columns = {"length_mi": "Miles", "speed_mph": "MPH", "road_class": "Kind"}
    network, _ = imported(tmp_path, text, columns=columns)
    assert network.times.source.min_s == pytest.approx([60, 0, 1609.344 * 3.6 / 110])
    assert (network.times.mean_s[1], network.times.modelled) == (7, True)


@pytest.mark.parametrize(
    ("columns", "error", "message"),
    [
        ({"mean": "X"}, InvalidArgumentError, "mean needs its unit: mean_s"),
        ({"cost": "X"}, InvalidArgumentError, "'cost' is not one of"),
        ({"time_s": "X", "time_h": "X"}, InvalidArgumentError, "mapped twice"),
        ({"time_s": "Z"}, DataError, "the header has no column Z"),
        ({"time_s": "X"}, DataError, "line 2, column X: 'x' is not a number"),
    ],
)
def test_a_bad_mapping_is_refused(tmp_path, columns, error, message):
    with pytest.raises(error, match=message):
        imported(tmp_path, "from,to,X\na,b,x", columns=columns)


def test_the_model_has_the_mean_that_its_settings_state():
    primary = np.full(3, class_number("primary"))
    times = Model().distributions(np.array([100.0, 100, 0]), primary, np.array([0, 2, 0]))
    driving_s = 100 * (0.85 * 1.15 + 0.15 * 2.0)
    assert exact_means(times) == pytest.approx([driving_s, driving_s + 2 * 0.45 * 20, 0], rel=2e-3)


def test_a_file_adjusts_the_model(tmp_path):
    settings = "[all]\ncongested_chance = 0\nflowing_spread = 0\nflowing = 3\n[other]\nflowing = 2"
    (tmp_path / "model.toml").write_text(settings)
    network, _ = imported(tmp_path, TNTP, model=tmp_path / "model.toml")
    assert network.times.taps.steps.tolist() == [0, 120, 240, 300]


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ("[motorways]", "'motorways' is no section"),
        ("[signals]\nwait = 3", "'wait' is not one of red_chance"),
        ("[link]\ncongested_chance = 2", r"\[link\], congested_chance: must be a number from 0"),
        ("[link", "line 1|end of document"),
    ],
)
def test_a_bad_model_is_refused(tmp_path, settings, message):
    (tmp_path / "model.toml").write_text(settings)
    with pytest.raises(DataError, match=rf"model\.toml.*({message})"):
        imported(tmp_path, TNTP, model=tmp_path / "model.toml")
