"""Learns roads' times and the pace from trips' ends, by routing and fitting in turn.

A trip's log time is Student's t about the log of its quickest route's time at its pace. The scale
has a part for the factor, and parts for the ends and the roads, which a long trip dilutes.
"""

from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array

from surefoot_engine.learning.fit.trips.effects import Effects, Linear
from surefoot_engine.learning.fit.trips.journeys import Journeys
from surefoot_engine.learning.fit.trips.model import Model
from surefoot_engine.learning.fit.trips.pace_effects import PaceEffects, passing_effects
from surefoot_engine.learning.fit.trips.roads import Roads
from surefoot_engine.learning.fit.trips.routes import quickest_routes
from surefoot_engine.util.arrays import F32, Bools, Ints

ROUNDS = 5
_FREEDOM = 5
"""Student's degrees of freedom: one trip in a hundred takes over twice its usual time."""
_SKEW = 0.7
"""A lognormal's log median is half its variance below its log mean, and t's scale is narrower."""
_ITERATIONS = 20
_LONGEST_STEP = 1.0
"""No step changes the log of a road's mean or variance by more. Wild data would overshoot."""


class Forecasts(NamedTuple):
    """What a model expects of each trip."""

    work_s: F32
    ends_s2: F32
    roads_s2: F32
    """The mean of its ends and roads together, and the variance of each."""
    log_pace: F32
    passing: F32
    """The part of the log time that belongs to its date and hour alone."""

    def take(self, some: Bools | Ints) -> "Forecasts":
        return Forecasts._make(array[some] for array in self)


class Design:
    """The trips as matrices, which every fit to some of them shares."""

    def __init__(self, roads: Roads, journeys: Journeys, model: Model, routes: csr_array) -> None:
        self.roads, self.journeys, self.first_routes = roads, journeys, routes
        self.pace = PaceEffects(model.grid)
        # The pace is read half way, by the time expected: the time taken would give itself away.
        week_s = journeys.week_s + (routes @ model.mean_s) / 2
        self.readings = self.pace.readings(journeys.origin, journeys.destination, week_s)
        self.passing = passing_effects(journeys.day, journeys.week_s)
        self.log_s = np.log(journeys.time_s).astype(np.float32)


def regress(
    design: Design, prior: Model, fitted: Bools, tick: Callable[[], object]
) -> tuple[Model, Forecasts]:
    """Learns from the trips that are `fitted`, and forecasts all. It ticks once a round."""
    fit = _Regression(design, prior, fitted.astype(np.float32))
    for done in range(ROUNDS):
        if done > 1:
            ends = design.journeys.edge, design.journeys.share
            fit.routes = quickest_routes(design.roads, fit.mean_s.astype(np.float64), *ends)
        # In the last round the roads stay as they are, so the routes are those that queries get.
        fit.step_means(roads_too=done < ROUNDS - 1, weigh=done in (0, 2))
        fit.step_variances()
        tick()
    return fit.model(), fit.forecasts()


class _Regression:
    def __init__(self, design: Design, prior: Model, counts: F32) -> None:
        self.design, self.prior, self.counts = design, prior, counts
        self.routes, self.members = design.first_routes, design.roads.members
        mean_sds, variance_sds = design.roads.effect_sds()
        self.cuts = np.cumsum((len(mean_sds), design.pace.count))
        parts = (
            Effects.around_zero(mean_sds, prior.evidence.get("means")),
            Effects.around_zero(np.ones(design.pace.count), prior.evidence.get("pace")),
            Effects.around_zero(np.ones(design.passing.shape[1])),
        )
        self.means = Effects.joined(parts)
        self.variances = Effects.joined(
            (
                Effects.around_zero(variance_sds, prior.evidence.get("spreads")),
                Effects.around_zero(np.ones(1), prior.evidence.get("factor")),
            )
        )
        self._apply()
        self.earlier = self._earlier_share()
        self.log_pace_before = self.log_pace

    def _earlier_share(self) -> F32:
        """How many earlier trips each new one stands beside, going by the roads of its route.

        Evidence holds each effect by itself, and many small ones could still move together. So the
        earlier trips also speak as copies of the new ones, which took what the prior expects.
        """
        passages = self.counts @ self.routes + 1e-3
        before = self.prior.evidence.get("passages", 0 * passages)
        new = passages / (passages + before)
        shares = self.routes @ (self.mean_s * new) / (self.routes @ self.mean_s + 1e-3)
        return np.asarray(np.maximum(1 / np.maximum(shares, 1e-4) - 1, 0) * before.any())

    def _passing(self, effects: F32) -> F32:
        """They average to 0, so that a lasting change is not put down to them."""
        passing = self.design.passing @ effects
        return np.asarray(passing - self.counts @ passing / self.counts.sum())

    def _apply(self) -> None:
        of_roads, of_pace, of_dates = np.split(self.means.values, self.cuts)
        growth, spreads = np.exp(self.members @ of_roads), self.variances.values
        self.mean_s: F32 = self.prior.mean_s * growth
        self.variance_s2: F32 = (
            self.prior.variance_s2 * growth * np.exp(self.members @ spreads[:-1])
        )
        self.factor_variance = self.prior.factor_variance * float(np.exp(spreads[-1]))
        self.pace = self.prior.pace + self.design.pace.table(of_pace)
        self.log_pace, self.passing = self.design.readings @ self.pace, self._passing(of_dates)

    def _errors(self) -> tuple[F32, F32, F32]:
        """Each trip's mean work, its log error, and the square of that error's scale."""
        work_s = self.routes @ self.mean_s + 1e-3
        spread2 = np.log1p((self.routes @ self.variance_s2) / work_s**2)
        # The wider the work's spread, the further its typical time lies below its mean.
        typical = np.log(work_s) - _SKEW * spread2 + self.log_pace + self.passing
        return work_s, self.design.log_s - typical, self.factor_variance + spread2

    def step_means(self, *, roads_too: bool, weigh: bool) -> None:
        design, routes, members = self.design, self.routes, self.members
        (work_s, error, scale2), mean_s = self._errors(), self.mean_s * roads_too
        weight = self.counts * (_FREEDOM + 1) / (_FREEDOM * scale2 + error**2)

        moved = (
            np.log(work_s / (routes @ self.prior.mean_s + 1e-3))
            + self.log_pace
            - self.log_pace_before
        )
        copies = self.counts * self.earlier * (_FREEDOM + 1) / (_FREEDOM + 3) / scale2

        def forward(move: F32) -> F32:
            """For the trips, and then for their copies."""
            of_roads, of_pace, of_dates = np.split(move, self.cuts)
            lasting = routes @ (mean_s * (members @ of_roads)) / work_s
            lasting += design.readings @ design.pace.table(of_pace)
            return np.concatenate((lasting + self._passing(of_dates), lasting))

        def backward(slopes: F32) -> F32:
            real, slope = slopes[: len(work_s)], slopes.reshape(2, -1).sum(axis=0)
            of_roads = (mean_s * ((slope / work_s) @ routes)) @ members
            of_pace = design.pace.transposed(slope @ design.readings)
            of_dates = (real - self.counts * (real.sum() / self.counts.sum())) @ design.passing
            return np.concatenate((of_roads, of_pace, of_dates))

        linear = Linear(forward, backward)
        if weigh:
            self.means.weigh(linear, np.concatenate((weight, 0 * copies)))
        free = slice(0 if roads_too else self.cuts[0], None)
        score, weight = np.concatenate((weight * error, -copies * moved)), np.append(weight, copies)
        move = self.means.step(linear, score, weight, _ITERATIONS, free)
        self.means.values += move * self._damping(move[: self.cuts[0]])
        self._apply()

    def step_variances(self) -> None:
        routes, members, variance_s2 = self.routes, self.members, self.variance_s2
        work_s, error, scale2 = self._errors()
        whole_s2 = (work_s**2 + routes @ variance_s2) * scale2
        of_factor = self.factor_variance / scale2

        def forward(move: F32) -> F32:
            of_roads = routes @ (variance_s2 * (members @ move[:-1])) / whole_s2
            return np.asarray(of_roads + of_factor * move[-1])

        def backward(slope: F32) -> F32:
            of_roads = (variance_s2 * ((slope / whole_s2) @ routes)) @ members
            return np.append(of_roads, slope @ of_factor)

        linear, weight = Linear(forward, backward), self.counts * (_FREEDOM / (_FREEDOM + 3) / 2)
        score = self.counts * ((_FREEDOM + 1) * error**2 / (_FREEDOM * scale2 + error**2) - 1) / 2
        self.variances.weigh(linear, weight)
        move = self.variances.step(linear, score, weight, _ITERATIONS // 2)
        self.variances.values += move * self._damping(move[:-1])
        self._apply()

    def _damping(self, move: F32) -> float:
        return 1 / max(1, float(np.quantile(np.abs(self.members @ move), 0.999)) / _LONGEST_STEP)

    def forecasts(self) -> Forecasts:
        work_s, ends_s2 = self._errors()[0], self.variance_s2[-1]
        roads_s2 = np.maximum(self.routes @ self.variance_s2 - ends_s2, 0)
        return Forecasts(
            work_s, np.full_like(work_s, ends_s2), roads_s2, self.log_pace, self.passing
        )

    def model(self) -> Model:
        means, pace, _ = np.split(self.means.evidence, self.cuts)
        spreads, factor = np.split(self.variances.evidence, [-1])
        found = {"means": means, "pace": pace, "spreads": spreads, "factor": factor}
        found["passages"] = self.counts @ self.routes
        return replace(
            self.prior,
            mean_s=self.mean_s,
            variance_s2=self.variance_s2,
            factor_variance=self.factor_variance,
            pace=self.pace,
        ).knowing(found)
