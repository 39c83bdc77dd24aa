"""Choosing the next road from a policy's values, without ever circling on ties.

Where the chance is flat in the time left, driving round a block ties with driving on. So among tied
roads the vehicle takes the least-expected-time route if that whole route is as good as the policy.
Otherwise it takes a road from whose end the same chance needs less time than from here, and that
need cannot fall for ever.
"""

import math
from collections import deque
from typing import NamedTuple

import numpy as np

from surefoot_engine.kernels.bands import SURE
from surefoot_engine.kernels.distances import shortest_path
from surefoot_engine.kernels.packed import need_and_risk, risk_after
from surefoot_engine.kernels.search import TOLERANCE
from surefoot_engine.kernels.shortest import Seeds
from surefoot_engine.kernels.taps import Taps
from surefoot_engine.query.clock import Clock
from surefoot_engine.query.costs import Costs
from surefoot_engine.query.ends import Connectors, Leg, taps_of
from surefoot_engine.query.paths import Path, TimedPath
from surefoot_engine.query.solving import PolicyTable
from surefoot_engine.query.trip import NO_EDGES
from surefoot_engine.query.workspace import Workspace, borrow
from surefoot_engine.util.arrays import frozen


class Move(NamedTuple):
    """Driving one row of `taps`, on `edge`, to a vertex or (None) to the destination."""

    edge: int
    vertex: int | None
    taps: Taps
    row: int
    expected_s: float
    """The least expected time to the destination, this move included."""
    leg: Leg | None = None


class Navigator:
    def __init__(self, costs: Costs, clock: Clock, table: PolicyTable, target: Connectors) -> None:
        self.costs, self.clock, self.table, self.target = costs, clock, table, target

    def moves_at(self, vertex: int) -> list[Move]:
        """Of those that tie on expected time, the first is the one that `path_from` takes."""
        arcs, times, table = self.costs.outgoing, self.costs.times, self.table
        (lengths_s, unit_s), ends = self.costs.by_mean.lengths, self.target.ends
        moves = [
            Move(leg.edge, None, ends.taps, way, math.ceil(leg.mean_s / unit_s) * unit_s, leg)
            for way, leg in enumerate(self.target.legs)
            if ends.vertex[way] == vertex
        ]
        span = np.arange(arcs.first[vertex], arcs.first[vertex + 1])
        span = span[np.argsort(-lengths_s[arcs.edge[span]], kind="stable")]
        edges, heads = arcs.edge[span], arcs.other[span]
        expected_s = (lengths_s[edges] + table.expected_s[heads]).tolist()
        moves += [
            Move(edge, head, times.taps, edge, time_s)
            for edge, head, time_s in zip(edges.tolist(), heads.tolist(), expected_s, strict=True)
            if time_s < np.inf and head != vertex
        ]
        return sorted(moves, key=lambda move: move.expected_s)

    def moves_from(self, source: Connectors, ahead: list[Leg]) -> list[Move]:
        """From a point on a road."""
        moves = [Move(leg.edge, None, taps_of([leg]), 0, leg.mean_s, leg) for leg in ahead]
        for way, leg in enumerate(source.legs):
            vertex = int(source.ends.vertex[way])
            expected_s = leg.mean_s + float(self.table.expected_s[vertex])
            if expected_s < np.inf:
                moves.append(Move(leg.edge, vertex, source.ends.taps, way, expected_s, leg))
        return sorted(moves, key=lambda move: move.expected_s)

    def risk(self, move: Move, steps: int) -> float:
        taps, covered = move.taps, self.table.covered
        if move.vertex is None:
            span = slice(taps.first[move.row], taps.first[move.row + 1])
            mass = taps.mass[span].astype(np.float64)
            return float(mass[taps.steps[span] > steps].sum() / mass.sum())
        if covered is not None:
            left = min(steps - taps.steps[taps.first[move.row]], self.table.bands.hi[move.vertex])
            if left >= covered[move.vertex]:
                return 1.0
        return risk_after(self.table.bands, move.vertex, taps, move.row, steps)

    def choose(self, moves: list[Move], steps: int, vertex: int | None) -> Move:
        """`moves` start with the least expected, and one of them has a chance."""
        risks = [self.risk(move, steps) for move in moves]
        least = min(risks)
        near = [move for move, risk in zip(moves, risks, strict=True) if risk <= least + TOLERANCE]
        if len(near) == 1:
            return near[0]
        if near[0] is moves[0] and self._route_risk(moves[0], steps) <= least + TOLERANCE / 2:
            return moves[0]
        level = least + min(TOLERANCE * least + 2 * float(SURE), (1 - least) / 10)
        tied = [move for move, risk in zip(moves, risks, strict=True) if risk <= level]
        if len(tied) == 1 or vertex is None:
            return tied[0]
        return self._towards_progress(vertex, steps, level) or tied[0]

    def path_from(self, vertex: int, workspace: Workspace) -> Path:
        """The least-expected-time route, which must exist."""
        ahead = workspace.to_target.reading(self.table.expected_s, self.costs.by_mean)
        start = Seeds(frozen([vertex], np.int32), frozen([0.0], np.float64))
        ends, edges = (start, self.target.by_mean), workspace.edges
        _, _, count, way = shortest_path(ahead, self.costs.outgoing, *ends, edges)
        return Path(edges[:count].copy(), None, self.target.leg(way))

    def path_after(self, move: Move, workspace: Workspace) -> Path:
        """The move, and then the least-expected-time route."""
        if move.vertex is None:
            return Path(NO_EDGES, move.leg)
        rest = self.path_from(move.vertex, workspace)
        edges = rest.edges if move.leg else np.insert(rest.edges, 0, move.edge)
        return Path(edges, move.leg, rest.after)

    def _route_risk(self, move: Move, steps: int) -> float:
        if move.vertex is None:
            return self.risk(move, steps)
        with borrow(self.costs.topology) as workspace:
            route = TimedPath(self.path_after(move, workspace), self.costs, self.clock, workspace)
        return 1 - route.chance(steps * self.clock.step_s * self.clock.least_factor)

    def _towards_progress(self, start: int, steps: int, level: float) -> Move | None:
        """The first move towards the nearest road that lowers the need.

        That road is at `start` itself, unless the way to it takes no time.
        """
        need, risk = need_and_risk(self.table.bands, start, level, steps)
        seen = {start}
        queue: deque[tuple[int, Move | None]] = deque([(start, None)])
        while queue:
            vertex, first = queue.popleft()
            if first and not self.target.legs and vertex in self.target.ends.vertex:
                return first
            for move in self.moves_at(vertex):
                if self.risk(move, steps) > level:
                    continue
                if move.vertex is None:
                    return first or move
                there, then = need_and_risk(self.table.bands, move.vertex, level, steps)
                safer = then < risk * (1 - 2 * TOLERANCE) - 4 * SURE
                if there < need or (there == need and safer):
                    return first or move
                if there == need and move.vertex not in seen:
                    seen.add(move.vertex)
                    queue.append((move.vertex, first or move))
        return None
