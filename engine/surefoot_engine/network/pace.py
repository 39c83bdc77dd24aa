"""How much slower or quicker than usual traffic is, through the week and across the map."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from surefoot_engine.util.arrays import F32, F64, I64, Ints

KNOT_S = 1800
KNOTS = 7 * 86_400 // KNOT_S
"""Knot `k` lies `k * KNOT_S` after Monday began, on the wall clock."""

SLOTS = 48
"""The hours of a working day, and then those of the weekend."""
_HOURS = np.arange(7 * 24 + 1)
SLOT_OF_HOUR = _HOURS % 24 + 24 * ((_HOURS >= 4 * 24 + 21) & (_HOURS < 6 * 24 + 21))
"""For each hour of the week. The weekend is from Friday evening to Sunday evening."""
_SLOTS_AROUND = SLOT_OF_HOUR[(np.arange(KNOTS) + np.array([[0], [1]])) // 2]

FIELDS = 7
"""Five are read along the way, times 1 and the cosine and sine of the bearing and of twice it. So
each direction has its own pace, and so has each axis. Then come the origin's and destination's."""
DISTANCES = 10
"""Knots at a straight distance of 250 m, and at each doubling of it."""
DEGREE_M = 111_195.0

_STOPS = 8
_ALONG = np.concatenate(((np.arange(_STOPS) + 0.5) / _STOPS, (0.0, 1.0)))[:, None]
"""Where a trip reads the fields, as shares of the straight line between its ends."""
_READ_AT = np.concatenate((np.tile(np.arange(_STOPS), 5), (_STOPS, _STOPS + 1)))
_READ_FIELD = np.repeat(np.arange(FIELDS), (*[_STOPS] * 5, 1, 1))
_ENDS_REACH_M = 3000.0
"""The places of its ends count half as much for a trip of this length as for the shortest."""
_CHUNK = 1024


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

    def terms(self, origins: F64, destinations: F64) -> tuple[I64, F64]:
        """For each trip, the rows of `Pace.local` that it reads, and the weight of each."""
        count = len(origins)
        ends = self.offsets_m(np.concatenate((origins, destinations)))
        start, span = ends[:count], ends[count:] - ends[:count]
        length_m = np.hypot(span[:, :1], span[:, 1:])
        last = np.array((self.rows - 1.0, self.columns - 1.0))
        at = (start[:, None] + _ALONG * span[:, None]) / self.cell_m + last / 2
        at = np.minimum(np.maximum(at, 0), last - 1e-9)
        cell = at.astype(np.int64)
        north, east = (at - cell).transpose(2, 0, 1)
        both = north * east
        shares = np.array((1 - north - east + both, east - both, north - both, both))
        corners = np.array((0, 1, self.columns, self.columns + 1))[:, None, None]
        points = (cell[..., 0] * self.columns + cell[..., 1])[:, _READ_AT]
        rows = points + _READ_FIELD * (self.rows * self.columns) + corners

        strength = np.empty((count, FIELDS))
        strength[:, 0] = 1 / _STOPS
        heading = (span[:, :1] + 1j * span[:, 1:]) / (length_m + 100)
        strength[:, 1:5] = (heading ** (1, 2) / _STOPS).view(np.float64)
        strength[:, 5:] = _ENDS_REACH_M / (_ENDS_REACH_M + length_m)
        weights = shares[:, :, _READ_AT] * strength[:, _READ_FIELD]

        doublings = np.minimum(np.log2(np.maximum(length_m / 250, 1)), DISTANCES - 1 - 1e-9)
        knot = doublings.astype(np.int64)
        further = doublings - knot
        knot += self.term_count - DISTANCES
        return (
            np.concatenate((*rows, knot, knot + 1), axis=1),
            np.concatenate((*weights, 1 - further, further), axis=1),
        )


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
    def _grid(self) -> Grid | None:
        return Grid(*self.grid) if self.grid else None

    def log_pace(self, origins: F64, destinations: F64, knots: Ints | None) -> F64:
        """For each trip (a row), at each of `knots`; with None, in one column for any time.

        A trip's ends are rows of (lat, lon), NaN where they are not known.
        """
        logs = np.empty((len(origins), 1 if knots is None else len(knots)))
        logs[:] = 0 if knots is None else self.week[knots]
        if self._grid is None or self.local is None:
            return logs
        local, slots = (
            self.local,
            np.full((2, 1), SLOTS) if knots is None else _SLOTS_AROUND[:, knots],
        )
        if len(origins) > _CHUNK:
            needed, position = np.unique(slots, return_inverse=True)
            local, slots = local.take(needed, axis=1), position.reshape(slots.shape)
        (known,) = np.isfinite((origins + destinations).sum(axis=1)).nonzero()
        for start in range(0, len(known), _CHUNK):
            some = known[start : start + _CHUNK]
            rows, weights = self._grid.terms(origins[some], destinations[some])
            by_slot = (weights.astype(np.float32)[:, None] @ local.take(rows, axis=0))[:, 0]
            logs[some] += (by_slot[:, slots[0]] + by_slot[:, slots[1]]) / 2
        return logs
