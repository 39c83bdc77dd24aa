"""How much slower or quicker than usual traffic is, through the week and across the map."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from surefoot_engine.errors import DataError
from surefoot_engine.kernels.grid import Grid
from surefoot_engine.util.arrays import F32, F64, Ints

KNOT_S = 1800
KNOTS = 7 * 86_400 // KNOT_S
"""Knot `k` lies `k * KNOT_S` after Monday began, on the wall clock."""

SLOTS = 48
"""The hours of a working day, and then those of the weekend."""
_HOURS = np.arange(7 * 24 + 1)
SLOT_OF_HOUR = _HOURS % 24 + 24 * ((_HOURS >= 4 * 24 + 21) & (_HOURS < 6 * 24 + 21))
"""For each hour of the week. The weekend is from Friday evening to Sunday evening."""
_SLOTS_AROUND = SLOT_OF_HOUR[(np.arange(KNOTS) + np.array([[0], [1]])) // 2]
_ANY_TIME = np.full((2, 1), SLOTS)


@dataclass(frozen=True, eq=False)
class Pace:
    """At a pace of 1.25, a second of the network's times takes 1.25 s on the clock.

    It depends on where a trip starts and ends, and not on its route. So it is a change of clock,
    under which every search stays exact, and leaving later never arrives earlier.

    Each field is an array or a value that JSON holds, and is stored under its name.
    """

    time_zone: str
    week: F64
    """The logarithm of the whole network's pace at each knot. It is linear between them."""
    grid: tuple[float, float, float, int, int] | None = None
    """The values of a `Grid`."""
    local: F32 | None = None
    """What a trip's ends add to `week`. A row for each point of each field and for each distance;
    a column for each slot, and a last one for any time."""

    @cached_property
    def _fields(self) -> tuple[Grid, F32] | None:
        if not self.grid or self.local is None:
            return None
        grid = Grid(*self.grid)
        if min(grid.rows, grid.columns) < 2 or self.local.shape != (grid.term_count, SLOTS + 1):
            raise DataError("the network is damaged: its pace does not fit its grid")
        return grid, np.ascontiguousarray(self.local, np.float32)

    def log_pace(self, origins: F64, destinations: F64, knots: Ints | None) -> F64:
        """For each trip (a row), at each of `knots`; with None, in one column for any time.

        A trip's ends are rows of (lat, lon), NaN where they are not known.
        """
        logs = np.empty((len(origins), 1 if knots is None else len(knots)))
        logs[:] = 0 if knots is None else self.week[knots]
        if self._fields:
            # It needs numba, which a gateway does without.
            from surefoot_engine.kernels.pace import TERMS, Terms, add_local

            ends = np.ascontiguousarray(origins, float), np.ascontiguousarray(destinations, float)
            slots = _ANY_TIME if knots is None else _SLOTS_AROUND.take(knots, axis=1)
            room = Terms(np.empty(TERMS, np.int64), np.empty(TERMS + SLOTS + 1))
            add_local(*self._fields, *ends, slots, room, logs)
        return logs
