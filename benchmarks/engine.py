"""Times the engine on any networks, and checks its answers. The exit status is 1 if one is wrong.

Trips come from the answers.csv beside a network if there is one, and otherwise are drawn as in the
paper. With no network it measures the convolution kernel and generated cities.
"""

import argparse
import sys
from pathlib import Path

import convolutions
import queries
import scale
from harness import report
from trips import draw, read_answers

from surefoot_engine import Router, load_network
from surefoot_engine.network.distributions import Family
from surefoot_engine.warmup import compile_kernels

TRIPS = {"textbook": 3, "batch": None, "memory": None, "matrix": 100, "rank": 5}
"""How many each of these parts takes."""
PARTS = ["routes", "policies", *TRIPS, "convolutions", "scale"]
CURVES = {
    "policy": "whole-map policy",
    "cold": "route, nothing cached",
    "warm": "route, warm policy",
}


def plot(runs, path):
    from matplotlib.figure import Figure

    figure = Figure((3.6 * len(runs), 3.4), layout="constrained")
    panels = figure.subplots(1, len(runs), sharey=True, squeeze=False)[0]
    for axes, (name, (cases, times_s, unit_ms)) in zip(panels, runs.items(), strict=True):
        for kind in (kind for kind in CURVES if kind in times_s):
            label = CURVES[kind]
            times_ms = [1e3 * each for each in times_s[kind]]
            axes.plot([case.budget_s for case in cases], times_ms, ".", label=label)
        axes.axhline(unit_ms, color="0.4", linestyle="--", linewidth=1, label="one Dijkstra (D)")
        axes.set(title=name.capitalize(), xlabel="budget (s)", yscale="log")
    panels[0].set_ylabel("time (ms)")
    figure.legend(*panels[0].get_legend_handles_labels(), loc="outside lower center", ncols=4)
    figure.savefig(path, dpi=90)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("networks", nargs="*", type=Path)
    parser.add_argument("--trips", type=int, help="draw so many trips, and read no answers")
    parser.add_argument("--answers", type=Path, help="the trips and their answers")
    parser.add_argument("--parts", nargs="+", choices=PARTS)
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--json", help="write the figures here too")
    parser.add_argument("--plot", help="draw time against budget here")
    args = parser.parse_args()
    parts = args.parts or (PARTS[:5] if args.networks else PARTS[-2:])
    compile_kernels()
    figures, runs, wrong = {}, {}, []
    for path in args.networks:
        network, own = load_network(path), {}
        answers = args.answers or (path if path.is_dir() else path.parent) / "answers.csv"
        if args.answers or (answers.exists() and not args.trips):
            cases = read_answers(answers)
        else:
            cases = draw(Router(network), args.trips or 100, args.seed)
        name = (path.parent if path.name == "edges.csv" else path).resolve().stem
        # Answers for continuous times may rest on another rounding.
        tolerance = 1e-5 if (network.times.source.family == Family.CERTAIN).all() else 5e-3
        times_s = {}
        for part in (part for part in PARTS[:2] if part in parts):
            found, timings, failed = getattr(queries, part)(network, cases, tolerance)
            own, times_s, wrong = own | found, times_s | timings, wrong + failed
            runs[name] = cases, times_s, own["D_ms"]
        for part, count in TRIPS.items():
            if part in parts:
                own |= getattr(queries, part)(network, cases[:count])
        figures |= {f"{name}.{key}": value for key, value in own.items()}
    for part, module in (("convolutions", convolutions), ("scale", scale)):
        if part in parts:
            figures |= module.measure(args.seed)
    report(figures | {"wrong": wrong}, args.seed, args.json)
    if args.plot and runs:
        plot(runs, args.plot)
    return bool(wrong)


if __name__ == "__main__":
    sys.exit(main())
