"""Many origins by many destinations, one column at a time."""

import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import partial

from surefoot_engine.dispatch.fleet import (
    BAD_ITEM,
    status_of,
    status_of_error,
)
from surefoot_engine.errors import SurefootError
from surefoot_engine.network.places import Place
from surefoot_engine.network.spot import Spot
from surefoot_engine.query.lookup import Lookup
from surefoot_engine.query.planner import Planner
from surefoot_engine.query.replies import verdict
from surefoot_engine.results import Cell, Status
from surefoot_engine.util.parallel import queries_in_order


@dataclass(frozen=True)
class Matrix:
    """It has a `budget_s` and gives probabilities, or a `probability` and gives budgets."""

    planner: Planner
    origins: Sequence[Place]
    budget_s: float | None
    probability: float
    guided: bool
    """True to read the values from a policy, and False to search for routes."""

    def cells(self, destinations: Sequence[Place], workers: int | None) -> Iterator[Cell]:
        """Routes are sought on all cores. Policies take turns, as each may fill the memory."""
        starts = list(map(self._start, self.origins))
        column = partial(self._column, self.planner.for_many(), starts)
        asked, cancel = enumerate(destinations), self.planner.cancel
        for cells in queries_in_order(column, asked, 1 if self.guided else workers, len(starts)):
            if cancel:  # Other processes do not see it.
                cancel.check()
            yield from cells

    def _start(self, origin: Place) -> Spot | SurefootError:
        try:
            return self.planner.conditions.origin(origin)
        except BAD_ITEM as error:
            return error

    def _column(
        self, shared: Planner, starts: list[Spot | SurefootError], asked: tuple[int, Place]
    ) -> list[Cell]:
        (column, destination), planner, cells = asked, shared.for_many(), []
        try:
            spot = planner.conditions.destination(destination)
            trips = [x if isinstance(x, SurefootError) else self._locate(x, spot) for x in starts]
            lookups = self._lookups([trip for trip in trips if isinstance(trip, tuple)])
        except BAD_ITEM as error:
            return [self._failed(row, column, error) for row in range(len(starts))]
        for row, trip in enumerate(trips):
            if planner.cancel:
                planner.cancel.check()
            try:
                if not isinstance(trip, tuple):
                    cells.append(self._failed(row, column, trip))
                elif self.guided:
                    cells.append(self._guided(row, column, *trip, lookups[trip[1]]))
                else:
                    cells.append(self._fixed(planner, row, column, *trip))
            except BAD_ITEM as error:
                cells.append(self._failed(row, column, error))
        return cells

    def _locate(self, start: Spot, end: Spot) -> tuple[Spot, Spot] | SurefootError:
        try:
            return self.planner.conditions.locate_trip(start, end)
        except BAD_ITEM as error:
            return error

    def _lookups(self, trips: list[tuple[Spot, Spot]]) -> dict[Spot, Lookup]:
        """A policy for each end, as long as is needed. A matrix evicts no warm policy."""
        starts: defaultdict[Spot, list[Spot]] = defaultdict(list)
        for start, end in trips if self.guided else ():
            starts[end].append(start)
        return {
            end: self.planner.lookup(end, self._horizon_s(some, end), keep=False)
            for end, some in starts.items()
        }

    def _horizon_s(self, starts: list[Spot], end: Spot) -> float:
        if self.budget_s is not None:
            return self.budget_s
        lookup = self.planner.lookup(end, 0.0, keep=False)
        times_s = (lookup.expected_s(lookup.position(start)) for start in starts)
        guess_s = 1.5 * max(filter(math.isfinite, times_s), default=0.0)
        return min(guess_s, lookup.conditions.clock.longest_s)

    def _guided(self, row: int, column: int, start: Spot, end: Spot, lookup: Lookup) -> Cell:
        clock, position = lookup.conditions.clock, lookup.position(start)
        cell = partial(
            Cell,
            row=row,
            column=column,
            origin_snap_m=start.snap_m,
            destination_snap_m=end.snap_m,
            **lookup.conditions.stamp,
        )
        expected_s, budget_s = lookup.expected_s(position), self.budget_s
        if expected_s == math.inf:
            return cell(status=Status.UNREACHABLE, budget_s=budget_s, probability=0.0)
        while budget_s is None:
            horizon_s = min(clock.horizon_s(lookup.table.horizon_steps), clock.longest_s)
            budget_s = lookup.budget_s(position, self.probability, horizon_s)
            if budget_s is None:
                if horizon_s >= clock.longest_s - clock.step_s:
                    return cell(status=Status.TOO_LATE)
                longer_s = min(2 * horizon_s + 8 * clock.step_s, clock.longest_s)
                lookup.use(self.planner.solve(lookup.table.destination, clock.top(longer_s)))
        chance = lookup.chance(position, budget_s)
        return cell(
            status=status_of(chance, expected_s),
            budget_s=budget_s,
            probability=chance,
            distance_m=lookup.distance_m(position),
        )

    def _fixed(self, planner: Planner, row: int, column: int, start: Spot, end: Spot) -> Cell:
        if self.budget_s is None:
            choice = planner.choose_budget(start, end, self.probability)
        else:
            choice, _ = planner.choose(start, end, self.budget_s) or (None, None)
        status, probability, _ = verdict(choice) if choice else (Status.UNREACHABLE, 0.0, 0.0)
        return Cell(
            row=row,
            column=column,
            status=status,
            probability=probability,
            budget_s=choice.budget_s if choice else self.budget_s,
            proven_optimal=not choice or choice.upper_bound is None,
            distance_m=choice and choice.route.path.distance_m(planner.conditions.costs.topology),
            origin_snap_m=start.snap_m,
            destination_snap_m=end.snap_m,
            **planner.conditions.stamp,
        )

    def _failed(self, row: int, column: int, error: SurefootError) -> Cell:
        status, stamp = status_of_error(error), self.planner.conditions.stamp
        return Cell(row=row, column=column, status=status, error=str(error), **stamp)
