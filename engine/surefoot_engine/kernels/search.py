"""The paper's best-first search over fixed routes, for one budget or for many at once.

Budgets are settled from the least upwards. A label waits in the queue for the first budget at which
it could still matter, so its curve and its bounds are computed once and serve them all.
"""

from typing import NamedTuple

import numpy as np

from surefoot_engine.kernels.arrival import Buffers
from surefoot_engine.kernels.bands import Curve
from surefoot_engine.kernels.compiler import gil_kernel, inlined, kernel, routine
from surefoot_engine.kernels.convolution import copy, stage
from surefoot_engine.kernels.dominance import Race, dominated, set_best_case
from surefoot_engine.kernels.heap import Heap, drop_least, push
from surefoot_engine.kernels.labels import (
    LABELS,
    NONE,
    QUEUED,
    SAME_MEAN_S,
    USED,
    WORK,
    Budgets,
    Labels,
    Sharing,
    bound,
    extend,
)
from surefoot_engine.kernels.lanes import BLOCK
from surefoot_engine.kernels.packed import Packed, unpack
from surefoot_engine.kernels.policy import DONE, FULL, STOPPED, Ends, Metric
from surefoot_engine.kernels.scalars import signed
from surefoot_engine.kernels.shortest import NEVER, Arcs
from surefoot_engine.kernels.turns import BANNED, Turns, turn_steps
from surefoot_engine.util.arrays import F64, I32, U8

TOLERANCE = 1e-6
"""A route is proven optimal when none can beat it by more than this."""
TIE_SHARE = 1e-3
"""Routes tie if they differ by at most TOLERANCE, and by at most this share of their chance."""

LIMIT, NO_ROWS = 3, 4
WORK_A_LABEL = 500_000
"""The work limit also counts long convolutions and comparisons, at so much for each label."""
_LEAST_WORK = 10**10


class Goal(NamedTuple):
    delay: Curve
    sources: Ends
    targets: Ends
    turns: Turns
    policy: Packed
    expected_s: F64
    """A lower bound on the expected time from each vertex."""
    budgets: Budgets
    widest_edge: int
    """No edge's times spread over more steps."""
    most_risk: float
    """Routes with a greater risk are of no interest."""
    max_labels: int
    most_rivals: int
    """A search that extends only so many labels at a vertex finds a route, but proves nothing."""
    tie_labels: int
    """From this many labels on, no work is spent on choosing between routes that tie."""


class Best(NamedTuple):
    """For each budget: the least risk known, and the quickest route that ties with it."""

    least_risk: F64
    risk: F64
    mean_s: F64
    label: I32
    """NONE for a route that was known before the search."""
    floor: F64
    """Risks up to this are as good as the policy's. Such labels are taken by expected time."""


@inlined
def _tie(risk: float) -> float:
    return risk + min(TOLERANCE, TIE_SHARE * (1 - risk))


@routine
def _key(label: np.void, labels: Labels, goal: Goal, best: Best, start: int) -> float:
    """The first budget from `start` at which the label matters, plus its rank there; or inf."""
    risks = labels.values[label["risks"] :]
    counters = labels.counters
    ties = max(counters[LABELS], counters[WORK] // WORK_A_LABEL) < goal.tie_labels
    estimate = label["estimate_s"]
    for b in range(start, len(best.risk)):
        risk, least = risks[b], best.least_risk[b]
        quicker = ties and risk <= _tie(least) and estimate < best.mean_s[b] - SAME_MEAN_S
        if (risk < least - TOLERANCE or quicker) and risk < goal.most_risk:
            rank = 0.25 - 250 / (1000 + estimate) if risk <= best.floor[b] else 0.25 + risk / 2
            return float(b + rank)
    return np.inf


@routine
def _record(index: int, labels: Labels, goal: Goal, best: Best) -> None:
    route = labels.rows[index]
    for b in range(len(best.risk)):
        risk = labels.values[route["risks"] + b]
        if risk >= goal.most_risk:
            continue
        best.least_risk[b] = min(best.least_risk[b], risk)
        tie = _tie(best.least_risk[b])
        quicker = risk <= tie and route["mean_s"] < best.mean_s[b] - SAME_MEAN_S
        if quicker or best.risk[b] > tie:
            best.risk[b], best.mean_s[b], best.label[b] = risk, route["mean_s"], index


@routine
def _start(goal: Goal, labels: Labels, best: Best) -> None:
    """Label 0 is the origin itself. All the time at the trip's two ends is spent there."""
    root, (lateness, lo, mean_s) = labels.rows[0], goal.delay
    root["mean_s"] = root["estimate_s"] = mean_s
    root["lo"], root["hi"], root["at"] = lo, lo + len(lateness), 0
    root["vertex"] = root["parent"] = root["came_by"] = NONE
    copy(lateness, 0, labels.values, 0, len(lateness))
    labels.counters[LABELS], labels.counters[USED] = 1, len(lateness)
    for b in range(len(best.risk)):
        best.floor[b], best.label[b] = 1 + TOLERANCE / 2, NONE


@kernel
def search(
    arcs: Arcs,
    metric: Metric,
    goal: Goal,
    best: Best,
    labels: Labels,
    heap: Heap,
    sharing: Sharing,
    buffers: Buffers,
    stop: U8,
) -> int:
    """Improves `best` over outgoing `arcs`. After FULL or NO_ROWS, make room and call again."""
    rows, values, counters, policy = labels.rows, labels.values, labels.counters, goal.policy
    top, budgets = signed(goal.budgets.steps[-1, 0]), len(best.risk)
    most_work = max(goal.max_labels * WORK_A_LABEL, _LEAST_WORK)
    size, turns, no_race = counters[QUEUED], goal.turns, Race(0.0, buffers.out[:0])
    if not counters[LABELS]:
        _start(goal, labels, best)
        size = push(heap, size, 0.0, 0)
    while size:
        counters[QUEUED] = size
        index, budget = heap.items[1], int(heap.keys[1])
        parent = rows[index]
        v = parent["vertex"]
        if index:
            key = _key(parent, labels, goal, best, budget)
            last, race = top - policy.lo[v], no_race
            if budgets == 1 and key < 1 and labels.latest[v] != NONE:
                band = sharing.staged[: unpack(policy, v, top, sharing.staged)]
                set_best_case(parent, band, policy.lo[v], goal.budgets, buffers.out)
                steps = min(parent["hi"], last) - parent["lo"] + 1
                race = Race(1 - best.least_risk[0] - TOLERANCE, buffers.out[: max(steps, 0)])
            if key >= budget + 1 or dominated(parent, labels, turns, last, goal.most_rivals, race):
                size = drop_least(heap, size)
                if budget + 1 <= key < np.inf:
                    size = push(heap, size, key, index)
                continue
        arc0, arc1 = (arcs.first[v], arcs.first[v + 1]) if index else (0, len(goal.sources.vertex))
        finishes = len(goal.targets.vertex) if index else 0
        children = arc1 - arc0 + finishes
        if stop[0]:
            return STOPPED
        if counters[LABELS] > goal.max_labels or counters[WORK] > most_work:
            return LIMIT
        widest = min(parent["hi"] - parent["lo"] + goal.widest_edge, top) + 2 * BLOCK
        space = counters[USED] + children * (widest + budgets)
        if counters[LABELS] + children > len(rows):
            return NO_ROWS
        if space > len(values):
            return FULL
        size = drop_least(heap, size)
        if index:
            parent["earlier"], labels.latest[v] = labels.latest[v], index
        stage(values, parent["at"], parent["hi"] - parent["lo"], buffers.staged)
        came_from = rows[parent["parent"]]["vertex"] if index else NONE
        for child in range(children):
            arc = arc0 + child - finishes
            if child < finishes:
                taps, means, row, w = goal.targets.taps, goal.targets.mean_s, child, NONE
                if goal.targets.vertex[child] != v:
                    continue
                edge = goal.targets.edge[child]
            elif index:
                taps, means, row, w = metric.taps, metric.mean_s, arcs.edge[arc], arcs.other[arc]
                # Coming back to a vertex is of no use, unless it matters which way one faces.
                circles = (w == v or w == came_from) and not len(turns.road)  # noqa: SIM109
                if metric.opens[row] == NEVER or circles:
                    continue
                edge = row
            else:
                taps, means, row = goal.sources.taps, goal.sources.mean_s, arc
                w, edge = goal.sources.vertex[arc], goal.sources.edge[arc]
            wait = turn_steps(turns, parent["came_by"], edge)
            if wait == BANNED:
                continue
            label = rows[counters[LABELS]]
            label["mean_s"] = parent["mean_s"] + wait * turns.step_s + means[row]
            label["estimate_s"] = label["mean_s"] + (0.0 if w == NONE else goal.expected_s[w])
            if label["estimate_s"] == np.inf:
                continue
            ahead_lo = 0 if w == NONE else policy.lo[w]
            label["vertex"], label["edge"], label["parent"] = w, row, index
            label["came_by"] = edge
            label["risks"], label["at"] = counters[USED], counters[USED] + budgets + 1
            tap0, tap1 = taps.first[row], taps.first[row + 1]
            extend(
                label,
                parent,
                taps.steps[tap0:tap1],
                taps.mass[tap0:tap1],
                wait,
                top,
                values,
                buffers,
            )
            # Beyond so many taps an FFT takes over, and a short convolution is mostly copying.
            counters[WORK] += min(tap1 - tap0 + 16, 1024) * (label["hi"] - label["lo"])
            if w != NONE and dominated(
                label, labels, turns, top - ahead_lo, goal.most_rivals, no_race
            ):
                continue
            ahead = 0 if w == NONE else unpack(policy, w, top, sharing.staged[BLOCK:])
            bound(label, values, ahead, ahead_lo, goal.budgets, sharing, buffers)
            for b in range(0 if index else budgets):
                best.floor[b] = min(best.floor[b], values[label["risks"] + b] + TOLERANCE / 2)
            if w == NONE:
                _record(counters[LABELS], labels, goal, best)
            else:
                key = _key(label, labels, goal, best, budget)
                if key == np.inf:
                    continue
                size = push(heap, size, key, counters[LABELS])
            counters[LABELS] += 1
            counters[USED] = label["at"] + label["hi"] - label["lo"] + 1
            if w == NONE and means[row] == 0 and not wait:
                break
    counters[QUEUED] = 0
    return DONE


@gil_kernel
def finish(labels: Labels, heap: Heap, best: Best, least_risk: F64) -> bool:
    """Clears the vertices, and sets `least_risk` to what the labels still queued might reach.

    Returns whether they might beat the best route at any budget.
    """
    for b in range(len(least_risk)):
        least_risk[b] = best.least_risk[b]
    for k in range(1, labels.counters[QUEUED] + 1):
        label = labels.rows[heap.items[k]]
        for b in range(len(least_risk)):
            risk = labels.values[label["risks"] + b] if heap.items[k] else 0.0
            least_risk[b] = min(least_risk[b], risk)
    for k in range(labels.counters[LABELS]):
        if labels.rows[k]["vertex"] != NONE:
            labels.latest[labels.rows[k]["vertex"]] = NONE
    unsettled = False
    for b in range(len(least_risk)):
        least_risk[b] = max(least_risk[b], best.floor[b] - TOLERANCE / 2)
        unsettled |= least_risk[b] < best.least_risk[b] - TOLERANCE
    return unsettled


@gil_kernel
def unwind(labels: Labels, index: int, edges: I32) -> int:
    """Writes a whole route backwards: its target, its edges, its source. Returns the count."""
    count = 0
    while index:
        edges[count] = labels.rows[index]["edge"]
        index = labels.rows[index]["parent"]
        count += 1
    return count
