"""Trips between points on roads, against a network in which those points are nodes."""

import dataclasses

import numpy as np
import pytest

from surefoot_engine import InvalidArgumentError, Router, Vehicle
from surefoot_engine.network.places import locate_trip
from tests import reference
from tests.maps import node, osm_network, way
from tests.networks import network_of, random_network


def on_a_map(network, rng):
    points = 45 + 0.003 * rng.random((network.node_count, 2))
    topology = dataclasses.replace(network.topology, coordinates=points)
    return dataclasses.replace(network, topology=topology), points


def with_ends_as_nodes(network, start, end):
    """Adds "start" and "end". A part of an edge has that edge's turn restrictions."""
    topology, edges, whole = network.topology, [], []

    def add(edge, a, b, share):
        if np.isfinite(network.times.mean_s[edge]):
            pmf = reference.edge_pmf(network, edge)
            times = {}
            for steps in np.flatnonzero(pmf):
                times[steps * share] = times.get(steps * share, 0) + pmf[steps]
            edges.append((a or f"n{topology.tail[edge]}", b or f"n{topology.head[edge]}", times))
            whole.append(edge)

    for edge in range(network.edge_count):
        add(edge, None, None, 1)
    for edge, share in start.roads:
        add(edge, "start", None, 1 - share)
        for other, later in end.roads:
            if other == edge and later >= share:
                add(edge, "start", "end", later - share)
    for edge, share in end.roads:
        add(edge, None, "end", share)
    banned = set(map(tuple, topology.banned_turns.tolist()))
    turns = [(i, j) for i, a in enumerate(whole) for j, b in enumerate(whole) if (a, b) in banned]
    turns = np.array(turns, np.int32).reshape(-1, 2)
    nodes = [*topology.node_ids, "start", "end"]
    return network_of(edges, nodes, banned_turns=turns, no_through=topology.no_through)


def test_every_query_between_points_matches_the_reference():
    tried = 0
    for seed in range(200):
        rng = np.random.default_rng(seed)
        network, points = on_a_map(random_network(seed), rng)
        topology = network.topology
        edges = rng.integers(network.edge_count, size=2)[[0, 0] if seed % 3 == 0 else [0, 1]]
        a, b, share = points[topology.tail[edges]], points[topology.head[edges]], rng.random((2, 1))
        origin, destination = map(tuple, a + share * (b - a))
        if (a == b).any() or not np.isfinite(network.times.mean_s[edges]).all():
            continue
        start, end = locate_trip(topology, network.times, origin, destination)
        if not (start.roads and end.roads):
            continue
        plain, router = with_ends_as_nodes(network, start, end), Router(network, cache_bytes=0)
        budget_s = int(rng.integers(1, 1.5 * network.times.taps.steps.max() + 2))
        best = reference.best_probability(plain, "start", "end", budget_s)
        for pruning in ("auto", "none"):
            route = router.route(origin, destination, budget_s, pruning=pruning)
            assert route.probability == pytest.approx(best or 0, abs=3e-6)
            assert (route.status == "unreachable") == (best is None)
        if not best:
            continue
        frontier = router.frontier(origin, destination, budget_s)
        assert frontier.probabilities[-1] == pytest.approx(best, abs=3e-6)
        needed_s = router.budget_for(origin, destination, 0.7).budget_s
        assert reference.best_probability(plain, "start", "end", needed_s) >= 0.7 - 1e-6
        assert not needed_s or reference.best_probability(plain, "start", "end", needed_s - 1) < 0.7
        for solver in ("banded", "zero-delay"):
            policy = router.policy(destination, budget_s, solver=solver)
            if policy.table.destination == end:
                guided = reference.policy_values(plain, "end", budget_s)["start"][-1]
                assert policy.guide(origin, budget_s).probability == pytest.approx(guided, abs=3e-6)
                (vehicle,) = router.rank(destination, [Vehicle("v", origin, budget_s)]).vehicles
                assert vehicle.probability == pytest.approx(guided, abs=3e-6)
                warm = router.route(origin, destination, budget_s, policy=policy)
                assert warm.probability == pytest.approx(best, abs=3e-6)
                tried += 1
    assert tried > 100


def test_a_path_may_name_nodes_inside_edges(tmp_path):
    """1 - 2 - 3 - 4 - 5 is straight, and 6 lies on a longer way from 1 to 3."""
    points = (0, 0), (100, 0), (200, 0), (300, 0), (400, 0), (100, 300), (-100, 0)
    nodes = (node(k, *point) for k, point in enumerate(points, 1))
    router = Router(osm_network(tmp_path, *nodes, way(1, [7, 1, 2, 3, 4, 5]), way(2, [1, 6, 3]))[0])
    for path, metres in {"12345": 400, "163": 632, "234": 200, "43": 100, "32": 100}.items():
        assert router.evaluate(list(path)).distance_m == pytest.approx(metres, abs=1)
    route = router.budget_for("2", "4", 0.5)
    assert router.evaluate(list("234")).expected_time_s == pytest.approx(route.expected_time_s)
    with pytest.raises(InvalidArgumentError, match=r"nodes\[1\]: no road leads through '4'"):
        router.evaluate(list("143"))
