"""The last step of a fit to single roads: `budget_for` is asked about periods that were set aside.

A few periods cannot show whether a 95% bound on the day's factor is right, but each holds
thousands of drives. So each period's own factor is taken out, as if it were stated, and what is
corrected is the rest: the level and the spread of the trip's own factor.
"""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy import special

from surefoot_engine import limits
from surefoot_engine.errors import SurefootError
from surefoot_engine.learning.backtest.random_trips import draw_trips
from surefoot_engine.learning.backtest.replay import Replay
from surefoot_engine.learning.backtest.scores import LEVELS
from surefoot_engine.learning.fit.factors import OwnFactor
from surefoot_engine.learning.observed.edge_times import BLOCK, Observations
from surefoot_engine.network.network import Network
from surefoot_engine.network.topology import Topology
from surefoot_engine.network.travel_times import TravelTimes
from surefoot_engine.results import Route
from surefoot_engine.router import Router
from surefoot_engine.util.arrays import F64, I64, Bools
from surefoot_engine.util.parallel import queries_in_order

_FOLDS = 3
_PERIODS = 60
"""Folds are set aside in turn, until half this many periods have been."""
_QUERIES = 240
_LEAST_PERIODS = 6
_LEAST_ROADS = 30
_LEAST_DRIVES = 300
_LEAST_EDGES = 5
_LEAST_DENSITY = 0.1
"""Where a period saw a smaller share of the observed roads, no route can be driven in it."""
_SCORES = special.ndtri(LEVELS)
_GROUPS = 10


class Check(NamedTuple):
    own: OwnFactor
    """As corrected."""
    drives: int = 0
    achieved: tuple[float, ...] = ()
    """The share of the drives that were on time at each level, before the correction."""


def check_promises(
    topology: Topology,
    left: Observations,
    felt: F64,
    own: OwnFactor,
    fit_roads: Callable[[Bools], TravelTimes],
) -> Check:
    """Routes feel the factor `felt` in each period, beyond what was taken out to leave `left`.

    `fit_roads` gives the roads' times from some of the periods.
    """
    periods, roads = len(felt), np.count_nonzero(np.bincount(left.edge))
    if (
        periods < _LEAST_PERIODS
        or roads < _LEAST_ROADS
        or len(left) < _LEAST_DENSITY * roads * periods
    ):
        return Check(own)
    turn, fold_of = np.divmod(np.random.default_rng(1).permutation(periods), _FOLDS)
    driven = turn < min(_PERIODS, max(_LEAST_PERIODS, 4 * BLOCK * periods // len(left)))
    folds = min(_FOLDS, -(-_PERIODS * _FOLDS // (2 * periods)))
    found = []
    for fold in range(folds):
        times = replace(fit_roads(fold_of != fold), congestion=own.alone(limits.DEFAULT_FACTORS))
        held = left.take(((fold_of == fold) & driven)[left.period]).over(felt)
        found += _drive(Network(topology, times), held, _QUERIES // folds, fold)
    if sum(len(period) for period, _, _ in found) < _LEAST_DRIVES:
        return Check(own)
    period, late, spread = map(np.concatenate, zip(*found, strict=True))
    achieved = tuple((late <= 1e-9).mean(axis=0).round(3).tolist())
    route = np.arange(len(found)).repeat([len(periods) for periods, _, _ in found])
    return Check(_corrected(own, (period, route), late, spread), len(period), achieved)


def _ask(router: Router, query: tuple[tuple[str, str], float]) -> Route | None:
    try:
        return router.budget_for(*query[0], query[1])
    except SurefootError:  # The trip is past a limit, which is no reason to refuse the fit.
        return None


def _drive(
    network: Network, held: Observations, queries: int, seed: int
) -> list[tuple[I64, F64, F64]]:
    """For each drive: its period, the log of its time over each budget, and its route's spread."""
    replay = Replay(held, network.times.mean_s, limits.DEFAULT_COVERAGE, seed)
    pairs = draw_trips(network, held, queries, seed)
    asked = [(pair, LEVELS[at % len(LEVELS)]) for at, pair in enumerate(pairs)]
    found = []
    for route in queries_in_order(partial(_ask, Router(network)), asked, None):
        if route and len(route.edges) >= _LEAST_EDGES and route.quantiles_s[LEVELS[0]] > 0:
            budgets = np.log([route.quantiles_s[level] for level in LEVELS])
            periods, took_s = replay.drive(route.edges)
            spread = (budgets[-1] - budgets[0]) / (_SCORES[-1] - _SCORES[0])
            late = np.log(took_s[0])[:, None] - budgets
            found.append((periods, late, np.full(len(periods), spread)))
    return found


def _corrected(own: OwnFactor, clusters: tuple[I64, I64], late: F64, spread: F64) -> OwnFactor:
    """Each miss counts as far as it stands out from twice its error.

    Drives of one period are alike, and so are those of one route: each has its own jackknife.
    """

    def misses(some: Bools) -> F64:
        gaps = [np.quantile(late[some, at], level) for at, level in enumerate(LEVELS)]
        return np.asarray(np.polyfit(_SCORES, gaps, 1))

    miss, noise = misses(np.ones(len(late), np.bool_)), np.zeros(2)
    for cluster in clusters:
        group = np.unique(cluster, return_inverse=True)[1] % _GROUPS
        if group.max() < 2:
            return own
        noise += group.max() * np.var([misses(group != each) for each in np.unique(group)], axis=0)
    wider, later = (miss * np.maximum(1 - 4 * noise / (miss**2 + 1e-18), 0)).tolist()
    usual = float(np.median(spread))
    variance = max(own.variance + max(usual + wider, 0) ** 2 - usual**2, 0)
    return OwnFactor(variance, own.shift + later + (variance - own.variance) / 2)
