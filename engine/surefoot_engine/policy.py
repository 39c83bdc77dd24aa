"""The policy for one destination: the chance and the next road, anywhere and with any time left."""

import bisect
import math
from collections.abc import Callable
from functools import cached_property
from numbers import Integral

import numpy as np

from surefoot_engine import limits
from surefoot_engine.arrays import F64, I64
from surefoot_engine.errors import InvalidArgumentError
from surefoot_engine.kernels.arrival import FUZZ, SLACK
from surefoot_engine.kernels.bands import HOPELESS
from surefoot_engine.kernels.policy import risks_at
from surefoot_engine.network.places import Place, Spot
from surefoot_engine.query.ends import arriving, leaving, straight_ahead
from surefoot_engine.query.guidance import Move, Navigator
from surefoot_engine.query.setting import Setting
from surefoot_engine.query.solving import PolicyTable
from surefoot_engine.results import Guidance, Stats, Status

Position = int | list[Move]
"""A vertex, or the moves that are open from a point on a road, least expected first."""


class Policy:
    """Made by `Router.policy`. In the paper, its probability is u_i(t) and its next node w_i(t).

    On a network with congestion factors, the vehicle learns the day's factor as it sets off. So
    `probability` averages over the factors, and guidance needs `Router.given(factor=...)`.
    """

    def __init__(
        self,
        setting: Setting,
        table: PolicyTable,
        horizon_s: float,
        whole: Callable[[], PolicyTable] | None = None,
    ) -> None:
        self._setting, self._whole = setting, whole
        self.table = table
        """The arrays, for `Router.adopt` in another process."""
        self.horizon_s = horizon_s

    @property
    def stats(self) -> Stats:
        return self.table.stats

    def probability(self, place: Place, time_left_s: float, *, came_by: int | None = None) -> float:
        """The chance of arriving on time for a vehicle that follows the guidance."""
        time_left_s = self._check(time_left_s)
        return self._chance(self._position(place, came_by), time_left_s)

    def next_node(
        self, place: Place, time_left_s: float, *, came_by: int | None = None
    ) -> str | None:
        """Where to drive next. None at the destination, and where it is unreachable."""
        return self.guide(place, time_left_s, came_by=came_by).next_node

    def guide(self, place: Place, time_left_s: float, *, came_by: int | None = None) -> Guidance:
        """The next road. `came_by` is the edge just driven, which turn restrictions depend on.

        The time left may be negative: a late vehicle is guided by least expected time.
        """
        setting, topology = self._setting, self._setting.costs.topology
        if len(setting.clock.factors) > 1:
            raise InvalidArgumentError(
                "this network has congestion factors, so guidance needs today's factor "
                "(1 is a typical day)",
                "factor",
            )
        time_left_s = self._check(time_left_s, least=-limits.MAX_BUDGET_S)
        position = self._position(place, came_by)
        if self._expected_s(position) is None:
            return Guidance(status=Status.UNREACHABLE, **setting.stamp)
        late = time_left_s < -FUZZ * setting.clock.step_s
        chance = 0.0 if late else self._chance(position, time_left_s)
        status = Status.OK if chance else Status.TOO_LATE
        if self._has_arrived(position):
            return Guidance(status=status, probability=chance, arrived=True, **setting.stamp)
        vertex = position if isinstance(position, int) else None
        moves = self._navigator.moves_at(position) if isinstance(position, int) else position
        steps = setting.clock.top(time_left_s)
        move = self._navigator.choose(moves, steps, vertex) if chance else moves[0]
        return Guidance(
            status=status,
            probability=chance,
            edge=move.edge,
            next_node=None if move.vertex is None else topology.node_ids[topology.head[move.edge]],
            street=topology.names[move.edge] if topology.names is not None else "",
            **setting.stamp,
        )

    def budget_for(self, place: Place, probability: float) -> float | None:
        """The least time left that reaches `probability`, or None if the horizon does not."""
        return self._budget_s(self._position(place), limits.check_probability(probability))

    @cached_property
    def _navigator(self) -> Navigator:
        costs, clock = self._setting.costs, self._setting.clock
        return Navigator(costs, clock, self.table, arriving(costs, self.table.destination))

    def _check(self, time_left_s: float, least: float = 0.0) -> float:
        time_left_s = limits.check_range(
            time_left_s, least, limits.MAX_BUDGET_S, "time_left_s", " s"
        )
        clock = self._setting.clock
        if clock.top(time_left_s) > clock.top(self.horizon_s):
            raise InvalidArgumentError(
                f"{time_left_s:g} s is past the policy's horizon of {self.horizon_s:g} s",
                "time_left_s",
            )
        return time_left_s

    def _position(self, place: Place, came_by: int | None = None, field: str = "place") -> Position:
        costs, destination = self._setting.costs, self.table.destination
        spot = self._setting.origin(place, destination, field)
        if came_by is not None:
            if not isinstance(came_by, Integral) or not 0 <= came_by < costs.topology.edge_count:
                raise InvalidArgumentError(f"the network has no edge {came_by!r}", "came_by")
            if spot.node == costs.topology.head[came_by]:
                return int(costs.graph.edge_head[came_by])
            if spot.node is not None and spot.snap_m is None:
                raise InvalidArgumentError(f"edge {came_by} does not end at this node", "came_by")
            still_on = tuple(road for road in spot.roads if road[0] == came_by)
            spot = Spot(roads=still_on) if still_on else spot
        if spot.node is not None:
            return int(spot.node)
        ahead = straight_ahead(costs, spot, destination)
        return self._navigator.moves_from(leaving(costs, spot), ahead)

    def _has_arrived(self, position: Position) -> bool:
        if isinstance(position, int):
            return bool(self._setting.costs.graph.node[position] == self.table.destination.node)
        return any(m.vertex is None and m.leg and m.leg.start == m.leg.end for m in position)

    def _expected_s(self, position: Position) -> float | None:
        if isinstance(position, int):
            time_s = float(self.table.expected_s[position])
        else:
            time_s = position[0].expected_s if position else math.inf
        return round(time_s * self._setting.clock.mean_factor, 9) if time_s < math.inf else None

    def _cover(self, position: Position, steps: int) -> None:
        """A policy for one origin is completed when it is asked about anything else."""
        covered = self.table.covered
        if covered is None or self._whole is None:
            return
        if isinstance(position, int):
            needed = [(position, steps)]
        else:
            onward = (move for move in position if move.vertex is not None)
            needed = [(m.vertex or 0, steps - m.taps.steps[m.taps.first[m.row]]) for m in onward]
        if any(left >= covered[vertex] for vertex, left in needed):
            self.table = self._whole()
            self.__dict__.pop("_navigator", None)

    def _chances(self, vertices: I64, times_left_s: F64) -> F64:
        clock, risks = self._setting.clock, np.empty(len(vertices))
        risks_at(self.table.bands, vertices, clock.steps(times_left_s), clock.weights, risks)
        return np.maximum(1 - risks, 0.0).round(7)

    def _chance(self, position: Position, time_left_s: float) -> float:
        clock = self._setting.clock
        self._cover(position, clock.top(time_left_s))
        if isinstance(position, int):
            return float(self._chances(np.array([position]), np.array([time_left_s]))[0])
        chance = 0.0
        for steps, weight in zip(clock.steps(time_left_s)[0].tolist(), clock.weights, strict=True):
            risk = min((self._navigator.risk(move, steps) for move in position), default=1.0)
            chance += float(weight) * (1 - risk) if risk < HOPELESS else 0.0
        return round(chance, 7)

    def _budget_s(self, position: Position, probability: float) -> float | None:
        clock = self._setting.clock
        budgets = range(int(self.horizon_s / clock.step_s + FUZZ) + 1)
        wanted = probability - SLACK
        least = bisect.bisect_left(
            budgets, wanted, key=lambda steps: self._chance(position, clock.seconds(steps))
        )
        return clock.seconds(least) if least in budgets else None
