"""The potentials of one destination. Those of a region are the least over its destinations."""

import numpy as np

from surefoot_engine import limits
from surefoot_engine.kernels.policy import lower_potentials
from surefoot_engine.kernels.search import TOLERANCE
from surefoot_engine.kernels.shortest import NEVER
from surefoot_engine.network.spot import Spot
from surefoot_engine.query.conditions import Conditions
from surefoot_engine.query.ends import arriving, leaving
from surefoot_engine.query.frontier import sweep
from surefoot_engine.query.lookup import Lookup
from surefoot_engine.query.solving import expected_times, solve
from surefoot_engine.query.trip import TripQuery
from surefoot_engine.query.workspace import borrow
from surefoot_engine.util.arrays import U16, Ints
from surefoot_engine.util.cancellation import Cancellation


def policy_potentials(
    conditions: Conditions, node: int, horizon_s: float, cancel: Cancellation | None
) -> U16:
    """The least time left at which each edge sets a value of the policy for `node`."""
    costs, steps = conditions.costs, conditions.clock.top(horizon_s)
    potentials = np.full(costs.topology.edge_count, NEVER, np.uint16)
    with borrow(costs.topology, cancel) as workspace:
        target = arriving(costs, Spot(node))
        expected_s = expected_times(costs, workspace, target)
        solver = solve(costs, workspace, target, expected_s, costs.all_open, steps, winners=True)
        lower_potentials(solver, steps, potentials)
    return potentials


def path_potentials(
    lookup: Lookup, origins: Ints, horizon_s: float, cancel: Cancellation | None
) -> U16:
    """The least budget at which each edge is on a best route from one of `origins`."""
    costs, clock, table = lookup.conditions.costs, lookup.conditions.clock, lookup.table
    potentials = np.full(costs.topology.edge_count, NEVER, np.uint16)
    target = arriving(costs, table.destination)

    def lower(edges: Ints | slice, budget: int) -> None:
        potentials[edges] = np.minimum(potentials[edges], min(budget, NEVER - 1))

    for origin in origins.tolist():
        with borrow(costs.topology, cancel) as workspace:
            trip = TripQuery(costs, clock, workspace, leaving(costs, Spot(origin)), target)
            trip.learn_least_expected(table.expected_s)
            if not trip.known:
                continue
            # Every reply names the least-expected-time route, whatever the budget.
            lower(trip.least_expected.path.edges, 0)
            found = sweep(trip, lookup, horizon_s, limits.DEFAULT_MAX_LABELS)
            for first, _, path in found.ranges(trip):
                lower(path.edges, found.first + first)
            if found.outcome.least_risk is not None:
                # From the first budget that the search could not settle, nothing is pruned.
                open_question = found.outcome.least_risk < found.outcome.risk - TOLERANCE
                lower(slice(None), found.first + int(open_question.argmax()))
    return potentials
