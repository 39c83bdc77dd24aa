"""Reading chances and times out of a policy's table."""

import bisect
import math
from collections.abc import Callable
from functools import cached_property

import numpy as np

from surefoot_engine.kernels.arrival import FUZZ, SLACK
from surefoot_engine.kernels.bands import HOPELESS
from surefoot_engine.kernels.packed import least_budget, risks_at
from surefoot_engine.network.spot import Spot
from surefoot_engine.query.conditions import Conditions
from surefoot_engine.query.ends import NO_DELAY, arriving, leaving, straight_ahead
from surefoot_engine.query.guidance import Move, Navigator
from surefoot_engine.query.solving import PolicyTable
from surefoot_engine.query.workspace import borrow
from surefoot_engine.util.arrays import F64, Ints

Position = int | list[Move]
"""A vertex, or the moves that are open from a point on a road, least expected first."""


class Lookup:
    """Callers keep within the horizon. `whole` completes a table that is for one origin."""

    def __init__(
        self,
        conditions: Conditions,
        table: PolicyTable,
        whole: Callable[[], PolicyTable] | None = None,
    ) -> None:
        self.conditions, self.table, self._whole = conditions, table, whole

    @cached_property
    def navigator(self) -> Navigator:
        costs, clock = self.conditions.costs, self.conditions.clock
        target = arriving(costs, self.table.destination)
        return Navigator(costs, clock, self.table, target)

    def use(self, table: PolicyTable) -> None:
        """Changes to a table for the same destination that holds more."""
        self.table = table
        self.__dict__.pop("navigator", None)

    def position(self, spot: Spot) -> Position:
        costs, destination = self.conditions.costs, self.table.destination
        if spot.came_by is not None:
            return int(costs.graph.edge_head[spot.came_by])
        if spot.node is not None:
            return int(spot.node)
        ahead = straight_ahead(costs, spot, destination)
        return self.navigator.moves_from(leaving(costs, spot), ahead)

    def has_arrived(self, position: Position) -> bool:
        if isinstance(position, int):
            return bool(self.conditions.costs.graph.node[position] == self.table.destination.node)
        return any(m.vertex is None and m.leg and m.leg.start == m.leg.end for m in position)

    def expected_s(self, position: Position) -> float:
        """The least expected time, which is infinite if the destination is unreachable."""
        if isinstance(position, int):
            time_s = float(self.table.expected_s[position])
        else:
            time_s = position[0].expected_s if position else math.inf
        return round(time_s * self.conditions.clock.mean_factor, 6)

    def distance_m(self, position: Position) -> float | None:
        """Of the least-expected-time route, where there is one."""
        navigator, topology = self.navigator, self.conditions.costs.topology
        if topology.length_m is None and topology.coordinates is None:
            return None
        with borrow(topology) as workspace:
            if isinstance(position, int):
                path = navigator.path_from(position, workspace)
            else:
                path = navigator.path_after(position[0], workspace)
        return path.distance_m(topology)

    def vertex_chances(self, vertices: Ints, times_left_s: F64) -> F64:
        clock, risks = self.conditions.clock, np.empty(len(vertices))
        steps = clock.steps(times_left_s)
        risks_at(
            self.table.bands, vertices.astype(np.int64), NO_DELAY.taps, steps, clock.weights, risks
        )
        return np.maximum(1 - risks, 0.0).round(7)

    def chance(self, position: Position, time_left_s: float) -> float:
        clock = self.conditions.clock
        self._cover(position, clock.top(time_left_s))
        if isinstance(position, int):
            return float(self.vertex_chances(np.array([position]), np.array([time_left_s]))[0])
        chance = 0.0
        for steps, weight in zip(clock.steps(time_left_s)[0].tolist(), clock.weights, strict=True):
            risk = min((self.navigator.risk(move, steps) for move in position), default=1.0)
            chance += float(weight) * (1 - risk) if risk < HOPELESS else 0.0
        return round(chance, 7)

    def survey(self, positions: list[Position], times_left_s: list[float]) -> tuple[F64, F64]:
        """Chances and expected times, from a whole table. Vertices are looked up in one go."""
        on_roads = [k for k, position in enumerate(positions) if type(position) is list]
        vertices = np.array([0 if type(p) is list else p for p in positions], np.int64)
        chances = self.vertex_chances(vertices, np.array(times_left_s, np.float64))
        expected_s = (self.table.expected_s[vertices] * self.conditions.clock.mean_factor).round(6)
        for k in on_roads:
            chances[k] = self.chance(positions[k], times_left_s[k])
            expected_s[k] = self.expected_s(positions[k])
        return chances, expected_s

    def budget_s(self, position: Position, probability: float, horizon_s: float) -> float | None:
        clock = self.conditions.clock
        budgets = range(int(horizon_s / clock.step_s + FUZZ) + 1)
        wanted = probability - SLACK
        if isinstance(position, int) and self.table.covered is None:
            congestion = clock.factors, clock.weights
            least = least_budget(self.table.bands, position, *congestion, wanted, len(budgets))
        else:
            least = bisect.bisect_left(
                budgets, wanted, key=lambda t: self.chance(position, t * clock.step_s)
            )
        return clock.seconds(least) if least in budgets else None

    def _cover(self, position: Position, steps: int) -> None:
        covered = self.table.covered
        if covered is None or self._whole is None:
            return
        if isinstance(position, int):
            needed = [(position, steps)]
        else:
            needed = [
                (move.vertex, steps - move.taps.steps[move.taps.first[move.row]])
                for move in position
                if move.vertex is not None
            ]
        if any(left >= covered[vertex] for vertex, left in needed):
            self.use(self._whole())
