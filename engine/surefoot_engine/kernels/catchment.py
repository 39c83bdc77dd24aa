"""The chance of the least-expected-time route from every node, in one walk over their tree."""

from typing import NamedTuple

import numpy as np

from surefoot_engine.kernels.arrival import Buffers
from surefoot_engine.kernels.compiler import kernel
from surefoot_engine.kernels.convolution import stage
from surefoot_engine.kernels.labels import NONE, extend
from surefoot_engine.kernels.lanes import BLOCK
from surefoot_engine.kernels.policy import DONE, FULL, STOPPED
from surefoot_engine.kernels.scalars import signed
from surefoot_engine.kernels.taps import Taps
from surefoot_engine.kernels.turns import Tree, Turns, turn_steps
from surefoot_engine.util.arrays import F32, F64, I32, U8


class Walk(NamedTuple):
    """The branches of a tree of routes, depth first. Each is driven before its parent."""

    depth: I32
    """1 for a last leg, whose row is one of `legs`. The other rows are edges."""
    row: I32
    turn: I32
    """The steps spent turning round after it."""
    asker: I32
    """The row of `budgets` for the trip that starts with it, or NONE."""


@kernel
def depth_first(
    tree: Tree, edges: I32, arcs: int, turns: Turns, asker: I32, scratch: I32, walk: Walk
) -> int:
    """Lists the branches of a backward `grow_turning` that have an asker. Returns how many."""
    child, sibling, unused = scratch[0], scratch[1], NONE - 1
    for state in range(len(asker)):
        child[state], sibling[state] = NONE, unused
    state = NONE
    for start in range(len(asker)):
        at = start if asker[start] != NONE else NONE
        while at != NONE and sibling[at] == unused:
            parent = signed(tree.via[at])
            if parent == NONE:
                sibling[at], state = state, at
            else:
                sibling[at], child[parent] = child[parent], at
            at = parent
    count, depth = 0, 1
    while state != NONE:
        parent = signed(tree.via[state])
        walk.depth[count], walk.asker[count] = depth, asker[state]
        walk.row[count] = state - arcs if parent == NONE else edges[state]
        walk.turn[count] = 0 if parent == NONE else turn_steps(turns, edges[state], edges[parent])
        count += 1
        if child[state] != NONE:
            state, depth = signed(child[state]), depth + 1
            continue
        while sibling[state] == NONE and depth > 1:
            state, depth = signed(tree.via[state]), depth - 1
        state = signed(sibling[state])
    return count


@kernel
def tree_chances(
    walk: Walk,
    taps: Taps,
    legs: Taps,
    budgets: I32,
    weights: F64,
    top: int,
    stack: np.ndarray,
    values: F32,
    buffers: Buffers,
    chances: F64,
    stop: U8,
) -> int:
    """`stack` has a label for each depth. After FULL, give `values` more space and start again."""
    root = stack[0]
    root["lo"] = root["hi"] = root["at"] = 0
    for k in range(len(walk.depth)):
        if stop[0]:
            return STOPPED
        label, parent, row = stack[walk.depth[k]], stack[walk.depth[k] - 1], walk.row[k]
        count = parent["hi"] - parent["lo"]
        label["at"] = parent["at"] + count + 2
        if label["at"] + top + 3 * BLOCK > len(values):
            return FULL
        own = legs if walk.depth[k] == 1 else taps
        span = slice(own.first[row], own.first[row + 1])
        stage(values, parent["at"], count, buffers.staged)
        extend(
            label,
            parent,
            own.steps[span],
            own.mass[span],
            signed(walk.turn[k]),
            top,
            values,
            buffers,
        )
        asker = walk.asker[k]
        for factor in range(len(weights) if asker != NONE else 0):
            t = budgets[asker, factor]
            if t >= label["lo"]:
                late = values[label["at"] + t - label["lo"]] if t < label["hi"] else 0.0
                chances[asker] += weights[factor] * (1 - late)
    return DONE
