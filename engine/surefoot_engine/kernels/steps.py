"""Groups a route's edges into steps, one a street."""

import math

import numpy as np

from surefoot_engine.kernels.compiler import gil_kernel
from surefoot_engine.util.arrays import F32, F64, I32

START_DEG, END_DEG, STREET, ON_ROUNDABOUT = range(4)
"""The columns of the table of edges. A street is a number, and 0 if it has no name."""
FIRST_EDGE, TURN, DISTANCE_M, TIME_S = range(4)
"""The columns of the table of steps."""

STRAIGHT, SLIGHT, PLAIN, SHARP, BACK, UNKNOWN, ROUNDABOUT, DEPART = range(8)
"""Turns to the right, and their negatives to the left."""
_WIDEST_DEG = (20.0, 50.0, 130.0, 170.0)


@gil_kernel
def group_steps(
    edges: I32,
    start: float,
    end: float,
    about: F32,
    length_m: F64,
    mean_s: F64,
    waits_s: F64,
    steps: F64,
) -> int:
    """Writes a row a step, and returns their count. `waits_s` come before each edge, if any do.

    A step starts where the name changes or the route turns round; without a name, at any turn.
    """
    count = 0
    for k in range(len(edges)):
        edge, before = edges[k], edges[max(k - 1, 0)]
        right_deg = (about[edge, START_DEG] - about[before, END_DEG] + 180) % 360 - 180
        turn = STRAIGHT
        while turn < BACK and abs(right_deg) > _WIDEST_DEG[turn]:
            turn += 1
        renamed = about[edge, STREET] != about[before, STREET]
        if not k or renamed or turn >= (BACK if about[edge, STREET] else PLAIN):
            turn = UNKNOWN if math.isnan(right_deg) else -turn if right_deg < 0 else turn
            if about[edge, ON_ROUNDABOUT] > about[before, ON_ROUNDABOUT]:
                turn = ROUNDABOUT
            steps[count, FIRST_EDGE], steps[count, TURN] = edge, turn
            steps[count, DISTANCE_M] = steps[count, TIME_S] = 0.0
            count += 1
        share = (end if k == len(edges) - 1 else 1.0) - (0.0 if k else start)
        if share > 0:
            steps[count - 1, DISTANCE_M] += share * length_m[edge]
            steps[count - 1, TIME_S] += share * mean_s[edge]
        steps[count - 1, TIME_S] += waits_s[k] if len(waits_s) else 0.0
    for step in range(count):
        steps[step, DISTANCE_M] = np.rint(100 * steps[step, DISTANCE_M]) / 100
    return count
