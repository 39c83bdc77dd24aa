"""What the router promises for one trip, at each level of a backtest."""

from typing import NamedTuple

from surefoot_engine import limits
from surefoot_engine.learning.backtest.scores import LEVELS
from surefoot_engine.results import Arrival, Route, Status
from surefoot_engine.router import Router


class Promise(NamedTuple):
    level: int
    """An index into `LEVELS`."""
    least_expected: bool
    edges: tuple[int, ...]
    budget_s: float


def quickest(router: Router, origin: str, destination: str) -> Route:
    """The least-expected-time route, which is the best one for a budget that it cannot miss."""
    longest_s = limits.MAX_BUDGET_STEPS * router.network.step_s * limits.MIN_FACTOR
    return router.route(origin, destination, min(0.99 * longest_s, limits.MAX_BUDGET_S))


def promises_of(path: Route | Arrival, *, least_expected: bool) -> list[Promise]:
    return [
        Promise(at, least_expected, path.edges, path.quantiles_s[level])
        for at, level in enumerate(LEVELS)
        if level in path.quantiles_s
    ]


def promises_for(router: Router, origin: str, destination: str) -> list[Promise]:
    """Nothing, if the destination cannot be reached."""
    fastest = quickest(router, origin, destination)
    if fastest.status == Status.UNREACHABLE:
        return []
    routes = (router.budget_for(origin, destination, level) for level in LEVELS)
    reliable = [Promise(at, False, r.edges, r.budget_s or 0.0) for at, r in enumerate(routes)]
    return reliable + promises_of(fastest, least_expected=True)
