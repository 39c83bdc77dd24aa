"""How often the promises of a freshly imported map come true, on a table of real trips.

The table has the columns from_lat, from_lon, to_lat, to_lon and time_s. The default model was
chosen on the first, third, ... rows of the tables for Porto and San Francisco, so only the rows
between those are judged.
"""

import argparse
import csv
import gzip
from pathlib import Path

import numpy as np
from harness import report

from surefoot_engine import Router, SurefootError, import_network

LEVELS = (0.5, 0.8, 0.9, 0.95)
COLUMNS = ("from_lat", "from_lon", "to_lat", "to_lon", "time_s")


def judged_trips(path, count, random):
    with (gzip.open if path.suffix == ".gz" else open)(path, "rt", newline="") as file:
        trips = np.array([[row[name] for name in COLUMNS] for row in csv.DictReader(file)], float)
    return random.permutation(trips[1::2])[:count]


def measure(network, trips, levels=LEVELS):
    """The percentage on time for each promise: in all, then by quarters of the trips' length."""
    router, rows = Router(network), []
    for *ends, time_s in trips.tolist():
        try:
            routes = [router.budget_for(tuple(ends[:2]), tuple(ends[2:]), p) for p in levels]
        except SurefootError:
            continue
        if routes[0].status == "ok":
            rows.append([routes[0].distance_m, *(time_s <= route.budget_s for route in routes)])
    rows = np.array(sorted(rows, key=lambda row: row[0]))
    figures = {"trips": len(rows), "without_a_route": len(trips) - len(rows)}
    quarters = {f"up_to_{part[-1, 0] / 1000:.1f}_km": part for part in np.array_split(rows, 4)}
    for name, part in ({"all": rows} | quarters).items():
        figures[name] = (100 * part[:, 1:].mean(axis=0)).round(1).tolist()
    return figures


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("map", type=Path)
    parser.add_argument("table", type=Path)
    parser.add_argument("--model", type=Path)
    parser.add_argument("--trips", type=int, default=3000)
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--json", metavar="FILE")
    args = parser.parse_args()
    network, _ = import_network(args.map, model=args.model)
    trips = judged_trips(args.table, args.trips, np.random.default_rng(args.seed))
    report({"promised": LEVELS, **measure(network, trips)}, args.seed, args.json)


if __name__ == "__main__":
    main()
