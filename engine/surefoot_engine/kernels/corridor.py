"""Chernoff lengths, and the corridor that two bounded searches cut with them."""

import math
from typing import NamedTuple

import numpy as np

from surefoot_engine.kernels.compiler import gil_kernel, kernel, routine
from surefoot_engine.kernels.heap import Heap
from surefoot_engine.kernels.scalars import unsigned
from surefoot_engine.kernels.shortest import NEVER, Ahead, Arcs, Seeds, Tree, grow
from surefoot_engine.network.travel_times import Taps
from surefoot_engine.util.arrays import F64, I32, U16


class Side(NamedTuple):
    """The search from the origin, or the one back from the destination."""

    arcs: Arcs
    seeds: Seeds
    tree: Tree


@routine
def _collect(
    arcs: Arcs, lengths: F64, opens: U16, before: F64, after: Tree, limit: float, edges: I32
) -> int:
    count = 0
    for k in range(after.size[0]):
        v = after.touched[k]
        for arc in range(arcs.first[v], arcs.first[v + 1]):
            edge = arcs.edge[arc]
            if before[arcs.other[arc]] + lengths[edge] + after.distance[v] <= limit:
                # The arcs of one edge share their head, so a repeat is among this vertex's.
                repeat = False
                for seen in range(max(0, count - (arc - arcs.first[v])), count):
                    repeat |= edges[seen] == edge
                if opens[edge] != NEVER and not repeat:
                    edges[count] = edge
                    count += 1
    return count


@kernel
def chernoff_lengths(taps: Taps, mean_s: F64, theta: float, decay: F64, lengths: F64) -> float:
    """Sets each row's length to -ln E[exp(-θX)] / θ, in steps.

    `decay` is scratch space. Returns the least ratio of a length to its mean.
    """
    for k in range(len(decay)):
        decay[k] = math.exp(-theta * k)
    least = np.inf
    for row in range(len(lengths)):
        if mean_s[row] == np.inf:
            lengths[row] = np.inf
            continue
        shortest = taps.steps[taps.first[row]]
        total = moment = 0.0
        for k in range(unsigned(taps.first[row]), unsigned(taps.first[row + 1])):
            late = unsigned(taps.steps[k] - shortest)
            total += taps.mass[k]
            moment += taps.mass[k] * (decay[late] if late < len(decay) else math.exp(-theta * late))
        lengths[row] = shortest - math.log(moment / total) / theta
        if mean_s[row] > 0:
            least = min(least, lengths[row] / mean_s[row])
    return least if least < np.inf else 0.0


@gil_kernel
def chernoff_limit(budgets: I32, weights: F64, theta: float, chance: float) -> float:
    """The greatest length W with Σ w_k min(1, exp(θ(T_k - W))) ≥ `chance`. Budgets must fall."""
    certain = 0.0
    for k in range(len(budgets)):
        # Beyond budgets[k], the earlier terms are 1 and the others decay together.
        rest = 0.0
        for j in range(k, len(budgets)):
            rest += weights[j] * math.exp(theta * (budgets[j] - budgets[k]))
        if certain + rest >= chance:
            limit = budgets[k] + math.log(rest / (chance - certain)) / theta
            return float(min(limit, budgets[k - 1]) if k else limit)
        certain += weights[k]
    return float(budgets[-1])


@kernel
def cut(
    before: Side,
    after: Side,
    lengths: F64,
    opens: U16,
    ahead: Ahead,
    limit: float,
    heap: Heap,
    edges: I32,
) -> int:
    """Lists the open edges on a path within `limit`, and returns their count."""
    none = Seeds(before.seeds.vertex[:0], before.seeds.length[:0])
    grow(before.arcs, lengths, opens, before.seeds, none, ahead, limit, before.tree, heap)
    behind = Ahead(before.tree.distance, np.inf, 1.0)
    grow(after.arcs, lengths, opens, after.seeds, none, behind, limit, after.tree, heap)
    return _collect(after.arcs, lengths, opens, behind.distance, after.tree, limit, edges)
