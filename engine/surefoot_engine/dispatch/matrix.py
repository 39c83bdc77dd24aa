"""Many origins by many destinations, one column at a time."""

import math
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import partial

from surefoot_engine import limits
from surefoot_engine.dispatch.fleet import BAD_ITEM, status_of, status_of_error
from surefoot_engine.errors import SurefootError
from surefoot_engine.network.places import Place
from surefoot_engine.network.spot import Spot
from surefoot_engine.query.lookup import Lookup
from surefoot_engine.query.planner import Planner
from surefoot_engine.results import Cell, Pruning, Status

_ROWS_WORTH_A_POLICY = 16
"""About this many routes through the corridor cost as much as a whole policy and warm routes."""


@dataclass(frozen=True)
class Matrix:
    """It has a `budget_s` and gives probabilities, or a `probability` and gives budgets."""

    planner: Planner
    origins: Sequence[Place]
    budget_s: float | None
    probability: float
    guided: bool

    def cells(self, destinations: Sequence[Place]) -> Iterator[Cell]:
        for column, destination in enumerate(destinations):
            try:
                lookup = self._lookup(self.planner.conditions.destination(destination))
            except BAD_ITEM as error:
                yield from (self._failed(row, column, error) for row in range(len(self.origins)))
                continue
            self.planner.hint = lookup.table if lookup else None
            for row, origin in enumerate(self.origins):
                if self.planner.cancel:
                    self.planner.cancel.check()
                try:
                    if self.guided and lookup:
                        yield self._guided(row, column, origin, lookup)
                    else:
                        yield self._fixed(row, column, origin, destination)
                except BAD_ITEM as error:
                    yield self._failed(row, column, error)

    def _lookup(self, spot: Spot) -> Lookup | None:
        """The column's policy, where one is needed or pays. A matrix evicts no warm policy."""
        if not self.guided and len(self.origins) < _ROWS_WORTH_A_POLICY:
            return None
        if self.budget_s is not None:
            return self.planner.lookup(spot, self.budget_s, keep=False)
        lookup, times_s = self.planner.lookup(spot, 0.0, keep=False), [0.0]
        for origin in self.origins:
            with suppress(*BAD_ITEM):
                times_s.append(lookup.expected_s(lookup.position(origin)))
        guess_s = 1.5 * max(filter(math.isfinite, times_s))
        return self.planner.lookup(
            spot, min(guess_s, lookup.conditions.clock.longest_s), keep=False
        )

    def _guided(self, row: int, column: int, origin: Place, lookup: Lookup) -> Cell:
        clock, position = lookup.conditions.clock, lookup.position(origin, field="origin")
        cell = partial(Cell, row=row, column=column, **lookup.conditions.stamp)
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
        return cell(status=status_of(chance, expected_s), budget_s=budget_s, probability=chance)

    def _fixed(self, row: int, column: int, origin: Place, destination: Place) -> Cell:
        planner, most = self.planner, limits.DEFAULT_MAX_LABELS
        if self.budget_s is None:
            route = planner.budget_for(origin, destination, self.probability, most)
        else:
            route = planner.route(origin, destination, self.budget_s, Pruning.AUTO, most)
        return Cell(
            row=row,
            column=column,
            status=route.status,
            probability=route.probability,
            budget_s=route.budget_s,
            proven_optimal=route.proven_optimal,
            **planner.conditions.stamp,
        )

    def _failed(self, row: int, column: int, error: SurefootError) -> Cell:
        status, stamp = status_of_error(error), self.planner.conditions.stamp
        return Cell(row=row, column=column, status=status, error=str(error), **stamp)
