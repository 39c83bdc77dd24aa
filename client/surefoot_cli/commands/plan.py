"""Give each van a tour in which every stop is on time with a wanted probability.

Orders have `place` (or `lat` and `lon`), and any of `id`, `earliest`, `latest`, `service`,
`service_sd` and `load`. Vehicles have `depot` (or `lat` and `lon`), and any of `id`, `start`, `end`
and `capacity`. It needs PyVRP, which is in the extra `plan`.

  surefoot plan city orders.csv --vehicles fleet.csv --probability 90% -o plan.csv --map day.html
"""

import argparse
from pathlib import Path
from typing import TYPE_CHECKING, Any

from surefoot_cli import arguments
from surefoot_cli.backend import add_conditions, interruptibly, open_backend
from surefoot_cli.columns import place_text
from surefoot_cli.day import report
from surefoot_cli.day.plan_input import check_amounts, plan_rows, workday_of
from surefoot_cli.day.report import format_span
from surefoot_cli.day.tables import Row, in_unit_of, read_orders, read_vans
from surefoot_cli.day.workday import Workday
from surefoot_cli.errors import SOME_ITEMS_FAILED, CommandError
from surefoot_cli.output import check_records_name, fields, opened, say_json
from surefoot_cli.terminal import Progress, format_chance, format_distance, note, say, say_table
from surefoot_engine import Plan, Tour, internal, limits

if TYPE_CHECKING:
    from surefoot_engine import Router


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("network", metavar="NETWORK", help="an edge table, or an imported network")
    parser.add_argument("orders", type=Path, metavar="ORDERS", help="the table of orders")
    parser.add_argument("--vehicles", type=Path, required=True, metavar="FILE", help="the fleet")
    parser.add_argument(
        "--probability",
        type=arguments.probability,
        default=limits.DEFAULT_PLAN_PROBABILITY,
        metavar="P",
        help="the chance that each stop must have of being on time (default: %(default)s)",
    )
    parser.add_argument(
        "--time-limit",
        dest="time_limit_s",
        type=arguments.duration,
        default=limits.DEFAULT_PLAN_TIME_S,
        metavar="TIME",
        help="how long to search at most (default: %(default)g s)",
    )
    parser.add_argument(
        "--seed", type=int, default=0, metavar="N", help="another gives another plan"
    )
    report.add_outputs(parser, "day")
    arguments.add_step(parser)
    add_conditions(parser)
    parser.set_defaults(server=None)


def run(args: argparse.Namespace) -> int:
    check_records_name(args.output, as_json=False)
    internal.check_solver()
    for path in filter(None, (args.output, args.map, args.geojson)):
        if not path.parent.is_dir():
            raise CommandError(f"{path}: there is no folder {path.parent}")
    orders, vans = read_orders(args.orders), read_vans(args.vehicles)
    check_amounts(args, orders, vans)
    orders, vans = in_unit_of(orders, orders), in_unit_of(orders, vans)
    with open_backend(args) as backend, Progress("Planning") as bar:
        if args.geojson and backend.network and backend.network.topology.coordinates is None:
            raise CommandError("--geojson: the network has no coordinates")
        day = workday_of(backend, orders, vans)
        router: Router = backend.on(day.zero)  # type: ignore[assignment]
        plan = interruptibly(None, lambda: plan_rows(router, args, day, orders, vans, bar))
        more = report.notes_on(backend, day, plan, list(plan.tours.values()))
    headline = _headline(plan, day, len(orders), len(vans))
    notes = [
        "The plan is not proven best; the chances are those of the routes given.",
        *["The time limit ended the search; a longer one may save some driving."] * plan.timed_out,
        *more,
    ]
    about = {
        van.id: _about(plan.tours[van.id], day, van, orders) for van in vans if van.id in plan.tours
    }
    # Files come first, as a reader such as `head` may leave before all is printed.
    if args.output:
        report.write_stops(args.output, day, _records(plan, day, orders, vans), of_plan=True)
    if args.geojson:
        report.write_features(args.geojson, _features(plan))
    if args.map:
        from surefoot_cli.trip_map import Round, render_day

        rounds = [
            Round(van, tour.stops[-1].id, about[van], tour) for van, tour in plan.tours.items()
        ]
        left = [(order.id, order.reason) for order in plan.unserved]
        with opened(args.map) as file:
            file.write(
                render_day("The day's plan", headline, rounds, left, notes, day, backend.network)
            )
        note(f"Wrote {args.map}")
    if args.json:
        tours = {van: report.as_json(tour) for van, tour in plan.tours.items()}
        say_json(fields(plan) | {"tours": tours, "time_zero": day.zero and day.local(0)})
    else:
        _say(plan, day, headline, about, notes)
    if plan.unserved:
        share, first = f"{len(plan.unserved):,} of {len(orders):,}", plan.unserved[0]
        note(f"surefoot: {share} orders are not served; the first, {first.id}: {first.reason}")
    return SOME_ITEMS_FAILED if plan.unserved else 0


def _headline(plan: Plan, day: Workday, orders: int, vans: int) -> str:
    when = f" on {day.day:%a %Y-%m-%d}" if day.zero else ""
    served = f"{orders - len(plan.unserved):,} of {orders:,} orders are served{when}"
    if not plan.tours:
        return f"{served}."
    distance = "" if plan.distance_m is None else f" ({format_distance(plan.distance_m)})"
    return (
        f"{served}, by {len(plan.tours)} of {vans} vehicles, each order on time with a chance of "
        f"at least {100 * plan.probability:g}%. That takes {format_span(plan.expected_working_s)}, "
        f"of which {format_span(plan.expected_driving_s)} is driving{distance}."
    )


def _about(tour: Tour, day: Workday, van: Row, orders: list[Row]) -> str:
    load = sum(orders[stop.index].amount or 0.0 for stop in tour.stops if stop.index is not None)
    parts = [
        f"leaves at {day.text(tour.departure_s)}",
        f"drives {format_span(tour.expected_driving_s or 0)}",
    ]
    if tour.distance_m is not None:
        parts[-1] += f" ({format_distance(tour.distance_m)})"
    if load:
        parts.append(f"carries {load:g}" + ("" if van.amount is None else f" of {van.amount:g}"))
    return ", ".join(
        [*parts, f"{format_chance(tour.probability, tour.modelled)} on time everywhere"]
    )


def _say(plan: Plan, day: Workday, headline: str, about: dict[str, str], notes: list[str]) -> None:
    for sentence in headline.replace(". That", ".\nThat").splitlines():
        say(sentence)
    for van, tour in plan.tours.items():
        say()
        say(f"{van}: {about[van]}")
        report.say_stops(tour, day)
    if plan.unserved:
        say()
        say_table([("Not served", "Why"), *((order.id, order.reason) for order in plan.unserved)])
    say()
    for line in notes:
        say(line)


def _records(plan: Plan, day: Workday, orders: list[Row], vans: list[Row]) -> list[dict[str, Any]]:
    found = []
    for van in vans:
        if tour := plan.tours.get(van.id):
            depot = {"id": tour.stops[-1].id, "place": place_text(van.place)}
            stops = [
                depot | {"status": "return"}
                if stop.index is None
                else report.row_record(orders[stop.index]) | {"status": "ok"}
                for stop in tour.stops
            ]
            rows = report.stop_records(tour, day, depot | {"status": "depart"}, stops)
            found += [row | {"vehicle": van.id} for row in rows]
    for order in plan.unserved:
        row = orders[order.index]
        found.append(report.row_record(row) | {"status": order.cause, "reason": order.reason})
        found[-1].update(
            zip(
                ("earliest", "latest"),
                map(day.cell, day.window_s(row.opens, row.closes)),
                strict=True,
            )
        )
    return found


def _features(plan: Plan) -> list[dict[str, Any]]:
    return [
        feature | {"properties": {"vehicle": van, **feature["properties"]}}
        for van, tour in plan.tours.items()
        for feature in tour.geojson["features"]
    ]
