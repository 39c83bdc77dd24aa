"""Find the most reliable route for each trip of a table, on all cores or on a service.

The table has `from`, `to` and `budget_s`, and may have `id`. `from_lat` and `from_lon` can stand
for `from`, and likewise for `to`; `from_heading` is that of a moving vehicle. The answer is CSV
with one row a trip, in the same order.

  surefoot batch city trips.csv -o routes.csv
"""

import argparse
from pathlib import Path

from surefoot_cli import arguments
from surefoot_cli.backend import add_backend, add_conditions, check_backend, open_backend
from surefoot_cli.errors import UsageError
from surefoot_cli.input_tables import read_trips
from surefoot_cli.output import check_records_name, fields, on_terminal, records
from surefoot_cli.report import Tally, drawn
from surefoot_cli.terminal import Progress
from surefoot_engine import Status, Trip

_COLUMNS = (
    *("id", "from", "to", "budget_s", "status", "probability", "proven_optimal", "upper_bound"),
    *("expected_time_s", "least_expected_probability", "least_expected_time_s"),
    *("modelled", "time_set", "network_version", "error", "nodes"),
    *("distance_m", "origin_snap_m", "destination_snap_m"),
)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_backend(parser)
    parser.add_argument("trips", type=Path, metavar="TRIPS", help="the table of trips")
    arguments.add_budget(parser, "the budget of the trips whose rows give none")
    arguments.add_output(parser)
    parser.add_argument("--json", action="store_true", help="write one JSON object a line")
    parser.add_argument(
        "--workers",
        type=arguments.positive_int,
        metavar="N",
        help="the cores to use (default: all)",
    )
    add_conditions(parser)


def run(args: argparse.Namespace) -> int:
    check_records_name(args.output, args.json)
    check_backend(args, then="TRIPS")
    if args.server and args.workers:
        raise UsageError("--workers: a service decides that for itself")
    rows = read_trips(args.trips, args.budget_s)
    trips = (row.trip for row in rows if isinstance(row.trip, Trip))
    tally = Tally("trips")
    with (
        open_backend(args) as backend,
        records(args.output, _COLUMNS, args.json) as write,
        Progress("Routing", "trips") as bar,
    ):
        outcomes = backend.route_many(trips)
        for done, row in enumerate(rows, 1):
            asked = {"id": row.id, "from": row.origin, "to": row.destination}
            outcome = next(outcomes) if isinstance(row.trip, Trip) else row.trip
            if isinstance(outcome, Exception):
                write(asked | {"status": _status(outcome), "error": str(outcome)})
                named = isinstance(row.trip, Trip)
                tally.add(None, f"trip {row.id}: {outcome}" if named else str(outcome))
            else:
                write(asked | (drawn(outcome) if args.json else fields(outcome)))
                tally.add(outcome)
            if not on_terminal(args.output):
                bar(done, len(rows))
    return tally.finish()


def _status(error: Exception) -> str:
    if isinstance(error, LookupError):
        return Status.NOT_FOUND
    return Status.INVALID if isinstance(error, ValueError) else "failed"
