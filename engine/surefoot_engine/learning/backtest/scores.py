"""Promised against achieved."""

from dataclasses import dataclass

import numpy as np
from scipy import special

from surefoot_engine.learning.observed.ledger import SetAside
from surefoot_engine.util.arrays import F64, Ints

LEVELS = (0.5, 0.8, 0.9, 0.95)


@dataclass(frozen=True, kw_only=True)
class Outcome:
    """How one kind of route kept one promise. A drive is one trip in one period."""

    achieved: float | None
    """The share of drives that were on time. None if there were none."""
    margin: float | None
    """Half the width of a 95% interval, were the periods drawn at random. It needs two."""
    trips: int
    periods: int
    drives: int
    mean_budget_s: float | None


@dataclass(frozen=True, kw_only=True)
class Level:
    promised: float
    reliable: Outcome
    """The route of `budget_for` within its budget; of recorded routes, all within their own."""
    least_expected: Outcome
    """The fastest route on average, within the time that it needs for the same promise."""


@dataclass(frozen=True, kw_only=True)
class Backtest:
    recorded: bool
    """True if the table held whole trips, and False if it held times on single roads."""
    levels: tuple[Level, ...]
    rows: int
    used: int
    set_aside: tuple[SetAside, ...]
    unjudged_drives: int
    """Drives left out because too little of the route was observed in the period."""


class Tally:
    """Counts one kind of route's drives at one level, period by period."""

    def __init__(self, periods: int) -> None:
        self.drives, self.on_time = np.zeros(periods), np.zeros(periods)
        self.trips, self.budgets_s = 0, 0.0

    def add(self, budget_s: float, periods: Ints, took_s: F64) -> None:
        """One trip in distinct `periods`. `took_s` has a column for each, and a row a draw."""
        self.trips += len(periods) > 0
        self.drives[periods] += 1
        self.on_time[periods] += (took_s <= budget_s + 1e-9).mean(axis=0)
        self.budgets_s += budget_s * len(periods)

    def outcome(self) -> Outcome:
        drives, periods = int(self.drives.sum()), int(np.count_nonzero(self.drives))
        achieved = margin = None
        if drives:
            achieved = float(self.on_time.sum() / drives)
        if periods > 1:
            # A slow period makes all its drives late, so the periods are the sample.
            spread = np.linalg.norm(self.on_time - self.on_time.sum() / drives * self.drives)
            error = spread / drives * np.sqrt(periods / (periods - 1))
            # Drives that all end alike have no spread, yet a few of them prove little.
            unseen = 1 - 0.025 ** (1 / drives)
            margin = float(np.clip(special.stdtrit(periods - 1, 0.975) * error, unseen, 1))
        return Outcome(
            achieved=achieved,
            margin=margin,
            trips=self.trips,
            periods=periods,
            drives=drives,
            mean_budget_s=self.budgets_s / drives if drives else None,
        )
