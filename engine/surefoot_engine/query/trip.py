"""One trip while it is being worked on."""

import numpy as np

from surefoot_engine.kernels.distances import Distances, shortest_path
from surefoot_engine.kernels.search import TIE_SHARE, TOLERANCE
from surefoot_engine.kernels.shortest import Seeds
from surefoot_engine.kernels.turns import grow_turning, retrace
from surefoot_engine.query.clock import Clock
from surefoot_engine.query.costs import Costs
from surefoot_engine.query.distances import Stop
from surefoot_engine.query.ends import (
    NO_DELAY,
    Connectors,
    delay_of,
    is_there,
    straight_ahead,
)
from surefoot_engine.query.index import index_of
from surefoot_engine.query.paths import Path, TimedPath
from surefoot_engine.query.workspace import Workspace
from surefoot_engine.util.arrays import F64

NO_EDGES = np.empty(0, np.int32)


class TripQuery:
    def __init__(
        self,
        costs: Costs,
        clock: Clock,
        workspace: Workspace,
        source: Connectors,
        target: Connectors,
    ) -> None:
        self.costs, self.clock, self.workspace = costs, clock, workspace
        self.source, self.target = source, target
        there = is_there(costs, source.spot, target.spot)
        self.delay = NO_DELAY if there else delay_of(costs, moving=source.spot.moving)
        ahead = straight_ahead(costs, source.spot, target.spot)
        self.known = [self.timed(Path(NO_EDGES, leg)) for leg in ahead]
        """Every route that has been evaluated."""
        self.index = index_of(costs.topology)
        self.ahead: Distances
        self.radius_s: float
        """After `learn_least_expected`: the expected times to the destination, and the origin's.

        Greater ones need not be right."""

    def timed(self, path: Path) -> TimedPath:
        return TimedPath(path, self.costs, self.clock, self.workspace, self.delay)

    def learn(self, path: Path) -> TimedPath:
        for known in self.known:
            if known.path.all_edges == path.all_edges:
                return known
        self.known.append(self.timed(path))
        return self.known[-1]

    def learn_least_expected(self, expected_s: F64 | None = None) -> None:
        """`expected_s` spares the search, where a policy has them."""
        costs, surveyor, edges = self.costs, self.workspace.to_target, self.workspace.edges
        starts, seeds = self.source.by_mean, self.target.by_mean
        if expected_s is None:
            self.ahead = surveyor.around(seeds, costs.by_mean, self.index, Stop(starts))
        else:
            self.ahead = surveyor.reading(expected_s, costs.by_mean)
        self.radius_s, first, count, last = shortest_path(
            self.ahead, costs.outgoing, starts, seeds, edges
        )
        if first < 0:
            return
        path: Path | None = Path(
            edges[:count].copy(), self.source.leg(first), self.target.leg(last)
        )
        if path and costs.topology.rules is not None:
            # The graph turns round for free. If its path does, it only directs a second search.
            turning = path.turning(costs)
            if turning is None or np.count_nonzero(turning):
                path = self._quickest_with_turns()
        if path:
            self.learn(path)

    def learn_shortest(self, before: Distances, seeds: Seeds, goals: Seeds, limit: float) -> None:
        """Evaluates the shortest path by distances from the origin, if it is legal and in reach."""
        costs, edges = self.costs, self.workspace.edges
        length, last, count, first = shortest_path(before, costs.incoming, goals, seeds, edges)
        if first >= 0 and length <= limit:
            path = Path(edges[:count][::-1].copy(), self.source.leg(first), self.target.leg(last))
            if costs.topology.rules is None or path.turning(costs) is not None:
                self.learn(path)

    def _quickest_with_turns(self) -> Path | None:
        costs, (tree, heap), edges = self.costs, self.workspace.by_arc, self.workspace.edges
        ends, ahead = (self.source.terminals, self.target.terminals), (self.ahead, self.radius_s)
        last, goal = grow_turning(
            costs.outgoing, False, costs.times.mean_s, costs.turns, *ends, *ahead, tree, heap
        )
        if last < 0:
            return None
        count, seed = retrace(costs.outgoing, tree, last, edges)
        return Path(edges[:count][::-1].copy(), self.source.leg(seed), self.target.leg(goal))

    @property
    def least_expected(self) -> TimedPath:
        known = self.known
        return known[0] if len(known) == 1 else min(known, key=lambda route: route.mean_s)

    def likeliest(self, budget_s: float) -> TimedPath:
        """The quickest of the known routes that tie for the best chance."""
        if len(self.known) == 1:
            return self.known[0]
        chances = [route.chance(budget_s) for route in self.known]
        least = max(chances) - min(TOLERANCE, TIE_SHARE * max(chances))
        tied = (route for route, chance in zip(self.known, chances, strict=True) if chance >= least)
        return min(tied, key=lambda route: route.mean_s)
