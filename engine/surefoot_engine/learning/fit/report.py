"""What a fit used, set aside and found."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import ClassVar

from surefoot_engine.learning.backtest.scores import Group, group_lines
from surefoot_engine.learning.observed.ledger import SetAside
from surefoot_engine.network.travel_times import Congestion

_FEW_PERIODS = 10
_FEW_TRIPS = 500


def set_aside_lines(kinds: Iterable[SetAside], title: str = "Rows set aside") -> list[str]:
    lines = [f"{kind.rows:>11,}  {kind.reason} (first at {kind.first})" for kind in kinds]
    return [f"{title}:", *lines] if lines else []


@dataclass(frozen=True, kw_only=True)
class FittedTimes:
    """One set of travel times."""

    THIN: ClassVar[int] = 5

    time_set: str | None
    """None for the default times, which are fitted on every observation."""
    observations: int
    periods: int
    observed_edges: int
    thin_edges: int
    """Those with fewer than `THIN` observations, which lean on the prior."""
    unobserved_edges: int
    unobserved_ratio: float
    """How much longer than their prior these are taken to be, going by the observed ones."""
    caution: float
    """The standard errors added to each edge's mean, as a search favours lucky edges."""
    congestion: Congestion
    period_factors: dict[str, float]
    """Each period's own factor, as a request would state it."""
    checked_drives: int = 0
    checked_on_time: tuple[float, ...] = ()
    """In held-out periods, with their factors known: the shares of promises of 50, 80, 90 and 95%
    that came true. The factors were then corrected."""

    def lines(self) -> Iterator[str]:
        name = "Default times" if self.time_set is None else f"Set {self.time_set!r}"
        yield f"{name}, from {self.periods:,} period{'s' * (self.periods != 1)}:"
        scaled = f", scaled by {self.unobserved_ratio:g}" * (self.unobserved_ratio != 1)
        counts = {
            "edges observed": self.observed_edges,
            f"of them under {self.THIN} times, so they lean on the prior": self.thin_edges,
            f"edges not observed, which keep their prior{scaled}": self.unobserved_edges,
        }
        yield from (f"{count:>11,}  {what}" for what, count in counts.items() if count)
        if self.checked_drives:
            shares = ", ".join(f"{share:.0%}" for share in self.checked_on_time)
            yield (
                f"  On {self.checked_drives:,} drives in held-out periods, each with its factor "
                f"known, promises of 50, 80, 90 and 95% came true {shares} of the time. "
                "The factors allow for the difference."
            )
        elif self.period_factors:
            yield "  Too few whole routes were observed to check the promises on held-out periods."
        if self.congestion == Congestion():
            yield "  No shared congestion."
            return
        pairs = zip(self.congestion.factors, self.congestion.weights, strict=True)
        yield "  Congestion factors: " + ", ".join(f"{f:.2f} ({w:.0%})" for f, w in pairs)
        if factors := self.period_factors:
            low, high = (pick(factors, key=factors.__getitem__) for pick in (min, max))
            yield (
                f"  The quickest period is {low} ({factors[low]:.2f}), "
                f"and the slowest {high} ({factors[high]:.2f})."
            )
            if self.periods < _FEW_PERIODS:
                yield "  So few periods say little of bad days; the factors are widened for that."


@dataclass(frozen=True, kw_only=True)
class FittedTrips:
    """What a fit to trips or traces found, and how its promises held on trips that it held out."""

    rests_on: str
    trips: int
    days: int
    driven_share: float
    """Of the roads, how many lie on a route of those trips."""
    ends_s: float
    quickest: tuple[str, float]
    slowest: tuple[str, float]
    """A time of the week, and the whole network's pace then."""
    day_spread: float
    """How much one day is taken to differ from the next: the deviation of the log of its factor."""
    typical_error: float
    """The median gap between a trip's time and its 50% budget, as a share of the budget."""
    margin: float
    """How much longer the 95% budget is than the 50%, at the median."""
    asked: int
    """The queries to `budget_for` by which the promises were corrected."""
    checks: tuple[Group, ...]
    """All the trips held out, and then their groups."""

    def lines(self) -> Iterator[str]:
        overall, *groups = self.checks
        yield f"It rests on {self.rests_on}."
        yield f"  Their routes use {self.driven_share:.0%} of the roads."
        yield f"  Setting off and pulling up take {self.ends_s:.0f} s."
        yield (
            f"  Against the usual, trips take {self.quickest[1]:.2f} times as long on "
            f"{self.quickest[0]}, and {self.slowest[1]:.2f} on {self.slowest[0]}."
        )
        yield (
            f"Checked on {overall.trips:,} trips that were held out, and corrected through "
            f"{self.asked:,} queries. On time:"
        )
        yield from (f"  {line}" for line in group_lines(self.checks))
        yield (
            f"Half the trips came within {self.typical_error:.0%} of the expected time. "
            f"To be 95% sure, allow about {self.margin:.0%} more."
        )
        weak = [group.name for group in groups if _is_too_bold(group)]
        if overall.trips < _FEW_TRIPS:
            yield "With so few trips, a promise may be off by 5 points or more. 2,000 are enough."
        elif weak:
            yield f"A promised 95% is too bold for these trips: {'; '.join(weak)}."
        else:
            yield "A promised 95% held in every group, to within 3 points or the margin of chance."
        yield (
            f"Budgets allow for days that differ by {self.day_spread:.0%}. "
            "To check them on later days, run surefoot backtest."
        )


def _is_too_bold(group: Group) -> bool:
    return bool(0.95 - group.achieved[-1] > max(0.03, 2 * (0.95 * 0.05 / group.trips) ** 0.5))


@dataclass(frozen=True, kw_only=True)
class FitReport:
    rows: int
    used: int
    set_aside: tuple[SetAside, ...]
    times: tuple[FittedTimes, ...]
    """The default times, and then each set that has observations."""
    notes: tuple[str, ...]
    trips: FittedTrips | None = None
    """Of a fit to trips or traces, which has no `times`."""
    unread_columns: tuple[str, ...] = ()
    table_notes: tuple[str, ...] = ()
    """What the reader of tables assumed or passed over. The command prints these as they come."""

    def lines(self) -> list[str]:
        return [
            f"Used {self.used:,} of {self.rows:,} rows.",
            *set_aside_lines(self.set_aside),
            *(line for times in self.times for line in times.lines()),
            *(self.trips.lines() if self.trips else ()),
            *self.notes,
        ]
