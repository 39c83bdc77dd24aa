"""List each route of a trip that is the best for some budget.

With --json, the answer also holds the curves of probability against budget.

  surefoot frontier city --from home --to airport
"""

import argparse
from bisect import bisect_right

from surefoot_cli import arguments
from surefoot_cli.backend import add_backend, add_conditions, interruptibly, open_backend
from surefoot_cli.output import say_json
from surefoot_cli.report import format_mean, say_caveats
from surefoot_cli.terminal import format_chance, format_distance, format_duration, say, say_table
from surefoot_cli.wording import via
from surefoot_engine import Frontier, Status


def add_arguments(parser: argparse.ArgumentParser) -> None:
    arguments.add_place(parser, "--from")
    arguments.add_place(parser, "--to")
    parser.add_argument(
        "--horizon",
        dest="horizon_s",
        type=arguments.duration,
        metavar="TIME",
        help="the greatest budget (default: one with which the trip is all but certain)",
    )
    arguments.add_json(parser)
    arguments.add_max_labels(parser)
    add_conditions(parser)
    add_backend(parser)


def run(args: argparse.Namespace) -> None:
    with open_backend(args) as backend:
        frontier = interruptibly(
            "Searching",
            lambda: backend.router.frontier(
                args.origin, args.destination, args.horizon_s, max_labels=args.max_labels
            ),
        )
    if args.json:
        say_json(frontier)
        return
    trip = f"from {args.origin} to {args.destination}"
    if frontier.status == Status.UNREACHABLE:
        say(f"Unreachable: no open road leads {trip}.")
    elif not frontier.routes:
        say(f"Too late: no route {trip} arrives within {format_duration(frontier.horizon_s or 0)}.")
    else:
        _say_routes(frontier)
    say_caveats(frontier)


def _say_routes(frontier: Frontier) -> None:
    rows = [("Budget", "to", "Chance", "to", "Mean time", "Route", "Distance")]
    sure = 0
    for route, name in zip(frontier.routes, via(frontier.routes), strict=True):
        ends_s = route.from_budget_s, route.to_budget_s
        low, high = (
            frontier.probabilities[bisect_right(frontier.budgets_s, s) - 1] for s in ends_s
        )
        if len(rows) > 1 and low >= 1 - 1e-5:
            sure += 1
            continue
        fastest = frontier.least_expected and route.edges == frontier.least_expected.edges
        rows.append(
            (
                format_duration(ends_s[0]),
                format_duration(ends_s[1]),
                format_chance(low, frontier.modelled),
                format_chance(high, frontier.modelled),
                format_mean(route.expected_time_s),
                name + (" (the fastest on average)" if fastest else ""),
                "" if route.distance_m is None else format_distance(route.distance_m),
            )
        )
    say_table(
        rows if frontier.routes[0].distance_m is not None else [row[:-1] for row in rows], ">>>>><>"
    )
    if sure:
        say(f"Beyond that the trip is all but certain; --json lists the other routes ({sure}).")
