"""Fixes in order of trace and time, and what can be told of them without a map."""

import math
from enum import IntEnum
from typing import NamedTuple

import numpy as np

from surefoot_engine import limits
from surefoot_engine.kernels.compiler import inlined
from surefoot_engine.learning.matching.compiler import kernel
from surefoot_engine.network.segments import EARTH_RADIUS_M
from surefoot_engine.util.arrays import F64, I32, U8, Bools, Ints

TOP_SPEED_MPS = limits.MAX_OBSERVED_KPH / 3.6
SLACK_M = 100.0
"""What noise may add to the way between two fixes."""
_LEAST_STEP_S = 8.0
"""Fixes closer in time than this add more noise than knowledge."""
_LONGEST_SPIKE = 5
_STOP_RADIUS_M = 50.0


class Verdict(IntEnum):
    USED = 0
    REPEATED = 1
    WILD = 2
    STOPPED = 3
    OFF_MAP = 4
    ALONE = 5
    THINNED = 6
    """It shares the verdict of the fix that stands for it."""


class Track(NamedTuple):
    at_s: F64
    xyz: F64
    joined: Bools
    """Whether each fix continues from the one before it."""

    def take(self, fixes: Ints, joined: Bools) -> "Track":
        return Track(self.at_s[fixes], self.xyz[fixes], joined)


def in_space(points: F64) -> F64:
    """Rows of (lat, lon) in metres from the globe's centre, where no meridian is special."""
    lat, lon = np.radians(points).T
    sphere = np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), np.sin(lat)
    return np.asarray(EARTH_RADIUS_M * np.stack(sphere, axis=1))


@inlined
def apart_m(a: F64, i: int, b: F64, j: int) -> float:
    x, y, z = a[i, 0] - b[j, 0], a[i, 1] - b[j, 1], a[i, 2] - b[j, 2]
    return math.sqrt(x * x + y * y + z * z)


@inlined
def can_drive(track: Track, i: int, j: int) -> bool:
    reach_m = TOP_SPEED_MPS * (track.at_s[j] - track.at_s[i]) + SLACK_M
    return bool(apart_m(track.xyz, i, track.xyz, j) <= reach_m)


@kernel
def sift(track: Track, verdict: U8) -> None:
    """Marks fixes that repeat a time, that no vehicle could reach, or that come too thickly."""
    start, count = 0, len(verdict)
    while start < count:
        stop = start + 1
        while stop < count and track.joined[stop]:
            stop += 1
        if (
            stop - start > 2
            and can_drive(track, start + 1, start + 2)
            and not (can_drive(track, start, start + 1) or can_drive(track, start, start + 2))
        ):
            verdict[start] = Verdict.WILD
            start += 1
        good = kept = start
        for fix in range(start + 1, stop):
            if track.at_s[fix] == track.at_s[good]:
                verdict[fix] = Verdict.REPEATED
                continue
            if not can_drive(track, good, fix):
                # Either the trace comes back, or ends here; or else it has jumped for good.
                returns = fix + 1 == stop
                for later in range(fix + 1, min(fix + 1 + _LONGEST_SPIKE, stop)):
                    returns |= can_drive(track, good, later)
                if returns:
                    verdict[fix] = Verdict.WILD
                    continue
            good = fix
            if track.at_s[fix] - track.at_s[kept] < _LEAST_STEP_S:
                verdict[fix] = Verdict.THINNED
            else:
                kept = fix
        verdict[good] = Verdict.USED
        start = stop


@kernel
def find_stops(track: Track, least_s: float, until: I32) -> None:
    """Where a vehicle stays for `least_s` from a fix on, `until` gets the last fix of its stay."""
    first, count = 0, len(until)
    while first < count:
        last, fix = first, first + 1
        x, y, z, inside = track.xyz[first, 0], track.xyz[first, 1], track.xyz[first, 2], 1
        while fix < count and fix <= last + 2 and track.joined[fix]:  # One fix may stray.
            dx, dy, dz = track.xyz[fix, 0] - x, track.xyz[fix, 1] - y, track.xyz[fix, 2] - z
            if dx * dx + dy * dy + dz * dz <= _STOP_RADIUS_M**2:
                last, inside = fix, inside + 1
                x, y, z = x + dx / inside, y + dy / inside, z + dz / inside
            fix += 1
        if track.at_s[last] - track.at_s[first] >= least_s:
            until[first] = last
            first = last
        else:
            first += 1
