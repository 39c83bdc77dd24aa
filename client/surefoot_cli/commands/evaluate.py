"""Give the distribution of the travel time of a path of your own.

With --json, the answer holds the whole distribution.

  surefoot evaluate roads.csv --nodes home town airport --budget 15m
"""

import argparse

from surefoot_cli import arguments
from surefoot_cli.backend import add_backend, add_conditions, interruptibly, open_backend
from surefoot_cli.output import say_json
from surefoot_cli.report import drawn, path_rows, say_caveats, say_steps, write_geojson
from surefoot_cli.terminal import format_chance, format_duration, say, say_table
from surefoot_engine import Arrival, Status


def add_arguments(parser: argparse.ArgumentParser) -> None:
    path = parser.add_mutually_exclusive_group(required=True)
    path.add_argument("--nodes", nargs="+", metavar="NODE", help="the nodes passed, in order")
    path.add_argument(
        "--edges",
        nargs="+",
        type=arguments.edge_number,
        metavar="EDGE",
        help="or the edges driven, numbered from 0, which tells parallel roads apart",
    )
    arguments.add_budget(parser, "also give the chance of arriving within this time")
    arguments.add_directions(parser)
    arguments.add_json(parser)
    add_conditions(parser)
    add_backend(parser)


def run(args: argparse.Namespace) -> None:
    with open_backend(args) as backend:
        arrival = interruptibly(
            "Evaluating",
            lambda: backend.router.evaluate(args.nodes, edges=args.edges, budget_s=args.budget_s),
        )
    if args.json:
        say_json(drawn(arrival))
    else:
        _say(arrival, args)
    if args.geojson:
        write_geojson(arrival, args.geojson)


def _say(arrival: Arrival, args: argparse.Namespace) -> None:
    if arrival.status == Status.UNREACHABLE:
        say("Unreachable: the path drives a closed road.")
    else:
        if arrival.probability is not None:
            chance = format_chance(arrival.probability, arrival.modelled)
            say(f"{chance} chance of arriving within {format_duration(args.budget_s)}.")
            say()
        say_table(path_rows(arrival))
        if args.steps:
            say_steps(arrival)
    say_caveats(arrival)
