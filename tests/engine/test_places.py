"""Points are moved to the nearest road from which the trip is possible."""

from dataclasses import replace

import numpy as np
import pytest

from surefoot.lines import polyline
from surefoot_engine import (
    InvalidArgumentError,
    NotFoundError,
    Router,
    TrafficRow,
    TrafficUpdate,
    Vehicle,
    apply_traffic,
    load_network,
)
from surefoot_engine.network.places import locate_destination, locate_trip
from surefoot_engine.network.roads import RoadRules, Trait
from surefoot_engine.network.travel_times import TripModel
from tests import reference
from tests.maps import DEGREE_M, at, table_network
from tests.networks import with_times

# A one-way block a, b, c, d of 1,000 by 400 m, a two-way street from b to e, and an island x, y.
EDGES = "from,to,time_s\na,b,100\nb,c,40\nc,d,100\nd,a,40\nb,e,100\ne,b,200\nx,y,20\ny,x,20"
NODES = {"a": (0, 0), "b": (1000, 0), "c": (1000, 400), "d": (0, 400), "e": (2000, 0)}
NODES |= {"x": (400, -60), "y": (600, -60)}


@pytest.fixture
def town(tmp_path):
    return table_network(tmp_path, EDGES, NODES)


def test_only_the_part_of_an_edge_that_is_driven_counts(town):
    route = Router(town).route(at(250, 10), "{},{}".format(*at(1500, -30)), 300)
    assert route.expected_time_s == pytest.approx(75 + 50, abs=0.01)
    assert (route.origin_snap_m, route.destination_snap_m) == pytest.approx((10, 30), abs=0.02)
    assert route.nodes == ("b",)
    np.testing.assert_allclose(route.geometry, [at(250), at(1000), at(1500)], atol=2e-7)
    assert route.geojson["coordinates"][1] == list(at(1000))[::-1]


def test_a_two_way_street_is_left_in_either_direction(town):
    spot = locate_destination(town.topology, town.times, at(1250, 5))
    np.testing.assert_allclose(spot.roads, [(4, 0.25), (5, 0.75)], atol=1e-4)
    router = Router(town)
    assert router.route(at(1250), "e", 300).expected_time_s == pytest.approx(75, abs=0.01)
    assert router.route(at(1250), "b", 300).expected_time_s == pytest.approx(50, abs=0.01)


def test_two_points_on_a_one_way_street_in_the_wrong_order_drive_round_the_block(town):
    router = Router(town)
    assert router.route(at(100), at(300), 999).expected_time_s == pytest.approx(20, abs=0.01)
    back = router.route(at(300), at(100), 999)
    assert back.nodes == ("b", "c", "d", "a")
    assert back.expected_time_s == pytest.approx(260, abs=0.01)


def test_a_nearer_island_is_passed_over_unless_the_trip_stays_on_it(town):
    router, beside = Router(town), at(450, -50)
    assert router.route(beside, "e", 999).origin_snap_m == pytest.approx(50, abs=0.02)
    assert router.route("e", beside, 999).destination_snap_m == pytest.approx(50, abs=0.02)
    assert locate_destination(town.topology, town.times, beside).roads[0][0] == 0
    assert router.route(beside, at(550, -50), 999).edges == (6,)
    assert router.route(beside, "x", 999).edges == (7,)
    assert router.route("x", at(2000, 900), 999).status == "unreachable"


def test_two_places_that_the_roads_keep_apart_do_not_become_one(tmp_path):
    nodes = {"a": (0, 0), "b": (100, 0), "x": (200, 0), "y": (300, 0)}
    network = table_network(tmp_path, "from,to,time_s\na,b,9\nx,y,9", nodes)
    assert Router(network).route(at(250), "b", 60).status == "unreachable"


def test_a_point_passes_over_closed_roads_and_banned_turns_only_within_the_radius(town):
    closed, _ = apply_traffic(town, TrafficUpdate.from_rows([TrafficRow("b", "e", closed=True)]))
    rows = [TrafficRow("b", "e", closed=True), TrafficRow("e", "b", closed=True)]
    both_ways, _ = apply_traffic(town, TrafficUpdate.from_rows(rows))
    banned = replace(town, topology=replace(town.topology, banned_turns=np.array([[0, 4]])))
    for network in closed, both_ways, banned:
        router = Router(network)
        assert router.route("a", at(1080), 999).destination_snap_m == pytest.approx(80, abs=0.02)
        assert router.route("a", at(1200), 999).status == "unreachable"
        assert router.given(snap_radius_m=50).route("a", at(1080), 999).status == "unreachable"
        route = router.given(snap_radius_m=250).route("a", at(1200), 999)
        assert route.nodes == ("a", "b")
        assert route.destination_snap_m == pytest.approx(200, abs=0.02)
    with pytest.raises(InvalidArgumentError, match="snap_radius_m"):
        router.given(snap_radius_m=-1)


@pytest.mark.parametrize("ends_s", [0, 10])
def test_every_question_agrees_on_where_a_point_is(town, ends_s):
    router = Router(with_times(town, trip=TripModel(ends_s)))
    places = ["a", "e", "x", at(450, -50), at(550, -58), at(700, 5), at(1500, 20), at(500, -200)]
    fleet = [Vehicle(str(k), place, 400) for k, place in enumerate(places)]
    cells = {(cell.row, cell.column): cell for cell in router.matrix(places, places, budget_s=400)}
    statuses = set()
    for column, destination in enumerate(places):
        policy = router.policy(destination, 400)
        ranked = {int(v.id): v for v in router.rank(destination, fleet).vehicles}
        reached = router.reach(destination, 400, 0.5).nodes
        for row, origin in enumerate(places):
            route, guidance = router.route(origin, destination, 400), policy.guide(origin, 400)
            cell, vehicle, snaps_m = cells[row, column], ranked[row], route.origin_snap_m
            for answer in guidance, cell, vehicle:
                assert (answer.status, answer.probability) == (route.status, route.probability)
            assert (guidance.snap_m, cell.origin_snap_m, vehicle.snap_m) == (snaps_m,) * 3
            assert (
                guidance.destination_snap_m == cell.destination_snap_m == route.destination_snap_m
            )
            assert cell.distance_m == route.distance_m
            assert not isinstance(origin, str) or (origin in reached) == (route.probability >= 0.5)
            statuses.add(route.status)
    assert statuses == {"ok", "too_late", "unreachable"}


def test_a_heading_picks_the_side_of_the_street(town):
    router = Router(town)
    assert router.route((*at(1250), 270), "b", 999).edges == (5,)
    assert router.route("{},{},80".format(*at(1250)), "b", 999).edges == (4, 5)
    assert router.route((*at(1250), 0), "b", 999).edges == (5,)  # Across it, so either way.
    assert router.policy("b", 999).guide((*at(1250), 90), 999).next_node == "e"
    assert router.policy("c", 999).guide((*at(1000), 90), 999).next_node == "c"


def test_an_address_avoids_a_tunnel_that_a_vehicle_drives_in(town):
    traits = np.array([0, 0, 0, 0, 0, 0, 1, 1]) * Trait.NO_ADDRESS
    rules = RoadRules(traits, np.array([0, 2, 4, 6, 8, 9, 10, 11]), np.zeros(8))
    router, above = (
        Router(replace(town, topology=replace(town.topology, rules=rules))),
        at(500, -60),
    )
    assert router.route(above, "b", 99).origin_snap_m == pytest.approx(60, abs=0.02)
    assert router.route((*above, 90), "y", 99).edges == (6,)
    assert router.policy("y", 99).guide(above, 99, came_by=6).edge == 6
    assert router.route((*above, 90), "b", 99).status == "unreachable"
    assert router.given(snap_radius_m=30).route(above, "y", 99).edges == (6,)


def test_a_point_at_a_junction_is_that_node_and_an_id_wins_over_a_point(town, tmp_path):
    assert locate_destination(town.topology, town.times, at(1000)).node == 1
    odd = table_network(tmp_path, 'from,to,time_s\n"0,10",7,5\n7,a,9', NODES)
    assert Router(odd).route("0,10", 7, 10).nodes == ("0,10", "7")


@pytest.mark.parametrize(
    ("place", "error", "message"),
    [
        (at(0, 1500), NotFoundError, "no road within 1000 m of 0.0134898,10$"),
        (at(500)[::-1], NotFoundError, "look swapped, so try 0,10.0044966"),
        ("151.2,-33.8", InvalidArgumentError, "look swapped, so try -33.8,151.2"),
        ("nan,10", InvalidArgumentError, "not on the globe"),
        ((90, 0), NotFoundError, "no road within"),
        ("0,10,3,4", NotFoundError, "no node '0,10,3,4'"),
        ((0, 10, 361), InvalidArgumentError, "a heading is 0 to 360"),
        (None, InvalidArgumentError, "must be a node id or lat,lon"),
    ],
)
def test_a_place_off_the_map_is_an_error_and_never_a_trip(town, place, error, message):
    with pytest.raises(error, match=f"^origin: .*{message}"):
        Router(town).route(place, place, 60)


def test_a_network_without_coordinates_says_so(cases):
    with pytest.raises(NotFoundError, match="no coordinates"):
        Router(load_network(cases / "policy-turns-back.csv")).route("1,2", "c", 60)


def test_a_road_across_the_180th_meridian(tmp_path):
    (tmp_path / "nodes.csv").write_text("id,lat,lon\na,-16.8,179.999\nb,-16.8,-179.999")
    route = Router(table_network(tmp_path, "from,to,time_s\na,b,100")).route(
        "-16.8,179.9995", "-16.8,-179.9995", 60
    )
    assert route.expected_time_s == pytest.approx(50)
    assert route.geometry == ((-16.8, 179.9995), (-16.8, -179.9995))


@pytest.mark.parametrize("seed", range(20))
def test_snapping_matches_trying_every_road(tmp_path, seed):
    random = np.random.default_rng(seed)
    corners = random.uniform(0, 600, (9, 2))
    pairs = [random.choice(9, 2, replace=False) for _ in range(13)]
    text = "from,to,time_s\n" + "\n".join(f"{a},{b},1" for a, b in pairs)
    network = table_network(tmp_path, text, dict(enumerate(corners.tolist())))
    turns = [(e, f) for e in range(13) for f in range(13) if pairs[e][1] == pairs[f][0]]
    banned = np.array([turn for turn in turns if random.random() < 0.3]).reshape(-1, 2)
    network = replace(network, topology=replace(network.topology, banned_turns=banned))
    target = str(pairs[0][1])
    roads = reference.Roads(network)

    def leads_there(edge, seen):
        exits = set(roads.open_in(roads.after(edge))) - seen
        seen |= exits
        return str(pairs[edge][1]) == target or any(leads_there(e, seen) for e in exits)

    for point in random.uniform(0, 600, (10, 2)):
        distances_m = []
        for a, b in (pair for edge, pair in enumerate(pairs) if leads_there(edge, set())):
            span = corners[b] - corners[a]
            along = np.clip((point - corners[a]) @ span / (span @ span), 0, 1)
            distances_m.append(np.hypot(*(corners[a] + along * span - point)))
        if min(distances_m) > np.hypot(*(corners[int(target)] - point)) - 0.2:
            continue  # Moving the origin onto the destination would make a trip of no length.
        start, _ = locate_trip(network.topology, network.times, at(*point), target, 1000)
        assert (
            Router(network).given(snap_radius_m=1000).route(at(*point), target, 99).status == "ok"
        )
        # A node can serve although the nearest edge into it does not, so the snap may be less.
        assert start.snap_m <= min(distances_m) + 0.05
        assert start.node is not None or start.snap_m >= min(distances_m) - 0.05


def test_distances_east_shrink_with_latitude(tmp_path):
    (tmp_path / "nodes.csv").write_text("id,lat,lon\na,59.9,10\nb,60.1,10")
    network = table_network(tmp_path, "from,to,time_s\na,b,100")
    spot = locate_destination(network.topology, network.times, (60, 10.01))
    assert spot.snap_m == pytest.approx(0.01 * DEGREE_M / 2)


def test_polylines_match_the_formats_own_example():
    line = (38.5, -120.2), (40.7, -120.95), (43.252, -126.453)
    assert polyline(line) == "_p~iF~ps|U_ulLnnqC_mqNvxq`@"
    assert (polyline(()), polyline(((0, 0), (0, 0)))) == ("", "????")
