"""Drive one van through stops with time windows, and give its chance of being on time at each.

The table has a row a stop, in order: `place` (or `lat` and `lon`), and any of `id`, `earliest`,
`latest`, `service` and `service_sd`. The first row is the start, unless --from gives one. With
clock times and no departure, it says when to leave.

  surefoot tour city stops.csv --depart-at 08:00 --map day.html
  surefoot tour city stops.csv --probability 90% --reorder --return
  surefoot tour city rest.csv --from 52.451,-1.052,90 --depart-at now
"""

import argparse
import math
from pathlib import Path
from typing import Any

from surefoot_cli import arguments
from surefoot_cli.backend import (
    Backend,
    add_backend,
    add_conditions,
    check_backend,
    interruptibly,
    open_backend,
)
from surefoot_cli.day import report
from surefoot_cli.day.report import format_span
from surefoot_cli.day.tables import Row, read_stops
from surefoot_cli.day.tour_input import AskedTour, asked_tour
from surefoot_cli.day.workday import Workday
from surefoot_cli.errors import CommandError
from surefoot_cli.output import check_records_name, opened, say_json
from surefoot_cli.report import say_steps
from surefoot_cli.terminal import format_chance, format_distance, note, say, say_table
from surefoot_engine import Status, Tour

DEFAULT_PROBABILITY = 0.95


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_backend(parser)
    parser.add_argument("stops", type=Path, metavar="STOPS", help="the table of stops")
    arguments.add_place(parser, "--from", required=False)
    last = parser.add_mutually_exclusive_group()
    last.add_argument("--to", dest="destination", metavar="PLACE", help="end here, after the stops")
    last.add_argument("--return", dest="returns", action="store_true", help="end at the start")
    parser.add_argument(
        "--probability",
        type=arguments.probability,
        metavar="P",
        help="find the latest departure with this chance of being on time everywhere",
    )
    parser.add_argument("--reorder", action="store_true", help="look for a better order")
    parser.add_argument("--steps", action="store_true", help="also print the directions")
    report.add_outputs(parser, "tour")
    add_conditions(parser)


def run(args: argparse.Namespace) -> None:
    check_backend(args, then="STOPS")
    check_records_name(args.output, as_json=False)
    rows = read_stops(args.stops)
    with open_backend(args) as backend:
        asked, wanted = asked_tour(args, rows, backend), args.probability
        has_deadline = any(row.closes is not None for row in (*asked.rows, asked.last) if row)
        if asked.day.zero and not asked.has_departure and has_deadline:
            wanted = wanted or DEFAULT_PROBABILITY
        tour = latest = interruptibly("Searching", lambda: asked.tour(backend, wanted))
        if wanted and args.depart_at:
            tour = interruptibly("Searching", lambda: asked.tour(backend, None))
        headline = _headline(asked, tour, wanted if tour is latest else None)
        chosen = "routes and the order are" if args.reorder else "routes are"
        notes = [f"The {chosen} not proven best; the chances are those of the routes given."]
        notes += report.notes_on(backend, asked.day, tour, [tour])
        if args.json:
            leave_at = asked.day.zero and asked.day.local(tour.departure_s)
            times = {"time_zero": asked.day.zero and asked.day.local(0), "leave_at": leave_at}
            say_json(
                report.as_json(tour) | times | {"latest_departure_s": latest.latest_departure_s}
            )
        else:
            say(headline)
            if tour is not latest and latest.status != Status.UNREACHABLE:
                say(_headline(asked, latest, wanted))
            _say(asked, tour, notes, args.steps)
        _write(backend, asked, tour, headline, notes)


def _headline(asked: AskedTour, tour: Tour, wanted: float | None) -> str:
    day, count = asked.day, sum(stop.latest_s is not None for stop in tour.stops)
    if tour.status == Status.UNREACHABLE:
        names = [asked.start, *(stop.id for stop in tour.stops)][len(tour.legs) :]
        return f"Unreachable: no open road leads from {names[0]} to {names[1]}."
    if day.zero:
        at = day.local(tour.departure_s)
        leaving = f"{asked.start} at {at:%H:%M:%S}".removesuffix(":00") + f" on {at:%a %Y-%m-%d}"
    elif tour.departure_s:
        side = "after" if tour.departure_s > 0 else "before"
        leaving = f"{asked.start} {day.text(abs(tour.departure_s))} {side} time 0"
    else:
        leaving = asked.start
    if not count:
        return f"Leaving {leaving}. No stop has a latest time, so none can be late."
    chance = format_chance(tour.probability, tour.modelled)
    everywhere = (
        f"being on time at all {len(tour.stops)} stops" if len(tour.stops) > 1 else "being on time"
    )
    if wanted and tour.latest_departure_s is not None:
        passed = " That time has passed." * day.has_passed_today(tour.departure_s)
        return f"Leave {leaving} at the latest, for a {chance} chance of {everywhere}.{passed}"
    lead = f"No departure gives {100 * wanted:g}%. At best, " if wanted else ""
    return f"{lead}{chance} chance of {everywhere}, leaving {leaving}."


def _summary(tour: Tour, day: Workday) -> list[tuple[str, str]]:
    if tour.expected_driving_s is None:
        return []
    distance = "" if tour.distance_m is None else f", {format_distance(tour.distance_m)}"
    ends = ((level, tour.end_quantiles_s.get(level)) for level in (0.5, 0.8, 0.95))
    by = (f"{level:.0%} by {day.text(t, math.ceil)}" for level, t in ends if t is not None)
    rows = [
        ("Driving", f"{format_span(tour.expected_driving_s)}{distance}"),
        ("Ends", ", ".join(by)),
    ]
    if tour.riskiest_stop is None:
        return rows
    stop = tour.stops[tour.riskiest_stop]
    fastest = format_chance(tour.least_expected_probability, tour.modelled)
    return [
        ("Most at risk", f"{stop.id}, with {report.chance_text(stop, tour)}"),
        *rows,
        ("Compare", f"the fastest routes on average have {fastest}"),
    ]


def _say(asked: AskedTour, tour: Tour, notes: list[str], with_steps: bool) -> None:
    say()
    report.say_stops(tour, asked.day)
    if rows := _summary(tour, asked.day):
        say()
        say_table(rows)
    for stop, leg in zip(tour.stops, tour.legs if with_steps else (), strict=False):
        say()
        say(f"To {stop.id}:")
        say_steps(leg)
    say()
    for line in notes:
        say(line)


def _write(backend: Backend, asked: AskedTour, tour: Tour, headline: str, notes: list[str]) -> None:
    args = backend.args

    def given(row: Row | None, name: str) -> dict[str, Any]:
        return report.row_record(row) if row else {"id": name, "place": name}

    if args.output:
        stops = [
            given(asked.last if x.index is None else asked.rows[x.index], x.id) for x in tour.stops
        ]
        rows = report.stop_records(tour, asked.day, given(asked.first, asked.start), stops)
        report.write_stops(args.output, asked.day, list(rows))
    if args.geojson:
        if not (features := tour.geojson["features"]):
            raise CommandError("--geojson: the network has no coordinates for this tour")
        report.write_features(args.geojson, features)
    if args.map:
        from surefoot_cli.trip_map import Round, render_day

        about = "\n".join(map(": ".join, _summary(tour, asked.day)))
        title, rounds = f"A tour from {asked.start}", [Round("", asked.start, about, tour)]
        with opened(args.map) as file:
            file.write(render_day(title, headline, rounds, [], notes, asked.day, backend.network))
        note(f"Wrote {args.map}")
