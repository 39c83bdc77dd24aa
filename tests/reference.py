"""Plain float64 solvers that the engine is checked against. They share no code with it.

They work on states, each a node and the edge that led there (None at the start), so that turn
restrictions need no special case.
"""

import heapq
import math

import numpy as np


def edge_pmf(network, edge, time_set=None):
    times = network.time_sets[time_set] if time_set else network.times
    taps = slice(times.taps.first[edge], times.taps.first[edge + 1])
    pmf = np.bincount(times.taps.steps[taps], times.taps.mass[taps].astype(np.float64))
    return pmf / pmf.sum()


def path_pmf(network, edges):
    pmf = np.ones(1)
    for edge in edges:
        pmf = np.convolve(pmf, edge_pmf(network, edge))
    return pmf


def factors_of(network, factor=None):
    congestion = network.times.congestion
    return (
        [(factor, 1.0)]
        if factor
        else list(zip(congestion.factors, congestion.weights, strict=True))
    )


def steps_in(network, time_s, factor=1.0):
    return math.floor(time_s / network.step_s / factor + 1e-9)


def on_time(network, pmf, budget_s, factor=None):
    return sum(
        weight * pmf[: steps_in(network, budget_s, each) + 1].sum()
        for each, weight in factors_of(network, factor)
    )


def path_probability(network, edges, budget_s, factor=None):
    return on_time(network, path_pmf(network, edges), budget_s, factor)


def path_mean_s(network, edges):
    return float(sum(network.times.mean_s[edge] for edge in edges))


class Roads:
    """Which edges may be taken in which state."""

    def __init__(self, network):
        topology = network.topology
        self.head = topology.head.tolist()
        self.exits = [[] for _ in range(topology.node_count)]
        for edge, tail in enumerate(topology.tail.tolist()):
            if math.isfinite(network.times.mean_s[edge]):
                self.exits[tail].append(edge)
        self.banned = set(map(tuple, topology.banned_turns.tolist()))
        self.no_through = set(topology.no_through.tolist())
        self.restricted = {arriving for arriving, _ in self.banned}

    def after(self, edge):
        node = self.head[edge]
        return node, edge if edge in self.restricted or node in self.no_through else None

    def open_in(self, state):
        node, came_by = state
        if came_by is not None and node in self.no_through:
            return []
        return [edge for edge in self.exits[node] if (came_by, edge) not in self.banned]


def all_paths(network, origin, destination):
    """Every legal path that is never in the same state twice, as a tuple of edges."""
    roads, number = Roads(network), network.topology.node_numbers

    def walk(state, edges, seen):
        if state[0] == number[destination]:
            yield edges
            return
        for edge in roads.open_in(state):
            if (there := roads.after(edge)) not in seen:
                yield from walk(there, (*edges, edge), seen | {there})

    start = number[origin], None
    return list(walk(start, (), {start}))


def best_probability(network, origin, destination, budget_s, factor=None):
    """By trying every path. None if there is none."""
    paths = all_paths(network, origin, destination)
    return max((path_probability(network, p, budget_s, factor) for p in paths), default=None)


def is_legal(network, origin, destination, edges):
    roads, number = Roads(network), network.topology.node_numbers
    state = number[origin], None
    for edge in edges:
        if edge not in roads.open_in(state):
            return False
        state = roads.after(edge)
    return state[0] == number[destination]


def policy_values(network, destination, horizon_steps):
    """The textbook recursion, one step at a time: {node id: u(0), ..., u(horizon)}."""
    roads, number = Roads(network), network.topology.node_numbers
    states = {(node, None) for node in number.values()} | set(
        map(roads.after, range(len(roads.head)))
    )
    u = {
        state: np.full(horizon_steps + 1, float(state[0] == number[destination]))
        for state in states
    }
    moves = [
        (u[state], edge_pmf(network, edge), u[roads.after(edge)])
        for state in sorted(states, key=str)
        for edge in roads.open_in(state)
    ]
    instant = [move for move in moves if move[1][0] > 0]
    for t in range(horizon_steps + 1):
        # Edges that can take no time tie the values of one step together: repeat until they rest.
        again = moves
        while again:
            rose = False
            for here, pmf, there in again:
                value = pmf[: t + 1] @ there[t::-1][: len(pmf)]
                rose |= value > here[t] + 1e-13
                here[t] = max(here[t], value)
            again = instant if rose else []
    return {node_id: u[node, None] for node_id, node in number.items()}


def best_path(network, origin, destination, budget_steps, values):
    """The best (probability, edges) where there are too many paths to try, or (0, None).

    No way of going on from a node beats its `values` from `policy_values`. So if partial paths are
    taken in the order of that bound, the first to arrive is the best. It knows no turn
    restrictions or congestion factors.
    """
    roads, ids = Roads(network), list(network.topology.node_ids)
    queue = [(-1.0, (), (origin,), np.ones(1))]
    while queue:
        bound, edges, nodes, pmf = heapq.heappop(queue)
        if nodes[-1] == destination:
            return -bound, edges
        for edge in roads.exits[network.topology.node_numbers[nodes[-1]]]:
            if (there := ids[roads.head[edge]]) not in nodes:
                longer = np.convolve(pmf, edge_pmf(network, edge))[: budget_steps + 1]
                if bound := float(longer @ values[there][budget_steps::-1][: len(longer)]):
                    heapq.heappush(queue, (-bound, (*edges, edge), (*nodes, there), longer))
    return 0.0, None
