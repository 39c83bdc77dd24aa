"""What the router promises for one trip, at each level of a backtest."""

from collections.abc import Sequence
from datetime import UTC, datetime
from typing import NamedTuple

import numpy as np

from surefoot_engine import limits
from surefoot_engine.errors import DataError, NotFoundError
from surefoot_engine.learning.backtest.scores import LEVELS
from surefoot_engine.learning.observed.periods import Period
from surefoot_engine.network.places import Place
from surefoot_engine.results import Arrival, Route, Status
from surefoot_engine.router import Router
from surefoot_engine.util.arrays import Ints


class Promise(NamedTuple):
    level: int
    """An index into `LEVELS`."""
    least_expected: bool
    edges: tuple[int, ...]
    budget_s: float


def routers_by_period(
    router: Router, periods: Sequence[Period], seen: Ints, name: str
) -> dict[Router, list[int]]:
    """The periods of the table `name` that each set of travel times answers for."""
    members: dict[str | None, list[int]] = {}
    for at in np.unique(seen).tolist():
        members.setdefault(periods[at].time_set if router.network.time_sets else None, []).append(
            at
        )
    try:
        return {router.given(time_set=each): some for each, some in members.items()}
    except NotFoundError as error:
        raise DataError(f"{name}, column time_set: {error.message}") from None


def leaving_at(router: Router, start_s: float) -> Router:
    """The router for a departure in Unix seconds, if that is known and the network has a pace."""
    trip = router.network.times.trip
    if np.isnan(start_s) or not (trip and trip.pace):
        return router
    return router.given(depart_at=datetime.fromtimestamp(start_s, UTC))


def quickest(router: Router, origin: Place, destination: Place) -> Route:
    """The least-expected-time route, which is the best one for a budget that it cannot miss."""
    longest_s = limits.MAX_BUDGET_STEPS * router.network.step_s * limits.MIN_FACTOR
    return router.route(origin, destination, min(0.99 * longest_s, limits.MAX_BUDGET_S))


def promises_of(path: Route | Arrival, *, least_expected: bool) -> list[Promise]:
    return [
        Promise(at, least_expected, path.edges, path.quantiles_s[level])
        for at, level in enumerate(LEVELS)
        if level in path.quantiles_s
    ]


def promises_for(router: Router, origin: Place, destination: Place) -> list[Promise]:
    """Nothing, if the destination cannot be reached."""
    fastest = quickest(router, origin, destination)
    if fastest.status == Status.UNREACHABLE:
        return []
    routes = (router.budget_for(origin, destination, level) for level in LEVELS)
    reliable = [Promise(at, False, r.edges, r.budget_s or 0.0) for at, r in enumerate(routes)]
    return reliable + promises_of(fastest, least_expected=True)
