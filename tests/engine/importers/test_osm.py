"""OpenStreetMap as it is really tagged."""

import bz2
import gzip

import osmium
import pytest

from surefoot_engine import DataError, Router, import_network, load_network
from tests.maps import assert_same, at, edges_of, node, osm_network, osm_text, restriction, way

LINE = node(1, 0), node(2, 1000)
BOTH, ALONG, AGAINST = [("1", "2"), ("2", "1")], [("1", "2")], [("2", "1")]
ELSEWHERE = node(8, 0, 5000), node(9, 100, 5000), way(99, [8, 9], {"oneway": "yes"})


@pytest.mark.parametrize(
    ("tags", "edges"),
    [
        ({}, BOTH),
        ({"oneway": "yes"}, ALONG),
        ({"oneway": "true"}, ALONG),
        ({"oneway": "1"}, ALONG),
        ({"oneway": "-1"}, AGAINST),
        ({"oneway": "alternating"}, BOTH),
        ({"oneway": "reversible"}, []),
        ({"oneway": "yes", "oneway:bicycle": "no"}, ALONG),
        ({"junction": "roundabout"}, ALONG),
        ({"highway": "motorway"}, ALONG),
        ({"highway": "motorway", "oneway": "no"}, BOTH),
        ({"highway": "trunk"}, BOTH),
        ({"highway": "footway"}, []),
        ({"highway": "construction"}, []),
        ({"highway": "service", "area": "yes"}, []),
        ({"access": "private"}, BOTH),
        ({"access": "destination"}, BOTH),
        ({"access": "no", "motorcar": "yes"}, BOTH),
        ({"access": "yes", "motor_vehicle": "agricultural;forestry"}, []),
        ({"motor_vehicle:forward": "no"}, AGAINST),
    ],
)
def test_which_way_a_car_may_drive(tmp_path, tags, edges):
    network, report = osm_network(tmp_path, *LINE, way(10, [1, 2], tags), *ELSEWHERE)
    assert edges_of(network) == [*edges, ("8", "9")]
    assert report.left_out.total() == (not edges)


@pytest.mark.parametrize(
    ("maxspeed", "kph"),
    [
        ("45", 45),
        ("45 km/h", 45),
        ("55 mph", 88.51),
        ("55mph", 88.51),
        ("25; 35 mph", 40.23),
        ("none", 130),
        ("walk", 6),
        ("CH:urban", 50),
        ("CH:rural", 80),
        ("DE:zone:20", 20),
        ("50; 40", 40),
        ("70|100", 100),
        ("signals", None),
        ("0", None),
        ("fast", None),
    ],
)
def test_speed_limits_as_they_are_written(tmp_path, maxspeed, kph):
    network, report = osm_network(tmp_path, *LINE, way(10, [1, 2], {"maxspeed": maxspeed}))
    assert 3600 / network.times.source.min_s == pytest.approx(kph or 30, rel=1e-4)
    assert any("speed of their class" in line for line in report.lines()) == (kph is None)


def test_each_direction_has_its_own_limit(tmp_path):
    tags = {"maxspeed": "60", "maxspeed:backward": "20"}
    network, _ = osm_network(tmp_path, *LINE, way(10, [1, 2], tags))
    assert network.times.source.min_s == pytest.approx([60, 180], rel=1e-4)


def test_a_way_is_split_at_a_missing_node(tmp_path):
    nodes = (node(number, 100 * number) for number in (1, 2, 4, 5))
    network, report = osm_network(tmp_path, *nodes, way(10, [1, 2, 3, 4, 5], {"oneway": "yes"}))
    assert edges_of(network) == [("1", "2"), ("4", "5")]
    assert report.left_out.total() == 1


def test_chains_merge_and_keep_their_shape_name_and_ids(tmp_path):
    nodes = node(1, 0), node(2, 100), node(3, 100, 100), node(4, 200, 100), node(5, 300, 100)
    ways = (
        way(10, [1, 2, 2, 3], {"name": "Rua <A>", "maxspeed": "36"}),
        way(11, [4, 3], {"name": "Rua <A>", "maxspeed": "18"}),
        way(12, [4, 5], {"name": "Rua B"}),
    )
    network, _ = osm_network(tmp_path, *nodes, *ways)
    topology, router = network.topology, Router(network)
    assert edges_of(network) == [("1", "4"), ("4", "1"), ("4", "5"), ("5", "4")]
    assert topology.names == ["Rua <A>", "Rua <A>", "Rua B", "Rua B"]
    assert topology.shapes.osm_ids.tolist() == [2, 3, 3, 2]
    assert network.times.source.min_s[0] == pytest.approx(10 + 10 + 20, rel=1e-3)
    route = router.route("4", "1", 600)
    assert route.geometry == (at(200, 100), at(100, 100), at(100), at(0))
    assert route.modelled
    assert router.route(2, 4, 600).geometry[0] == at(100)


def test_a_one_way_does_not_merge_with_a_two_way_and_a_lone_ring_survives(tmp_path):
    nodes = [node(n, 100 * n, 50 * (n % 2)) for n in range(1, 7)]
    ways = way(10, [1, 2]), way(11, [2, 3], {"oneway": "yes"}), way(12, [5, 6, 4, 5])
    network, _ = osm_network(tmp_path, *nodes, *ways)
    assert edges_of(network) == [*BOTH, ("2", "3"), ("4", "4"), ("4", "4")]


def test_a_signal_delays_the_direction_that_it_faces(tmp_path):
    signal = {"highway": "traffic_signals", "traffic_signals:direction": "forward"}
    network, _ = osm_network(tmp_path, *LINE, node(3, 500, 0, signal), way(10, [1, 3, 2]))
    along_s, against_s = network.times.mean_s
    assert along_s - against_s == pytest.approx(0.45 * 20, abs=0.05)


@pytest.mark.parametrize(
    ("tags", "status"),
    [
        ({"barrier": "bollard"}, "unreachable"),
        ({"barrier": "bollard", "motor_vehicle": "yes"}, "ok"),
        ({"barrier": "gate"}, "ok"),
        ({"barrier": "gate", "access": "private"}, "ok"),
    ],
)
def test_barriers(tmp_path, tags, status):
    network, _ = osm_network(tmp_path, *LINE, node(3, 500, 0, tags), way(10, [1, 3, 2]))
    assert Router(network).route("1", "2", 900).status == status


# A crossing at 5 with the arms 1 (south), 2 (west), 3 (north) and 4 (east), and a road from 3 to 2.
CROSSING = node(1, 0, -100), node(2, -100), node(3, 0, 100), node(4, 900), node(5, 0)
ARMS = (*(way(10 + n, [n, 5]) for n in (1, 2, 3, 4)), way(15, [3, 2], {"name": "Bypass"}))
DIRECT, ROUND = ("1", "5", "2"), ("1", "5", "3", "2")


@pytest.mark.parametrize(
    ("rule", "nodes", "counted"),
    [
        (restriction("no_left_turn", 11, 5, 12), ROUND, None),
        (restriction("only_straight_on", 11, 5, 13), ROUND, None),
        (restriction("only_left_turn", 11, 5, 12), DIRECT, None),
        (restriction("no_right_turn", 11, 5, 14), DIRECT, None),
        (restriction("", 11, 5, 12, {"restriction:motorcar": "no_left_turn"}), ROUND, None),
        (restriction("no_left_turn", 11, 5, 12, {"except": "psv;bicycle"}), ROUND, None),
        (restriction("no_left_turn", 11, 5, 12, {"except": "motorcar"}), DIRECT, "bind cars"),
        (restriction("", 11, 5, 12, {"restriction:hgv": "no_left_turn"}), DIRECT, "bind cars"),
        (
            restriction("", 11, 5, 12, {"restriction:conditional": "no_u_turn @ Mo"}),
            DIRECT,
            "times",
        ),
        (restriction("no_left_turn_on_red", 11, 5, 12), DIRECT, "other kinds"),
        (restriction("no_left_turn", 11, 13, 15, via_type="way"), DIRECT, None),
        (restriction("only_straight_on", 11, 5, 77), DIRECT, "not in the network"),
    ],
)
def test_routes_and_policies_obey_a_restriction_or_the_report_counts_it(
    tmp_path, rule, nodes, counted
):
    network, report = osm_network(tmp_path, *CROSSING, *ARMS, rule)
    router = Router(network)
    route = router.budget_for("1", "2", 0.5)
    assert route.nodes == nodes
    policy = router.policy("2", 200)
    assert policy.probability("1", route.budget_s) == pytest.approx(route.probability, abs=1e-5)
    assert policy.next_node("5", 200, came_by=route.edges[0]) == nodes[2]
    assert report.read["turn restrictions"] == (counted is None)
    assert [counted in why for why in +report.left_out] == ([True] if counted else [])


def test_the_angle_picks_the_turn_where_a_way_runs_through_the_node(tmp_path):
    rule = restriction("no_left_turn", 11, 5, 12)
    network, _ = osm_network(tmp_path, *CROSSING, way(11, [1, 5]), way(12, [4, 5, 2]), rule)
    edges = edges_of(network)
    assert [(edges[a], edges[b]) for a, b in network.topology.banned_turns] == [
        (("1", "5"), ("5", "2"))
    ]


def test_every_packing_is_told_from_its_content(tmp_path):
    plain, _ = osm_network(tmp_path, *CROSSING, *ARMS)
    with osmium.SimpleWriter(str(tmp_path / "map.pbf")) as writer:
        for element in osmium.FileProcessor(str(tmp_path / "map.osm")):
            writer.add(element)
    xml = (tmp_path / "map.osm").read_bytes()
    for content in (tmp_path / "map.pbf").read_bytes(), gzip.compress(xml), bz2.compress(xml):
        (tmp_path / "download").write_bytes(content)
        assert_same(import_network(tmp_path / "download")[0], plain)
        with pytest.raises(DataError, match="run surefoot import"):
            load_network(tmp_path / "download")
        (tmp_path / "download").write_bytes(content[:-30])
        with pytest.raises(DataError, match="download"):
            import_network(tmp_path / "download")


def test_unsorted_files_and_an_editors_negative_ids(tmp_path):
    ways = way(-10, [7, -1, 3], {"oneway": "yes"}), way(-10, [7, -1, 3], {"oneway": "yes"})
    network, _ = osm_network(tmp_path, *ways, node(7, 0), node(3, 200), node(-1, 100))
    assert edges_of(network) == [("7", "3")]
    assert network.topology.shapes.osm_ids.tolist() == [-1]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (osm_text(*LINE), "no road that a car may drive"),
        (osm_text(way(10, [1, 2])), "lacks their nodes"),
        (osm_text(*LINE, way(10, [1, 2]))[:-20], "damaged"),
        (osm_text('<node id="x" lat="1" lon="1"/>'), "damaged"),
        (osm_text('<node id="1" lat="north" lon="1"/>'), "damaged"),
    ],
)
def test_a_useless_map_is_refused(tmp_path, text, message):
    (tmp_path / "map.osm").write_text(text)
    with pytest.raises(DataError, match=rf"map\.osm: .*{message}"):
        import_network(tmp_path / "map.osm")


def test_progress_runs_to_a_known_total(tmp_path):
    nodes = (node(n, n) for n in range(1, 2002))
    (tmp_path / "map.osm").write_text(
        osm_text(*nodes, *(way(n, [n, n + 1]) for n in range(1, 2001)))
    )
    calls = []
    import_network(tmp_path / "map.osm", progress=lambda *call: calls.append(call))
    assert calls[:2] == [("Reading ways", 1000, 2000), ("Reading ways", 2000, 2000)]
    assert calls[-1] == ("Rounding times", 2, 2)
