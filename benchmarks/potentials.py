"""The paper's Table 1: time and edges considered, by budget, under each pruning.

For each budget it draws trips for which that budget is of practical interest, and builds the
potentials of their regions in a temporary folder.
"""

import argparse
import dataclasses
import statistics
import sys
import tempfile
from collections import defaultdict
from pathlib import Path

import numpy as np
from harness import report, timed

from surefoot_engine import Router, load_network
from surefoot_engine.potentials import Job, Preprocessor
from surefoot_engine.warmup import compile_kernels


def draw_trips(network, coarsest, budget_s, args, rng):
    """Path potentials cost a search for each pair of nodes, so crowded regions are left out."""
    router, ids, trips = Router(network), network.topology.node_ids, []
    for _ in range(100_000):
        ends = [ids[k] for k in rng.integers(len(ids), size=2)]
        sizes = [coarsest.size(coarsest.region_of(end)) for end in ends]
        if sizes[0] * sizes[1] > args.most_pairs:
            continue
        if 0.05 <= router.route(*ends, budget_s).least_expected_probability <= 0.95:
            trips.append((*ends, budget_s))
        if len(trips) == args.trips:
            return trips
    raise SystemExit(f"too few trips take about {budget_s} s")


def build(preprocessor, trips):
    costs = defaultdict(list)
    for origin, destination, _ in trips:
        start, end = preprocessor.region_of(origin), preprocessor.region_of(destination)
        for kind, job in (("policy", Job(end)), ("path", Job(end, start))):
            if not preprocessor.has(job):
                content, seconds = timed(preprocessor.build, job, workers=None)
                costs[f"{kind}_build_s"].append(seconds)
                costs[f"{kind}_kb"].append(len(content) / 1e3)
    return {name: round(statistics.mean(each), 1) for name, each in costs.items()}


def ask(router, query, pruning, origin, destination, budget_s):
    if query == "route":
        route = router.route(origin, destination, budget_s, pruning=pruning)
        return route.probability, route.stats
    start = None if query == "policy" else origin
    policy = router.policy(destination, budget_s, origin=start, pruning=pruning)
    return policy.probability(origin, budget_s), policy.stats


def measure(routers, rows, trips):
    """For each row and budget: mean milliseconds and edges. Also the largest disagreement."""
    seen, chances = defaultdict(lambda: defaultdict(list)), defaultdict(list)
    for trip in trips:
        for query, pruning, grid in rows:
            runs = [timed(ask, routers[grid], query, pruning, *trip) for _ in range(3)]
            chance, stats = runs[0][0]
            if stats.pruning != pruning:
                raise SystemExit(f"{pruning} was asked for, but {stats.pruning} ran")
            chances[trip, query == "route"].append(chance)
            seconds = statistics.median(run[1] for run in runs)
            name = f"{query} {pruning}" + (f" {grid}" if grid else "")
            seen[name][trip[2]].append((1e3 * seconds, stats.edges_considered))
    figures = {}
    for name, by_budget in seen.items():
        means = np.array([np.mean(each, axis=0) for each in by_budget.values()])
        figures[name] = {"ms": means[:, 0].round(2).tolist(), "edges": means[:, 1].round().tolist()}
    return figures, max(float(np.ptp(each)) for each in chances.values())


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("network")
    parser.add_argument("--grids", type=int, nargs="+", default=[26])
    parser.add_argument("--budgets", type=int, nargs="+", default=[800, 1600])
    parser.add_argument("--trips", type=int, default=25, help="for each budget")
    parser.add_argument("--most-pairs", type=int, default=5000, help="of nodes, in two regions")
    parser.add_argument("--whole", action="store_true", help="only time building every region")
    parser.add_argument("--keep", type=Path, help="build here, and use what is already there")
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--json", help="write the figures here too")
    args = parser.parse_args()
    compile_kernels()
    network, rng = load_network(args.network), np.random.default_rng(args.seed)
    with tempfile.TemporaryDirectory() as folder:
        homes = {
            g: dataclasses.replace(network, home=Path(args.keep or folder, str(g)))
            for g in args.grids
        }
        if args.whole:
            builder = Preprocessor(homes[max(homes)], grid=max(homes), horizon_s=2500)
            built = (builder.build(Job(region), workers=None) for region in builder.regions)
            size, seconds = timed(sum, map(len, built))
            figures = {"regions": len(builder.regions), "build_s": seconds, "mb": size / 1e6}
            return report(figures, args.seed, args.json)
        horizon_s = max(args.budgets)
        builders = {g: Preprocessor(home, grid=g, horizon_s=horizon_s) for g, home in homes.items()}
        coarsest = builders[min(builders)]
        trips = [t for b in args.budgets for t in draw_trips(network, coarsest, b, args, rng)]
        figures = {f"grid {grid}": build(builder, trips) for grid, builder in builders.items()}
        routers = {grid: Router(home, cache_bytes=0) for grid, home in homes.items()}
        routers[None] = Router(dataclasses.replace(network, home=None), cache_bytes=0)
        rows = [("route", "none", None), ("route", "corridor", None)]
        rows += [("route", pruning, grid) for pruning in ("policy", "path") for grid in args.grids]
        for query in ("policy", "one origin"):
            rows += [(query, "none", None), *((query, "policy", grid) for grid in args.grids)]
        table, gap = measure(routers, rows, trips)
    figures |= {"budgets_s": args.budgets, **table, "largest_difference": gap}
    report(figures, args.seed, args.json)
    return gap > 1e-5


if __name__ == "__main__":
    sys.exit(main())
