"""Fits a map to a fleet's trips, and judges its promises on others, beside a LightGBM baseline.

The table has the columns timestamp, from_lat, from_lon, to_lat, to_lon and time_s, on the city's
clock. Shares are in percent, for promises of 50, 80, 90 and 95%. First, pip install lightgbm pandas
"""

import argparse
import tempfile
import time
from datetime import datetime
from pathlib import Path

import lightgbm
import numpy as np
import pandas as pd
from harness import report, run_process
from trips import usual_budget_s

from surefoot_engine import Router, SurefootError, load_network
from surefoot_engine.learning.backtest.scores import LEVELS, score, score_groups
from surefoot_engine.network.segments import distance_m
from surefoot_engine.util.parallel import queries_in_order

FEW = 10_000
"""Below this many trips, the baseline has fewer and smaller trees."""


def ends(trips):
    return trips[["from_lat", "from_lon"]].to_numpy(), trips[["to_lat", "to_lon"]].to_numpy()


def week_s(trips):
    return (trips.timestamp - datetime(2024, 1, 1)).dt.total_seconds().to_numpy() % (7 * 86_400)


def features(trips):
    origin, destination = ends(trips)
    north, east = (destination - origin).T
    bearing = np.arctan2(east * np.cos(np.radians(origin[:, 0])), north)
    weekday, hour = np.divmod(week_s(trips) / 3600, 24)
    straight_m = distance_m(origin, destination)
    return np.column_stack((origin, destination, north, east, straight_m, bearing, hour, weekday))


def baseline_budgets_s(fitted, judged):
    """One quantile model a level, on the log of the time."""
    trees, leaves = (200, 15) if len(fitted) < FEW else (600, 63)
    settings = {"objective": "quantile", "learning_rate": 0.06, "num_leaves": leaves}
    settings |= {"min_data_in_leaf": 50, "num_threads": 1, "verbose": -1}
    table = lightgbm.Dataset(features(fitted), np.log(fitted.time_s))
    models = (lightgbm.train(settings | {"alpha": level}, table, trees) for level in LEVELS)
    return np.exp([model.predict(features(judged)) for model in models]).T


def questions(trips):
    origins, destinations = (map(tuple, points.tolist()) for points in ends(trips))
    return zip(origins, destinations, trips.timestamp.dt.to_pydatetime(), strict=True)


def our_budgets_s(router, judged):
    def ask(trip):
        then = router.given(depart_at=trip[2])
        try:
            return [then.budget_for(*trip[:2], level).budget_s or np.nan for level in LEVELS]
        except SurefootError:
            return [np.nan] * len(LEVELS)

    return np.array(list(queries_in_order(ask, questions(judged), None, len(LEVELS))))


def cpu_s(call, *args):
    start = time.thread_time()
    call(*args)
    return time.thread_time() - start


def route_costs(plain, fitted, judged, rng):
    """Cold routes between the same points, each at a usual budget of its own network."""
    took_s = []
    for origin, destination, departure in questions(judged):
        routers = plain, fitted.given(depart_at=departure)
        budgets_s = [usual_budget_s(router, origin, destination, rng) for router in routers]
        if None not in budgets_s:
            pairs = zip(routers, budgets_s, strict=True)
            took_s.append([cpu_s(r.route, origin, destination, budget) for r, budget in pairs])
    for name, level in ("median", 0.5), ("p95", 0.95):
        plain_s, fitted_s = np.quantile(took_s, level, axis=0).tolist()
        yield f"route_{name}_ms", 1000 * fitted_s
        yield f"route_{name}_ratio", fitted_s / plain_s


def shares(group):
    return [round(100 * share, 1) for share in group.achieved]


def comparison(router, fitted, judged):
    ours_s = our_budgets_s(router, judged)
    answered = ~np.isnan(ours_s).any(axis=1)
    judged, ours_s = judged[answered], ours_s[answered]
    took_s, theirs_s = judged.time_s.to_numpy(), baseline_budgets_s(fitted, judged)
    ours, theirs = score("", took_s, ours_s), score("", took_s, theirs_s)
    yield from {
        "judged": len(judged),
        "unanswered": int((~answered).sum()),
        "on_time": shares(ours),
        "baseline_on_time": shares(theirs),
        "loss_s": ours.loss_s,
        "baseline_loss_s": theirs.loss_s,
        "loss_ratio": ours.loss_s / theirs.loss_s,
    }.items()
    for group in score_groups(took_s, ours_s, distance_m(*ends(judged)), week_s(judged)):
        yield group.name, shares(group)


def earlier_traces(path, until, time_zone):
    fixes = pd.read_csv(path)
    stop_s = pd.Timestamp(until, tz=time_zone).timestamp()
    return fixes[fixes.groupby("trip").timestamp.transform("min") < stop_s]


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("network", type=Path, help="an imported map")
    parser.add_argument("trips", type=Path)
    parser.add_argument("--time-zone", required=True)
    parser.add_argument(
        "--until", help="fit on the trips before this date (default: on four in every five)"
    )
    parser.add_argument("--traces", type=Path, help="with --until: fit on these, in Unix seconds")
    parser.add_argument("--fitted", type=int, help="fit on a sample of this many trips")
    parser.add_argument("--judged", type=int, default=10_000)
    parser.add_argument("--timed", type=int, default=300, help="how many cold routes")
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--json", metavar="FILE")
    args = parser.parse_args()
    if args.traces and (args.fitted or not args.until):
        parser.error("--traces needs --until, and takes no --fitted")

    trips, rng = (
        pd.read_csv(args.trips, parse_dates=["timestamp"]),
        np.random.default_rng(args.seed),
    )
    later = trips.timestamp >= args.until if args.until else np.arange(len(trips)) % 5 == 0
    judged = trips[later].sample(min(args.judged, later.sum()), random_state=rng)
    fitted = trips[~later].sample(args.fitted, random_state=rng) if args.fitted else trips[~later]
    figures = {"fitted": len(fitted)}
    with tempfile.TemporaryDirectory() as folder:
        table, output = Path(folder, "table.csv"), Path(folder, "fitted")
        rows = earlier_traces(args.traces, args.until, args.time_zone) if args.traces else fitted
        rows.to_csv(table, index=False)
        words = "fit", table, "--network", args.network, "--time-zone", args.time_zone, "-o", output
        figures["fit_s"], figures["fit_peak_mb"] = run_process("-m", "surefoot_cli", *words)
        router = Router(load_network(output))
        figures.update(comparison(router, fitted, judged))
        if args.timed:
            plain = Router(load_network(args.network))
            figures.update(route_costs(plain, router, judged[: args.timed], rng))
    report(figures, args.seed, args.json)


if __name__ == "__main__":
    main()
