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
                # An edge with several heads can still be listed twice, which does no harm.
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
def chernoff_limits(
    budgets: I32, weights: F64, delay: Taps, thetas: F64, chance: float, worth: F64, limits: F64
) -> None:
    """For each θ, the greatest length of a path that can have `chance`. Budgets must fall.

    If its roads take `s` steps, it is on time with g(s) = Σ w_k P(s + delay ≤ T_k). With the least
    b for which g(s) ≤ b exp(-θs) everywhere, its chance E[g] is at most b exp(-θW). `worth` is
    scratch space for g.
    """
    top = budgets[0] - delay.steps[0]
    bottom = max(budgets[-1] - delay.steps[-1], 0)  # Below it g is flat, and so sets no b.
    for s in range(bottom, top + 1):
        worth[s] = 0.0
    for k in range(len(budgets)):
        for tap in range(len(delay.steps)):
            if budgets[k] - delay.steps[tap] >= bottom:
                worth[budgets[k] - delay.steps[tap]] += weights[k] * delay.mass[tap]
    for at in range(len(thetas)):
        limits[at] = -np.inf
    g = 0.0
    for s in range(top, bottom - 1, -1):
        if worth[s] > 0:
            g += worth[s]
            gain = math.log(g / chance)
            for at in range(len(thetas)):
                limits[at] = max(limits[at], s + gain / thetas[at])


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
