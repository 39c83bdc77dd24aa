"""From a table of trips to a regression that is ready to run, without those that are faulty."""

from typing import NamedTuple

import numpy as np

from surefoot_engine import limits
from surefoot_engine.errors import DataError
from surefoot_engine.learning.fit.trips.holidays import as_sundays, find_holidays
from surefoot_engine.learning.fit.trips.journeys import Journeys, drop, place_trips
from surefoot_engine.learning.fit.trips.model import Model, earlier_model, first_model
from surefoot_engine.learning.fit.trips.pace_effects import grid_around
from surefoot_engine.learning.fit.trips.placing import Placer
from surefoot_engine.learning.fit.trips.regression import Design
from surefoot_engine.learning.fit.trips.roads import Roads
from surefoot_engine.learning.fit.trips.routes import quickest_routes
from surefoot_engine.learning.observed.trips import Trips
from surefoot_engine.network.network import Network
from surefoot_engine.util.arrays import I32

_WILD = 8.0
"""A trip that takes this many times its usual time, or as little, is no plain drive."""


class Prepared(NamedTuple):
    prior: Model
    journeys: Journeys
    holidays: I32
    design: Design
    """Its journeys have each holiday moved to a Sunday."""


def prepare(network: Network, trips: Trips) -> Prepared:
    roads = Roads(network.topology)
    journeys = place_trips(trips, Placer(roads, network.times))
    earlier = earlier_model(roads, network.times)
    ends = np.vstack((journeys.origin, journeys.destination))
    prior = earlier or first_model(roads, network.times, grid_around(roads.plane, ends))

    routes = quickest_routes(roads, prior.mean_s.astype(float), journeys.edge, journeys.share)
    work_s = routes @ prior.mean_s
    drop(trips, journeys.row[work_s == 0], "the destination cannot be reached")
    trips.require_some()
    excess = np.log(journeys.time_s / np.maximum(work_s, 1e-9))
    level = float(np.median(excess[work_s > 0]))
    wild = np.abs(excess - level) > np.log(_WILD)
    drop(trips, journeys.row[wild], f"it took over {_WILD:g} times the usual, or under 1/{_WILD:g}")
    kept = trips.usable[journeys.row]
    _check(trips, int(kept.sum()), level)

    prior, journeys = earlier or prior.scaled(float(np.exp(level))), journeys.take(kept)
    holidays = find_holidays(journeys, excess[kept])
    moved = journeys._replace(week_s=as_sundays(journeys.day, journeys.week_s, holidays))
    return Prepared(prior, journeys, holidays, Design(roads, moved, prior, routes[kept]))


def _check(trips: Trips, usable: int, level: float) -> None:
    if usable < limits.MIN_FITTED_TRIPS:
        most = max(trips.set_aside, key=lambda kind: kind.rows, default=None)
        raise DataError(
            f"{trips.name}: a fit needs {limits.MIN_FITTED_TRIPS} usable trips, and has {usable}"
            + (f"; in {most.rows:,}, {most.reason} (first at {most.first})" if most else "")
        )
    if abs(level) > np.log(limits.MAX_FACTOR):
        raise DataError(
            f"{trips.name}: trips take {np.exp(level):.3g} times as long as the network has them; "
            "check the unit of their times"
        )
