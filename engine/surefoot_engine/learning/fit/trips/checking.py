"""The last step of a fit: `budget_for` is asked about trips that the model has not seen.

It takes thousands of trips to place a quantile, and a query for each would outlast the fit. So the
factor is fitted to budgets worked out from each trip's mean and variance. The queries show how real
budgets differ from those, which a few hundred do precisely, and the factor is then fitted again.
"""

import numpy as np

from surefoot_engine.errors import SurefootError
from surefoot_engine.importers.job import Progress
from surefoot_engine.learning.backtest.promises import leaving_at
from surefoot_engine.learning.fit.trips.regression import Forecasts
from surefoot_engine.learning.fit.trips.shape import LEVELS, PROMISED, Shape
from surefoot_engine.learning.observed.trips import Trips
from surefoot_engine.network.network import Network
from surefoot_engine.router import Router
from surefoot_engine.util.arrays import F64, I64
from surefoot_engine.util.parallel import queries_in_order

_WILDEST_GAP = 0.1


def ask_budgets(network: Network, trips: Trips, rows: I64, progress: Progress) -> F64:
    """The log of each trip's budget at one of the promised levels, in turn. The rest is NaN."""
    router, logs = Router(network), np.full((len(rows), len(LEVELS)), np.nan)
    columns = np.resize(np.arange(len(LEVELS))[PROMISED], len(rows))

    def ask(at: int) -> float:
        row, level = rows.item(at), LEVELS.item(columns[at])
        try:
            then = leaving_at(router, trips.start_s.item(row))
            return then.budget_for(*trips.places(row), level).budget_s or np.nan
        except SurefootError:
            return np.nan

    for at, budget_s in enumerate(queries_in_order(ask, range(len(rows)), None)):
        logs[at, columns[at]] = np.log(budget_s)
        progress("Checking", at + 1, len(rows))
    return logs


def budget_gaps(shape: Shape, asked: Forecasts, log_budgets: F64, others: Forecasts) -> F64:
    """How far real budgets lie above `Shape.log_budgets` for `others`, by level and by spread."""
    found = log_budgets - shape.log_budgets(asked, shape.factor())
    usual = shape.spreads(others).mean()
    seen, wanted = (np.vander(shape.spreads(each) - usual, 2) for each in (asked, others))
    gaps = np.zeros((len(wanted), len(LEVELS)))
    for column in range(len(LEVELS))[PROMISED]:
        known = ~np.isnan(found[:, column])
        if known.any():
            some, gap = seen[known], found[known, column] - np.median(found[known, column])
            ridge = some.T @ some + np.diag((0.01, 1e-9))
            line = np.linalg.solve(ridge, some.T @ gap.clip(-_WILDEST_GAP, _WILDEST_GAP))
            gaps[:, column] = wanted @ line + np.median(found[known, column])
    nearest = np.arange(len(LEVELS)).clip(PROMISED.start, PROMISED.stop - 1)
    return gaps[:, nearest]
