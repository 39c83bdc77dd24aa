"""Each road's own mean and spread, from the timed stretches between the fixes of traces.

A stretch is as long as the time between two fixes, and not the reverse: a slow road has many short
ones. So means are fitted as Poisson's, which keeps the total time on each road,
and spreads come from whole passages along a road.
"""

from dataclasses import replace

import numpy as np
from scipy.sparse import csr_array

from surefoot_engine import limits
from surefoot_engine.learning.fit.trips.effects import Effects, Linear
from surefoot_engine.learning.fit.trips.holidays import as_sundays
from surefoot_engine.learning.fit.trips.model import Model
from surefoot_engine.learning.fit.trips.roads import Roads
from surefoot_engine.learning.matching.drives import Drives
from surefoot_engine.learning.matching.stretches import Stretches
from surefoot_engine.network.pace import SLOT_OF_HOUR, SLOTS
from surefoot_engine.util.arrays import F32, I32, I64, Bools, Ints, offsets

_LEAST_SHARE = 1e-3
"""A vehicle that stands still is on its road all the same."""
_DISPERSION_S = 25.0
"""A stretch's variance over its mean."""
_STEPS, _ITERATIONS = 5, 12
_PASSAGE_WEIGHT = 0.15
"""What one passage tells of a variance. For a normal time it would be 0.5, but delays are rare."""
_WILDEST = 100.0
"""The most that one passage counts for, in variances."""
_TRUST_IN_MEANS, _TRUST_IN_SPREADS = 0.1, 0.2
"""What the stretches' evidence on means and on spreads counts for, once whole trips are fitted.
A promise is for the quickest route, and a trip's own may have been another."""


class RoadLearner:
    def __init__(self, roads: Roads, drives: Drives, holidays: I32) -> None:
        stretches, trips = drives.stretches, drives.trips
        self.roads, self._drives = roads, len(trips)
        kept = np.flatnonzero(~_near_an_end(stretches))
        if len(kept) > limits.MAX_FITTED_STRETCHES:
            chosen = np.random.default_rng(0).random(len(trips)) * len(kept)
            kept = kept[chosen[stretches.drive[kept]] < limits.MAX_FITTED_STRETCHES]
        kept, waiting, self.time_s = _with_waits_apart(stretches, kept)
        first = offsets(np.where(waiting, 1, np.diff(stretches.first)[kept]))
        at = (stretches.first[kept] - first[:-1]).repeat(np.diff(first)) + np.arange(first[-1])
        road, share = roads.of_edge[stretches.edge[at]], stretches.shares()[at]
        share[first[:-1][waiting]] = 0
        share = np.maximum(share, _LEAST_SHARE).astype(np.float32)
        self.shares = csr_array((share, road, first.astype(np.int32)), (len(kept), roads.count))
        self.drive = stretches.drive[kept]
        week_s = as_sundays(trips.day, trips.week_s.astype(np.float64), holidays)[self.drive]
        week_s += stretches.start_s[kept] - trips.start_s[self.drive]
        self.slot = SLOT_OF_HOUR[(week_s // 3600 % 168).astype(np.int64)]

        starts = np.diff(road, prepend=-1) != 0
        starts[first[:-1][np.diff(self.drive, prepend=-1) != 0]] = True
        self.passages = np.flatnonzero(starts)
        """Where, among the entries of `shares`, each drive enters another road."""

    def learn(self, prior: Model, without: Ints) -> Model:
        """From all drives but those in `without`."""
        counts = (~np.isin(self.drive, without)).astype(np.float32)
        if not counts.any():
            return prior
        mean_sds, variance_sds = self.roads.effect_sds()
        means = Effects.around_zero(mean_sds, prior.evidence.get("means"))
        spreads = Effects.around_zero(variance_sds, prior.evidence.get("spreads"))
        growth, pace = self._learn_means(prior, means, counts)
        mean_s, variance_s2 = prior.mean_s * growth, prior.variance_s2 * growth
        variance_s2 = self._learn_spreads(mean_s, variance_s2, spreads, pace, counts)

        # Whole trips settle the level of both: they alone show how a promise is kept.
        driven = counts @ self.shares
        mean_s[:-1] *= (driven @ prior.mean_s + 1e-9) / (driven @ mean_s + 1e-9)
        variance_s2[:-1] *= (driven @ prior.variance_s2 + 1e-9) / (driven @ variance_s2 + 1e-9)
        mean_s[-1], variance_s2[-1] = prior.mean_s[-1], prior.variance_s2[-1]
        found = {
            "means": _TRUST_IN_MEANS * means.evidence * self.roads.is_local_effect,
            "spreads": _TRUST_IN_SPREADS * spreads.evidence * self.roads.is_local_effect,
        }
        return replace(prior, mean_s=mean_s, variance_s2=variance_s2).knowing(found)

    def _learn_means(self, prior: Model, effects: Effects, counts: F32) -> tuple[F32, F32]:
        """How much each road's mean grows, and the pace of each stretch's hour."""
        shares, members = self.shares, self.roads.members
        growth = np.ones_like(prior.mean_s)
        for step in range(_STEPS):
            mean_s = prior.mean_s * growth
            work_s = shares @ mean_s + 1e-6
            took_s, due_s = (
                np.bincount(self.slot, counts * s, SLOTS) for s in (self.time_s, work_s)
            )
            usual = took_s.sum() / (due_s.sum() + 1e-9)
            pace = ((took_s + 600 * usual) / (due_s + 600)).astype(np.float32)[self.slot]

            def forward(move: F32, mean_s: F32 = mean_s, work_s: F32 = work_s) -> F32:
                return np.asarray(shares @ (mean_s * (members @ move)) / work_s)

            def backward(slope: F32, mean_s: F32 = mean_s, work_s: F32 = work_s) -> F32:
                return np.asarray((mean_s * ((slope / work_s) @ shares)) @ members)

            linear = Linear(forward, backward)
            score = counts * (self.time_s - pace * work_s) / _DISPERSION_S
            weight = counts * np.maximum(pace * work_s, self.time_s) / _DISPERSION_S
            if step in (0, _STEPS - 1):
                effects.weigh(linear, weight)
            effects.values += effects.step(linear, score, weight, _ITERATIONS)
            growth = np.exp(members @ effects.values)
        return growth, pace

    def _learn_spreads(
        self, mean_s: F32, variance_s2: F32, effects: Effects, pace: F32, counts: F32
    ) -> F32:
        """A stretch's time is shared among its roads as their means are."""
        shares, members, size = self.shares, self.roads.members, self.roads.count
        entries = np.diff(shares.indptr)
        slowness = self.time_s / pace / (shares @ mean_s + 1e-6)
        road, covered = shares.indices[self.passages], np.add.reduceat(shares.data, self.passages)
        took = np.add.reduceat(shares.data * slowness.repeat(entries), self.passages)
        whole = (np.abs(covered - 1) < 0.1) & (counts.repeat(entries)[self.passages] > 0)
        road, took = road[whole], took[whole]
        passages = np.bincount(road, minlength=size)
        own = (np.bincount(road, took, size) + 3) / (passages + 3)
        squares_s2 = ((took - own[road]) * mean_s[road]) ** 2
        same = Linear(members.__matmul__, members.T.__matmul__)
        fitted_s2 = variance_s2
        for _ in range(2 * _STEPS):
            ratios = np.bincount(
                road, np.minimum(squares_s2 / (fitted_s2[road] + 1e-9), _WILDEST), size
            )
            score = (_PASSAGE_WEIGHT * (ratios - passages)).astype(np.float32)
            weight = (_PASSAGE_WEIGHT * np.maximum(ratios, passages)).astype(np.float32)
            effects.evidence = (_PASSAGE_WEIGHT * passages @ members).astype(np.float32)
            effects.values += effects.step(same, score, weight, 2 * _ITERATIONS)
            fitted_s2 = variance_s2 * np.exp(members @ effects.values)
        return fitted_s2


def _with_waits_apart(stretches: Stretches, some: I64) -> tuple[I64, Bools, F32]:
    """Some stretches, with those that begin with a wait listed twice; which is the wait; the times.

    A vehicle that stands makes no stretch until it moves on. So one that took far longer than is
    usual in its drive spent the difference on its first road, and not on those beyond the junction.
    """
    drive, time_s = stretches.drive[some], stretches.time_s[some]
    sizes = np.unique(drive, return_counts=True)[1]
    usual_s = time_s[np.lexsort((time_s, drive))][offsets(sizes)[:-1] + (sizes - 1) // 2].repeat(
        sizes
    )
    long = time_s > 1.5 * usual_s
    each = np.arange(len(some)).repeat(1 + long)
    waiting = np.diff(each, append=-1) == 0
    parts_s = np.where(waiting, (time_s - usual_s)[each], np.where(long, usual_s, time_s)[each])
    return some[each], waiting, parts_s.astype(np.float32)


def _near_an_end(stretches: Stretches) -> Bools:
    """Those that may hold some of a trip's ends: they touch its first road or its last."""
    first_edge, last_edge = (
        stretches.edge[stretches.first[:-1]],
        stretches.edge[stretches.first[1:] - 1],
    )
    drives = offsets(np.unique(stretches.drive, return_counts=True)[1])
    sizes = np.diff(drives)
    setting_off = first_edge == first_edge[drives[:-1]].repeat(sizes)
    pulling_up = last_edge == last_edge[drives[1:] - 1].repeat(sizes)
    return np.asarray(stretches.at_end | setting_off | pulling_up)
