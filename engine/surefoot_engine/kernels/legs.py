"""The time of a part of an edge."""

from surefoot_engine.kernels.compiler import gil_kernel
from surefoot_engine.kernels.scalars import double
from surefoot_engine.kernels.taps import Taps
from surefoot_engine.util.arrays import F32, I32

_LEAST_MASS = 1e-12
_WHOLE = 1e-6
"""A time this close to a whole step is one: a share carries the rounding of its coordinates."""


@gil_kernel
def scale_row(taps: Taps, row: int, share: float, steps: I32, mass: F32) -> int:
    """Writes `share` of a row's time, split between whole steps so that it keeps its mean.

    Returns the count of its taps, which is at most twice the row's.
    """
    tap, end, total = taps.first[row], taps.first[row + 1], 0.0
    for k in range(tap, end):
        total += taps.mass[k]
    count, step, carried = 0, -1, 0.0
    while tap < end or carried:
        step = step + 1 if carried else int(taps.steps[tap] * share + _WHOLE)
        here, carried = carried, 0.0
        while tap < end and int(taps.steps[tap] * share + _WHOLE) == step:
            over = taps.steps[tap] * share - step
            up = over * double(taps.mass[tap]) if over > _WHOLE else 0.0
            here, carried, tap = here + taps.mass[tap] - up, carried + up, tap + 1
        if here > _LEAST_MASS:
            steps[count], mass[count], count = step, here / total, count + 1
    return count
