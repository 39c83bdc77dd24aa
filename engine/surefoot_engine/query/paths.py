"""One path with its travel-time distribution."""

import math
from typing import NamedTuple

import numpy as np

from surefoot_engine import limits
from surefoot_engine.kernels import arrival
from surefoot_engine.kernels.turns import BANNED, turning_steps
from surefoot_engine.network.segments import edge_lengths_m
from surefoot_engine.network.topology import Topology
from surefoot_engine.query.clock import Clock
from surefoot_engine.query.costs import Costs
from surefoot_engine.query.delay import Delay
from surefoot_engine.query.ends import NO_DELAY, Leg, taps_of
from surefoot_engine.query.workspace import Workspace
from surefoot_engine.util.arrays import F64, I32, frozen

_LEVELS = frozen(list(map(arrival.least_reaching, limits.QUANTILES)), np.float64)


def tidy(probability: float) -> float:
    """To the seven digits that float32 holds, so that 0.8 does not read 0.800000012."""
    return min(float(f"{probability:.7g}"), 1.0)


class Path(NamedTuple):
    """Whole edges, with a leg before or after them where the trip ends on a road."""

    edges: I32
    before: Leg | None = None
    after: Leg | None = None

    @property
    def legs(self) -> list[Leg]:
        return [leg for leg in (self.before, self.after) if leg]

    @property
    def driven(self) -> I32:
        """Every edge, whether it is driven whole or in part."""
        edges, before, after = self
        if not (before or after):
            return edges
        driven = np.empty(len(edges) + bool(before) + bool(after), np.int32)
        driven[bool(before) : bool(before) + len(edges)] = edges
        if before:
            driven[0] = before.edge
        if after:
            driven[-1] = after.edge
        return driven

    @property
    def all_edges(self) -> tuple[int, ...]:
        return tuple(self.driven.tolist())

    def nodes(self, topology: Topology) -> tuple[str, ...]:
        numbers = topology.head.take(self.edges).tolist()
        if len(self.edges):
            numbers.insert(0, topology.tail.item(self.edges.item(0)))
        elif self.after:
            numbers.append(topology.tail[self.after.edge])
        elif self.before and self.before.end == 1:
            numbers.append(topology.head[self.before.edge])
        return tuple(map(topology.node_ids.__getitem__, numbers))

    @property
    def shares(self) -> tuple[float, float]:
        """Where it starts on its first edge, and where it ends on its last."""
        last = self.after or (None if len(self.edges) else self.before)
        return self.before.start if self.before else 0.0, last.end if last else 1.0

    def distance_m(self, topology: Topology) -> float | None:
        if topology.length_m is None and topology.coordinates is None:
            return None
        lengths_m = edge_lengths_m(topology)
        distance_m = sum(lengths_m.take(self.edges).tolist(), 0.0)
        for leg in self.legs:
            distance_m += lengths_m.item(leg.edge) * (leg.end - leg.start)
        return None if math.isnan(distance_m) else round(distance_m, 2)

    def turning(self, costs: Costs) -> I32 | None:
        """The steps spent turning round before each of `all_edges`. None if it may not."""
        edges = self.driven
        each = np.empty(len(edges), np.int32)
        return None if turning_steps(costs.turns, edges, each) == BANNED else each


class TimedPath:
    """`cdf[k]` is the chance that the path takes at most `lo + k` steps, before any factor.

    That includes `delay`, the time at the trip's ends. The path must be legal.
    """

    def __init__(
        self, path: Path, costs: Costs, clock: Clock, workspace: Workspace, delay: Delay = NO_DELAY
    ) -> None:
        self.path, self.clock, self.delay = path, clock, delay
        self._chances: dict[float, float] = {}
        self._quantiles_s: dict[float, float] = {}
        self._expected_s: float | None = None
        self.turning = path.turning(costs) if costs.topology.rules else None
        waited = 0 if self.turning is None else sum(self.turning.tolist())
        self.mean_s = sum(costs.times.mean_s.take(path.edges).tolist(), waited * clock.step_s)
        """Before any factor."""
        self.mean_s += delay.mean_s
        legs = delay.taps
        if path.before or path.after:
            self.mean_s += sum([leg.mean_s for leg in path.legs])
            legs = taps_of([*path.legs, delay])
        top, room, count = limits.MAX_BUDGET_STEPS, 4096, arrival.TOO_SMALL
        while count == arrival.TOO_SMALL:
            buffers = workspace.buffers(room, max(costs.widest_edge, len(delay.steps)))
            self.lo, count, self.sd_steps = arrival.path_distribution(
                costs.times.taps,
                path.edges,
                legs,
                top,
                buffers,
                workspace.cdf,
                workspace.cancel.flag,
            )
            room = min(4 * room, top + 1)
        workspace.cancel.check()
        self.lo += waited
        self.cdf: F64 = workspace.cdf[:count].copy()

    @property
    def expected_time_s(self) -> float:
        if self._expected_s is None:
            clock = self.clock
            if clock.timeline is None or not len(self.cdf):
                self._expected_s = round(self.mean_s * clock.mean_factor, 9)
            else:
                spread = self.cdf, self.lo, clock.factors, clock.weights, self._ticks
                self._expected_s = round(arrival.mean_on_the_clock(*spread) * clock.step_s, 6)
        return self._expected_s

    @property
    def _ticks(self) -> arrival.Ticks:
        return self.clock.ticks(self.lo + len(self.cdf) if len(self.cdf) else 0)

    def chance(self, budget_s: float) -> float:
        if budget_s not in self._chances:
            clock, steps = self.clock, self.clock.work_s(budget_s) / self.clock.step_s
            chance = arrival.on_time(self.cdf, self.lo, clock.factors, clock.weights, steps)
            self._chances[budget_s] = chance
        return self._chances[budget_s]

    def chances(self, budgets_s: F64) -> F64:
        at = np.clip(self.clock.steps(budgets_s) - self.lo + 1, 0, len(self.cdf))
        return np.asarray((np.append(0.0, self.cdf)[at] * self.clock.weights).sum(axis=1))

    def span_steps(self) -> tuple[int, int]:
        """Bounds on the time that it takes on the clock, under any factor."""
        ticks, factors = self._ticks, self.clock.factors
        span = np.array((self.lo * factors[0], (self.lo + len(self.cdf)) * factors[-1]))
        least, most = np.interp(span, ticks.work, ticks.clock) if len(ticks.work) else span
        return int(least), math.ceil(min(most, limits.MAX_BUDGET_STEPS))

    def _quantiles(self, levels: F64) -> list[float]:
        out, clock = np.empty(len(levels)), self.clock
        arrival.quantiles(self.cdf, self.lo, clock.factors, clock.weights, self._ticks, levels, out)
        return out.tolist() if clock.step_s == 1 else list(map(clock.seconds, out.tolist()))

    def quantile_s(self, level: float) -> float:
        """The least budget in whole steps that reaches `level`, or infinity past the limit."""
        if level not in self._quantiles_s:
            (time_s,) = self._quantiles(np.array([arrival.least_reaching(level)]))
            self._quantiles_s[level] = time_s if time_s <= self.clock.longest_s else math.inf
        return self._quantiles_s[level]

    def quantiles_s(self) -> dict[float, float]:
        pairs = zip(limits.QUANTILES, self._quantiles(_LEVELS), strict=True)
        return {level: time_s for level, time_s in pairs if time_s >= 0}  # Not NaN.
