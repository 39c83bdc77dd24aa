"""Today's congestion factor, from fresh observations."""

from dataclasses import dataclass

import numpy as np

from surefoot_engine.errors import DataError
from surefoot_engine.learning.backtest.recordings import read_recordings
from surefoot_engine.learning.fit.sample_routes import sample_routes
from surefoot_engine.learning.fit.trips.day_factor import day_factor_of
from surefoot_engine.learning.observed.edge_times import observe
from surefoot_engine.learning.observed.kinds import Kind, kind_of
from surefoot_engine.learning.observed.ledger import Ledger, SetAside, Sources, listed
from surefoot_engine.learning.observed.periods import Calendar, pace_in
from surefoot_engine.learning.observed.rows import read_rows, remark_other_zone
from surefoot_engine.limits import MAX_FACTOR, MIN_FACTOR
from surefoot_engine.network.network import Network
from surefoot_engine.router import Router
from surefoot_engine.util.reading import reading

_UNKNOWN_SPREAD = 0.25
"""How much days are taken to differ, on a network without factors."""


@dataclass(frozen=True, kw_only=True)
class FactorEstimate:
    factor: float
    rows: int
    used: int
    set_aside: tuple[SetAside, ...]
    unread_columns: tuple[str, ...] = ()
    table_notes: tuple[str, ...] = ()
    """What the reader of tables assumed or passed over. The command prints these as they come."""


def estimate_factor(
    network: Network,
    observations: Sources,
    *,
    time_set: str | None = None,
    time_zone: str | None = None,
    encoding: str | None = None,
    day_first: bool | None = None,
    sheet: str | None = None,
) -> FactorEstimate:
    """The value for `Router.given(factor=...)` that these observations, taken together, show.

    It is observed over expected time: for trips or traces, expected at the pace of their departure;
    for single roads, with more weight on those that routes use. The fewer the observations, the
    nearer it stays to a typical day. `time_zone` and the arguments after it are as for `backtest`.
    """
    with reading(encoding, day_first, sheet, reported=True) as account:
        return account.told(_from_tables(network, observations, time_set, time_zone))


def _from_tables(
    network: Network, observations: Sources, time_set: str | None, time_zone: str | None
) -> FactorEstimate:
    name = network.choose_time_set(time_set, None)
    times = network.times if name is None else network.time_sets[name]
    sources = listed(observations)
    if (kind := kind_of(sources, network.topology)) != Kind.OBSERVATIONS:
        trips = read_recordings(sources, kind, network, time_zone, None, lambda *_: None).trips
        return _estimate(day_factor_of(Router(network).given(time_set=name), times, trips), trips)
    remark_other_zone(time_zone, network.time_zone)
    pace = times.trip.pace if times.trip else None
    rows = read_rows(sources, Calendar(time_zone=pace.time_zone) if pace else None)
    seen = observe(rows, network.topology)
    if pace:
        seen = seen.over(pace_in(rows.periods, pace))
        if np.isnan(seen.time_s).any():
            raise DataError(
                f"{rows.name}: the network's pace changes through the week, so its factor needs "
                "a column timestamp, and no column period"
            )
    seen = seen.take((times.mean_s[seen.edge] > 0) & (times.mean_s[seen.edge] < np.inf))
    if not len(seen):
        raise DataError(f"{rows.name}: every observed road is closed or takes no time")
    edges, which, counts = np.unique(seen.edge, return_inverse=True, return_counts=True)
    took_s, mean_s = np.bincount(which, seen.time_s) / counts, times.mean_s[edges]

    everywhere = np.arange(network.edge_count)
    routes = sample_routes(network.topology, times.mean_s, everywhere, seed=0).sum(axis=0)
    weight = routes[edges] + routes.mean() + 1e-9
    source = times.source.take(edges)
    squares_s2 = source.weight * (source.mean_s**2 + source.sd_s**2)
    variance_s2 = np.maximum(np.add.reduceat(squares_s2, source.first[:-1]) - mean_s**2, 0)
    expected_s = weight @ mean_s
    noise = weight**2 @ (variance_s2 / counts) / expected_s**2

    logs, chances = np.log(times.congestion.factors), np.array(times.congestion.weights)
    usual = chances @ logs
    between = chances @ (logs - usual) ** 2 if len(logs) > 1 else _UNKNOWN_SPREAD**2
    trust = between / (between + noise + 1e-12)
    factor = np.exp(usual + trust * (np.log(weight @ took_s / expected_s) - usual + noise))
    return _estimate(factor, rows)


def _estimate(factor: float, rows: Ledger) -> FactorEstimate:
    return FactorEstimate(
        factor=round(float(np.clip(factor, MIN_FACTOR, MAX_FACTOR)), 3),
        rows=len(rows),
        used=int(rows.usable.sum()),
        set_aside=tuple(rows.set_aside),
    )
