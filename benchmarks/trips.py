"""The trips that the engine is timed on."""

import csv
from typing import NamedTuple

import numpy as np


class Case(NamedTuple):
    origin: str
    destination: str
    budget_s: float
    route_probability: float | None = None
    policy_probability: float | None = None

    @property
    def trip(self):
        return self[:3]


def read_answers(path):
    with open(path, newline="") as file:
        return [
            Case(
                row["origin"], row["destination"], *(float(row[name]) for name in Case._fields[2:])
            )
            for row in csv.DictReader(file)
        ]


def usual_budget_s(router, origin, destination, rng):
    """Uniform between the 5th and 95th percentile of the least-expected-time route, or None."""
    quickest = router.route(origin, destination, 0)
    if not quickest.edges:
        return None
    return round(rng.uniform(quickest.quantiles_s[0.05], quickest.quantiles_s[0.95]))


def draw(router, count, seed):
    """The paper's protocol: two nodes at random, and a budget of practical interest."""
    rng, ids, cases = np.random.default_rng(seed), router.network.topology.node_ids, []
    for _ in range(100 * count):
        origin, destination = (ids[k] for k in rng.integers(len(ids), size=2))
        if (budget_s := usual_budget_s(router, origin, destination, rng)) is not None:
            cases.append(Case(origin, destination, budget_s))
        if len(cases) == count:
            return cases
    raise SystemExit("hardly any two nodes of this network are connected")
