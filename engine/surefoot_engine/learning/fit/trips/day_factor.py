"""How much slower than its pace a day is, going by recent trips."""

import numpy as np

from surefoot_engine.errors import SurefootError
from surefoot_engine.learning.backtest.promises import leaving_at
from surefoot_engine.learning.fit.trips.journeys import drop
from surefoot_engine.learning.observed.trips import Trips
from surefoot_engine.network.travel_times import Congestion, TravelTimes
from surefoot_engine.router import Router
from surefoot_engine.util.parallel import queries_in_order

_MOST_TRIPS = 1000
"""Their median is then known to about 1%."""
_LEAST_DAY_SPREAD = 0.03
_TRIP_SPREAD = 0.25


def day_factor_of(router: Router, times: TravelTimes, trips: Trips) -> float:
    """The median of each trip's time over its 50% budget on a typical day, drawn towards 1."""
    order = np.random.default_rng(0).permutation(np.flatnonzero(trips.usable))
    drop(trips, order[_MOST_TRIPS:], f"not in the sample of {_MOST_TRIPS:,}")
    rows, typical = order[:_MOST_TRIPS], router.given(factor=1.0)

    def usual_s(row: int) -> float:
        try:
            then = leaving_at(typical, trips.start_s.item(row))
            return then.budget_for(*trips.places(row), 0.5).budget_s or np.nan
        except SurefootError:
            return np.nan

    logs = np.log(trips.time_s[rows] / list(queries_in_order(usual_s, rows.tolist(), None)))
    drop(trips, rows[np.isnan(logs)], "a place is not in the network, or cannot be reached")
    trips.require_some()
    seen, noise = float(np.nanmedian(logs)), np.pi / 2 * _TRIP_SPREAD**2 / trips.usable.sum()
    own = times.trip.own_factor if times.trip else Congestion()
    between = max(_log_variance(times.congestion) - _log_variance(own), _LEAST_DAY_SPREAD**2)
    # A day of snow is far outside the usual range, and is believed once the trips leave no doubt.
    between = max(between, seen**2 - 4 * noise)
    return float(np.exp(seen * between / (between + noise)))


def _log_variance(factor: Congestion) -> float:
    logs = np.log(factor.factors)
    return float((logs - logs @ factor.weights) ** 2 @ factor.weights)
