"""Who may drive where: private roads, barriers, conditions, and vans and trucks."""

from pathlib import Path

import numpy as np
import pytest
from scipy.sparse import csgraph

from surefoot_engine import InvalidArgumentError, Router, import_network
from surefoot_engine.importers.osm import units
from surefoot_engine.network.roads import ROAD_CLASSES, Trait
from tests.engine.importers.test_formats import graphml, imported
from tests.maps import edges_of, node, osm_network, restriction, streets_of, way

FAULTS = Path(__file__).with_name("faults")
OPEN, LOCAL, CLOSED = "open", "local", "closed"


def block(folder, tags=None, barrier=None, **options):
    """From 6 to 7 by Shortcut, whose middle is 5 and which has a side street to 8, or by Round."""
    places = {1: (0, 0), 2: (400, 0), 3: (0, 900), 4: (400, 900), 6: (-99, 0), 7: (500, 0)}
    nodes = [
        node(number, *place) for number, place in (places | {8: (100, 50), 9: (100, 0)}).items()
    ]
    ways = (
        way(10, [1, 9, 5, 2], {"name": "Shortcut"} | (tags or {})),
        way(11, [1, 3, 4, 2], {"name": "Round"}),
        *(way(n, ends, {"name": "Road"}) for n, ends in ((12, [6, 1]), (13, [2, 7]), (14, [9, 8]))),
    )
    return osm_network(folder, *nodes, node(5, 200, 0, barrier), *ways, **options)


def use_of(network):
    if "Shortcut" in streets_of(network, "6", "7"):
        return OPEN
    return LOCAL if streets_of(network, "6", "8") and streets_of(network, "8", "7") else CLOSED


WAYS = [
    ({}, OPEN),
    *(({"access": who}, LOCAL) for who in ("destination", "delivery", "customers", "private")),
    ({"motor_vehicle": "agricultural;destination"}, LOCAL),
    ({"access": "private", "motorcar": "yes"}, OPEN),
    ({"access": "no"}, CLOSED),
    ({"highway": "service", "service": "driveway", "maxspeed": "50"}, LOCAL),
    ({"highway": "service", "service": "parking_aisle", "maxspeed": "50"}, LOCAL),
    ({"highway": "service", "service": "alley", "maxspeed": "50"}, OPEN),
    ({"highway": "track"}, CLOSED),
    ({"highway": "steps"}, CLOSED),
    ({"hov": "designated"}, CLOSED),
    ({"hov:lanes": "designated|designated"}, CLOSED),
    ({"hov:lanes": "designated|yes"}, OPEN),
    ({"impassable": "yes"}, CLOSED),
    ({"smoothness": "impassable"}, CLOSED),
    ({"maxwidth": "1.2"}, CLOSED),
    ({"hgv": "no", "goods": "no", "maxheight": "2.2"}, OPEN),
    ({"access:conditional": "destination @ 24/7"}, LOCAL),
    ({"access": "no", "access:conditional": "yes @ (Mo-Su)"}, OPEN),
    ({"motor_vehicle": "no", "motor_vehicle:conditional": "yes @ delivery"}, LOCAL),
]


@pytest.mark.parametrize(("tags", "use"), WAYS)
def test_an_extract_and_graphml_agree_on_a_way(tmp_path, tags, use):
    assert use_of(block(tmp_path, tags)[0]) == use
    text = graphml({"highway": "residential"} | tags)
    if use == CLOSED:
        with pytest.raises(ValueError, match="no edge that a car may drive"):
            imported(tmp_path, text)
    else:
        assert imported(tmp_path, text)[0].topology.rules.has(Trait.LOCAL) == [use == LOCAL]


@pytest.mark.parametrize(
    "merged", [{"highway": "['residential', 'steps']"}, {"access": "['yes', 'no']"}]
)
def test_a_merged_edge_is_as_closed_as_its_worst_part(tmp_path, merged):
    with pytest.raises(ValueError, match="no edge that a car may drive"):
        imported(tmp_path, graphml(merged))


@pytest.mark.parametrize(
    "name", ["destination-only", "parking-aisle", "hov", "locked-gate", "conditional"]
)
def test_a_shortcut_that_is_none(name):
    streets = streets_of(import_network(FAULTS / f"{name}.osm")[0], "6", "7")
    assert "Round" in streets
    assert "Shortcut" not in streets


def test_a_missing_value_of_pandas_is_no_tag(tmp_path):
    points = [{"x": x, "y": 0, "barrier": "nan"} for x in (10, 10.01)]
    text = graphml({"highway": "nan", "tunnel": "nan", "name": "nan"}, points=points)
    topology = imported(tmp_path, text)[0].topology
    assert (topology.rules.traits, topology.names, len(topology.no_through)) == ([0], [""], 0)


def test_graphml_goes_round_a_closed_road():
    network, _ = import_network(FAULTS / "access-no.graphml")
    assert Router(network).budget_for("1", "2", 0.5).nodes == ("1", "3", "2")


def test_a_private_road_leads_to_its_own_address():
    network, _ = import_network(FAULTS / "private-estate.osm")
    route = Router(network).budget_for((48.0, 11.0), (48.0005396, 11.001344), 0.5)
    assert route.distance_m == pytest.approx(3040, rel=0.02)


@pytest.mark.parametrize(
    ("condition", "closed", "counted"),
    [
        *(
            (always, True, 0)
            for always in ("24/7", "00:00-24:00", "(Mo-Su 00:00-23:59)", "Jan-Dec")
        ),
        ("(Mo-Fr 00:00-24:00; Sa,Su 0:00-24:00)", True, 0),
        ("(06:00-22:00,22:00-06:00)", True, 0),
        ("(Mo-Su,PH 00:00-24:00)", True, 0),
        ("(weight>1 AND 24/7)", True, 0),
        ("(weight>7.5)", False, 0),
        *((some, False, 1) for some in ("(Mo-Sa)", "(07:00-09:00)", "Nov-Mar", "wet", "(2031)")),
        ("(Mo-Su 00:00-24:00; Su off)", False, 1),
    ],
)
def test_a_condition_always_holds_or_is_counted(tmp_path, condition, closed, counted):
    network, report = block(tmp_path, {"motor_vehicle:conditional": f"no @ {condition}"})
    assert use_of(network) == (CLOSED if closed else OPEN)
    assert report.left_out["conditional tags that hold only at times"] == counted


def test_any_tag_can_have_a_condition(tmp_path):
    tags = {"oneway:conditional": "-1 @ 24/7", "maxspeed:conditional": "18 @ 24/7"}
    network, _ = osm_network(tmp_path, node(1, 0), node(2, 100), way(10, [1, 2], tags))
    assert edges_of(network) == [("2", "1")]
    assert network.times.source.min_s == pytest.approx([20], rel=1e-3)


@pytest.mark.parametrize(
    ("barrier", "passes"),
    [
        *(({"barrier": kind}, True) for kind in ("toll_booth", "cattle_grid", "entrance", "kerb")),
        *(({"barrier": kind}, True) for kind in ("border_control", "gate", "lift_gate")),
        *(({"barrier": kind}, False) for kind in ("yes", "rope", "bollard", "gate;block")),
        ({"barrier": "gate", "locked": "yes"}, False),
        ({"barrier": "gate", "access": "no"}, False),
        ({"barrier": "gate", "access": "private"}, False),
        ({"barrier": "lift_gate", "motor_vehicle": "destination"}, False),
        ({"barrier": "gate", "access:conditional": "no @ 24/7"}, False),
        ({"barrier": "bollard", "motorcar": "yes"}, True),
    ],
)
def test_through_traffic_at_a_barrier(tmp_path, barrier, passes):
    network, _ = block(tmp_path, barrier=barrier)
    assert use_of(network) == (OPEN if passes else LOCAL)
    assert ("Round" not in streets_of(network, "7", "8")) == passes


@pytest.mark.parametrize(
    ("link", "gate"),
    [({"access": "destination"}, {}), ({}, {"barrier": "gate", "access": "private"})],
)
def test_what_lies_behind_a_private_road_is_reached_in_every_part_of_the_map(tmp_path, link, gate):
    def part(n, north_m):
        places = (-2000, 0), (0, 0), (100, 0), (200, 0), (300, 0), (400, 0), (300, 100)
        nodes = [
            node(n + k, e, north_m + m, gate if k == 2 else {}) for k, (e, m) in enumerate(places)
        ]
        lines = [0, 1], [1, 2, 3], [3, 4, 5], [4, 6]
        tags = {}, link, {}, {"highway": "service"}
        return *nodes, *(way(n + k, [n + at for at in lines[k]], tags[k]) for k in range(4))

    network, _ = osm_network(tmp_path, *part(10, 0), *part(20, 9000))
    for trip in ("10", "16"), ("16", "10"), ("15", "16"), ("20", "26"), ("25", "20"):
        assert streets_of(network, *trip), trip


@pytest.mark.parametrize("seed", range(12))
def test_private_roads_and_gates_cut_nothing_off(tmp_path, seed):
    """On random grids with one-ways, in which every node reaches every other if all is public."""
    random = np.random.default_rng(seed)
    grid = [(n, n + 1) for n in range(16) if n % 4 < 3] + [(n, n + 4) for n in range(12)]
    leads = np.zeros((16, 16), bool)
    while csgraph.connected_components(leads, connection="strong")[0] > 1:
        for a, b in grid:
            leads[a, b], leads[b, a] = (random.random() < 0.85) & (random.random(2) < 0.85)
    gate = {"barrier": "gate", "access": "private"}
    nodes = [
        node(1 + n, 100 * (n % 4), 100 * (n // 4), gate if random.random() < 0.1 else {})
        for n in range(16)
    ]
    ways = []
    for a, b in grid:
        oneway = ("reversible", "yes", "-1", "no")[leads[a, b] + 2 * leads[b, a]]
        tags = {
            "oneway": oneway,
            "name": f"{a} {b}",
            "access": "private" * (random.random() < 0.35),
        }
        ways.append(way(1 + len(ways), [1 + a, 1 + b], tags))
    network, _ = osm_network(tmp_path, *nodes, *ways)
    router, ids = Router(network), network.topology.node_ids
    assert all(router.route(a, b, 0).status != "unreachable" for a in ids for b in ids)


@pytest.mark.parametrize(
    ("tags", "options", "uses"),
    [
        ({"maxheight": "3.5"}, {}, (OPEN, OPEN, CLOSED)),
        ({"maxheight": "3.5"}, {"height_m": 3.5}, (OPEN, OPEN, OPEN)),
        ({"maxheight:physical": "7'6\""}, {}, (OPEN, CLOSED, CLOSED)),
        ({"maxheight": "default"}, {}, (OPEN, OPEN, OPEN)),
        ({"maxwidth": "2,2 m"}, {}, (OPEN, OPEN, CLOSED)),
        ({"maxweight": "7.5"}, {}, (OPEN, OPEN, CLOSED)),
        ({"maxweight": "7.5"}, {"weight_t": 7}, (OPEN, OPEN, OPEN)),
        (
            {"maxweight": "3", "maxweight:conditional": "none @ destination"},
            {},
            (OPEN, LOCAL, LOCAL),
        ),
        ({"hgv": "no"}, {}, (OPEN, OPEN, CLOSED)),
        ({"hgv": "no"}, {"weight_t": 5}, (OPEN, CLOSED, CLOSED)),
        ({"hgv": "destination"}, {}, (OPEN, OPEN, LOCAL)),
        ({"goods": "no"}, {}, (OPEN, CLOSED, CLOSED)),
        ({"motor_vehicle": "no", "hgv": "designated"}, {}, (CLOSED, CLOSED, OPEN)),
        ({"hgv:conditional": "no @ (weight>12)"}, {}, (OPEN, OPEN, CLOSED)),
    ],
)
def test_a_car_a_van_and_a_truck(tmp_path, tags, options, uses):
    for profile, use in zip(("car", "van", "truck"), uses, strict=True):
        assert use_of(block(tmp_path, tags, profile=profile, **options)[0]) == use, profile


@pytest.mark.parametrize("bar", [{"barrier": "height_restrictor"}, {}])
def test_a_limit_on_a_node(tmp_path, bar):
    assert use_of(block(tmp_path, barrier=bar | {"maxheight": "2.1"})[0]) == OPEN
    assert use_of(block(tmp_path, barrier=bar | {"maxheight": "2.1"}, profile="van")[0]) != OPEN


@pytest.mark.parametrize(
    ("tags", "options", "kph"),
    [
        ({"maxspeed": "120", "maxspeed:hgv": "60"}, {}, 120),
        ({"maxspeed": "120", "maxspeed:hgv": "60"}, {"profile": "truck"}, 60),
        ({"maxspeed": "120"}, {"profile": "truck"}, 80),
        ({}, {"profile": "van", "top_speed_kph": 90}, 90),
    ],
)
def test_a_vehicles_speed(tmp_path, tags, options, kph):
    tags = {"highway": "motorway"} | tags
    extract = osm_network(tmp_path, node(1, 0), node(2, 500), way(10, [1, 2], tags), **options)
    for network, _ in extract, imported(tmp_path, graphml(tags), **options):
        assert 1800 / network.times.source.min_s == pytest.approx([kph], rel=1e-4)


@pytest.mark.parametrize(
    ("tags", "bound"),
    [
        ({"restriction": "", "restriction:hgv": "no_straight_on"}, ["truck"]),
        ({"type": "restriction:hgv"}, ["truck"]),
        ({"except": "hgv"}, ["car"]),
        ({"except": "motorcar"}, ["truck"]),
        ({"restriction": "", "restriction:conditional": "no_straight_on @ 24/7"}, ["car", "truck"]),
    ],
)
def test_whom_a_restriction_binds(tmp_path, tags, bound):
    line = node(1, 0), node(2, 100), node(3, 200), way(10, [1, 2]), way(11, [2, 3])
    for profile in "car", "truck":
        rule = restriction("no_straight_on", 10, 2, 11, tags)
        network, _ = osm_network(tmp_path, *line, rule, profile=profile)
        assert len(network.topology.banned_turns) == (profile in bound)


@pytest.mark.parametrize(
    ("read", "text", "value"),
    [
        *(
            (units.size_m, text, 3.81)
            for text in ("12'6\"", "12' 6", "12 ft 6 in", "381 cm", "3,81")
        ),
        (units.size_m, "4;3.5", 3.5),
        *((units.size_m, text, None) for text in ("none", "0", "3 furlongs", "")),
        *((units.weight_t, text, 7.5) for text in ("7.5", "7,5 t", "7500 kg", "7,500 kg")),
        *((units.weight_t, text, 9.0718) for text in ("10 st", "20,000 lbs")),
        *(
            (units.duration_s, text, 5400)
            for text in ("90", "1:30", "01:30:00", "PT1H30M", "1.5 h")
        ),
        *((units.duration_s, text, 5400) for text in ("90 min", "1h 30m", "60-90", "P0DT90M")),
        (units.duration_s, "P1DT2H", 93_600),
        *((units.duration_s, text, None) for text in ("00:00", "on demand")),
    ],
)
def test_measures_as_they_are_written(read, text, value):
    assert read(text) == (value and pytest.approx(value, rel=1e-4))


@pytest.mark.parametrize(
    ("options", "message"),
    [({"profile": "bus"}, "profile: must be one of"), ({"weight_t": 7500}, "weight_t: must be")],
)
def test_a_bad_vehicle_is_refused(tmp_path, options, message):
    with pytest.raises(InvalidArgumentError, match=message):
        block(tmp_path, **options)


def test_a_table_takes_no_vehicle(tmp_path):
    with pytest.raises(InvalidArgumentError, match="profile: does not apply to edge table"):
        imported(tmp_path, "from,to,time_s\na,b,1", profile="van")


def test_edges_break_where_traits_change_and_keep_length_and_class(tmp_path):
    kinds = [{}, {"tunnel": "building_passage"}, {"tunnel": "yes"}, {"junction": "roundabout"}]
    kinds += [{"highway": "motorway"}, {"highway": "primary_link"}]
    ways = [way(10 + n, [n + 1, n + 2], {"oneway": "yes"} | tags) for n, tags in enumerate(kinds)]
    topology = osm_network(tmp_path, *(node(n, 100 * n) for n in range(1, 8)), *ways)[0].topology
    assert topology.rules.traits.tolist() == [0, 2, 4, 2, 2]
    assert topology.length_m == pytest.approx([200, 100, 100, 100, 100], rel=1e-3)
    assert [ROAD_CLASSES[at] for at in topology.road_class[2:]] == [
        "residential",
        "motorway",
        "link",
    ]
