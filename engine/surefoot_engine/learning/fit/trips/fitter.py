"""A network from trips or traces: learn, check on trips set aside, correct, and report."""

from itertools import count
from threading import Lock
from typing import NamedTuple

import numpy as np

from surefoot_engine.importers.job import Progress
from surefoot_engine.learning.backtest.recordings import Recordings
from surefoot_engine.learning.fit.report import FitReport
from surefoot_engine.learning.fit.trips import telling
from surefoot_engine.learning.fit.trips.assembly import Assembler
from surefoot_engine.learning.fit.trips.checking import ask_budgets, budget_gaps
from surefoot_engine.learning.fit.trips.model import KEPT_EVIDENCE, Model
from surefoot_engine.learning.fit.trips.preparing import Prepared, prepare
from surefoot_engine.learning.fit.trips.regression import ROUNDS, Forecasts, regress
from surefoot_engine.learning.fit.trips.shape import PROMISED, Shape, fit_shape
from surefoot_engine.learning.fit.trips.stretches import RoadLearner
from surefoot_engine.network.network import Network
from surefoot_engine.network.pace import KNOT_S, KNOTS
from surefoot_engine.network.travel_times import TripModel
from surefoot_engine.util.arrays import F32, F64, Bools
from surefoot_engine.util.parallel import in_order

_FOLDS = 5
_MOST_CHECKED = 15_000
"""So many trips place a promised 50% to within a point."""
_PLENTY = 150_000
"""With this many trips, those that were set aside add nothing worth a second fit."""
_QUERIES = 400
_USUAL_DAY_SPREAD, _USUAL_DAYS = 0.03, 3
"""How much days are taken to differ before any is seen, and how many days that counts for."""


class _Learnt(NamedTuple):
    model: Model
    checked: Bools
    forecasts: Forecasts
    """Those of the `checked` trips come from a model that had not seen them."""
    first: Model
    unseen: Bools
    """One of those models, and the trips that it had not seen."""


class _Settled(NamedTuple):
    """The factors with and without a departure, and how much data they rest on."""

    shape: Shape
    any_time: Shape
    day_variance: float
    trips: float
    days: float

    def packed(self) -> F32:
        return np.array((*self.shape, *self.any_time, *self[2:]), np.float32)

    def after(self, earlier: F32) -> "_Settled":
        """Averaged with what an earlier fit packed, by the trips and the days behind each."""
        *shapes, day_variance, trips, days = earlier.tolist()
        trips, days = KEPT_EVIDENCE * trips, KEPT_EVIDENCE * days
        both = np.average((self.shape + self.any_time, shapes), axis=0, weights=(self.trips, trips))
        variance = np.average((self.day_variance, day_variance), weights=(self.days, days))
        shape, any_time = map(Shape._make, both.reshape(2, -1).tolist())
        return _Settled(shape, any_time, float(variance), self.trips + trips, self.days + days)


def fit_trips(
    network: Network, recordings: Recordings, time_zone: str, step_s: float, progress: Progress
) -> tuple[Network, FitReport]:
    progress("Placing trips", 0, 1)
    prepared = prepare(network, recordings.trips)
    progress("Placing trips", 1, 1)
    learnt = _learn(prepared, recordings, progress)
    design, journeys = prepared.design, prepared.journeys
    starts = np.bincount((design.journeys.week_s // KNOT_S).astype(np.int64), minlength=KNOTS)
    model = learnt.model.knowing({"starts": starts.astype(np.float32)})
    assembler = Assembler(design.roads, time_zone, step_s, model.evidence["starts"])
    forecasts, log_s = (
        learnt.forecasts.take(learnt.checked),
        np.log(journeys.time_s[learnt.checked]),
    )

    usual = Shape.usual(model.factor_variance)
    shape = fit_shape(forecasts, log_s, usual)
    ordinary = np.flatnonzero(learnt.unseen & ~np.isin(journeys.day, prepared.holidays))
    asked = np.random.default_rng(1).permutation(ordinary)[:_QUERIES]
    draft = assembler.network(learnt.first, shape, 0.0, TripModel())
    budgets = ask_budgets(draft, recordings.trips, journeys.row[asked], progress)
    gaps = budget_gaps(shape, learnt.forecasts.take(asked), budgets, forecasts)
    shape = fit_shape(forecasts, log_s, usual, gaps)

    days = len(np.unique(journeys.day))
    any_time = _any_time(assembler, prepared, learnt, shape, gaps)
    day_variance = _day_variance(learnt.forecasts.passing, days)
    settled = _Settled(shape, any_time, day_variance, len(journeys.row), days)
    earlier = network.times.trip if prepared.prior.evidence else None
    if earlier:
        settled = settled.after(earlier.evidence["factors"])
    shape, any_time, day_variance = settled[:3]
    widths = np.array((model.factor_variance, *np.exp((shape.ends, shape.roads))), np.float32)
    about = TripModel(
        any_time=any_time.factor(day_variance / settled.days),
        rests_on=telling.rests_on(recordings, journeys, earlier),
        evidence=model.evidence | {"factors": settled.packed(), "variances": widths},
    )
    fitted = assembler.network(model, shape, day_variance, about)
    found = telling.Found(
        prepared,
        learnt.checked,
        np.exp(shape.log_budgets(forecasts, fitted.times.congestion) + gaps)[:, PROMISED],
        asked=int((~np.isnan(budgets)).sum()),
        day_spread=day_variance**0.5,
    )
    return fitted, telling.report(network, fitted, recordings, found)


def _learn(prepared: Prepared, recordings: Recordings, progress: Progress) -> _Learnt:
    """Sets one fold of the trips aside after another, until enough have been."""
    design, total = prepared.design, len(prepared.journeys.row)
    size = min(-(-total // _FOLDS), _MOST_CHECKED)
    fold = np.random.default_rng(0).permutation(total) // size
    folds = min(int(fold.max()) + 1, -(-_MOST_CHECKED // size))
    asides = [fold == each for each in range(folds)] + [fold < 0] * (total < _PLENTY)
    ticks, lock, drives = count(), Lock(), recordings.drives

    def tick() -> None:
        with lock:
            progress("Fitting", next(ticks), ROUNDS * len(asides))

    def without(aside: Bools) -> tuple[Model, Forecasts]:
        prior = prepared.prior
        if learner:
            prior = learner.learn(prior, design.journeys.row[aside])
        return regress(design, prior, ~aside, tick)

    tick()
    learner = RoadLearner(design.roads, drives, prepared.holidays) if drives else None
    fits = list(in_order(without, asides, None, chunk=1))
    first, forecasts = fits[0]
    for each in range(1, folds):
        forecasts = Forecasts._make(np.where(asides[each], fits[each][1], forecasts))
    return _Learnt(fits[-1][0], fold < folds, forecasts, first, asides[0])


def _day_variance(passing: F32, days: int) -> float:
    """Of the log factor of a day to come, about the usual day, which is itself known from these."""
    squares = float(passing.var()) * days + _USUAL_DAYS * _USUAL_DAY_SPREAD**2
    return squares / (days - 1 + _USUAL_DAYS) * (1 + 1 / days)


def _any_time(
    assembler: Assembler, prepared: Prepared, learnt: _Learnt, shape: Shape, gaps: F64
) -> Shape:
    """The shape that keeps its promises to the checked trips when their departures are unknown."""
    journeys, timed = prepared.journeys.take(learnt.checked), learnt.forecasts.take(learnt.checked)
    pace, level = assembler.pace(learnt.first)
    log_pace = level + pace.log_pace(journeys.origin, journeys.destination, None)[:, 0]
    timeless = timed._replace(log_pace=log_pace.astype(np.float32), passing=0 * timed.passing)
    variance = learnt.model.factor_variance + float(np.var(timed.log_pace - log_pace))
    start = Shape.usual(variance)._replace(ends=shape.ends, roads=shape.roads)
    return fit_shape(timeless, np.log(journeys.time_s), start, gaps, widths_too=False)
