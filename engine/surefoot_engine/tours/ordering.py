"""Orders of the stops that look better, by a local search on a few simulated days.

It moves a run of up to three stops, or reverses a stretch. What it finds is only a candidate: the
tour works out the true chances.
"""

from collections.abc import Sequence
from functools import lru_cache
from itertools import permutations

import numpy as np

from surefoot_engine.network.spot import Spot
from surefoot_engine.tours.calls import Call
from surefoot_engine.tours.moments import Duration
from surefoot_engine.tours.roads import Roads
from surefoot_engine.util.arrays import F32, F64, I64

SECONDS_A_CHANCE = 600_000.0
"""Ten minutes more on the way are worth it for a tenth of a point of the chance."""

_DAYS, _FEW_DAYS, _SHORTLIST = 512, 8, 64
"""All moves are tried on a few of the days, and the best of them on all."""
_ALL_ORDERS = 6
"""Up to so many stops, every order is tried."""
_CANDIDATES = 4
_NEVER_S = 1e7


def likely_departures_s(calls: Sequence[Call], first_s: float, last_s: float) -> F64:
    """When a vehicle would leave each stop (a row) for each other, in a day between two times."""
    opens_s = np.clip([call.earliest_s for call in calls], first_s, last_s)
    closes_s = np.clip([call.latest_s for call in calls], first_s, last_s)
    service_s = np.array([call.service_s for call in calls])
    least_s, most_s = (opens_s + service_s)[:, None], (closes_s + service_s)[:, None]
    middle_s = (np.maximum(least_s, opens_s) + np.minimum(most_s, closes_s)) / 2
    return np.asarray(np.clip(middle_s, least_s, most_s))


class _Simulation:
    """Number `len(calls)` is the origin."""

    def __init__(
        self, roads: Roads, origin: Spot, calls: Sequence[Call], first_s: float, last_s: float
    ) -> None:
        self._rng, self._departure_s = np.random.default_rng(0), first_s
        count, starts = len(calls), [*(call.spot for call in calls), origin]
        self._days = np.cumsum(roads.days[:-1]).searchsorted(self._levels())
        times_s = np.vstack((likely_departures_s(calls, first_s, last_s), np.full(count, first_s)))
        self._legs_s = np.full((count + 1, count, _DAYS), _NEVER_S, np.float32)
        # Legs to one stop share their luck, so that orders differ only by what they change.
        lucks = [(self._levels(), self._levels()) for _ in calls]
        paces = roads.paces(starts, starts[:-1], times_s)
        for start, end, way in roads.all_quickest(starts, starts[:-1], times_s):
            timing = way.timing(way.time_set)
            pace = paces[start, end] if timing.pacing else 1.0
            self._legs_s[start, end] = pace * self._drawn(timing.work, *lucks[end])
        services_s = [self._drawn(x.service, self._levels(), self._levels()) for x in calls]
        self._services_s = np.array(services_s, np.float32)
        self._means_s = self._legs_s.mean(axis=2, dtype=np.float64)
        self._earliest_s = np.array([[call.earliest_s] for call in calls], np.float32)
        self._latest_s = np.array([[call.latest_s + 1e-2] for call in calls], np.float32)

    def costs_s(self, orders: I64, days: int = _DAYS) -> F64:
        """Lateness counts too, as it shows the way where no order near by has any chance."""
        legs_s, services_s = self._legs_s[:, :, :days], self._services_s[:, :days]
        now_s: F32 = np.full((len(orders), days), self._departure_s, np.float32)
        late_s, driving_s = np.zeros_like(now_s), np.zeros(len(orders))
        here = np.full(len(orders), orders.shape[1])
        for there in orders.T:
            now_s += legs_s[here, there]
            late_s += np.maximum(now_s - self._latest_s[there], 0)
            np.maximum(now_s, self._earliest_s[there], out=now_s)
            now_s += services_s[there]
            driving_s += self._means_s[here, there]
            here = there
        # On a few days, whether it is late says too little, and how late says more.
        missed_s = SECONDS_A_CHANCE * (late_s > 0).mean(axis=1) * (days == _DAYS)
        return np.asarray(missed_s + 20 * late_s.mean(axis=1) + driving_s)

    def _levels(self) -> F64:
        """Evenly spread, and so are the first few."""
        levels = (np.arange(_DAYS) + 0.5).reshape(_FEW_DAYS, -1) / _DAYS
        return self._rng.permuted(self._rng.permuted(levels, axis=1), axis=0).T.ravel()

    def _drawn(self, duration: Duration, for_unit: F64, for_steps: F64) -> F64:
        below = duration.weights.cumsum(axis=1)[self._days % len(duration.weights), :-1]
        units_s = duration.units_s[(below < for_unit[:, None]).sum(axis=1)]
        return np.asarray(
            units_s * duration.steps[duration.mass.cumsum()[:-1].searchsorted(for_steps)]
        )


def candidates(
    roads: Roads, origin: Spot, calls: Sequence[Call], free: int, first_s: float, last_s: float
) -> list[list[Call]]:
    """Orders of the first `free` calls, best first, for a day between two times."""
    days, fixed = _Simulation(roads, origin, calls, first_s, last_s), range(free, len(calls))
    if free <= _ALL_ORDERS:
        found = np.array([(*order, *fixed) for order in permutations(range(free))])
    else:
        opens_s = np.clip([call.earliest_s for call in calls[:free]], first_s, last_s)
        closes_s = np.clip([call.latest_s for call in calls[:free]], first_s, last_s)
        keys = np.arange(free), closes_s, opens_s + closes_s, opens_s
        starts = np.unique([(*np.argsort(key, kind="stable"), *fixed) for key in keys], axis=0)
        found = np.unique([_descend(roads, days, start, free) for start in starts], axis=0)
    best = found[np.argsort(days.costs_s(found), kind="stable")[:_CANDIDATES]]
    return [[calls[k] for k in order] for order in best.tolist()]


def _descend(roads: Roads, days: _Simulation, order: I64, free: int) -> I64:
    cost_s = days.costs_s(order[None])[0]
    while True:
        roads.check_cancelled()
        near = order[_moves(free, len(order))]
        near = near[np.argsort(days.costs_s(near, _FEW_DAYS), kind="stable")]
        for some in near[:_SHORTLIST], near[_SHORTLIST : 8 * _SHORTLIST]:
            costs_s = days.costs_s(some)
            if costs_s.min(initial=np.inf) < cost_s - 1e-3:
                order, cost_s = some[costs_s.argmin()], costs_s.min()
                break
        else:
            return order


@lru_cache(4)
def _moves(free: int, count: int) -> I64:
    """Each row is the positions of an order after one move."""
    places, moves = list(range(free)), set()
    for first in range(free):
        for stop in range(first + 1, free + 1):
            before, run, after = places[:first], places[first:stop], places[stop:]
            moves.add((*before, *reversed(run), *after))
            if len(run) <= 3:
                rest = before + after
                moves.update((*rest[:at], *run, *rest[at:]) for at in range(len(rest) + 1))
    return np.array([(*move, *range(free, count)) for move in sorted(moves)])
