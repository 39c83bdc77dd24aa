"""The chance from every node at once, where guidance follows routes and not the policy."""

import numpy as np

from surefoot_engine.kernels.arrival import SLACK
from surefoot_engine.kernels.catchment import Walk, depth_first, tree_chances
from surefoot_engine.kernels.labels import LABEL, NONE
from surefoot_engine.kernels.packed import risks_at
from surefoot_engine.kernels.policy import FULL
from surefoot_engine.kernels.turns import Terminals, grow_turning
from surefoot_engine.network.spot import Spot
from surefoot_engine.query.costs import Costs
from surefoot_engine.query.delay import Delay
from surefoot_engine.query.distances import NO_GOALS
from surefoot_engine.query.ends import NO_DELAY, Connectors, Leg, arriving, delay_of, taps_of
from surefoot_engine.query.paths import tidy
from surefoot_engine.query.planner import Planner
from surefoot_engine.query.solving import PolicyTable
from surefoot_engine.query.workspace import Workspace, borrow
from surefoot_engine.util.arrays import F64, I32, Ints, frozen

_NOWHERE = Terminals(NO_GOALS.vertex, NO_GOALS.vertex, NO_GOALS.length)


def route_chances(
    planner: Planner, nodes: Ints, end: Spot, budget_s: float, wanted: float, *, keep: bool
) -> F64:
    """For each node a chance that a route has. It reaches `wanted` if any route's does.

    It is that of the least-expected-time route, unless that falls short where the policy does not.
    """
    conditions = planner.conditions
    costs, weights = conditions.costs, conditions.clock.weights
    steps, wanted = conditions.steps_from(nodes, end, budget_s), wanted - SLACK
    table = planner.table(end, int(steps.max(initial=0)), keep=keep)
    delay, chances = delay_of(costs, moving=False), np.zeros(len(nodes))
    some = np.flatnonzero(_bounds(table, nodes, NO_DELAY, steps, weights) >= wanted)
    with borrow(costs.topology, planner.cancel) as workspace:
        target = arriving(costs, end)
        chances[some] = _quickest(costs, workspace, target, nodes[some], steps[some], weights)
    chances[nodes == end.node] = 1.0
    some = some[chances[some] < wanted]
    planner.hint = table
    for at in some[_bounds(table, nodes[some], delay, steps[some], weights) >= wanted].tolist():
        if found := planner.choose(Spot(int(nodes[at])), end, budget_s):
            chances[at] = tidy(found[0].route.chance(budget_s))
    return np.minimum(chances.round(7), 1.0)


def _bounds(table: PolicyTable, nodes: Ints, delay: Delay, steps: I32, weights: F64) -> F64:
    risks = np.empty(len(nodes))
    risks_at(table.bands, nodes.astype(np.int64), delay.taps, steps, weights, risks)
    return 1 - risks


def _delayed(leg: Leg, delay: Delay) -> Leg:
    own, more = (np.bincount(x.steps - x.steps[0], x.mass) for x in (leg, delay))
    dense = np.convolve(own, more)
    (kept,) = (dense > 1e-12).nonzero()
    steps = (kept + leg.steps[0] + delay.steps[0]).astype(np.int32)
    return leg._replace(steps=steps, mass=(dense[kept] / dense.sum()).astype(np.float32))


def _quickest(
    costs: Costs, workspace: Workspace, target: Connectors, nodes: Ints, steps: I32, weights: F64
) -> F64:
    """The chances of the least-expected-time routes, which form a tree of arcs."""
    arcs, (tree, heap), mean_s = costs.incoming, workspace.by_arc, costs.times.mean_s
    ends = target.terminals, _NOWHERE
    unread = workspace.to_target.reading(NO_GOALS.length, costs.by_mean)
    grow_turning(arcs, True, mean_s, costs.turns, *ends, unread, 0.0, tree, heap)
    reached = tree.touched[: tree.size[0]]
    reached = reached[np.argsort(-tree.distance[reached], kind="stable")]
    first = np.full(len(costs.graph.node), NONE)
    # The quickest way from a vertex is written last, and so stays.
    first[np.concatenate((arcs.other, target.ends.vertex))[reached]] = reached
    asker = np.full(len(tree.via), NONE, np.int32)
    (able,) = (first[nodes] != NONE).nonzero()
    asker[first[nodes[able]]] = able

    walk = Walk(*np.empty((4, len(reached)), np.int32))
    scratch = np.empty((2, len(asker)), np.int32)
    edges = frozen(np.concatenate((arcs.edge, target.ends.edge)), np.int32)
    count = depth_first(tree, edges, len(arcs.edge), costs.turns, asker, scratch, walk)
    walk = Walk(*(column[:count] for column in walk))
    delay, top = delay_of(costs, moving=False), int(steps.max(initial=0))
    legs = taps_of(
        [_delayed(leg, delay) for leg in target.legs] or [delay] * len(target.ends.vertex)
    )
    stack = np.empty(walk.depth.max(initial=0) + 1, LABEL)
    buffers, room = workspace.buffers(top + 1, costs.widest_edge + len(delay.steps)), 1 << 20
    while True:
        chances, values = np.zeros(len(nodes)), np.empty(room, np.float32)
        space = stack, values, buffers, chances, workspace.cancel.flag
        if tree_chances(walk, costs.times.taps, legs, steps, weights, top, *space) != FULL:
            workspace.cancel.check()
            return chances
        room *= 4
