"""GPS traces as drives on a network: each as a whole trip, and as timed stretches of road."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial

import numpy as np

from surefoot_engine.errors import DataError
from surefoot_engine.importers.job import Progress
from surefoot_engine.learning.matching.cutting import GAP_S, Cut, cut
from surefoot_engine.learning.matching.roads import RADIUS_M, RoadMap
from surefoot_engine.learning.matching.stretches import Stretches
from surefoot_engine.learning.matching.track import Verdict, in_space
from surefoot_engine.learning.observed.clock import day_and_week_s, wall_clock_s
from surefoot_engine.learning.observed.ledger import SetAside, Sources
from surefoot_engine.learning.observed.periods import Calendar
from surefoot_engine.learning.observed.traces import Fixes, read_fixes
from surefoot_engine.learning.observed.trips import Trips, drop_impossible
from surefoot_engine.network.network import Network
from surefoot_engine.network.schedule import find_zone
from surefoot_engine.network.segments import distance_m
from surefoot_engine.util.arrays import Ints
from surefoot_engine.util.parallel import in_order

SHORTEST_TRIP_M = 500.0
"""Ends that are closer are mostly those of a round trip, a false start or a shuffle in a yard."""
_BATCH_FIXES = 20_000
_REASONS = {
    Verdict.REPEATED: "another fix of the trace has the same time",
    Verdict.WILD: "the point is wild",
    Verdict.STOPPED: "the vehicle is at a long stop",
    Verdict.OFF_MAP: f"the point is off the map, over {RADIUS_M:g} m from any road",
    Verdict.ALONE: "no road joins the point to the one before or after",
}


@dataclass(frozen=True, eq=False)
class Drives:
    trips: Trips
    """A row for each drive, with the line of its first fix. It is usable if it is a trip."""
    stretches: Stretches
    """They hold even where their drive is no trip."""
    rows: int
    used: int
    set_aside: tuple[SetAside, ...]
    """The account of the fixes."""
    notes: tuple[str, ...]


def read_drives(
    sources: Sources,
    network: Network,
    time_zone: str | None = None,
    calendar: Calendar | None = None,
    progress: Progress | None = None,
) -> Drives:
    """Reads traces and matches them, on all cores. `calendar` numbers the trips' periods."""
    tell: Progress = progress or (lambda *_: None)
    calendar = calendar or Calendar()
    time_zone = time_zone or calendar.time_zone
    road_map = RoadMap(network)
    fixes = read_fixes(sources, time_zone, lambda done: tell("Reading rows", done, None))
    verdict, total = np.zeros(len(fixes), np.uint8), int(fixes.usable.sum())
    parts: list[Cut] = []
    done = drives = 0
    tell("Matching", 0, total)
    for part in in_order(partial(cut, road_map, fixes), _batches(fixes), None, chunk=1):
        verdict[part.rows] = part.verdict
        part.stretches.drive[:] += drives
        done, drives = done + len(part.rows), drives + len(part.first)
        parts.append(part._replace(rows=part.rows[:0].copy(), verdict=part.verdict[:0].copy()))
        tell("Matching", done, total)
    for code, reason in _REASONS.items():
        fixes.drop(verdict == code, reason)
    if not fixes.usable.any():
        raise _nothing_matched(fixes, road_map)

    stretches = Stretches.joined([part.stretches for part in parts])
    trips = _trips(fixes, parts, time_zone, calendar)
    gaps, stops = sum(part.gaps for part in parts), sum(part.stops for part in parts)
    notes = (
        *[f"Gaps of over {GAP_S:g} s between fixes, which time no road: {gaps:,}."] * (gaps > 0),
        *[f"Long stops, which time no road: {stops:,}."] * (stops > 0),
    )
    used = int(fixes.usable.sum())
    return Drives(trips, stretches, len(fixes), used, tuple(fixes.set_aside), notes)


def _batches(fixes: Fixes) -> Iterator[Ints]:
    """The usable rows in order of trace and time, some whole traces at a time."""
    order = np.lexsort((fixes.at_s, fixes.trace)).astype(np.int32)
    order = order[fixes.usable[order]]
    ends = np.cumsum(np.bincount(fixes.trace[fixes.usable]))
    start = 0
    while start < len(order):
        stop = int(ends[min(int(ends.searchsorted(start + _BATCH_FIXES)), len(ends) - 1)])
        yield order[start:stop]
        start = stop


def _trips(fixes: Fixes, parts: list[Cut], time_zone: str | None, calendar: Calendar) -> Trips:
    first = np.concatenate([part.first for part in parts])
    last = np.concatenate([part.last for part in parts])
    zone, start_s = find_zone(time_zone) if time_zone else None, fixes.at_s[first]
    blank = np.zeros(len(first), np.int32)
    trips = Trips(
        *(fixes.points(first), fixes.points(last), start_s, fixes.at_s[last] - start_s),
        *day_and_week_s(wall_clock_s(start_s, zone)),
        period=calendar.number_moments(start_s, zone, blank, blank, [""]),
        periods=list(calendar.periods),
        zoned=fixes.zoned,
        named=np.full((len(first), 2), -1, np.int32),
        line=fixes.line[first],
        usable=np.ones(len(first), np.bool_),
        files=fixes.files,
        row=first,
    )
    trips.drop(~np.concatenate([part.on_map for part in parts]), "an end is off the map")
    trips.drop(np.concatenate([part.has_gap for part in parts]), "a gap may hide a stop")
    near = distance_m(trips.origin, trips.destination) < SHORTEST_TRIP_M
    trips.drop(near, f"the ends are under {SHORTEST_TRIP_M:g} m apart")
    drop_impossible(trips)
    return trips


def _nothing_matched(fixes: Fixes, road_map: RoadMap) -> DataError:
    swapped = fixes.points(np.arange(0, len(fixes), len(fixes) // 100 + 1))[:, ::-1]
    if (road_map.candidates(in_space(swapped)).edge[:, 0] >= 0).mean() > 0.5:
        return DataError(f"{fixes.refusal()}; latitude and longitude look swapped")
    return fixes.refusal()
