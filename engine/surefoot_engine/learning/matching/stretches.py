"""The timed stretches of road between the fixes of drives."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from surefoot_engine.learning.matching.compiler import kernel
from surefoot_engine.learning.matching.viterbi import Matched
from surefoot_engine.util.arrays import F32, F64, I32, I64, Bools, offsets

_LEAST_M = 50.0
"""Over less than this, noise swamps the distance. A wait so joins the stretch that follows it."""


class Stretches(NamedTuple):
    """In order of drive and time. Stretch `k` drives `edge[first[k] : first[k + 1]]`."""

    drive: I32
    start_s: F64
    """Seconds since 1970 in UTC."""
    time_s: F32
    at_end: Bools
    """Whether it starts or ends its drive, and so holds setting off or pulling up."""
    enter: F32
    leave: F32
    """It starts at the share `enter` of its first edge, and ends at `leave` of its last."""
    edge: I32
    first: I64

    def shares(self) -> F32:
        """For each entry of `edge`, the share of it that was driven."""
        shares = np.ones(len(self.edge), np.float32)
        shares[self.first[1:] - 1] = self.leave
        shares[self.first[:-1]] -= self.enter
        return shares

    @staticmethod
    def joined(parts: Sequence["Stretches"]) -> "Stretches":
        columns = (np.concatenate([part[at] for part in parts]) for at in range(7))
        counts = np.concatenate([np.diff(part.first).astype(np.int32) for part in parts])
        return Stretches._make((*columns, offsets(counts)))


def cut_stretches(matched: Matched, length_m: F64, at_s: F64, drive: I32, ends: Bools) -> Stretches:
    """`drive` numbers each fix's drive, and `ends` marks the fixes at which drives start or end."""
    fixes = np.flatnonzero(matched.at >= 0)
    at, along_m, continues = matched.at[fixes], matched.along_m[fixes], matched.continues[fixes]
    path_m = length_m[matched.path]
    marked = np.zeros(len(fixes), np.bool_)
    _mark((np.cumsum(path_m) - path_m)[at] + along_m, continues, marked)
    marks = np.flatnonzero(marked)
    follows = continues[marks[1:]]
    a, b = marks[:-1][follows], marks[1:][follows]
    share = (along_m / np.maximum(path_m[at], 1e-9)).clip(0, 1).astype(np.float32)
    counts = at[b] - at[a] + 1
    first = offsets(counts)
    edge = matched.path[(at[a] - first[:-1]).repeat(counts) + np.arange(first[-1])]
    start, end = fixes[a], fixes[b]
    time_s = (at_s[end] - at_s[start]).astype(np.float32)
    at_end = ends[start] | ends[end]
    return Stretches(drive[start], at_s[start], time_s, at_end, share[a], share[b], edge, first)


@kernel
def _mark(driven_m: F64, continues: Bools, marked: Bools) -> None:
    """Marks the fixes that bound stretches. What is left of a chain joins its last stretch."""
    start = last = 0
    for fix in range(len(marked)):
        if not continues[fix]:
            start = last = fix
            marked[fix] = True
        elif driven_m[fix] - driven_m[last] >= _LEAST_M:
            last, marked[fix] = fix, True
        elif last != start and (fix + 1 == len(marked) or not continues[fix + 1]):
            marked[last], marked[fix] = False, True
