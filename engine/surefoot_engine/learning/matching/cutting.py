"""From some whole traces to their drives: sifted, cut at stops and gaps, and matched."""

from typing import NamedTuple

import numpy as np

from surefoot_engine.learning.matching.roads import RoadMap
from surefoot_engine.learning.matching.stretches import Stretches, cut_stretches
from surefoot_engine.learning.matching.track import Track, Verdict, find_stops, in_space, sift
from surefoot_engine.learning.matching.viterbi import match
from surefoot_engine.learning.observed.traces import Fixes
from surefoot_engine.util.arrays import U8, Bools, Ints

GAP_S = 180.0
"""Between fixes that are further apart, nobody can tell the roads, nor whether there was a stop."""
STOP_S = 180.0
"""Standing for this long is a stop: no signal holds a vehicle that long."""
TRIP_STOP_S = 300.0
TRIP_BREAK_S = 1200.0
"""A trip with an id is under way, so it takes longer to stop, and far longer to be cut."""
QUEUE_S = 3600.0
_QUEUE_M = 25.0
"""Standing this near the middle of a fast road, for up to `QUEUE_S`, is a jam and no stop."""
END_RADIUS_M = 200.0
"""A trip may start or end this far from a road, in a yard or a car park."""


class Cut(NamedTuple):
    rows: Ints
    verdict: U8
    """One for each of `rows`."""
    first: Ints
    last: Ints
    """The rows at which each drive starts and ends."""
    on_map: Bools
    has_gap: Bools
    """For each drive: whether both its ends are near a road, and whether it was lost between."""
    stretches: Stretches
    gaps: int
    stops: int


def cut(road_map: RoadMap, fixes: Fixes, rows: Ints) -> Cut:
    """`rows` are those of some whole traces, in order of trace and time."""
    trace = fixes.trace[rows]
    track = Track(fixes.at_s[rows], in_space(fixes.points(rows)), np.diff(trace, prepend=-1) == 0)
    verdict = np.zeros(len(rows), np.uint8)
    sift(track, verdict)
    kept = np.flatnonzero(verdict == Verdict.USED)
    track = track.take(kept, np.diff(trace[kept], prepend=-1) == 0)
    is_trip = fixes.is_trip[trace[kept]]
    candidates = road_map.candidates(track.xyz)

    nearest = candidates.edge[:, 0]
    on_fast_road = road_map.is_fast[nearest] & (candidates.away_m[:, 0] <= _QUEUE_M)
    stopped, resting, stops = _stops(track, is_trip, on_fast_road)
    step_s = np.diff(track.at_s, prepend=0)
    gap = track.joined & ~stopped & (step_s > GAP_S)
    starts = ~track.joined | resting | (gap & (~is_trip | (step_s > TRIP_BREAK_S)))
    track = track._replace(joined=track.joined & ~stopped & ~gap)
    matched = match(road_map.roads, track, candidates)

    first = np.flatnonzero(starts)
    last = np.append(first[1:], len(kept)) - 1
    first, last = first[last > first], last[last > first]
    ends = np.zeros(len(kept), np.bool_)
    ends[first] = ends[last] = True
    drive = (first.searchsorted(np.arange(len(kept)), "right") - 1).astype(np.int32)
    near = [road_map.candidates(track.xyz[end], END_RADIUS_M).edge[:, 0] for end in (first, last)]

    chained = np.flatnonzero(matched.at >= 0)
    in_chain = matched.continues.copy()
    in_chain[chained[:-1]] |= matched.continues[chained[1:]]
    passed_over = np.roll(in_chain, 1) & np.roll(matched.continues, -1)
    verdict[kept] = np.select(
        (in_chain, stopped | np.roll(stopped, -1), passed_over, nearest < 0),
        (Verdict.USED, Verdict.STOPPED, Verdict.WILD, Verdict.OFF_MAP),
        Verdict.ALONE,
    )
    thinned = np.flatnonzero(verdict == Verdict.THINNED)
    shared = verdict[kept[kept.searchsorted(thinned) - 1]]
    verdict[thinned] = np.where(shared == Verdict.WILD, Verdict.USED, shared)
    return Cut(
        *(rows, verdict, rows[kept[first]], rows[kept[last]], (near[0] >= 0) & (near[1] >= 0)),
        has_gap=np.cumsum(gap)[last] > np.cumsum(gap)[first],
        stretches=cut_stretches(matched, road_map.roads.length_m, track.at_s, drive, ends),
        gaps=int(gap.sum()),
        stops=stops,
    )


def _stops(track: Track, is_trip: Bools, on_fast_road: Bools) -> tuple[Bools, Bools, int]:
    """For the step to each fix, whether it lies in a stop, and in one that ends the drive."""
    until = np.full(len(is_trip), -1, np.int32)
    find_stops(track, STOP_S, until)
    first = np.flatnonzero(until >= 0)
    last, named = until[first], is_trip[first]
    stay_s = track.at_s[last] - track.at_s[first]
    fast = np.cumsum(on_fast_road)
    jam = (2 * (fast[last] - fast[first]) >= last - first) & (stay_s <= QUEUE_S)
    stop = ~jam & (~named | (stay_s >= TRIP_STOP_S))

    def steps_in(some: Bools) -> Bools:
        change = np.zeros(len(until) + 1, np.int32)
        change[first[some] + 1] += 1
        change[last[some] + 1] -= 1
        return np.cumsum(change[:-1]) > 0

    return steps_in(stop), steps_in(stop & (~named | (stay_s >= TRIP_BREAK_S))), int(stop.sum())
