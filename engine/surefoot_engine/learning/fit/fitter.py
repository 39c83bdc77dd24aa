"""One set of travel times from its observations: factors first, then what is left to each edge."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from surefoot_engine.errors import InvalidArgumentError
from surefoot_engine.learning.fit.edges import Estimates, Prior, estimate_edges, moments_of, predict
from surefoot_engine.learning.fit.factors import OwnFactor, congestion_of, trip_effects
from surefoot_engine.learning.fit.period_check import Check, check_promises
from surefoot_engine.learning.fit.period_effects import Shared, estimate_shared
from surefoot_engine.learning.fit.period_pace import UNSEEN_DAY_SPREAD, fit_pace
from surefoot_engine.learning.fit.report import FittedTimes
from surefoot_engine.learning.fit.validation import cross_validate
from surefoot_engine.learning.observed.edge_times import Observations
from surefoot_engine.learning.observed.periods import Period, pace_in
from surefoot_engine.network.distributions import Distributions
from surefoot_engine.network.rounding import TooLongError, round_to_steps
from surefoot_engine.network.topology import Topology
from surefoot_engine.network.travel_times import Congestion, TravelTimes, TripModel
from surefoot_engine.util.arrays import F64, Bools

_HANDFUL = 30
_ESTIMATE_ERROR = 0.03
"""The relative error of a factor that is estimated from a few hundred fresh observations."""


def _is_handful(seen: Observations, topology: Topology) -> bool:
    """Whether too few edges were observed to speak for the others."""
    return int(np.count_nonzero(np.bincount(seen.edge))) < min(_HANDFUL, topology.edge_count / 2)


def _drivers(times: TravelTimes | None) -> Congestion | None:
    """How one trip differs from the next, if the times come from whole trips or a model of them."""
    trip = times.trip if times else None
    return trip.own_factor if trip and trip.ends_s and trip.own_factor != Congestion() else None


Fitted = tuple[TravelTimes, FittedTimes]


@dataclass(frozen=True)
class Fitter:
    topology: Topology
    periods: list[Period]
    factors: int
    step_s: float
    notes: list[str]
    time_zone: str | None = None
    """With it, times that have no sets get a pace through the week."""

    def fit_all(
        self,
        seen: Observations,
        old: TravelTimes | None,
        members: dict[str, Bools],
        progress: Callable[[int, int], object],
    ) -> tuple[Fitted, dict[str, Fitted]]:
        """The default times, from every observation, and those of each set that has some."""
        progress(0, 1 + len(members))
        edges = self.topology.edge_count
        prior = Prior(np.full(edges, np.nan))
        if old:
            seen, old, prior = self._build_on(old, seen, bool(members))
        zone = None if members else self.time_zone
        default, taken_out = self.fit(None, seen, prior, old, zone)
        sets = {}
        for done, (name, periods) in enumerate(members.items(), 1):
            progress(done, 1 + len(members))
            inside = periods[seen.period]
            if not inside.any():
                self.notes.append(f"Nothing was observed in {name!r}, so it has the default times.")
                continue
            # A set borrows from the other periods only, or its own would count twice.
            moments = moments_of(seen.over(taken_out), edges, ~periods)
            elsewhere = Prior(estimate_edges(moments, prior).mean_s, True)
            sets[name] = self.fit(name, seen.take(inside), elsewhere, default[0], None)[0]
        return default, sets

    def _build_on(
        self, old: TravelTimes, seen: Observations, has_sets: bool
    ) -> tuple[Observations, TravelTimes, Prior]:
        """An earlier pace is taken out of the observations, or else given up."""
        handful, trip = _is_handful(seen, self.topology), old.trip or TripModel()
        # Were observed roads slower than a model and the rest left alone, routes would flee to
        # the roads that nobody has measured.
        follows = not handful and (old.modelled or trip.pace is not None)
        if trip.pace and handful and not has_sets and self.factors > 1:
            seen = seen.over(np.nan_to_num(pace_in(self.periods, trip.pace), nan=1))
        elif trip.pace:
            self.notes.append("The network's earlier pace through the week is not kept.")
            plain = replace(trip, pace=None, any_time=None)
            old = replace(old, congestion=trip.any_time or old.congestion, trip=plain)
        # The prior is of times as they are observed, less any factor that will be put on them.
        usual = old.congestion.mean / (_drivers(old) or Congestion()).mean
        if handful and self.factors > 1:
            usual = 1.0
        return seen, old, Prior(old.mean_s * usual, follows)

    def fit(
        self,
        name: str | None,
        seen: Observations,
        prior: Prior,
        old: TravelTimes | None,
        time_zone: str | None,
    ) -> tuple[Fitted, F64]:
        """One set of times, and the factor that was taken out of each period's observations."""
        has_some = np.flatnonzero(np.bincount(seen.period)).tolist()
        present = sorted(has_some, key=lambda at: self.periods[at].label)
        periods, number = (
            [self.periods[at] for at in present],
            np.zeros(len(self.periods), np.int32),
        )
        number[present] = np.arange(len(present))
        seen = replace(seen, period=number[seen.period])
        found = estimate_shared(seen, len(present)) if self.factors > 1 else None
        handful = _is_handful(seen, self.topology)
        if old and old.congestion != Congestion() and handful:
            found = None
        shared = found or Shared(np.zeros(len(present)), np.zeros(len(present)))
        taken_out = np.exp(shared.effect + shared.variance / 2)
        left = seen.over(taken_out)
        corrections = cross_validate(self.topology, left, prior, shared.effect)

        def fit_roads(some: Bools | None) -> tuple[TravelTimes, Estimates]:
            estimates = estimate_edges(moments_of(left, len(prior.mean_s), some), prior)
            return self._roads(left, some, estimates, corrections.caution, old), estimates

        times, estimates = fit_roads(None)
        effect, check = trip_effects(shared, corrections), Check(OwnFactor())
        trip = (old and old.trip) or TripModel()
        congestion = Congestion()
        if found:
            check = check_promises(
                *(self.topology, left, np.exp(effect) / taken_out),
                own=OwnFactor(corrections.local_variance),
                fit_roads=lambda some: fit_roads(some)[0],
            )
            unknown = corrections.gain**2 * shared.variance
            own = check.own._replace(kept=_drivers(old))
            congestion, trip, effect = self._factors(periods, effect, unknown, own, trip, time_zone)
        elif self.factors > 1:
            congestion = old.congestion if old else congestion
            self._warn_of_no_periods(name, congestion)
        else:
            trip = TripModel(trip.ends_s, trip.ends_sd_s)

        observed, labels = estimates.count > 0, [period.label for period in periods]
        rests_on = f"{len(seen):,} times on single roads"
        if old and (trip.ends_s or handful) and trip.rests_on:
            rests_on += f", and {trip.rests_on.rpartition(' single roads, and ')[2]}"
        times = replace(times, congestion=congestion, trip=replace(trip, rests_on=rests_on))
        by_period = zip(labels, np.exp(effect).round(3).tolist(), strict=True)
        fitted = FittedTimes(
            time_set=name,
            observations=len(seen),
            periods=len(set(labels)),
            observed_edges=int(observed.sum()),
            thin_edges=int((observed & (estimates.count < FittedTimes.THIN)).sum()),
            unobserved_edges=int((~observed).sum()),
            unobserved_ratio=round(estimates.ratio, 3),
            caution=round(corrections.caution, 3),
            congestion=congestion,
            period_factors=dict(sorted(by_period, key=lambda p: (len(p[0]), p[0])))
            if found
            else {},
            checked_drives=check.drives,
            checked_on_time=check.achieved,
        )
        return (times, fitted), taken_out[number]

    def _roads(
        self,
        left: Observations,
        some: Bools | None,
        estimates: Estimates,
        caution: float,
        old: TravelTimes | None,
    ) -> TravelTimes:
        """The roads' times from all periods or `some`. One with nothing to go by is closed."""
        observed = estimates.count > 0
        source = predict(left, estimates, caution, some)
        if not observed.all():
            rest = np.flatnonzero(~observed)
            kept = Distributions.certain(np.zeros(len(rest)))
            if old:
                with np.errstate(all="ignore"):
                    scale = estimates.cautious_s(caution)[rest] / old.mean_s[rest]
                kept = old.source.take(rest).scaled(np.where(np.isfinite(scale), scale, 1.0))
            source = Distributions.interleaved((kept, source), observed)
        times = self._rounded(source)
        if not old:
            return replace(times, mean_s=np.where(observed, times.mean_s, np.inf))
        return replace(times, modelled=old.modelled and not observed.all())

    def _factors(
        self,
        periods: list[Period],
        effect: F64,
        unknown: F64,
        own: OwnFactor,
        old: TripModel,
        time_zone: str | None,
    ) -> tuple[Congestion, TripModel, F64]:
        """The whole factor, the trip's model, and each period's effect as a request states it."""
        whole = congestion_of(effect, unknown, own, self.factors)
        # Where periods do not differ, there is no factor to estimate.
        doubt = _ESTIMATE_ERROR**2 if effect.any() else 0.0
        trip = TripModel(
            old.ends_s, old.ends_sd_s, own.alone(self.factors, doubt), rests_on=old.rests_on
        )
        paced = fit_pace(periods, effect, time_zone) if time_zone else None
        if paced is None:
            if time_zone:
                timed = all(period.week_s for period in periods)
                why = "the periods show none" if timed else "not every period is told by its time"
                self.notes.append(f"There is no pace through the week, as {why}.")
            return whole, trip, effect
        low, high = np.exp((paced.pace.week.min(), paced.pace.week.max()))
        self.notes.append(f"Through the week, the pace runs from {low:.2f} to {high:.2f}.")
        if paced.unseen_days:
            unknown = unknown + UNSEEN_DAY_SPREAD**2
            self.notes.append(
                f"These periods do not show how days differ, so {UNSEEN_DAY_SPREAD:.0%} is allowed."
            )
        at_a_time = congestion_of(paced.rest, unknown, own, self.factors)
        stated = effect - np.log(pace_in(periods, paced.pace))
        return at_a_time, replace(trip, pace=paced.pace, any_time=whole), stated

    def _warn_of_no_periods(self, name: str | None, kept: Congestion) -> None:
        where = "" if name is None else f" of {name!r}"
        outcome = "Roads are taken as independent, which makes promises too bold."
        if kept != Congestion():
            outcome = "The factors of the network's default times are used."
        self.notes.append(
            f"Too few roads were observed in two periods{where} to show shared congestion. "
            + outcome
        )

    def _rounded(self, source: Distributions) -> TravelTimes:
        try:
            return round_to_steps(source, self.step_s)
        except TooLongError as error:
            topology = self.topology
            tail, head = (
                topology.node_ids[end[error.row]] for end in (topology.tail, topology.head)
            )
            raise InvalidArgumentError(f"from {tail!r} to {head!r}, {error}", "step_s") from None
