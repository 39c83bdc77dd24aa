"""Trips whose ends have been found on the roads."""

from typing import NamedTuple

import numpy as np

from surefoot_engine import limits
from surefoot_engine.learning.fit.trips.placing import Placer
from surefoot_engine.learning.observed.trips import Trips
from surefoot_engine.util.arrays import F64, I32, I64, Bools, Ints

FARTHEST_M = 250.0
"""A trip that starts or ends further from every road was partly driven off the map."""
_SHORTEST_M = 50.0


class Journeys(NamedTuple):
    row: I64
    """In the table of trips."""
    origin: F64
    destination: F64
    edge: I32
    share: F64
    """The two columns of `Placed` for the origin, and then those for the destination."""
    time_s: F64
    day: I32
    week_s: F64

    def take(self, some: Ints | Bools) -> "Journeys":
        return Journeys._make(array[some] for array in self)


def place_trips(trips: Trips, placer: Placer) -> Journeys:
    """The usable trips in order of the time of week. Past the limit, a random sample of them."""
    trips.drop(np.isnan(trips.start_s), "there is no timestamp")
    unplaced = np.isnan(trips.origin[:, 0] + trips.destination[:, 0])
    trips.drop(unplaced, "a node is not in the network, or has no coordinates")
    trips.require_some()
    rows, most = np.flatnonzero(trips.usable), limits.MAX_FITTED_TRIPS
    drop(trips, np.random.default_rng(0).permutation(rows)[most:], f"not in the sample of {most:,}")

    rows = np.flatnonzero(trips.usable)
    rows = rows[np.argsort(trips.week_s[rows], kind="stable")]
    origin, destination = trips.origin[rows], trips.destination[rows]
    start, end = placer.place(origin), placer.place(destination)
    far = np.maximum(start.snap_m, end.snap_m) > FARTHEST_M
    swapped = far.all() and np.median(placer.place(origin[:100, ::-1]).snap_m) <= FARTHEST_M
    hint = " (latitude and longitude look swapped)" if swapped else ""
    drop(trips, rows[far], f"an end is over {FARTHEST_M:g} m from the network's roads{hint}")
    near = np.hypot(*(start.point_m - end.point_m).T) < _SHORTEST_M
    drop(trips, rows[near], f"the ends are under {_SHORTEST_M:g} m apart")
    trips.require_some()
    ends = np.hstack((start.edge, end.edge)), np.hstack((start.share, end.share))
    when = trips.day[rows], trips.week_s[rows].astype(np.float64)
    return Journeys(rows, origin, destination, *ends, trips.time_s[rows], *when).take(~far & ~near)


def drop(trips: Trips, rows: Ints, reason: str) -> None:
    bad = np.zeros(len(trips), np.bool_)
    bad[rows] = True
    trips.drop(bad, reason)
