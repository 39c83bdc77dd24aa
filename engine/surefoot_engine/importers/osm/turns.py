"""Which edge may follow which, and where a vehicle may turn round."""

from typing import NamedTuple

import numpy as np

from surefoot_engine.importers.model import Turns
from surefoot_engine.util.arrays import F64, I32, I64, Bools, Ints, offsets, take_rows


class Layout(NamedTuple):
    """Roads as they lie, whatever the signs say."""

    tail: I32
    head: I32
    road: I32
    ferry: Bools
    barrier: Bools
    """For each node, as are the next two: nothing gets past it."""
    gate: Bools
    """Only those get past it who have business behind it."""
    turning_place: Bools

    def take(self, edges: Ints) -> "Layout":
        tail, head, road = self.tail[edges], self.head[edges], self.road[edges]
        return self._replace(tail=tail, head=head, road=road, ferry=self.ferry[edges])

    def roads_at(self, counted: Bools) -> I64:
        """For each node, how many roads with a `counted` edge meet there. A loop comes twice."""
        edges = np.flatnonzero(counted)
        edges = edges[np.unique(self.road[edges] >> 1, return_index=True)[1]]
        ends = np.concatenate((self.tail[edges], self.head[edges]))
        return np.bincount(ends, minlength=len(self.barrier))


def all_turns(tail: I32, head: I32, nodes: int) -> tuple[I64, I64]:
    """Every pair of an edge and one that starts where it ends."""
    first, at = take_rows(offsets(np.bincount(tail, minlength=nodes)), head)
    return np.repeat(np.arange(len(head)), np.diff(first)), np.argsort(tail, kind="stable")[at]


def u_turn_times_s(layout: Layout, turns: tuple[I64, I64], local: Bools, costs: Turns) -> F64:
    """`RoadRules.u_turn_s`. A driveway makes no junction, and a pier is the end of its road."""
    before, after = turns
    head, land = layout.head, ~layout.ferry
    onward = (layout.road[after] != layout.road[before] ^ 1) & land[after]
    onward &= ~layout.barrier[head[before]]
    public = onward & ~local[after] & ~layout.gate[head[before]]
    leads_on, leads_on_for_all = (
        np.bincount(before[way], minlength=len(head)) > 0 for way in (onward, public)
    )
    mid_street = np.where(
        local,
        leads_on & (layout.roads_at(land)[head] <= 2),
        leads_on_for_all & (layout.roads_at(land & ~local)[head] <= 2),
    )
    return np.select(
        [layout.ferry, ~leads_on | layout.turning_place[head], mid_street],
        [np.inf, costs.dead_end_s, np.inf],
        costs.junction_s,
    )
