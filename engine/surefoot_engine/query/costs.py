"""One set of travel times in the forms that the kernels take."""

import math
from functools import cached_property

import numpy as np

from surefoot_engine.kernels.corridor import chernoff_lengths
from surefoot_engine.kernels.policy import Metric
from surefoot_engine.kernels.shortest import Arcs
from surefoot_engine.kernels.turns import BANNED, Turns
from surefoot_engine.network.distributions import Distributions, Family
from surefoot_engine.network.rounding import round_to_steps
from surefoot_engine.network.topology import Topology
from surefoot_engine.network.travel_times import Taps, TravelTimes
from surefoot_engine.util.arrays import F64, frozen

RUNGS = range(-16, 4)
"""The ladder: rung `r` has θ = 2 ** r per step."""


def rung_near(theta: float) -> int:
    return min(max(round(math.log2(theta)), RUNGS[0]), RUNGS[-1])


def measure(taps: Taps, mean_s: F64, rung: int) -> tuple[F64, float]:
    """Each row's Chernoff length in steps, and the least ratio of a length to its mean."""
    lengths, decay = np.empty(len(mean_s)), np.empty(min(len(taps.steps), 4096))
    ratio = chernoff_lengths(taps, mean_s, 2.0**rung, decay, lengths)
    return frozen(lengths, np.float64), ratio


class Costs:
    """Whatever follows from a topology and its travel times alone. It is built as it is needed."""

    def __init__(self, topology: Topology, times: TravelTimes) -> None:
        self.topology, self.times = topology, times
        self.graph = graph = topology.graph
        self.outgoing = Arcs(graph.first_out, graph.out_head, graph.out_edge)
        self.incoming = Arcs(graph.first_in, graph.in_tail, graph.in_edge)
        self.all_open = frozen(np.zeros(topology.edge_count, np.uint16), np.uint16)
        self.metric = Metric(times.taps, times.mean_s, self.all_open)
        self._ladder: dict[int, tuple[F64, float]] = {}

    def rung(self, rung: int) -> tuple[F64, float]:
        if rung not in self._ladder:
            self._ladder[rung] = measure(self.times.taps, self.times.mean_s, rung)
        return self._ladder[rung]

    @cached_property
    def turns(self) -> Turns:
        rules, step_s = self.topology.rules, float(self.times.step_s)
        if rules is None:
            return Turns(frozen([], np.int32), frozen([], np.int32), step_s)
        steps = np.where(rules.u_turn_s < np.inf, np.rint(rules.u_turn_s / step_s), BANNED)
        steps[~np.isin(rules.road ^ 1, rules.road)] = 0
        return Turns(rules.road, frozen(steps, np.int32), step_s)

    @cached_property
    def trip_ends(self) -> TravelTimes | None:
        """Row 0 is setting off and pulling up, and row 1 the latter alone."""
        trip = self.times.trip
        if not (trip and trip.ends_s):
            return None
        share = np.array([1.0, 0.5])
        mean_s, sd_s = trip.ends_s * share, trip.ends_sd_s * np.sqrt(share)
        gammas = np.full(2, Family.GAMMA, np.uint8)
        source = Distributions(np.arange(3), gammas, np.ones(2), mean_s, sd_s, np.zeros(2))
        return round_to_steps(source, self.times.step_s)

    @cached_property
    def widest_edge(self) -> int:
        """The most steps over which one edge's times spread."""
        first, steps, _ = self.times.taps
        return int((steps[first[1:] - 1] - steps[first[:-1]]).max(initial=0)) + 1

    @cached_property
    def fingerprint(self) -> str:
        return self.topology.fingerprint[:16] + self.times.fingerprint[:32]
