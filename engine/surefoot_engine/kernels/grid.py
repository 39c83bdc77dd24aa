"""The grid on which a pace varies across the map. It needs no numba, so that a gateway does not."""

import math
from typing import NamedTuple

import numpy as np

from surefoot_engine.util.arrays import F64

FIELDS = 7
"""Five are read along the way, times 1 and the cosine and sine of the bearing and of twice it. So
each direction has its own pace, and so has each axis. Then come the origin's and destination's."""
DISTANCES = 10
"""Knots at a straight distance of 250 m, and at each doubling of it."""
DEGREE_M = 111_195.0


class Grid(NamedTuple):
    """Points `cell_m` apart, around a middle. Fields are 0 on its border, and so beyond it."""

    lat: float
    lon: float
    cell_m: float
    rows: int
    columns: int

    @property
    def term_count(self) -> int:
        return FIELDS * self.rows * self.columns + DISTANCES

    def offsets_m(self, points: F64) -> F64:
        """(north, east) of the middle, for rows of (lat, lon)."""
        degrees = (points - (self.lat - 180, self.lon - 180)) % 360 - 180
        return np.asarray(degrees * (DEGREE_M, DEGREE_M * math.cos(math.radians(self.lat))))
