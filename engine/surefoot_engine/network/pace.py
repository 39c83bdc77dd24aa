"""How much slower or quicker than usual traffic is, through the week."""

from dataclasses import dataclass

import numpy as np

from surefoot_engine.util.arrays import F64, Ints

KNOT_S = 1800
KNOTS = 7 * 86_400 // KNOT_S
"""Knot `k` lies `k * KNOT_S` after Monday began, on the wall clock."""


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

    def log_pace(self, origins: F64, destinations: F64, knots: Ints | None) -> F64:
        """For each trip (a row), at each of `knots`; with None, in one column for any time.

        A trip's ends are rows of (lat, lon), NaN where they are not known.
        """
        city = np.zeros(1) if knots is None else self.week[knots]
        return np.tile(city, (len(origins), 1))
