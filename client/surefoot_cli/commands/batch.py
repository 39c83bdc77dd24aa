"""Answer a question for each trip of a table, on all cores or on a service.

The table has `from` and `to`, or `from_lat`, `from_lon`, `to_lat` and `to_lon`. Each row asks as
`surefoot route` does: with a `budget_s` (or `budget_min`), a `probability` or an `arrive_by`. It
may have its own `depart_at`, `time_set` and `factor`. The answer has one row a trip, in the same
order, and ends with the table's other columns.

  surefoot batch city trips.csv -o routes.xlsx
"""

import argparse
from collections.abc import Iterator, Sequence
from dataclasses import fields as fields_of
from dataclasses import replace
from datetime import datetime, time
from pathlib import Path
from typing import Any, NamedTuple

from surefoot_cli import arguments, clock
from surefoot_cli.backend import Backend, add_backend, add_conditions, check_backend, open_backend
from surefoot_cli.departure import DEFAULT_PROBABILITY, leave_before, when_to_leave
from surefoot_cli.errors import UsageError, explain
from surefoot_cli.input_tables import TripRow, read_trips
from surefoot_cli.output import check_records_name, fields, on_terminal, records
from surefoot_cli.report import Tally, drawn
from surefoot_cli.terminal import Progress
from surefoot_engine import InvalidArgumentError, Route, Status, Trip
from surefoot_engine.internal import remark

_COLUMNS = (
    *("id", "from", "to", "budget_s", "status", "probability", "proven_optimal", "upper_bound"),
    *("expected_time_s", "least_expected_probability", "least_expected_time_s"),
    *("modelled", "time_set", "network_version", "error", "nodes"),
    *("distance_m", "origin_snap_m", "destination_snap_m"),
)
_IN_JSON = (*(field.name for field in fields_of(Route)), "geojson", "polyline")


class _Question(NamedTuple):
    """A row with its times on the calendar."""

    trip: Trip | Exception
    depart_at: datetime | None = None
    arrive_by: datetime | None = None
    searches: bool = False
    """Whether its departure has to be searched for, which takes several questions."""


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_backend(parser)
    parser.add_argument("trips", type=Path, metavar="TRIPS", help="the table of trips")
    target = parser.add_mutually_exclusive_group()
    arguments.add_budget(target, "the budget of the trips whose rows ask for nothing else")
    target.add_argument(
        "--probability",
        type=arguments.probability,
        metavar="P",
        help="or the chance for which to find their least budget, or their last departure",
    )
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
    check_backend(args, then="TRIPS")
    check_records_name(args.output, args.json)
    if args.server and args.workers:
        raise UsageError("--workers: a service decides that for itself")
    rows = read_trips(args.trips, args.budget_s, args.probability)
    tally = Tally("trips")
    with open_backend(args) as backend, Progress("Routing", "trips") as bar:
        questions = [_question(row, backend) for row in rows]
        times = _time_columns(rows, questions)
        taken = {*_COLUMNS, *times, *(_IN_JSON if args.json else ())}
        others = _free_names(list(rows[0].others) if rows else [], taken)
        with records(args.output, (*_COLUMNS, *times, *others), args.json) as write:
            answers = zip(rows, questions, _answers(questions, backend), strict=True)
            for done, (row, question, (outcome, leave_at)) in enumerate(answers, 1):
                record: dict[str, Any] = {"id": row.id, "from": row.origin, "to": row.destination}
                if isinstance(outcome, Exception):
                    record |= {"status": _status(outcome), "error": str(outcome)}
                    named = isinstance(row.trip, Trip)
                    tally.add(None, f"trip {row.id}: {outcome}" if named else str(outcome))
                else:
                    record |= drawn(outcome) if args.json else fields(outcome)
                    tally.add(outcome)
                if leave_at and leave_at < clock.now():
                    tally.mention(["For some trips, the time in leave_at has passed."])
                moments = {**question._asdict(), "leave_at": leave_at}
                record |= {name: _shown(moments[name], backend) for name in times}
                write(record | dict(zip(others, row.others.values(), strict=True)))
                if not on_terminal(args.output):
                    bar(done, len(rows))
    return tally.finish()


def _question(row: TripRow, backend: Backend) -> _Question:
    trip, args = row.trip, backend.args
    if isinstance(trip, Exception):
        return _Question(trip)
    depart_at = clock.today(row.depart_at, backend.zone) if row.depart_at else None
    if not row.arrive_by:
        if depart_at or backend.depart_at:
            backend.remark_if_timeless("a departure")
        return _Question(replace(trip, depart_at=depart_at), depart_at)
    if trip.probability is None:
        depart_at = depart_at or backend.depart_at
    start = depart_at or clock.now()
    arrive_by = clock.next_after(start, row.arrive_by, backend.zone)
    if isinstance(row.arrive_by, time) and arrive_by != clock.today(
        row.arrive_by, backend.zone, start
    ):
        since = "its departure" if depart_at else "now"
        remark(f"{args.trips}: a deadline at an earlier time of day than {since} is the next day's")
    has_set = bool(trip.time_set or (args.time_set and not row.depart_at))
    if depart_at is None:
        wanted = trip.probability or args.probability or DEFAULT_PROBABILITY
        searches = bool(backend.zone) and not has_set
        return _Question(replace(trip, probability=wanted), None, arrive_by, searches)
    if arrive_by < depart_at:
        return _Question(
            InvalidArgumentError("is before the departure", "arrive_by"), depart_at, arrive_by
        )
    budget_s = (arrive_by - depart_at).total_seconds()
    trip = replace(trip, budget_s=budget_s, depart_at=None if has_set else depart_at)
    return _Question(trip, depart_at, arrive_by)


def _answers(
    questions: Sequence[_Question], backend: Backend
) -> Iterator[tuple[Route | Exception, datetime | None]]:
    """For each question its outcome and, if it asks for that, the last moment to leave."""
    streamed = backend.route_many(
        each.trip for each in questions if isinstance(each.trip, Trip) and not each.searches
    )
    for trip, depart_at, arrive_by, searches in questions:
        if isinstance(trip, Exception):
            yield trip, None
        elif searches and arrive_by:
            try:
                yield when_to_leave(backend, trip, arrive_by)
            except Exception as error:
                if explain(error, {}) is None:
                    raise
                yield error, None
        elif isinstance(outcome := next(streamed), Route) and arrive_by and not depart_at:
            yield outcome, leave_before(arrive_by, outcome)
        else:
            yield outcome, None


def _time_columns(rows: Sequence[TripRow], questions: Sequence[_Question]) -> list[str]:
    needed = {
        "depart_at": any(row.depart_at for row in rows) or any(q.depart_at for q in questions),
        "arrive_by": any(row.arrive_by for row in rows),
        "leave_at": any(each.arrive_by and not each.depart_at for each in questions),
    }
    return [name for name, is_needed in needed.items() if is_needed]


def _shown(moment: datetime | None, backend: Backend) -> datetime | None:
    """On the network's clock. A table gives no offset, so that a spreadsheet can read it."""
    local = moment and moment.astimezone(backend.zone)
    return local if local is None or backend.args.json else local.replace(tzinfo=None)


def _free_names(headers: Sequence[str], taken: set[str]) -> list[str]:
    """A column of the user's that is called like one of the answer's gets `input_` before it."""
    names: list[str] = []
    for name in headers:
        if name.lower() in taken:
            name = f"input_{name}"
            while name in headers:
                name = f"input_{name}"
        names.append(name)
    return names


def _status(error: Exception) -> str:
    if isinstance(error, LookupError):
        return Status.NOT_FOUND
    return Status.INVALID if isinstance(error, ValueError) else "failed"
