"""What a fit to trips has to tell its user."""

import calendar
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from surefoot_engine import limits
from surefoot_engine.learning.backtest.recordings import Recordings
from surefoot_engine.learning.backtest.scores import score, score_groups
from surefoot_engine.learning.fit.report import FitReport, FittedTrips, set_aside_lines
from surefoot_engine.learning.fit.trips.journeys import Journeys
from surefoot_engine.learning.fit.trips.preparing import Prepared
from surefoot_engine.network.network import Network
from surefoot_engine.network.pace import KNOT_S, SLOT_OF_HOUR
from surefoot_engine.network.segments import distance_m
from surefoot_engine.network.travel_times import TripModel
from surefoot_engine.util.arrays import F64, Bools

_EARLIER = ", and before that on "
_MOST_FITS_NAMED = 3
_SAMPLED = f"Roads were learnt from at most {limits.MAX_FITTED_STRETCHES:,} stretches, at random."


class Found(NamedTuple):
    prepared: Prepared
    checked: Bools
    budgets_s: F64
    """Of the checked journeys, at each promised level."""
    asked: int
    day_spread: float


def rests_on(recordings: Recordings, journeys: Journeys, earlier: TripModel | None) -> str:
    first, last = _date(journeys.day.min()), _date(journeys.day.max())
    dates = f"on {first}" if first == last else f"from {first} to {last}"
    fits = [f"{len(journeys.row):,} {'traces' if recordings.drives else 'trips'} {dates}"]
    fits += earlier.rests_on.split(_EARLIER) if earlier else []
    return _EARLIER.join(
        [*fits[:_MOST_FITS_NAMED], *["older data"] * (len(fits) > _MOST_FITS_NAMED)]
    )


def report(old: Network, new: Network, recordings: Recordings, found: Found) -> FitReport:
    trip, checked = new.times.trip, found.prepared.journeys.take(found.checked)
    assert trip
    assert trip.pace
    week, budgets_s = trip.pace.week, found.budgets_s
    seen = np.unique(found.prepared.journeys.week_s // KNOT_S).astype(np.int64)
    quickest, slowest = (seen[pick(week[seen])] for pick in (np.argmin, np.argmax))
    straight_m = distance_m(checked.origin, checked.destination)
    groups = score_groups(checked.time_s, budgets_s, straight_m, checked.week_s)
    routes = found.prepared.design.first_routes
    fitted = FittedTrips(
        rests_on=trip.rests_on,
        trips=len(found.checked),
        days=len(np.unique(found.prepared.journeys.day)),
        driven_share=len(np.unique(routes.indices)) / routes.shape[1],
        ends_s=trip.ends_s,
        quickest=(_time_of_week(quickest), float(np.exp(week[quickest]))),
        slowest=(_time_of_week(slowest), float(np.exp(week[slowest]))),
        day_spread=found.day_spread,
        typical_error=float(np.median(np.abs(checked.time_s / budgets_s[:, 0] - 1))),
        margin=float(np.median(budgets_s[:, -1] / budgets_s[:, 0]) - 1),
        asked=found.asked,
        checks=(score("All", checked.time_s, budgets_s), *groups),
    )
    trips, drives, notes = recordings.trips, recordings.drives, tuple(_notes(old, trip, found))
    rows, used, set_aside = len(trips), len(found.checked), tuple(trips.set_aside)
    if drives:
        rows, used, set_aside = drives.rows, drives.used, tuple(drives.set_aside)
        notes = (
            *drives.notes,
            *[_SAMPLED] * (len(drives.stretches.drive) > limits.MAX_FITTED_STRETCHES),
            *set_aside_lines(trips.set_aside, "Drives that teach their roads, but are no trips"),
            *notes,
        )
    return FitReport(rows=rows, used=used, set_aside=set_aside, times=(), notes=notes, trips=fitted)


def _notes(old: Network, trip: TripModel, found: Found) -> Iterator[str]:
    if len(found.prepared.holidays):
        dates = ", ".join(map(_date, found.prepared.holidays))
        yield f"Taken for holidays, as traffic by day was far lighter than usual: {dates}."
    if old.time_sets:
        yield "The network's earlier sets of travel times are not kept."
    slots = np.unique(SLOT_OF_HOUR[np.flatnonzero(trip.evidence["starts"]) * KNOT_S // 3600])
    unseen = [
        kind
        for at, kind in enumerate(("on a working day", "at a weekend"))
        if at not in slots // 24
    ]
    if len(hours := np.setdiff1d(np.arange(24), slots % 24)):
        starts, ends = np.setdiff1d(hours, hours + 1), np.setdiff1d(hours + 1, hours)
        unseen += [f"from {a:02}:00 to {b:02}:00" for a, b in zip(starts, ends, strict=True)]
    if unseen:
        yield (
            f"No trip started {' or '.join(unseen)}. Promises for those times follow a typical "
            "city's week, and are unchecked."
        )


def _date(day: int) -> str:
    return str(np.datetime64(int(day), "D"))


def _time_of_week(knot: int) -> str:
    day, minute = divmod(int(knot) * KNOT_S // 60, 24 * 60)
    return f"{calendar.day_name[day]} at {minute // 60:02}:{minute % 60:02}"
