"""One set of travel times from its observations: factors first, then what is left to each edge."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from surefoot_engine.errors import InvalidArgumentError
from surefoot_engine.learning.fit.edges import Prior, estimate_edges, predict
from surefoot_engine.learning.fit.factors import congestion_of, trip_effects
from surefoot_engine.learning.fit.period_effects import Shared, estimate_shared
from surefoot_engine.learning.fit.report import FittedTimes
from surefoot_engine.learning.fit.validation import cross_validate
from surefoot_engine.learning.observed.edge_times import Observations
from surefoot_engine.learning.observed.periods import Period
from surefoot_engine.network.distributions import Distributions
from surefoot_engine.network.rounding import TooLongError, round_to_steps
from surefoot_engine.network.topology import Topology
from surefoot_engine.network.travel_times import Congestion, TravelTimes
from surefoot_engine.util.arrays import Bools

_HANDFUL = 30


def _is_handful(seen: Observations, topology: Topology) -> bool:
    """Whether too few edges were observed to speak for the others."""
    return len(np.unique(seen.edge)) < min(_HANDFUL, topology.edge_count / 2)


Fitted = tuple[TravelTimes, FittedTimes]


@dataclass(frozen=True)
class Fitter:
    topology: Topology
    periods: list[Period]
    factors: int
    step_s: float
    notes: list[str]

    def fit_all(
        self,
        seen: Observations,
        old: TravelTimes | None,
        members: dict[str, Bools],
        progress: Callable[[int, int], object],
    ) -> tuple[Fitted, dict[str, Fitted]]:
        """The default times, from every observation, and those of each set that has some."""
        progress(0, 1 + len(members))
        prior = Prior(np.full(self.topology.edge_count, np.nan))
        if old:
            # Were observed roads slower than a model and the rest left alone, routes would flee
            # to the roads that nobody has measured.
            follows = old.modelled and not _is_handful(seen, self.topology)
            prior = Prior(old.mean_s * old.congestion.mean, follows)
        default, own = self.fit(None, seen, prior, old)
        sets = {}
        for done, (name, periods) in enumerate(members.items(), 1):
            progress(done, 1 + len(members))
            inside = periods[seen.period]
            if not inside.any():
                self.notes.append(f"Nothing was observed in {name!r}, so it has the default times.")
                continue
            # A set borrows from the other periods only, or its own would count twice.
            elsewhere = estimate_edges(own.take(~inside), prior).mean_s
            sets[name] = self.fit(name, seen.take(inside), Prior(elsewhere, True), default[0])[0]
        return default, sets

    def fit(
        self, name: str | None, seen: Observations, prior: Prior, old: TravelTimes | None
    ) -> tuple[Fitted, Observations]:
        """One set of times, and what is left of the observations after their periods' factors."""
        present = sorted(np.unique(seen.period).tolist(), key=lambda at: self.periods[at].label)
        number = np.zeros(len(self.periods), np.int64)
        number[present] = np.arange(len(present))
        seen = replace(seen, period=number[seen.period])
        found = estimate_shared(seen, len(present)) if self.factors > 1 else None
        if old and old.congestion != Congestion() and _is_handful(seen, self.topology):
            found = None
        shared = found or Shared(np.zeros(len(present)), np.zeros(len(present)))
        own = seen.over(np.exp(shared.effect + shared.variance / 2))
        corrections = cross_validate(self.topology, own, prior, shared.effect)
        congestion = Congestion()
        if found:
            congestion = congestion_of(shared, corrections, self.factors)
        elif self.factors > 1:
            congestion = old.congestion if old else congestion
            self._warn_of_no_periods(name, congestion)

        estimates = estimate_edges(own, prior)
        observed = estimates.count > 0
        source = predict(own, estimates, corrections.caution)
        if old and not observed.all():
            rest = np.flatnonzero(~observed)
            with np.errstate(all="ignore"):
                scale = estimates.cautious_s(corrections.caution)[rest] / old.mean_s[rest]
            kept = old.source.take(rest).scaled(np.where(np.isfinite(scale), scale, 1.0))
            source = Distributions.interleaved((kept, source), observed)
        modelled = bool(old and old.modelled and not observed.all())
        times = replace(self._rounded(source), congestion=congestion, modelled=modelled)
        labels = [self.periods[at].label for at in present]
        felt = np.exp(trip_effects(shared, corrections)).round(3).tolist()
        by_period = zip(labels, felt, strict=True)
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
        )
        return (times, fitted), own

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
