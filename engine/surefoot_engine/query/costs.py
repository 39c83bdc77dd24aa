"""One set of travel times in the forms that the kernels take."""

from functools import cached_property
from weakref import WeakKeyDictionary

import numpy as np

from surefoot_engine.kernels.chernoff import measure
from surefoot_engine.kernels.shortest import Arcs
from surefoot_engine.kernels.turns import BANNED, Turns
from surefoot_engine.network.segments import kept_with
from surefoot_engine.network.topology import Topology
from surefoot_engine.network.travel_times import TravelTimes
from surefoot_engine.query.delay import Delay, delay_under
from surefoot_engine.query.index import Ruler
from surefoot_engine.util.arrays import frozen


@kept_with
def _rulers(topology: Topology) -> WeakKeyDictionary[TravelTimes, dict[int | None, Ruler]]:
    """By rung, or None for the means. They are dear, so all routers of a network share them."""
    return WeakKeyDictionary()


class Costs:
    """Whatever follows from a topology and its travel times alone. It is built as it is needed."""

    def __init__(self, topology: Topology, times: TravelTimes) -> None:
        self.topology, self.times = topology, times
        self.graph = graph = topology.graph
        self.outgoing, self.incoming = Arcs(*graph.outgoing), Arcs(*graph.incoming)
        self.all_open = frozen(np.zeros(topology.edge_count, np.uint16), np.uint16)
        self._rulers = _rulers(topology).setdefault(times, {})
        self._ratios: dict[int, float] = {}

    @cached_property
    def by_mean(self) -> Ruler:
        return self._rulers.get(None) or self._rulers.setdefault(None, Ruler(self.times.mean_s))

    def by_rung(self, rung: int) -> Ruler:
        if rung not in self._rulers:
            self._rulers[rung] = Ruler(measure(self.times.taps, self.times.mean_s, rung))
        return self._rulers[rung]

    def least_ratio(self, rung: int) -> float:
        """Of an edge's length on a rung to its mean."""
        if rung not in self._ratios:
            is_open = self.times.mean_s < np.inf
            rulers = self.by_rung(rung), self.by_mean
            lengths, means_s = (ruler.lengths.of_edge[is_open] for ruler in rulers)
            self._ratios[rung] = float((lengths / means_s).min(initial=1 / self.times.step_s))
        return self._ratios[rung]

    @cached_property
    def turns(self) -> Turns:
        rules, step_s = self.topology.rules, float(self.times.step_s)
        if rules is None:
            return Turns(frozen([], np.int32), frozen([], np.int32), step_s)
        steps = np.where(rules.u_turn_s < np.inf, np.rint(rules.u_turn_s / step_s), BANNED)
        steps[~np.isin(rules.road ^ 1, rules.road)] = 0
        return Turns(rules.road, frozen(steps, np.int32), step_s)

    @cached_property
    def delays(self) -> tuple[Delay, Delay]:
        """Of a vehicle at rest, and of one that is moving."""
        return delay_under(self.times, moving=False), delay_under(self.times, moving=True)

    @cached_property
    def widest_edge(self) -> int:
        """The most steps over which one edge's times spread."""
        first, steps, _ = self.times.taps
        return int((steps[first[1:] - 1] - steps[first[:-1]]).max(initial=0)) + 1

    @cached_property
    def fingerprint(self) -> str:
        return self.topology.fingerprint[:16] + self.times.fingerprint[:32]
