"""Check how often a network's promises come true, on data that it was not fitted on.

The table is as for fit. Trips and traces are each held to the budget for their departure. With
times on single roads, random trips are driven through each period.
"""

import argparse
from pathlib import Path
from typing import TYPE_CHECKING

from surefoot_cli import arguments, calibration_plot, output
from surefoot_cli.terminal import Stages, doing, format_duration, note, say, say_table
from surefoot_engine import limits

if TYPE_CHECKING:
    from surefoot_engine import Backtest
    from surefoot_engine.internal import Outcome

_FEW_PERIODS = 5


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "network", metavar="NETWORK", type=Path, help="an imported network or an edge table"
    )
    arguments.add_observations(parser)
    parser.add_argument(
        "--trips",
        metavar="N",
        type=arguments.positive_int,
        help=f"how many to judge (default: {limits.DEFAULT_BACKTEST_TRIPS} random ones, or up to "
        f"{limits.DEFAULT_RECORDED_TRIPS:,} recorded)",
    )
    parser.add_argument("--seed", type=int, default=0, help="picks other trips (default: 0)")
    parser.add_argument(
        "--coverage",
        metavar="SHARE",
        type=arguments.probability,
        default=limits.DEFAULT_COVERAGE,
        help="how much of a route a period must have observed to judge it (default: %(default)s)",
    )
    arguments.add_period(parser)
    arguments.add_table_zone(parser)
    parser.add_argument(
        "--plot", metavar="FILE", type=Path, help="draw the calibration plot (.png, .svg or .pdf)"
    )
    arguments.add_json(parser)


def run(args: argparse.Namespace) -> None:
    from surefoot_cli.backend import compile_if_needed
    from surefoot_engine import backtest, load_network

    if args.plot:
        calibration_plot.check(args.plot)
    with doing(f"Reading {args.network}"):
        network = load_network(args.network)
    compile_if_needed()
    with Stages() as progress:
        result = backtest(
            network,
            args.observations,
            trips=args.trips,
            seed=args.seed,
            coverage=args.coverage,
            period_s=args.period_s,
            time_zone=args.time_zone,
            progress=progress,
        )
    names = "Recorded trips" if result.recorded else "Most reliable", "Fastest on average"
    if args.json:
        output.say_json(result)
    else:
        _show(result, names, args.coverage)
        if network.times.modelled:
            say("Some of the network's travel times are modelled, not measured.")
    if args.plot:
        calibration_plot.draw(result, names, args.plot)
        note(f"Wrote {args.plot}")


def _show(result: "Backtest", names: tuple[str, str], coverage: float) -> None:
    from surefoot_engine.internal import group_lines, set_aside_lines

    behind = "Trips", "Periods", "Budget"
    table: list[tuple[str, ...]] = [("Promised", names[0], *behind, f"  {names[1]}", *behind)]
    for level in result.levels:
        table.append(
            (f"{level.promised:.0%}", *_cells(level.reliable), *_cells(level.least_expected))
        )
    say_table(table, ">" * 9)
    say()
    say("Each share is of the drives that were on time, ± a 95% margin over the periods.")
    if max(level.reliable.periods for level in result.levels) < _FEW_PERIODS:
        say("With so few periods the margins are themselves uncertain: give more days.")
    if result.groups:
        say()
        for line in group_lines(result.groups):
            say(line)
        say()
    if result.loss_s is not None:
        say(f"The loss is {result.loss_s:.1f} s: the mean pinball loss of the four budgets.")
    say(f"Used {result.used:,} of {result.rows:,} rows.")
    for line in set_aside_lines(result.set_aside):
        say(line)
    if result.unjudged_drives:
        say(f"Drives not judged, as under {coverage:.0%} was observed: {result.unjudged_drives:,}.")


def _cells(outcome: "Outcome") -> tuple[str, ...]:
    if outcome.achieved is None or outcome.mean_budget_s is None:
        return "-", "0", "0", "-"
    margin = "" if outcome.margin is None else f" ± {100 * outcome.margin:4.1f}"
    budget = format_duration(round(outcome.mean_budget_s))
    return f"{outcome.achieved:.1%}{margin}", f"{outcome.trips:,}", f"{outcome.periods:,}", budget
