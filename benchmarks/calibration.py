"""Fits on half the periods of a table of observations, and backtests on the other half.

The table is a plain CSV with a column `period`, whose periods come in the order of time. Shares are
in percent, for promises of 50, 80, 90 and 95%.
"""

import argparse
import statistics
from collections import defaultdict
from dataclasses import replace
from pathlib import Path

import numpy as np
from harness import report, timed
from trips import draw

from surefoot_engine import Router, backtest, estimate_factor, fit_network
from surefoot_engine.network.travel_times import Congestion

FRESH_ROWS = 300


class Periods:
    def __init__(self, path):
        self.header, *lines = path.read_bytes().splitlines()
        column, rows = self.header.split(b",").index(b"period"), defaultdict(list)
        for line in lines:
            rows[line.split(b",")[column]].append(line)
        self.rows = list(rows.values())

    def table(self, lines):
        return b"\n".join((self.header, *lines))

    def of(self, periods):
        return self.table(line for period in periods for line in self.rows[period])


def under(network, congestion):
    return replace(network, times=replace(network.times, congestion=congestion))


def shares(result, kind="reliable"):
    return [round(100 * getattr(level, kind).achieved, 1) for level in result.levels]


def both_ways(name, periods, order, options):
    """`order` lists one half of the periods and then the other."""
    halves = np.array_split(order, 2)
    for way, (fitted, judged) in zip("ab", (halves, halves[::-1]), strict=True):
        network, _ = fit_network(periods.of(fitted))
        result = backtest(network, periods.of(judged), **options)
        yield f"{name}_{way}", shares(result)
        if name == "alternate":
            yield f"{name}_{way}_least_expected", shares(result, "least_expected")
            margins = [round(100 * level.reliable.margin, 1) for level in result.levels]
            yield f"{name}_{way}_margins", margins
            plain, _ = fit_network(periods.of(fitted), factors=1)
            yield f"{name}_{way}_no_factors", shares(backtest(plain, periods.of(judged), **options))
            yield f"{name}_{way}_stated_factor", stated(network, periods, judged, options["seed"])


def stated(network, periods, judged, seed):
    """With each period's factor estimated from a few of its rows, and judged on the others."""
    rng, results = np.random.default_rng(seed), []
    for period in judged:
        lines = rng.permutation(np.array(periods.rows[period], object))
        factor = estimate_factor(network, periods.table(lines[:FRESH_ROWS])).factor
        own = network.times.trip.own_factor
        today = under(network, Congestion(tuple(factor * f for f in own.factors), own.weights))
        rest = periods.table(lines[FRESH_ROWS:])
        results.append(shares(backtest(today, rest, trips=50, seed=seed + int(period))))
    return np.mean(results, axis=0).round(1).tolist()


def cost(network, count, seed):
    """Cold routes on the same edges with and without factors, each at its own usual budgets."""
    routers = Router(network), Router(under(network, Congestion()))
    cases = zip(*(draw(router, count, seed) for router in routers), strict=True)
    took_s = [
        [timed(router.route, *case.trip)[1] for router, case in zip(routers, pair, strict=True)]
        for pair in cases
    ]
    yield "factors", len(network.times.congestion.factors)
    yield "route_median_ms", 1000 * statistics.median(pair[0] for pair in took_s)
    for name, level in ("median", 0.5), ("p95", 0.95):
        with_s, without_s = np.quantile(took_s, level, axis=0)
        yield f"route_{name}_ratio", float(with_s / without_s)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("observations", type=Path)
    parts = "alternate", "random", "blocks", "cost"
    parser.add_argument("--parts", nargs="+", choices=parts, default=parts)
    parser.add_argument("--trips", type=int, default=500)
    parser.add_argument("--splits", type=int, default=5, help="how many random ones")
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--json", metavar="FILE")
    args = parser.parse_args()
    periods, rng = Periods(args.observations), np.random.default_rng(args.seed)
    every, options = np.arange(len(periods.rows)), {"trips": args.trips, "seed": args.seed}
    figures = {"periods": len(every), "trips": args.trips}
    if "alternate" in args.parts:
        figures.update(both_ways("alternate", periods, np.r_[every[::2], every[1::2]], options))
    if "random" in args.parts:
        orders = (rng.permutation(every) for _ in range(args.splits))
        runs = [run for order in orders for _, run in both_ways("", periods, order, options)]
        for name, summary in ("mean", np.mean), ("least", np.min), ("most", np.max):
            figures[f"random_{name}"] = summary(runs, axis=0).round(1).tolist()
    if "blocks" in args.parts:
        figures.update(both_ways("blocks", periods, every, options))
    if "cost" in args.parts:
        figures.update(cost(fit_network(args.observations)[0], args.trips, args.seed))
    report(figures, args.seed, args.json)


if __name__ == "__main__":
    main()
