"""Turning round and local roads, against trying every legal drive."""

import math

import numpy as np
import pytest

from surefoot_engine import (
    InvalidArgumentError,
    Router,
    TrafficRow,
    TrafficUpdate,
    Turn,
    Vehicle,
    apply_traffic,
    import_network,
)
from surefoot_engine.network.roads import RoadRules, Trait
from surefoot_engine.potentials import Job, Preprocessor
from tests import reference
from tests.maps import at
from tests.networks import network_of, random_streets, random_trips
from tests.reference_drives import all_drives, drive_pmf, turn_s


def chances(network, origin, destination, budget_s, came_by=None):
    drives = all_drives(network, origin, destination, came_by)
    return {d: drive_pmf(network, d, came_by)[: budget_s + 1].sum() for d in drives}


def test_routes_are_the_best_legal_drives():
    turned = 0
    for seed in range(250):
        network = random_streets(seed)
        router = Router(network, cache_bytes=0)
        for origin, destination, budget_s in random_trips(network, seed, 4):
            each = chances(network, origin, destination, budget_s)
            best, warm = max(each.values(), default=0), router.policy(destination, budget_s)
            for how in {}, {"pruning": "none"}, {"policy": warm}:
                route = router.route(origin, destination, budget_s, **how)
                assert (route.status == "unreachable") == (not each)
                assert route.probability == pytest.approx(best, abs=3e-6)
                assert not each or each[route.edges] == pytest.approx(best, abs=3e-6)
            if not each:
                continue
            means_s = [(p := drive_pmf(network, drive)) @ np.arange(len(p)) for drive in each]
            assert route.least_expected_time_s == pytest.approx(min(means_s), abs=1e-4)
            frontier = router.frontier(origin, destination, budget_s)
            assert max(frontier.probabilities, default=0) == pytest.approx(best, abs=3e-6)
            needed_s = int(router.budget_for(origin, destination, 0.7).budget_s)
            assert max(chances(network, origin, destination, needed_s).values()) >= 0.7 - 1e-6
            assert (
                not needed_s
                or max(chances(network, origin, destination, needed_s - 1).values()) < 0.7
            )
            turned += any(step.turn == Turn.U_TURN for step in route.steps)
    assert turned > 5


def test_guidance_starts_the_best_legal_drive_from_the_way_that_a_vehicle_faces():
    for seed in range(300):
        network = random_streets(seed)
        ids, head, router = network.topology.node_ids, network.topology.head, Router(network)
        for k, (_, destination, budget_s) in enumerate(random_trips(network, seed, 4)):
            came_by = (seed + k) % network.edge_count
            each = chances(network, ids[head[came_by]], destination, budget_s, came_by)
            policy = router.policy(destination, budget_s)
            guidance = policy.guide(ids[head[came_by]], budget_s, came_by=came_by)
            assert (guidance.status == "unreachable") == (not each)
            assert guidance.probability == pytest.approx(max(each.values(), default=0), abs=3e-6)
            if each and not guidance.arrived:
                assert turn_s(network, came_by, guidance.edge) < math.inf
                onward = max(p for drive, p in each.items() if drive[0] == guidance.edge)
                assert onward == pytest.approx(guidance.probability, abs=3e-6)


def test_rank_and_reach_agree_with_routes():
    for seed in range(200):
        network = random_streets(seed)
        router, ids = Router(network), network.topology.node_ids
        for _, destination, budget_s in random_trips(network, seed, 2):
            routes = {node: router.route(node, destination, budget_s) for node in ids}
            fleet = [Vehicle(node, node, budget_s) for node in ids]
            for vehicle in router.rank(destination, fleet).vehicles:
                assert vehicle.probability == routes[vehicle.id].probability
            reach = router.reach(destination, budget_s, 0.41)
            assert set(reach.nodes) == {node for node in ids if routes[node].probability >= 0.41}
            for node, chance in zip(reach.nodes, reach.probabilities, strict=True):
                each = chances(network, node, destination, budget_s).values()
                assert min(abs(chance - one) for one in each) < 3e-6


def test_potentials_stay_exact(tmp_path):
    for seed in range(40):
        network = random_streets(seed, tmp_path / str(seed))
        preprocessor = Preprocessor(network, grid=1, horizon_s=40)
        preprocessor.build(Job(0))
        preprocessor.build(Job(0, 0))
        for origin, destination, budget_s in random_trips(network, seed, 6):
            best = max(chances(network, origin, destination, budget_s).values(), default=0)
            for pruning in "policy", "path":
                route = Router(network).route(origin, destination, budget_s, pruning=pruning)
                assert route.stats.pruning == pruning
                assert route.probability == pytest.approx(best, abs=3e-6)


@pytest.fixture
def street():
    """High Street runs a, b, c; Mill Lane goes north from c to d, and a yard joins a to d."""
    ways = [("a", "b", 10), ("b", "c", 10), ("c", "d", 20), ("a", "d", 1)]
    edges = [(*ends, {time_s: 1}) for a, b, time_s in ways for ends in ((a, b), (b, a))]
    u_turn_s = [np.inf, 15, 60, np.inf, 30, 60, 15, 15]
    return network_of(
        edges,
        coordinates=np.array([at(0), at(100), at(200), at(200, 300)]),
        names=np.repeat(["High Street", "High Street", "Mill Lane", "Yard"], 2).tolist(),
        rules=RoadRules([0] * 6 + [Trait.LOCAL] * 2, np.arange(8), u_turn_s),
    )


def test_a_route_has_its_distance_and_one_step_a_street(street):
    route = Router(street).route(at(50), "d", 99)
    assert route.distance_m == pytest.approx(450, abs=0.05)
    assert [(step.name, step.turn) for step in route.steps] == [
        ("High Street", "depart"),
        ("Mill Lane", "left"),
    ]
    figures = [(step.distance_m, step.expected_time_s) for step in route.steps]
    np.testing.assert_allclose(figures, [(150, 15), (300, 20)], atol=0.05)
    assert Router(street).route("d", "b", 99).steps[1].turn == Turn.RIGHT


def test_a_vehicle_drives_on_to_a_junction_to_turn_round(street):
    route = Router(street).route((*at(50), 90), "a", 999)
    assert route.nodes == ("b", "c", "b", "a")
    assert route.expected_time_s == pytest.approx(5 + 10 + 60 + 20, abs=0.01)
    assert [step.turn for step in route.steps] == [Turn.DEPART, Turn.U_TURN]
    assert sum(step.expected_time_s for step in route.steps) == pytest.approx(95, abs=0.01)
    with pytest.raises(InvalidArgumentError, match=r"edges\[1\]: .*turn round"):
        Router(street).evaluate(edges=[0, 1])
    assert Router(street).evaluate(["b", "c", "b"]).expected_time_s == 80


def test_a_local_road_serves_its_own_trips_and_is_no_shortcut(street):
    router, in_the_yard = Router(street), at(100, 150)
    assert router.route("a", "d", 99).nodes == ("a", "b", "c", "d")
    assert router.route("a", in_the_yard, 99).edges == (6,)
    assert router.route(in_the_yard, "d", 99).edges == (6,)
    assert router.evaluate(["a", "d"]).expected_time_s == reference.path_mean_s(street, [6])


def test_without_lengths_or_coordinates_there_is_no_distance():
    edges = [("a", "b", {5: 1}), ("b", "c", {7: 1})]
    route = Router(network_of(edges, names=["One", "Two"])).route("a", "c", 20)
    assert route.distance_m is None
    assert [(step.turn, step.distance_m) for step in route.steps] == [
        ("depart", None),
        ("unknown", None),
    ]
    assert (
        Router(network_of(edges, length_m=np.array([30, 40]))).route("a", "c", 20).distance_m == 70
    )


def test_closing_an_edge_closes_its_copies():
    rules = RoadRules([0, 0, 0], [0, 2, 0], [15, 15, 15])
    network = network_of([("a", "b", {5: 1}), ("a", "b", {9: 1}), ("a", "b", {5: 1})], rules=rules)
    update = TrafficUpdate.from_rows([TrafficRow(edge_index=0, closed=True)])
    assert Router(apply_traffic(network, update)[0]).route("a", "b", 20).edges == (1,)


@pytest.mark.parametrize("name", ["porto", "liechtenstein", "harrisburg"])
def test_on_a_real_map_a_guided_chance_is_never_less_than_the_fixed_routes(data, name):
    network, _ = import_network(data / "osm" / f"{name}.osm.pbf")
    router, rng, points = Router(network), np.random.default_rng(3), network.topology.coordinates
    ends = [(41.390016, -8.481153)] if name == "porto" else []
    ends += map(tuple, rng.choice(points, 8) + rng.normal(0, 3e-4, (8, 2)))
    made_it = 0
    for end in ends:
        near = points[np.hypot(*(points - end).T) < 0.01]
        starts = list(map(tuple, rng.choice(near, 19) + rng.normal(0, 3e-4, (19, 2))))
        starts += [(41.389862, -8.479426)] if end[0] == 41.390016 else []
        fleet = [Vehicle(str(k), start, 300) for k, start in enumerate(starts)]
        ranked = {int(vehicle.id): vehicle for vehicle in router.rank(end, fleet).vehicles}
        policy = router.policy(end, 300)
        for cell, start in zip(router.matrix(starts, [end], budget_s=300), starts, strict=True):
            route = router.route(start, end, 300, pruning="corridor")
            for guided in cell, ranked[cell.row], policy.guide(start, 300):
                assert guided.probability >= route.probability - 2e-6
                assert (guided.status == "unreachable") == (route.status == "unreachable")
            made_it += route.probability > 0.5
    assert made_it > 30
