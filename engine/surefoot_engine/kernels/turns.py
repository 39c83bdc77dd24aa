"""Turning round, which the graph leaves to the searches so that it stays small.

Whatever is computed on the graph alone turns round for free, and so bounds what a vehicle can do.
"""

from typing import NamedTuple

import numpy as np

from surefoot_engine.kernels.compiler import gil_kernel, inlined, kernel
from surefoot_engine.kernels.distances import Distances, distance_of
from surefoot_engine.kernels.heap import Heap, drop_least, push
from surefoot_engine.kernels.scalars import signed
from surefoot_engine.kernels.shortest import Arcs
from surefoot_engine.util.arrays import F64, I32, I64

BANNED = NO_EDGE = -1
_NOISE_S = 1e-9


class Turns(NamedTuple):
    """The arrays are empty on a network that says nothing of turns."""

    road: I32
    """As in `RoadRules`."""
    steps: I32
    """The time to turn round after each edge, or BANNED. It is 0 where no edge leads back."""
    step_s: float


class Terminals(NamedTuple):
    """The ways between a place and the graph: a vertex, and the edge driven and its mean time."""

    vertex: I32
    edge: I32
    mean_s: F64


class Tree(NamedTuple):
    """Quickest paths over arcs. Only what a run touched is cleared for the next."""

    distance: F64
    via: I32
    touched: I32
    size: I64


def new_tree(states: int) -> Tree:
    via, touched = np.empty((2, states), np.int32)
    return Tree(np.full(states, np.inf), via, touched, np.zeros(1, np.int64))


@inlined
def turn_steps(turns: Turns, before: int, after: int) -> int:
    """The time between two edges, either of which may be NO_EDGE; or BANNED."""
    if len(turns.road) and min(before, after) >= 0 and turns.road[after] == turns.road[before] ^ 1:
        return signed(turns.steps[before])
    return 0


@gil_kernel
def turning_steps(turns: Turns, edges: I32, each: I32) -> int:
    """Writes the time spent before each edge of a path, and returns the sum, or BANNED."""
    total = 0
    for k in range(len(edges)):
        each[k] = turn_steps(turns, edges[k - 1] if k else NO_EDGE, edges[k])
        if each[k] == BANNED:
            return BANNED
        total += each[k]
    return total


@kernel
def grow_turning(
    arcs: Arcs,
    backward: bool,
    mean_s: F64,
    turns: Turns,
    seeds: Terminals,
    goals: Terminals,
    ahead: Distances,
    radius: float,
    tree: Tree,
    heap: Heap,
) -> tuple[int, int]:
    """A* by expected time over the arcs themselves, which know the way that they face.

    `ahead` directs it, as far as `radius`, and must be known that far.
    In `tree`, seed `k` comes after the arcs, and `via` is the arc or seed before, or -1. Returns
    the last arc or seed of the quickest path to a goal, and that goal; or -1 twice.
    """
    distance, count, size = tree.distance, 0, 0
    for k in range(tree.size[0]):
        distance[tree.touched[k]] = np.inf
    for k in range(len(seeds.vertex)):
        state = len(arcs.edge) + k
        distance[state], tree.via[state], tree.touched[count] = seeds.mean_s[k], -1, state
        count += 1
        size = push(heap, size, seeds.mean_s[k], state)
    least, last, goal = np.inf, -1, -1
    while size and heap.keys[1] < least:
        state = signed(heap.items[1])
        size = drop_least(heap, size)
        seed = state - len(arcs.edge)
        v = arcs.other[state] if seed < 0 else seeds.vertex[seed]
        edge = arcs.edge[state] if seed < 0 else seeds.edge[seed]
        for k in range(len(goals.vertex)):
            steps = turn_steps(turns, edge, goals.edge[k])
            whole = distance[state] + steps * turns.step_s + goals.mean_s[k]
            if goals.vertex[k] == v and steps != BANNED and whole < least:
                least, last, goal = whole, state, k
        for arc in range(arcs.first[v], arcs.first[v + 1]):
            other = arcs.edge[arc]
            steps = turn_steps(turns, other, edge) if backward else turn_steps(turns, edge, other)
            there = distance[state] + steps * turns.step_s + mean_s[other]
            if steps == BANNED or there >= distance[arc] - _NOISE_S:
                continue
            rest = min(distance_of(ahead, arcs.other[arc]), radius) if radius else 0.0
            if distance[arc] == np.inf:
                tree.touched[count] = arc
                count += 1
            distance[arc], tree.via[arc] = there, state
            size = push(heap, size, there + rest, arc)
    tree.size[0] = count
    return last, goal


@gil_kernel
def retrace(arcs: Arcs, tree: Tree, state: int, edges: I32) -> tuple[int, int]:
    """Writes the edges from an arc of `grow_turning` back to its seed. Returns count and seed."""
    count = 0
    while state < len(arcs.edge):
        edges[count] = arcs.edge[state]
        state = tree.via[state]
        count += 1
    return count, state - len(arcs.edge)
