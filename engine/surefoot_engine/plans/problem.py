"""Orders and vans that have been checked and placed, and the mean times between them."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from surefoot_engine import limits
from surefoot_engine.errors import InvalidArgumentError, NotFoundError
from surefoot_engine.plans.records import Cause, Order, Unserved, Van
from surefoot_engine.tours.calls import Call, call_at, check_time, listed, return_to
from surefoot_engine.tours.ordering import likely_departures_s
from surefoot_engine.tours.roads import Roads
from surefoot_engine.util.arrays import F64

_USUAL_DAY_S = 8 * 3600.0
"""For a van whose shift has no end, when looking up the traffic."""


@dataclass(frozen=True, eq=False)
class Shift:
    id: str
    start_s: float
    home: Call
    """The return to the depot, by the end of the shift."""
    capacity: float
    place: int
    """The depot's row in `Problem.means_s`."""

    @property
    def kind(self) -> tuple[int, float, float]:
        """The same for vans that would drive a tour alike."""
        return self.place, self.start_s, self.home.latest_s


@dataclass(frozen=True, eq=False)
class Problem:
    roads: Roads
    calls: Sequence[Call]
    loads: F64
    shifts: Sequence[Shift]
    means_s: F64
    """Between the calls and then the depots, each at the time of day when it would be driven."""
    refused: Sequence[Unserved]
    """The orders with bad input."""

    def arrivals_s(self, van: int, route: Sequence[int]) -> F64:
        """At each call and back at the depot, if every time were its mean."""
        shift, arrivals_s = self.shifts[van], []
        here, time_s = shift.place, shift.start_s
        for there in route:
            arrivals_s.append(time_s + self.means_s[here, there])
            call, here = self.calls[there], there
            time_s = max(arrivals_s[-1], call.earliest_s) + call.service_s
        return np.array([*arrivals_s, time_s + self.means_s[here, shift.place]])

    def idle_s(self, van: int, route: Sequence[int], margins_s: F64) -> float:
        """The waiting on mean times that leaving later does not save."""
        waited_s, later_s = 0.0, math.inf
        arrivals_s = self.arrivals_s(van, route)
        for there, arrival_s, margin_s in zip(route, arrivals_s, margins_s, strict=False):
            call = self.calls[there]
            later_s = min(later_s, waited_s + call.latest_s - margin_s - arrival_s)
            waited_s += max(call.earliest_s - arrival_s, 0.0)
        return max(waited_s - max(later_s, 0.0), 0.0)


def read_problem(roads: Roads, orders: object, vans: object, tick: Callable[[], object]) -> Problem:
    """A bad order fails alone. `tick` is called often."""
    given = listed(orders, Order, 0, limits.MAX_ORDERS, "orders")
    fleet = listed(vans, Van, 1, limits.MAX_VANS, "vans")
    calls, loads, refused = [], [], []
    for k, order in enumerate(given):
        try:
            load = limits.check_range(order.load, 0, limits.MAX_LOAD, f"orders[{k}].load")
            calls.append(call_at(roads, order, k, f"orders[{k}]"))
            loads.append(load)
        except (InvalidArgumentError, NotFoundError) as error:
            cause = Cause.NOT_FOUND if isinstance(error, NotFoundError) else Cause.INVALID
            refused.append(Unserved(k, str(order.id), cause, str(error)))
    shifts: list[Shift] = []
    for k, van in enumerate(fleet):
        shifts.append(_shift(roads, van, f"vans[{k}]", shifts, len(calls)))
    depots = {shift.place: shift.home for shift in shifts}.values()
    first_s = min(shift.start_s for shift in shifts)
    ends_s = (x.home.latest_s if x.home.has_deadline else x.start_s + _USUAL_DAY_S for x in shifts)
    last_s = max([*ends_s, *(call.earliest_s for call in calls)])
    times_s = likely_departures_s([*calls, *depots], first_s, last_s)
    means_s = roads.means_s([call.spot for call in (*calls, *depots)], times_s, tick)
    return Problem(roads, calls, np.array(loads), shifts, means_s, refused)


def _shift(roads: Roads, van: Van, field: str, others: Sequence[Shift], calls: int) -> Shift:
    if any(other.id == str(van.id) for other in others):
        raise InvalidArgumentError(f"another van is called {van.id!r:.80} too", f"{field}.id")
    start_s = check_time(van.start_s, f"{field}.start_s")
    end_s = math.inf if van.end_s is None else check_time(van.end_s, f"{field}.end_s")
    if end_s < start_s:
        raise InvalidArgumentError(
            f"the shift ends at {end_s:g} s, before it starts at {start_s:g} s", f"{field}.end_s"
        )
    capacity = math.inf
    if van.capacity is not None:
        capacity = limits.check_range(van.capacity, 0, limits.MAX_LOAD, f"{field}.capacity")
    depot = roads.locate(van.depot, f"{field}.depot")
    places = {other.home.spot: other.place for other in others}
    place = places.get(depot, calls + len(places))
    return Shift(str(van.id), start_s, return_to(depot, end_s), capacity, place)
