import math

import numpy as np
import pytest

from surefoot_engine import InvalidArgumentError, NotFoundError, Router, Vehicle
from surefoot_engine.city import generate_city
from tests import reference
from tests.networks import network_of, random_grid, random_network, random_trips, with_times


def test_vehicles_are_ranked_by_the_references_chances():
    for seed in range(40):
        network = random_network(seed)
        trips = list(random_trips(network, seed, 8))
        destination = trips[0][1]
        u = reference.policy_values(network, destination, max(trip[2] for trip in trips))
        vehicles = {f"v{k}": Vehicle(f"v{k}", at, left) for k, (at, _, left) in enumerate(trips)}
        ranked = Router(network).rank(destination, vehicles.values()).vehicles
        assert sorted(each.id for each in ranked) == sorted(vehicles)
        for each in ranked:
            vehicle = vehicles[each.id]
            expected = u[vehicle.place][vehicle.time_left_s]
            assert each.probability == pytest.approx(expected, abs=2e-6)
            connected = reference.all_paths(network, vehicle.place, destination)
            assert each.status == ("ok" if expected else "too_late" if connected else "unreachable")
        order = [
            (-v.probability, math.inf if v.expected_time_s is None else v.expected_time_s)
            for v in ranked
        ]
        assert order == sorted(order)


def test_a_bad_vehicle_fails_alone():
    fleet = [
        Vehicle("lost", "nowhere", 9),
        Vehicle("nan", "0-1", math.nan),
        Vehicle("good", "0-1", 99),
    ]
    good, lost, nan = Router(random_grid(3, seed=1)).rank("0-0", fleet).vehicles
    assert (good.id, good.probability, good.error) == ("good", 1, None)
    assert (lost.status, lost.probability, nan.status) == ("not_found", None, "invalid")
    assert "nowhere" in lost.error and "time_left_s" in nan.error


@pytest.mark.parametrize("factors", [False, True])
@pytest.mark.parametrize("copies", [1, 6])
def test_a_cell_equals_the_single_query(factors, copies):
    for seed in range(12):
        network = random_network(seed, factors=factors)
        router, nodes = Router(network, cache_bytes=0), network.topology.node_ids
        origins = nodes * copies

        def cells(**question):
            found = list(router.matrix(origins, nodes, **question))  # noqa: B023
            assert len(found) == len(origins) * len(nodes)  # noqa: B023
            return [(origins[c.row], nodes[c.column], c) for c in found if c.row < len(nodes)]  # noqa: B023

        for origin, to, cell in cells(budget_s=9, values="route"):
            route = router.route(origin, to, 9)
            assert (cell.status, cell.probability) == (
                route.status,
                pytest.approx(route.probability),
            )
        for origin, to, cell in cells(probability=0.9, values="route"):
            assert cell.budget_s == router.budget_for(origin, to, 0.9).budget_s
        for origin, to, cell in cells(budget_s=9):
            assert cell.probability == router.policy(to, 9).probability(origin, 9)
        for origin, to, cell in cells(probability=0.99):
            assert cell.budget_s == router.policy(to, 2000).budget_for(origin, 0.99)
            assert cell.status == ("unreachable" if cell.budget_s is None else "ok")


@pytest.mark.parametrize("values", ["policy", "route"])
def test_a_bad_place_fails_only_its_own_cells(values):
    router = Router(random_grid(3, seed=1))
    cells = list(router.matrix(["0-0", "x"], ["y", "2-2"], probability=0.5, values=values))
    assert [cell.status for cell in cells] == ["not_found", "not_found", "ok", "not_found"]
    assert "origin" in cells[3].error
    with pytest.raises(InvalidArgumentError, match="either"):
        router.matrix(["0-0"], ["2-2"], values=values)


@pytest.mark.parametrize("factors", [False, True])
def test_a_given_path_has_the_references_distribution(factors):
    for seed in range(60):
        network = random_network(seed, factors=factors)
        ((origin, destination, budget_s),) = random_trips(network, seed, 1)
        for edges in filter(None, reference.all_paths(network, origin, destination)[:3]):
            arrival = Router(network).evaluate(edges=edges, budget_s=budget_s)
            pmf = reference.path_pmf(network, edges)
            expected = [reference.on_time(network, pmf, t) for t in (budget_s, *arrival.times_s)]
            assert [arrival.probability, *arrival.probabilities] == pytest.approx(
                expected, abs=1e-6
            )
            assert arrival.probabilities[-1] == 1
            by_nodes = Router(network).evaluate(arrival.nodes)
            assert reference.is_legal(network, origin, destination, by_nodes.edges)
            assert by_nodes.expected_time_s <= arrival.expected_time_s + 1e-9


def test_a_path_that_cannot_be_driven_says_where():
    edges = [("a", "b", {1: 1}), ("b", "c", {1: 1}), ("b", "d", {1: 1})]
    network = network_of(edges, banned_turns=np.array([[0, 2]], np.int32))
    router = Router(network)
    with pytest.raises(InvalidArgumentError, match=r"nodes\[2\].*banned"):
        router.evaluate(["a", "b", "d"])
    with pytest.raises(InvalidArgumentError, match=r"nodes\[1\]: no road"):
        router.evaluate(["a", "c"])
    with pytest.raises(NotFoundError, match=r"edges\[1\]"):
        router.evaluate(edges=[0, -1])
    assert router.evaluate(["a"], budget_s=0).probability == 1
    closed = Router(with_times(network, mean_s=np.array([1, np.inf, 1])))
    assert closed.evaluate(["a", "b", "c"]).status == "unreachable"


def test_the_reach_is_the_nodes_that_the_reference_lets_make_it():
    for seed in range(40):
        network = random_network(seed)
        ((_, destination, budget_s),) = random_trips(network, seed, 1)
        u = reference.policy_values(network, destination, budget_s)
        reach = Router(network).reach(destination, budget_s, 0.5)
        assert set(reach.nodes) == {node for node in u if u[node][-1] >= 0.5 - 1e-7}


def test_the_reach_comes_as_geojson_with_longitude_first():
    network = generate_city(400).network()
    collection = Router(network).reach("depot", 300, 0.9).geojson
    depot = next(f for f in collection["features"] if f["properties"]["node"] == "depot")
    lat, lon = network.topology.coordinates[network.topology.node("depot", "")]
    assert depot["geometry"] == {"type": "Point", "coordinates": [lon, lat]}
    assert depot["properties"]["probability"] == 1
