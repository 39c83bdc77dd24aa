"""Running the route search, and reading routes back from its labels."""

from typing import NamedTuple

import numpy as np

from surefoot_engine import limits
from surefoot_engine.kernels import search as kernel
from surefoot_engine.kernels.heap import Heap
from surefoot_engine.kernels.labels import LABELS, Budgets
from surefoot_engine.kernels.policy import FULL, Metric
from surefoot_engine.query.paths import Path, TimedPath
from surefoot_engine.query.solving import Heuristic
from surefoot_engine.query.trip import TripQuery
from surefoot_engine.query.workspace import Workspace, enlarged
from surefoot_engine.util.arrays import F64

MAX_LABEL_BYTES = 1 << 30
"""A search whose curves need more has hit its work limit."""
TIE_LABELS = 20_000


class Outcome(NamedTuple):
    label: list[int]
    """For each budget: the best route found, or NONE where the one given stands."""
    labels: int
    risk: F64
    least_risk: F64 | None
    """For each budget, what no route can beat. None if `risk` is proven to be that."""


def _make_room(workspace: Workspace, status: int) -> bool:
    labels, heap = workspace.labels, workspace.label_heap
    count, used, queued, _ = labels.counters.tolist()
    if status == kernel.NO_ROWS:
        workspace.labels = labels._replace(rows=enlarged(labels.rows, count))
        workspace.label_heap = Heap(*(enlarged(array, queued + 1) for array in heap))
    elif 2 * labels.values.nbytes <= MAX_LABEL_BYTES:
        workspace.labels = labels._replace(values=enlarged(labels.values, used))
    else:
        return False
    return True


def search(
    trip: TripQuery,
    heuristic: Heuristic,
    budgets_s: F64,
    given: TimedPath,
    max_labels: int,
    least_chance: float = 0.0,
    most_rivals: int = limits.MAX_LABELS + 1,
) -> Outcome:
    """Looks, at each of the rising budgets, for a better route than `given`.

    With `least_chance`, it looks for one that reaches that, however narrowly `given` misses it.
    """
    costs, workspace, count = trip.costs, trip.workspace, len(budgets_s)
    clock = trip.clock
    steps = clock.steps(budgets_s) if count > 1 else clock.steps_of(float(budgets_s[0]))
    budgets = Budgets(steps, clock.weights)
    widest = costs.widest_edge
    goal = kernel.Goal(
        trip.delay.curve,
        trip.source.ends,
        trip.target.ends,
        costs.turns,
        heuristic.bands,
        heuristic.expected_s,
        budgets,
        widest + 1,
        1.0 - float(least_chance),
        max_labels,
        most_rivals,
        TIE_LABELS * (1 if count == 1 else 5),
    )
    if least_chance:
        risk: float | F64 = 1 - least_chance + kernel.TOLERANCE
        mean_s = 0.0
    else:
        chance = given.chances(budgets_s) if count > 1 else given.chance(budgets_s[0])
        risk, mean_s = 1 - chance, given.mean_s
    rows = np.empty((4, count))
    best = kernel.Best(rows[0], rows[1], rows[2], np.empty(count, np.int32), rows[3])
    rows[:2], rows[2] = risk, mean_s
    top = int(budgets.steps[-1, 0])
    staged = max(top + 1, len(trip.delay.curve.lateness))
    buffers = workspace.buffers(staged, widest if count == 1 else top + 2)
    metric = Metric(costs.times.taps, costs.times.mean_s, heuristic.opens)
    workspace.labels.counters.fill(0)
    while len(workspace.labels.values) < len(trip.delay.curve.lateness):
        _make_room(workspace, FULL)
    status = FULL
    while status in (FULL, kernel.NO_ROWS):
        space = workspace.labels, workspace.label_heap, workspace.sharing, buffers
        status = kernel.search(costs.outgoing, metric, goal, best, *space, workspace.cancel.flag)
        if status in (FULL, kernel.NO_ROWS) and not _make_room(workspace, status):
            break
    workspace.cancel.check()
    bound = np.empty(count)
    unsettled = kernel.finish(workspace.labels, workspace.label_heap, best, bound)
    labels = int(workspace.labels.counters[LABELS])
    return Outcome(best.label.tolist(), labels, best.least_risk, bound if unsettled else None)


def path_of(trip: TripQuery, label: int) -> Path:
    """A whole route of the latest search."""
    found = np.empty(label + 1, np.int32)
    count = kernel.unwind(trip.workspace.labels, int(label), found)
    before, after = trip.source.leg(found[count - 1]), trip.target.leg(found[0])
    return Path(found[1 : count - 1][::-1].copy(), before, after)
