"""List each route of a trip that is the best for some budget.

With --json, the answer also holds the curves of probability against budget.

  surefoot frontier city --from home --to airport
"""

import argparse
from bisect import bisect_left, bisect_right
from collections.abc import Callable, Sequence
from typing import NamedTuple

from surefoot_cli import arguments
from surefoot_cli.backend import add_backend, add_conditions, interruptibly, open_backend
from surefoot_cli.output import say_json
from surefoot_cli.report import format_mean, say_caveats
from surefoot_cli.terminal import format_chance, format_distance, format_duration, say, say_table
from surefoot_cli.wording import via
from surefoot_engine import Frontier, FrontierRoute, Status

_NEARLY_SURE = 0.99
_NO_RISK = 1e-4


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


class _Range(NamedTuple):
    """A route that is best for some budgets, with the best chance just below and at both ends."""

    route: FrontierRoute
    below: float
    low: float
    high: float


def _say_routes(frontier: Frontier) -> None:
    def chance(budget_s: float, side: Callable[[Sequence[float], float], int]) -> float:
        at = side(frontier.budgets_s, budget_s)
        return frontier.probabilities[at - 1] if at else 0.0

    ranges = [
        _Range(
            route,
            chance(route.from_budget_s, bisect_left),
            chance(route.from_budget_s, bisect_right),
            chance(route.to_budget_s, bisect_right),
        )
        for route in frontier.routes
    ]
    shown = list(filter(_matters, ranges))
    rows = [("Best for a budget of", "Chance on time", "Mean time", "Distance", "Route")]
    for (route, _, low, high), name in zip(shown, via([r.route for r in shown]), strict=True):
        fastest = frontier.least_expected and route.edges == frontier.least_expected.edges
        rows.append(
            (
                _span(format_duration(route.from_budget_s), format_duration(route.to_budget_s)),
                _span(*(format_chance(each, frontier.modelled) for each in (low, high))),
                format_mean(route.expected_time_s),
                "" if route.distance_m is None else format_distance(route.distance_m),
                name + (" (the fastest on average)" if fastest else ""),
            )
        )
    if any(row[3] for row in rows[1:]):
        say_table(rows, "<<>>")
    else:
        say_table([(*row[:3], row[4]) for row in rows], "<<>")
    if left_out := [each for each in ranges if not _matters(each)]:
        since = format_duration(left_out[0].route.from_budget_s)
        say(
            f"From {since} on the chance is {_NEARLY_SURE:.0%} or more, and changing route gains "
            f"little; --json lists those changes ({len(left_out)})."
        )


def _matters(each: _Range) -> bool:
    """Once a trip is nearly sure, routes take turns for nothing. Halving the risk counts."""
    halves_risk = 1 - each.below > _NO_RISK and 1 - each.low <= (1 - each.below) / 2
    return each.below < _NEARLY_SURE or halves_risk


def _span(first: str, last: str) -> str:
    return first if first == last else f"{first} to {last}"
