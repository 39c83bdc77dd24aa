"""What the step of an imported network costs in accuracy, against the same routes at 1 s."""

import argparse

import numpy as np
from harness import report
from trips import draw

from surefoot_engine import Router, load_network

SHORT_EDGES = 10


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("network")
    parser.add_argument("--trips", type=int, default=100)
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--json", metavar="FILE")
    args = parser.parse_args()
    own, fine = (Router(load_network(args.network, step_s=step_s)) for step_s in (None, 1))
    routes = [own.route(*case.trip).edges for case in draw(own, args.trips, args.seed)]
    figures = {"step_s": own.network.step_s}
    for name, part in ("whole", slice(None)), (f"first_{SHORT_EDGES}_edges", slice(SHORT_EDGES)):
        budgets_s = np.array(
            [
                [x.evaluate(edges=edges[part]).quantiles_s[0.95] for x in (own, fine)]
                for edges in routes
            ]
        )
        figures[f"{name}.median_budget_s"] = float(np.median(budgets_s[:, 1]))
        figures[f"{name}.largest_gap_s"] = float(np.abs(np.diff(budgets_s)).max())
    report(figures, args.seed, args.json)


if __name__ == "__main__":
    main()
