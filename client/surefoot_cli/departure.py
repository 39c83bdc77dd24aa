"""The last moment to leave, when the budget depends on that moment.

Under one set of travel times, leaving later never arrives earlier, so a search can close in on
the moment. Where a schedule changes the set, the arrival can jump either way: leaving just before
a rush hour can be in time where its first minute is not, and so can leaving just after it.
"""

import math
from collections.abc import Callable
from datetime import datetime, timedelta
from functools import cache

from surefoot.results import Route, Trip
from surefoot_cli.backend import Backend
from surefoot_engine.limits import MAX_BUDGET_S

DEFAULT_PROBABILITY = 0.95
_SECOND = timedelta(seconds=1)
_MINUTE = timedelta(minutes=1)
_GUESSES = 6
"""A budget changes slowly, so a guess from the time to spare is close. If not, halving is sure."""


def when_to_leave(
    backend: Backend, trip: Trip, arrive_by: datetime, **options: int
) -> tuple[Route, datetime | None]:
    """The route for the trip's probability, and the last moment at which to set off on it."""

    def route_at(at: datetime | None) -> Route:
        wanted = trip.probability or DEFAULT_PROBABILITY
        router = backend.departing(at, trip.factor)
        return router.budget_for(trip.origin, trip.destination, wanted, **options)

    def set_at(at: datetime) -> str | None:
        if not backend.week.has_sets:
            return None
        # A trip of no length is the cheapest question whose answer names its set.
        return backend.departing(at).route(trip.destination, trip.destination, 0).time_set

    if backend.zone and backend.args.time_set is None:
        return latest_departure(arrive_by, set_at, route_at)
    route = route_at(None)
    return route, leave_before(arrive_by, route)


def leave_before(arrive_by: datetime, route: Route) -> datetime | None:
    return None if route.budget_s is None else arrive_by - timedelta(seconds=route.budget_s)


def latest_departure(
    arrive_by: datetime,
    set_at: Callable[[datetime], str | None],
    route_at: Callable[[datetime], Route],
) -> tuple[Route, datetime | None]:
    """To the second, with its route. The moment is None if the trip is not possible."""
    set_at, route_at = cache(set_at), cache(route_at)

    def spare_s(leave_at: datetime) -> float:
        budget_s = route_at(leave_at).budget_s
        if budget_s is None:
            return -math.inf
        return (arrive_by - leave_at - timedelta(seconds=budget_s)).total_seconds()

    if route_at(arrive_by).budget_s is None:
        return route_at(arrive_by), None
    late = arrive_by  # No departure after this one is in time.
    while spare_s(late) < 0:
        if (arrive_by - late).total_seconds() > MAX_BUDGET_S:
            return route_at(arrive_by), None
        guess = late - timedelta(seconds=min(-spare_s(late), MAX_BUDGET_S))
        change = _last_change(guess, late, set_at)
        early = change or guess
        if spare_s(early) >= 0:
            late = _last_in_time(early, late, spare_s)
        else:
            late = change - _SECOND if change else guess
    return route_at(late), late


def _last_change(
    start: datetime, end: datetime, set_at: Callable[[datetime], str | None]
) -> datetime | None:
    """When the set of `end` came into force, if after `start`. Sets change on whole minutes."""
    minute = end.replace(second=0, microsecond=0)
    while minute > start:
        if set_at(minute - _MINUTE) != set_at(minute):
            return minute
        minute -= _MINUTE
    return None


def _last_in_time(
    early: datetime, late: datetime, spare_s: Callable[[datetime], float]
) -> datetime:
    """Between a departure that is in time and a later one, under the same set, that is not."""
    tries = 0
    while (gap_s := (late - early).total_seconds()) > 1:
        ahead_s = spare_s(early) if tries < _GUESSES else gap_s / 2
        between = early + _SECOND * max(1, min(int(ahead_s), math.ceil(gap_s) - 1))
        early, late = (between, late) if spare_s(between) >= 0 else (early, between)
        tries += 1
    return early
