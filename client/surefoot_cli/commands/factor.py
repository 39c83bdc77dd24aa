"""Estimate today's congestion factor from recent trips, traces or road times, for --factor.

The table is as for fit, and all its rows are taken together. Only the number goes to stdout.
"""

import argparse
from pathlib import Path

from surefoot_cli import arguments
from surefoot_cli.terminal import doing, note, say


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "network", metavar="NETWORK", type=Path, help="an imported network or an edge table"
    )
    arguments.add_observations(parser)
    arguments.add_table_zone(parser)
    parser.add_argument(
        "--time-set", metavar="NAME", help="the set of travel times to compare with"
    )


def run(args: argparse.Namespace) -> None:
    from surefoot_engine import estimate_factor, load_network, restore_traffic
    from surefoot_engine.internal import set_aside_lines

    with doing(f"Reading {args.network}"):
        network = restore_traffic(load_network(args.network))
        estimate = estimate_factor(
            network, args.observations, time_set=args.time_set, time_zone=args.time_zone
        )
    for line in set_aside_lines(estimate.set_aside):
        note(line)
    say(f"{estimate.factor:g}")
