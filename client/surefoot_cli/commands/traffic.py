"""Apply today's traffic: set or scale travel times, and close or reopen roads.

The file is a table of `from` and `to` with new times in any form of an edge table, or `factor`,
`speed_kph` or `closed`, and perhaps `time_set`.
OSRM's headerless `from_osm_node,to_osm_node,km/h` is read too. The update
applies whole or not at all, and is kept with the network until another replaces it. While a service
uses the network, updates go through --server.

  surefoot traffic city closures.csv
  surefoot traffic --server 127.0.0.1:50051 speeds.csv --replace
"""

import argparse
import shlex
from dataclasses import replace
from pathlib import Path

from surefoot_cli import arguments
from surefoot_cli.backend import add_backend, check_backend, load
from surefoot_cli.errors import CommandError
from surefoot_cli.output import say_json
from surefoot_cli.server import connect
from surefoot_cli.terminal import doing, note, say
from surefoot_engine import TrafficReport, apply_traffic, read_traffic, save_traffic
from surefoot_engine.internal import is_served, traffic_as_utf8


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_backend(parser)
    parser.add_argument("file", type=Path, metavar="FILE", help="the update")
    parser.add_argument(
        "--replace",
        action="store_true",
        help="first undo all earlier updates; with an empty FILE, do only that",
    )
    parser.add_argument("--time-set", metavar="NAME", help="change this set only (default: all)")
    arguments.add_json(parser)


def run(args: argparse.Namespace) -> None:
    check_backend(args, then="FILE")
    report = _apply(args) if args.server is None else _send(args)
    if args.json:
        say_json(report)
        return
    rows = f"{report.applied:,} applied, {report.unmatched:,} unmatched"
    say(f"Network version {report.network_version} is in force. Rows: {rows}.")
    if lines := report.unmatched_lines[:10]:
        more = ", ..." * (report.unmatched > len(lines))
        say(f"Lines that name no road of the network: {', '.join(map(str, lines))}{more}")


def _apply(args: argparse.Namespace) -> TrafficReport:
    update = read_traffic(args.file, replace=args.replace, time_set=args.time_set)
    network = load(args)
    if network.home and is_served(network.home):
        raise CommandError(
            f"a running service uses {args.network}, and would not see this update; send it there: "
            f"surefoot traffic --server HOST:PORT {shlex.quote(str(args.file))}"
        )
    with doing("Applying the update"):
        network, report = apply_traffic(network, update)
        save_traffic(network)
    return report


def _send(args: argparse.Namespace) -> TrafficReport:
    from surefoot_client import SurefootError

    table = traffic_as_utf8(args.file)
    with connect(args, admin=True) as client, doing("Applying the update"):
        try:
            report = client.update_traffic(table, replace=args.replace, time_set=args.time_set)
        except SurefootError as error:
            # The service was sent only the content, which it calls "table".
            if str(error).startswith(("table,", "table:")):
                raise CommandError(f"{args.file}{str(error).removeprefix('table')}") from None
            raise
    notes = tuple(f"{args.file}{line.removeprefix('table')}" for line in report.table_notes)
    for line in notes:
        note(line)
    return replace(report, table_notes=notes)
