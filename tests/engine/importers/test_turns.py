"""Turning round, and restrictions through ways."""

import math
from itertools import pairwise
from pathlib import Path

import numpy as np
import pytest

from surefoot_engine import Router, import_network
from surefoot_engine.importers.osm.sequences import ban_sequences
from tests.maps import edges_of, model_file, node, osm_network, restriction, way

FAULTS = Path(__file__).with_name("faults")
NODES = node(1, 0), node(3, 200), node(4, 100, 100), node(5, 150, 100), node(6, 150)
WEST, EAST = way(10, [1, 2], {"name": "West"}), way(11, [2, 3], {"name": "East"})


def nodes_of(network, origin, destination):
    return "".join(Router(network).budget_for(origin, destination, 0.5).nodes)


@pytest.mark.parametrize(
    ("ways", "tags", "u_turn_s"),
    [
        ([], {}, 15),
        ([EAST], {}, math.inf),
        ([EAST, restriction("no_straight_on", 10, 2, 11)], {}, math.inf),
        ([way(11, [3, 2], {"oneway": "yes"})], {}, 15),
        ([way(11, [2, 3], {"oneway": "yes"})], {}, math.inf),
        ([EAST, way(12, [2, 4])], {}, 60),
        ([EAST, way(12, [2, 4], {"highway": "service", "service": "driveway"})], {}, math.inf),
        ([EAST, way(12, [2, 4], {"highway": "footway"})], {}, math.inf),
        ([way(11, [2, 3], {"access": "private"})], {}, 60),
        ([way(11, [2, 4, 5, 2])], {}, 60),
        ([EAST], {"barrier": "bollard"}, 15),
        ([EAST], {"highway": "mini_roundabout"}, 15),
        ([EAST], {"highway": "turning_circle"}, 15),
        ([EAST, way(12, [3, 2])], {}, math.inf),
        ([EAST, way(12, [2, 6, 3])], {}, math.inf),
        ([EAST, way(12, [1, 2, 3])], {}, math.inf),
    ],
)
def test_the_time_to_turn_round(tmp_path, ways, tags, u_turn_s):
    network, _ = osm_network(tmp_path, *NODES, node(2, 100, 0, tags), WEST, *ways)
    rules, edges = network.topology.rules, np.array(edges_of(network))
    there, back = ((edges == pair).all(axis=1) for pair in (("1", "2"), ("2", "1")))
    assert set(rules.u_turn_s[there]) == {u_turn_s}
    assert set(rules.road[back]) == set(rules.road[there] ^ 1)


def test_a_loop_and_two_roads_between_the_same_nodes_keep_their_own_numbers(tmp_path):
    nodes = (
        node(1, 0),
        node(2, 100),
        node(3, 50, 50),
        node(4, 50, -50),
        node(5, 200),
        node(6, 200, 9),
    )
    ways = way(10, [1, 3, 2], {"name": "A"}), way(11, [1, 4, 2]), way(12, [2, 5, 6, 2])
    topology = osm_network(tmp_path, *nodes, *ways)[0].topology
    assert sorted(topology.rules.road) == list(range(6))
    inner = np.split(topology.shapes.osm_ids, topology.shapes.first[1:-1])
    by_road = {road: list(ids) for road, ids in zip(topology.rules.road, inner, strict=True)}
    assert all(ids == by_road[road ^ 1][::-1] for road, ids in by_road.items())


def test_a_model_sets_the_times(tmp_path):
    model = model_file(tmp_path, "[turns]\ndead_end_s = 40\njunction_s = inf")
    network, _ = osm_network(
        tmp_path, *NODES, node(2, 100), WEST, EAST, way(12, [2, 4]), model=model
    )
    assert set(network.topology.rules.u_turn_s) == {40, math.inf}


@pytest.mark.parametrize(
    ("name", "trip", "nodes"), [("u-turn-mid-street", "14", "12634"), ("via-way", "16", "1256")]
)
def test_a_ban_is_not_dodged(name, trip, nodes):
    network, _ = import_network(FAULTS / f"{name}.osm")
    route = Router(network).budget_for(*trip, 0.5)
    assert "".join(route.nodes) == nodes
    assert route.distance_m > 1150


# A one-way street 1-2-3-4-5, which 6 joins at 2. From 3 a road leads to 7, and from 4 one to 8.
# The long way from 2 by 9 leads to 5, 7 and 8.
PLACES = {6: (200, -100), 7: (300, 100), 8: (400, 100), 9: (200, 2000)}
COMB = [node(n, *PLACES.get(n, (100 * n, 0))) for n in range(1, 10)]
COMB += [
    way(10 * a + b, [a, b], {"oneway": "yes"})
    for a, b in [divmod(n, 10) for n in (12, 23, 34, 45, 62, 37, 48, 29, 95, 97, 98)]
]


@pytest.mark.parametrize(
    ("rules", "detours"),
    [
        ([restriction("no_left_turn", 12, [23], 37)], {"17"}),
        ([restriction("no_left_turn", 12, [23, 34], 48)], {"18"}),
        ([restriction("no_left_turn", 12, [34, 23], 48)], {"18"}),
        ([restriction("only_left_turn", 62, [23, 34], 48)], {"65", "67"}),
        (
            [restriction("no_left_turn", 12, [23], 37), restriction("no_left_turn", 23, [34], 48)],
            {"17", "18", "68"},
        ),
        (
            [
                restriction("no_left_turn", 12, [23, 34], 48),
                restriction("no_straight_on", 34, 4, 45),
            ],
            {"18", "15", "65"},
        ),
    ],
)
def test_restrictions_through_ways(tmp_path, rules, detours):
    network, report = osm_network(tmp_path, *COMB, *rules)
    found = {a + b: nodes_of(network, a, b) for a in "16" for b in "578"}
    assert {trip for trip, nodes in found.items() if "3" not in nodes} == detours
    assert report.read["turn restrictions"] == len(rules)


def test_guidance_knows_from_the_last_edge_how_the_vehicle_came(tmp_path):
    network, _ = osm_network(tmp_path, *COMB, restriction("no_left_turn", 12, [23, 34], 48))
    router = Router(network)
    policy = router.policy("8", 900)
    for origin, onward in ("1", None), ("6", "8"):
        came_by = router.budget_for(origin, "4", 0.5).edges[-1]
        assert policy.next_node("4", 600, came_by=came_by) == onward


def test_via_ways_that_do_not_join_are_counted(tmp_path):
    _, report = osm_network(tmp_path, *COMB, restriction("no_left_turn", 12, [34], 48))
    assert report.left_out["turn restrictions for a turn that is not in the network"] == 1


@pytest.mark.parametrize("seed", range(30))
def test_copies_allow_exactly_the_walks_without_a_forbidden_sequence(seed):
    random = np.random.default_rng(seed)
    tail, head = random.integers(3, size=(2, 6))
    walks = {1: [(edge,) for edge in range(6)]}
    for size in range(2, 6):
        walks[size] = [(*w, e) for w in walks[size - 1] for e in range(6) if tail[e] == head[w[-1]]]
    forbidden = {w for size in (2, 3, 4) for w in walks[size] if random.random() < 0.12}
    original, pairs = ban_sequences(tail, head, forbidden)
    banned = set(map(tuple, pairs.tolist()))
    for walk in walks[5]:
        states = [walk[0]]
        for _, edge in pairwise(walk):
            variants = np.flatnonzero(original == edge)
            states = [b for a in states for b in variants if (a, b) not in banned]
        legal = not any(walk[a:b] in forbidden for a in range(5) for b in range(6))
        assert len(states) == legal
