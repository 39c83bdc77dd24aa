"""A route as a driver reads it: one step a street."""

import numpy as np

from surefoot_engine.kernels import steps as kernel
from surefoot_engine.network.roads import Trait
from surefoot_engine.network.segments import bearings_deg, edge_lengths_m, kept_with, segments_of
from surefoot_engine.network.topology import Topology
from surefoot_engine.query.costs import Costs
from surefoot_engine.query.paths import TimedPath
from surefoot_engine.results import Step, Turn
from surefoot_engine.util.arrays import F32, F64, I32
from surefoot_engine.util.numbering import Numbering
from surefoot_engine.util.records import made

_NO_WAITS = np.empty(0)
_TURNS: dict[float, Turn] = {
    kernel.DEPART: Turn.DEPART,
    kernel.STRAIGHT: Turn.STRAIGHT,
    kernel.SLIGHT: Turn.SLIGHT_RIGHT,
    -kernel.SLIGHT: Turn.SLIGHT_LEFT,
    kernel.PLAIN: Turn.RIGHT,
    -kernel.PLAIN: Turn.LEFT,
    kernel.SHARP: Turn.SHARP_RIGHT,
    -kernel.SHARP: Turn.SHARP_LEFT,
    kernel.BACK: Turn.U_TURN,
    -kernel.BACK: Turn.U_TURN,
    kernel.UNKNOWN: Turn.UNKNOWN,
    kernel.ROUNDABOUT: Turn.ROUNDABOUT,
}


@kept_with
def _about_edges(topology: Topology) -> tuple[F32, F64]:
    """The kernel's table, and the lengths."""
    about = np.zeros((topology.edge_count, 4), np.float32)
    about[:, [kernel.START_DEG, kernel.END_DEG]] = np.nan
    if topology.coordinates is not None:
        segments = segments_of(topology)
        about[:, kernel.START_DEG] = bearings_deg(segments, segments.first[:-1])
        about[:, kernel.END_DEG] = bearings_deg(segments, segments.first[1:] - 1)
    if topology.names is not None:
        about[:, kernel.STREET] = Numbering({"": 0}).of(topology.names)
    if topology.rules is not None:
        about[:, kernel.ON_ROUNDABOUT] = topology.rules.has(Trait.ROUNDABOUT)
    if topology.length_m is None and topology.coordinates is None:
        return about, np.full(topology.edge_count, np.nan)
    return about, np.ascontiguousarray(edge_lengths_m(topology), np.float64)


def steps_of(costs: Costs, route: TimedPath, driven: I32) -> tuple[Step, ...]:
    """Their times add up to the route's: the first and the last hold the time at its ends."""
    if not len(driven):
        return ()
    about, names, turning = _about_edges(costs.topology), costs.topology.names, route.turning
    waits_s = _NO_WAITS if turning is None else turning.astype(np.float64) * route.clock.step_s
    table, shares = np.empty((len(driven), 4)), route.path.shares
    count = kernel.group_steps(driven, *shares, *about, costs.times.mean_s, waits_s, table)
    rows, scale = table[:count].tolist(), route.expected_time_s / (route.mean_s or 1.0)
    rows[0][kernel.TURN] = kernel.DEPART
    for row in rows[0], rows[-1]:
        row[kernel.TIME_S] += route.delay.mean_s / 2
    return tuple(
        [
            made(
                Step,
                name=names[int(edge)] if names else "",
                turn=_TURNS[turn],
                distance_m=distance_m if distance_m == distance_m else None,
                expected_time_s=time_s * scale,
            )
            for edge, turn, distance_m, time_s in rows
        ]
    )
