"""A route as a driver reads it: one step a street."""

import math

import numpy as np

from surefoot_engine.network.roads import Trait
from surefoot_engine.network.segments import bearings_deg, edge_lengths_m, kept_with, segments_of
from surefoot_engine.network.topology import Topology
from surefoot_engine.query.costs import Costs
from surefoot_engine.query.paths import TimedPath
from surefoot_engine.results import Step, Turn
from surefoot_engine.util.arrays import F64

_STRAIGHT_DEG, _SLIGHT_DEG, _SHARP_DEG, _BACK_DEG = 20, 50, 130, 170


@kept_with
def _end_bearings_deg(topology: Topology) -> tuple[F64, F64]:
    """The direction in which each edge starts, and that in which it ends."""
    segments = segments_of(topology)
    return bearings_deg(segments, segments.first[:-1]), bearings_deg(
        segments, segments.first[1:] - 1
    )


def _turn(right_deg: float) -> Turn:
    if math.isnan(right_deg):
        return Turn.UNKNOWN
    if abs(right_deg) <= _STRAIGHT_DEG:
        return Turn.STRAIGHT
    if abs(right_deg) <= _SLIGHT_DEG:
        return Turn.SLIGHT_RIGHT if right_deg > 0 else Turn.SLIGHT_LEFT
    if abs(right_deg) <= _SHARP_DEG:
        return Turn.RIGHT if right_deg > 0 else Turn.LEFT
    if abs(right_deg) <= _BACK_DEG:
        return Turn.SHARP_RIGHT if right_deg > 0 else Turn.SHARP_LEFT
    return Turn.U_TURN


def steps_of(costs: Costs, route: TimedPath) -> tuple[Step, ...]:
    """A step starts where the name changes or the route turns round; without a name, at any turn.

    The steps' times add up to the route's: the first and the last hold the time at its ends.
    """
    topology, path, edges = costs.topology, route.path, route.path.all_edges
    if not edges:
        return ()
    names = [topology.names[edge] for edge in edges] if topology.names else [""] * len(edges)
    if topology.coordinates is None:
        right_deg = [math.nan] * len(edges)
    else:
        (leaving, arriving), path_edges = _end_bearings_deg(topology), np.array(edges)
        change_deg = leaving[path_edges[1:]] - arriving[path_edges[:-1]]
        right_deg = [0.0, *((change_deg + 180) % 360 - 180).tolist()]
    starts = [0] + [
        k
        for k in range(1, len(edges))
        if names[k] != names[k - 1] or abs(right_deg[k]) > (_BACK_DEG if names[k] else _SLIGHT_DEG)
    ]

    times_s = path.in_proportion(costs.times.mean_s)
    if route.turning is not None:
        times_s += route.turning * route.clock.step_s
    times_s[0] += route.delay.mean_s / 2
    times_s[-1] += route.delay.mean_s / 2
    times_s = np.add.reduceat(times_s, starts) * (route.expected_time_s / (route.mean_s or 1.0))
    lengths_m = [math.nan] * len(starts)
    if topology.length_m is not None or topology.coordinates is not None:
        lengths_m = (
            np.add.reduceat(path.in_proportion(edge_lengths_m(topology)), starts).round(2).tolist()
        )

    rules, steps = topology.rules, []
    for k, length_m, time_s in zip(starts, lengths_m, times_s.round(6).tolist(), strict=True):
        turn = _turn(right_deg[k]) if k else Turn.DEPART
        if (
            k
            and rules
            and rules.traits.item(edges[k])
            & ~rules.traits.item(edges[k - 1])
            & Trait.ROUNDABOUT.value
        ):
            turn = Turn.ROUNDABOUT
        steps.append(Step(names[k], turn, None if math.isnan(length_m) else length_m, time_s))
    return tuple(steps)
