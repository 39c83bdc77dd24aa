"""Promised against achieved."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise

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
class Group:
    """How some trips kept the budgets of `budget_for`."""

    name: str
    trips: int
    achieved: tuple[float, ...]
    """The share that was on time, at each of `LEVELS`."""
    loss_s: float
    """The mean pinball loss over the levels. It grows with every miss, early or late."""


def score(name: str, took_s: F64, budgets_s: F64) -> Group:
    """`budgets_s` has a row a trip, and a column a level."""
    late_s = took_s[:, None] - budgets_s
    return Group(
        name=name,
        trips=len(took_s),
        achieved=tuple((late_s <= 1e-9).mean(axis=0).tolist()),
        loss_s=float((late_s * LEVELS - np.minimum(late_s, 0)).mean()),
    )


def score_groups(took_s: F64, budgets_s: F64, straight_m: F64, week_s: F64) -> tuple[Group, ...]:
    """Each quarter of the trips by length, and each six hours of the day. NaN is in no group."""
    members = {}
    if len(known_m := straight_m[~np.isnan(straight_m)]):
        cuts_m = np.quantile(known_m, np.linspace(0, 1, 5))
        quarter = np.where(np.isnan(straight_m), -1, cuts_m[1:-1].searchsorted(straight_m))
        names = (f"{low / 1000:.2f} to {high / 1000:.2f} km" for low, high in pairwise(cuts_m))
        members = {(at, name): quarter == at for at, name in enumerate(names)}
    for hour in range(0, 24, 6):
        with np.errstate(invalid="ignore"):
            inside = week_s % 86_400 // (6 * 3600) == hour // 6
        members[hour, f"{hour:02}:00 to {hour + 6:02}:00"] = inside
    return tuple(
        score(name, took_s[inside], budgets_s[inside])
        for (_, name), inside in members.items()
        if inside.any()
    )


def group_lines(groups: Sequence[Group]) -> list[str]:
    """A table of how often each group's promises came true."""
    rows = [("Promised", "Trips", *(f"{level:.0%}" for level in LEVELS), "Loss")]
    for group in groups:
        shares = (f"{share:.1%}" for share in group.achieved)
        rows.append((group.name, f"{group.trips:,}", *shares, f"{group.loss_s:.1f} s"))
    width = max(len(row[0]) for row in rows)
    return [name.ljust(width) + "".join(cell.rjust(9) for cell in cells) for name, *cells in rows]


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
    loss_s: float | None = None
    """As in `Group`, over all recorded trips."""
    groups: tuple[Group, ...] = ()
    unread_columns: tuple[str, ...] = ()
    table_notes: tuple[str, ...] = ()
    """What the reader of tables assumed or passed over. The command prints these as they come."""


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


class Tallies:
    """A tally for each level, of the reliable routes and of the fastest on average."""

    def __init__(self, periods: int) -> None:
        self._tallies = [(Tally(periods), Tally(periods)) for _ in LEVELS]

    def of(self, level: int, least_expected: bool) -> Tally:
        return self._tallies[level][least_expected]

    def levels(self) -> tuple[Level, ...]:
        return tuple(
            Level(promised=level, reliable=reliable.outcome(), least_expected=fastest.outcome())
            for level, (reliable, fastest) in zip(LEVELS, self._tallies, strict=True)
        )
