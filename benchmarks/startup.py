"""The time that `surefoot route` takes as a whole process, with the kernels already compiled.

python benchmarks/startup.py NETWORK [--runs 9] [--seed 1] [--json FILE]
"""

import argparse
import random
import statistics

from harness import report, run_process

from surefoot_engine import Router, load_network
from surefoot_engine.warmup import compile_kernels


def trips(network, seed):
    """Random possible trips, each with the budget that gives it an even chance."""
    router, dice = Router(network), random.Random(seed)
    while True:
        ends = [dice.choice(network.topology.node_ids) for _ in range(2)]
        if (budget_s := router.budget_for(*ends, 0.5).budget_s) is not None:
            yield f"--from={ends[0]}", f"--to={ends[1]}", f"--budget={budget_s}"


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("network")
    parser.add_argument("--runs", type=int, default=9)
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--json")
    args = parser.parse_args()
    compile_kernels()
    drawn = trips(load_network(args.network), args.seed)
    routes_s, floors_s = [], []
    for _ in range(args.runs):
        routes_s.append(run_process("-m", "surefoot_cli", "route", args.network, *next(drawn))[0])
        floors_s.append(run_process("-c", "import numba")[0])
    figures = {
        "runs": args.runs,
        "route_median_s": statistics.median(routes_s),
        "route_worst_s": max(routes_s),
        "import_numba_median_s": statistics.median(floors_s),
    }
    report(figures, args.seed, args.json)


if __name__ == "__main__":
    main()
