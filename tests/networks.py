"""Small networks for tests, written out or drawn at random."""

import dataclasses

import numpy as np

from surefoot_engine.network.distributions import Distributions, Family
from surefoot_engine.network.network import Network
from surefoot_engine.network.roads import RoadRules, Trait
from surefoot_engine.network.rounding import round_to_steps
from surefoot_engine.network.topology import Topology
from surefoot_engine.network.travel_times import Congestion


def network_of(edges, nodes=(), step_s=1.0, home=None, **topology):
    """`edges` are (from, to, {seconds: weight})."""
    ids = list(dict.fromkeys([*nodes, *(node for edge in edges for node in edge[:2])]))
    number = {node: k for k, node in enumerate(ids)}
    tail, head = (np.array([number[edge[end]] for edge in edges], np.int32) for end in (0, 1))
    histograms = [edge[2] for edge in edges]
    times_s = np.array([time_s for each in histograms for time_s in each], float)
    source = Distributions(
        first=np.cumsum([0, *map(len, histograms)]),
        family=np.full(len(times_s), Family.CERTAIN, np.uint8),
        weight=np.concatenate([np.array([*h.values()]) / sum(h.values()) for h in histograms]),
        mean_s=times_s,
        sd_s=np.zeros(len(times_s)),
        min_s=np.zeros(len(edges)),
    )
    return Network(Topology(ids, tail, head, **topology), round_to_steps(source, step_s), home=home)


def with_times(network, **changes):
    return dataclasses.replace(network, times=dataclasses.replace(network.times, **changes))


def random_histogram(rng, longest):
    kind = rng.random()
    if kind < 0.1:
        return {0: 1}
    if kind < 0.3:
        return {int(rng.integers(1, longest // 2)): 1}
    times = rng.choice(longest, size=rng.integers(2, 5), replace=False)
    return {int(time): int(rng.integers(1, 5)) for time in times}


def random_network(seed, *, factors=False, home=None):
    """Up to 8 nodes, with certain edges, ties, parallel edges, loops and zero times.

    Some have turn restrictions or a closed road, and some have bands longer than a vector block.
    """
    rng = np.random.default_rng(seed)
    nodes = [f"n{k}" for k in range(rng.integers(3, 9))]
    longest = 60 if seed % 5 == 0 else 9
    edges = []
    for _ in range(rng.integers(len(nodes), 2 * len(nodes) + 3)):
        a, b = map(str, rng.choice(nodes, 2))
        repeat = edges and rng.random() < 0.15
        edges.append((a, b, edges[-1][2] if repeat else random_histogram(rng, longest)))
        if rng.random() < 0.35:
            edges.append((b, a, edges[-1][2]))
    rules = {}
    if seed % 4 == 3:
        turns = [(i, j) for i, a in enumerate(edges) for j, b in enumerate(edges) if a[1] == b[0]]
        rules["banned_turns"] = rng.permutation(np.array(turns, np.int32).reshape(-1, 2))[:3]
        rules["no_through"] = np.flatnonzero(rng.random(len(nodes)) < 0.1).astype(np.int32)
    network = network_of(edges, nodes, home=home, **rules)
    if seed % 7 == 6:
        closed = np.arange(len(edges)) == rng.integers(len(edges))
        network = with_times(network, mean_s=np.where(closed, np.inf, network.times.mean_s))
    if factors:
        count = rng.integers(2, 5)
        weights = rng.dirichlet(np.full(count, 3.0))
        levels = rng.uniform(0.6, 1.8, count).round(2)
        congestion = Congestion(tuple(levels.tolist()), tuple(weights.tolist()))
        network = with_times(network, congestion=congestion)
    return network


def random_trips(network, seed, count):
    """Origin, destination and budget. Some origins are their destination."""
    rng = np.random.default_rng([seed, 1])
    longest = 2.5 * int(network.times.taps.steps.max()) + 2
    for _ in range(count):
        origin, destination = map(str, rng.choice(network.topology.node_ids, 2))
        yield origin, destination, int(longest * rng.random() ** 1.5)


def grid_network(side, histogram, home=None):
    """Two-way streets between nodes named "row-column". `histogram()` gives each edge its times."""
    edges = []
    for row in range(side):
        for column in range(side):
            for down, right in ((0, 1), (1, 0)):
                if row + down < side and column + right < side:
                    a, b = f"{row}-{column}", f"{row + down}-{column + right}"
                    edges += [(a, b, histogram()), (b, a, histogram())]
    return network_of(edges, home=home)


def random_grid(side, seed, home=None):
    """Quick but risky streets among slow and steady ones, so that the budget changes the route."""
    rng = np.random.default_rng(seed)

    def histogram():
        usual = int(rng.integers(4, 12))
        if rng.random() < 0.5:
            return {usual + 3: 1, usual + 4: 2, usual + 6: 1}
        return {usual - 2: 3, usual: 4, usual + int(rng.integers(5, 40)): 1}

    return grid_network(side, histogram, home)


def random_streets(seed, home=None):
    """Up to 6 placed nodes joined by mostly two-way streets, with every kind of road rule."""
    rng = np.random.default_rng([seed, 2])
    nodes = [f"n{k}" for k in range(rng.integers(3, 7))]
    edges, road, traits = [], [], []
    for street in range(rng.integers(len(nodes) - 1, len(nodes) + 2)):
        a, b = nodes[street % len(nodes)], str(rng.choice(nodes))
        local = seed % 2 == 1 and rng.random() < 0.4
        for side, ends in enumerate([(a, b), (b, a)][: 1 + (rng.random() < 0.8)]):
            edges.append((*ends, random_histogram(rng, 9)))
            road.append(2 * street + side)
            traits.append(Trait.LOCAL * local)
    turns = [(i, j) for i, a in enumerate(edges) for j, b in enumerate(edges) if a[1] == b[0]]
    return network_of(
        edges,
        nodes,
        home=home,
        coordinates=45 + 0.003 * rng.random((len(nodes), 2)),
        banned_turns=rng.permutation(np.array(turns, np.int32).reshape(-1, 2))[: rng.integers(7)],
        rules=RoadRules(traits, road, rng.choice([np.inf, np.inf, 0, 2, 5], len(edges))),
    )
