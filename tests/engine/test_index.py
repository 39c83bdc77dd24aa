"""The index of shortest paths, and that no answer depends on it."""

import dataclasses

import numpy as np
import pytest
from scipy.sparse import csgraph

from surefoot_engine import (
    Router,
    TrafficRow,
    TrafficUpdate,
    apply_traffic,
    load_network,
    save_network,
)
from surefoot_engine.kernels.shortest import Seeds
from surefoot_engine.network import ordering
from surefoot_engine.query import index
from surefoot_engine.query.conditions import costs_of
from surefoot_engine.query.workspace import borrow
from tests.networks import (
    grid_network,
    network_of,
    random_grid,
    random_network,
    random_streets,
    random_trips,
)


def afresh(network, **changes):
    """The same network on a topology that no search has touched."""
    return dataclasses.replace(network, topology=dataclasses.replace(network.topology, **changes))


def with_and_without(network):
    indexed, plain = afresh(network), afresh(network, order=np.empty(0, np.int32))
    index.prepare_index(indexed.topology)
    index.prepare_index(plain.topology)
    assert index.index_of(indexed.topology)
    assert not index.index_of(plain.topology)
    return Router(indexed, cache_bytes=0), Router(plain, cache_bytes=0)


@pytest.mark.parametrize("any_order", [False, True])
def test_distances_are_scipys_in_both_directions(any_order):
    rng = np.random.default_rng(0)
    for seed in range(60):
        network = (random_network, random_streets, lambda k: random_grid(7, k))[seed % 3](seed)
        graph = network.topology.graph
        size = len(graph.node)
        network = afresh(network, order=rng.permutation(size) if any_order else None)
        costs, lengths = costs_of(network, None), np.full((size, size), np.inf)
        tails = np.repeat(np.arange(size), np.diff(graph.first_out))
        np.minimum.at(lengths, (tails, graph.out_head), network.times.mean_s[graph.out_edge])
        truth = csgraph.dijkstra(csgraph.csgraph_from_dense(lengths, null_value=np.inf))
        seeds = Seeds(rng.integers(size, size=3).astype(np.int32), rng.uniform(0, 9, 3))
        index.prepare_index(network.topology)
        with borrow(network.topology) as workspace:
            for surveyor, table in (workspace.from_origin, truth), (workspace.to_target, truth.T):
                quick = surveyor.everywhere(seeds, costs.by_mean, index.index_of(network.topology))
                assert quick == pytest.approx((table[seeds.vertex].T + seeds.length).min(axis=1))
                assert np.array_equal(quick, surveyor.everywhere(seeds, costs.by_mean, None))


@pytest.mark.parametrize("factors", [False, True])
def test_every_field_of_an_answer_is_the_same_without_it(factors):
    for seed in range(80):
        network = random_network(seed, factors=factors) if seed % 2 else random_streets(seed // 2)
        indexed, plain = with_and_without(network)
        for origin, to, budget_s in random_trips(network, seed, 4):
            if network.topology.coordinates is not None and factors:
                origin, to = map(
                    tuple, (45 + 0.003 * np.random.default_rng(budget_s).random((2, 2)))
                )
            assert indexed.route(origin, to, budget_s) == plain.route(origin, to, budget_s)
            assert indexed.budget_for(origin, to, 0.7) == plain.budget_for(origin, to, 0.7)


@pytest.mark.parametrize("ties", [False, True])
def test_nor_does_it_choose_between_routes_that_tie(ties):
    network = grid_network(12, lambda: {0.1: 2, 2.3: 1}) if ties else random_grid(16, seed=3)
    (indexed, plain), rng = with_and_without(network), np.random.default_rng(1)
    for _ in range(40):
        origin, to = map(str, rng.choice(network.topology.node_ids, 2))
        budget_s = plain.route(origin, to, 0).expected_time_s * rng.uniform(0.5, 1.5)
        route = indexed.route(origin, to, budget_s)
        assert route == plain.route(origin, to, budget_s)
        warm = indexed.route(origin, to, budget_s, policy=indexed.policy(to, budget_s))
        assert warm.least_expected_probability == route.least_expected_probability


def test_a_single_question_does_not_wait_for_it(monkeypatch):
    built, build = [], index._build
    monkeypatch.setattr(index, "_build", lambda topology: built.append(1) or build(topology))
    router = Router(random_grid(5, seed=0))
    router.route("0-0", "4-4", 70)
    router.frontier("0-0", "4-4")
    assert not built
    for _ in range(10):
        router.route("0-0", "4-4", 70)
    assert built == [1]


def test_its_order_is_stored_and_serves_new_traffic(tmp_path, monkeypatch):
    save_network(random_grid(6, seed=0), tmp_path / "net")
    monkeypatch.delattr(ordering, "_minimum_degree")
    network = load_network(tmp_path / "net")
    index.prepare_index(network.topology)
    before = Router(network).route("0-0", "5-5", 90)
    closing = TrafficUpdate.from_rows([TrafficRow(edge_index=before.edges[3], closed=True)])
    updated, _ = apply_traffic(network, closing)
    assert index.index_of(updated.topology) is index.index_of(network.topology) is not None
    after = Router(updated).route("0-0", "5-5", 90)
    assert before.edges[3] not in after.edges
    assert after == with_and_without(updated)[1].route("0-0", "5-5", 90)


def test_a_tangle_goes_without_and_a_hub_goes_last():
    ends = np.random.default_rng(0).integers(20_000, size=(80_000, 2)).astype(str).tolist()
    tangle = network_of([(a, b, {1: 1}) for a, b in ends])
    assert not len(ordering.order_of(tangle.topology))
    star = network_of([(f"n{k}", "hub", {1: 1}) for k in range(500)])
    assert ordering.order_of(star.topology)[-1] == star.topology.node_numbers["hub"]


def test_a_hierarchy_that_would_be_too_large_is_not_built():
    network = afresh(grid_network(100, lambda: {1: 1}), order=np.arange(10_000)[::-1] * 37 % 10_000)
    index.prepare_index(network.topology)
    assert not index.index_of(network.topology)
    assert Router(network).route("0-0", "99-99", 198).probability == 1
