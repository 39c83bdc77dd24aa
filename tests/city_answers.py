"""Known answers on the generated city, by the plain reference and not by the engine's solvers.

`python -m tests.city_answers` writes them anew, which a change to the city or to rounding needs.
"""

import csv
from pathlib import Path

import numpy as np

from surefoot_engine.city import generate_city
from tests import reference

TABLE = Path(__file__).parent / "cases" / "city-answers.csv"
HORIZON_S = 900
ORIGINS = {
    "airport": ("home", "depot", "hospital", "station"),
    "home": ("airport", "depot", "hospital"),
    "hospital": ("depot", "station"),
}
LEVELS = 0.05, 0.5, 0.8, 0.95
"""Each trip's budgets are the least at which a guided vehicle has these chances."""


def network():
    return generate_city(nodes=1200, seed=1).network(step_s=1)


def answers(network):
    for destination, origins in ORIGINS.items():
        values = reference.policy_values(network, destination, HORIZON_S)
        for origin in origins:
            for budget_s in np.searchsorted(values[origin], LEVELS).tolist():
                best, _ = reference.best_path(network, origin, destination, budget_s, values)
                guided = values[origin][budget_s]
                yield origin, destination, budget_s, f"{best:.8f}", f"{guided:.8f}"


if __name__ == "__main__":
    header = "origin", "destination", "budget_s", "route_probability", "policy_probability"
    rows = [header, *answers(network())]
    with TABLE.open("w", newline="") as file:
        csv.writer(file, lineterminator="\n").writerows(rows)
