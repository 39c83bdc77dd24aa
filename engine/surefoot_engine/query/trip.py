"""One trip while it is being worked on."""

import sys
from functools import cached_property

import numpy as np

from surefoot_engine.kernels.policy import Ends
from surefoot_engine.kernels.shortest import Ahead, Seeds, follow, grow, nearest
from surefoot_engine.kernels.turns import grow_turning, retrace
from surefoot_engine.network.spot import Spot
from surefoot_engine.query.clock import Clock
from surefoot_engine.query.costs import Costs
from surefoot_engine.query.ends import (
    NO_DELAY,
    Connectors,
    arriving,
    delay_of,
    is_there,
    leaving,
    straight_ahead,
)
from surefoot_engine.query.paths import Path, TimedPath
from surefoot_engine.query.workspace import Workspace
from surefoot_engine.util.arrays import F64, I32, U16, Bools, frozen

NO_GOALS = Seeds(frozen([], np.int32), frozen([], np.float64))
NO_EDGES = np.empty(0, np.int32)
BLIND = Ahead(np.empty(0), 0.0, 0.0)


def grow_expected(
    costs: Costs, workspace: Workspace, target: Connectors, opens: U16, goals: Seeds = NO_GOALS
) -> float:
    """Grows `workspace.expected`, the least expected times to the target. Returns its radius."""
    arcs, lengths, tree = costs.incoming, costs.times.mean_s, workspace.expected
    return grow(arcs, lengths, opens, target.by_mean, goals, BLIND, np.inf, tree, workspace.heap)


def grow_expected_within(
    costs: Costs, workspace: Workspace, target: Connectors, inside: Bools
) -> None:
    """The same over some of the vertices, where it may overstate the times."""
    arcs, lengths, tree = costs.incoming, costs.times.mean_s, workspace.expected
    fence, limit = Ahead(np.where(inside, 0.0, np.inf), np.inf, 1.0), sys.float_info.max
    grow(
        arcs, lengths, costs.all_open, target.by_mean, NO_GOALS, fence, limit, tree, workspace.heap
    )


def path_down(
    costs: Costs, workspace: Workspace, via: I32, vertex: int, target: Connectors
) -> Path:
    """The path from `vertex` down a tree that was grown from `target`."""
    count, way = follow(via, costs.outgoing, vertex, workspace.edges)
    return Path(workspace.edges[:count].copy(), None, target.leg(way))


class TripQuery:
    def __init__(
        self, costs: Costs, clock: Clock, workspace: Workspace, origin: Spot, destination: Spot
    ) -> None:
        self.costs, self.clock, self.workspace = costs, clock, workspace
        self.source, self.target = leaving(costs, origin), arriving(costs, destination)
        there = is_there(costs, origin, destination)
        self.delay = NO_DELAY if there else delay_of(costs, moving=origin.moving)
        ahead = straight_ahead(costs, origin, destination)
        self.known = [self.timed(Path(NO_EDGES, leg)) for leg in ahead]
        """Every route that has been evaluated."""
        self.ahead = BLIND
        """Bounds the expected time to the destination, once the quickest route is known."""

    @cached_property
    def departure(self) -> Ends:
        """The ways into the graph, each with all the time that the trip spends at its ends."""
        return self.source.with_delay(self.delay)

    def timed(self, path: Path) -> TimedPath:
        return TimedPath(path, self.costs, self.clock, self.workspace, self.delay)

    def learn(self, path: Path) -> TimedPath:
        for known in self.known:
            if known.path.all_edges == path.all_edges:
                return known
        self.known.append(self.timed(path))
        return self.known[-1]

    def learn_shortest(self, distance: F64, via: I32, starts: Seeds) -> None:
        """Evaluates the shortest path of a tree that was grown from the target, if it is legal."""
        path = self._shortest(distance, via, starts)
        if path and (self.costs.topology.rules is None or path.turning(self.costs) is not None):
            self.learn(path)

    def learn_least_expected(self, opens: U16) -> None:
        starts, tree = self.source.by_mean, self.workspace.expected
        radius_s = grow_expected(self.costs, self.workspace, self.target, opens, starts)
        self.ahead = Ahead(frozen(tree.distance, np.float64), radius_s, 1.0)
        self._learn_quickest(tree.via, opens)

    def learn_least_expected_from(self, expected_s: F64, via: I32) -> None:
        """The same from a whole tree, such as a warm policy's."""
        self.ahead = Ahead(frozen(expected_s, np.float64), np.inf, 1.0)
        self._learn_quickest(via, self.costs.all_open)

    def _shortest(self, distance: F64, via: I32, starts: Seeds) -> Path | None:
        way = nearest(frozen(distance, np.float64), starts)
        if way < 0:
            return None
        via = frozen(via, np.int32)
        path = path_down(self.costs, self.workspace, via, int(starts.vertex[way]), self.target)
        return Path(path.edges, self.source.leg(way), path.after)

    def _learn_quickest(self, via: I32, opens: U16) -> None:
        """The tree turns round for free. If its path does, it only directs a second search."""
        path = self._shortest(self.ahead.distance, via, self.source.by_mean)
        if path and self.costs.topology.rules is not None:
            turning = path.turning(self.costs)
            if turning is None or turning.any():
                path = self._quickest_with_turns(opens)
        if path:
            self.learn(path)

    def _quickest_with_turns(self, opens: U16) -> Path | None:
        costs, (tree, heap), edges = self.costs, self.workspace.by_arc, self.workspace.edges
        ends = self.source.terminals, self.target.terminals
        ahead = self.ahead
        last, goal = grow_turning(
            costs.outgoing, False, costs.times.mean_s, opens, costs.turns, *ends, ahead, tree, heap
        )
        if last < 0:
            return None
        count, seed = retrace(costs.outgoing, tree, last, edges)
        return Path(edges[:count][::-1].copy(), self.source.leg(seed), self.target.leg(goal))

    @property
    def least_expected(self) -> TimedPath:
        return min(self.known, key=lambda route: route.mean_s)
