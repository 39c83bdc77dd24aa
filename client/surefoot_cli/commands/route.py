"""Find the fixed route with the best chance of arriving on time.

surefoot route city --from home --to airport --budget 15m
surefoot route city --from home --to airport --probability 95%
surefoot route city --from home --to airport --arrive-by 09:30
"""

import argparse
from datetime import datetime

from surefoot_cli import arguments, clock
from surefoot_cli.backend import Backend, add_backend, add_conditions, interruptibly, open_backend
from surefoot_cli.departure import when_to_leave
from surefoot_cli.errors import CommandError, UsageError
from surefoot_cli.output import opened, say_json
from surefoot_cli.report import drawn, format_mean, path_rows, say_caveats, say_steps, write_geojson
from surefoot_cli.terminal import format_chance, format_duration, note, say, say_table
from surefoot_cli.wording import snaps
from surefoot_engine import Pruning, Route, Status, Trip, limits


def add_arguments(parser: argparse.ArgumentParser) -> None:
    arguments.add_place(parser, "--from")
    arguments.add_place(parser, "--to")
    target = parser.add_mutually_exclusive_group()
    arguments.add_budget(target, "the time that you have, such as 900, 15m or 1h30m")
    target.add_argument(
        "--probability",
        type=arguments.probability,
        metavar="P",
        help="find the least budget that gives this chance, such as 0.95 or 95%%",
    )
    parser.add_argument(
        "--arrive-by",
        type=clock.moment,
        metavar="WHEN",
        help="say when to leave for 09:30, with --probability (default: 95%%); "
        "with --depart-at, the time between them is the budget",
    )
    arguments.add_directions(parser)
    parser.add_argument(
        "--map",
        type=arguments.file_of(".html", ".htm"),
        metavar="FILE.html",
        help="also draw the trip",
    )
    arguments.add_json(parser)
    parser.add_argument(
        "--pruning",
        choices=[each.value for each in Pruning],
        default="auto",
        help="how to cut down the search within a budget; the chance is the same (default: auto)",
    )
    arguments.add_max_labels(parser)
    add_conditions(parser)
    add_backend(parser)


def run(args: argparse.Namespace) -> None:
    _check(args)
    with open_backend(args) as backend:
        route, leave_at, arrive_by = interruptibly("Searching", lambda: _ask(backend, args))
        if args.json:
            times = {"leave_at": leave_at, "arrive_by": arrive_by} if arrive_by else {}
            local = {name: at and at.astimezone(backend.zone) for name, at in times.items()}
            say_json(drawn(route) | local)
        else:
            _say(backend, route, leave_at, arrive_by)
        if args.geojson:
            write_geojson(route, args.geojson)
        if args.map:
            _draw(backend, args, route, leave_at)


def _check(args: argparse.Namespace) -> None:
    has_budget = args.budget_s is not None or bool(args.arrive_by and args.depart_at)
    if not has_budget and args.probability is None and args.arrive_by is None:
        raise UsageError("give --budget, --probability or --arrive-by")
    if args.arrive_by and args.budget_s is not None:
        raise UsageError("--arrive-by: goes with --probability or --depart-at, not with --budget")
    if has_budget and args.probability is not None:
        raise UsageError("--probability: with --depart-at and --arrive-by, the budget is set")
    if not has_budget and args.pruning != "auto":
        raise UsageError("--pruning: needs a --budget")
    if args.budget_s is not None:
        limits.check_budget(args.budget_s)


def _ask(
    backend: Backend, args: argparse.Namespace
) -> tuple[Route, datetime | None, datetime | None]:
    """The route and, with --arrive-by, when to leave and when to be there."""
    trip = args.origin, args.destination
    leave_at, arrive_by, budget_s = None, None, args.budget_s
    if args.arrive_by:
        leave_at = backend.depart_at
        arrive_by = clock.next_after(leave_at or clock.now(), args.arrive_by, backend.zone)
        if leave_at:
            if arrive_by < leave_at:
                raise UsageError("--arrive-by: is before --depart-at")
            budget_s = (arrive_by - leave_at).total_seconds()
    if budget_s is not None:
        options = {"pruning": args.pruning, "max_labels": args.max_labels}
        return backend.router.route(*trip, budget_s, **options), leave_at, arrive_by
    if arrive_by:
        asked = Trip(*trip, probability=args.probability)
        return *when_to_leave(backend, asked, arrive_by, max_labels=args.max_labels), arrive_by
    return (
        backend.router.budget_for(*trip, args.probability, max_labels=args.max_labels),
        None,
        None,
    )


def _say(
    backend: Backend, route: Route, leave_at: datetime | None, arrive_by: datetime | None
) -> None:
    args = backend.args
    trip = f"from {args.origin} to {args.destination}"
    if route.status == Status.UNREACHABLE:
        say(f"Unreachable: no open road leads {trip}.")
        wider = ["A wider --snap-radius lets a point move to a road that does."]
        say_caveats(route, *wider if snaps(route) else ())
        return
    assert route.budget_s is not None
    assert route.least_expected_time_s is not None
    budget = format_duration(route.budget_s)
    if args.depart_at and leave_at and arrive_by:
        days = {at.astimezone(backend.zone).date() for at in (leave_at, arrive_by)}
        if len(days) > 1:  # A time of day that has passed means tomorrow's.
            budget += f", by {arrive_by.astimezone(backend.zone):%H:%M on %a %Y-%m-%d}"
    chance = format_chance(route.probability, route.modelled)
    if route.status == Status.TOO_LATE:
        say(f"Too late: no route {trip} arrives within {budget}. This is the fastest on average.")
    elif leave_at and arrive_by and not args.depart_at:
        leave, arrive = (clock.format_moment(at, backend.zone) for at in (leave_at, arrive_by))
        passed = " That time has passed." * (leave_at < clock.now())
        say(f"Leave by {leave} for a {chance} chance of getting {trip} by {arrive}.{passed}")
    elif args.probability:
        say(f"Allow {budget} for a {chance} chance of getting {trip} in time.")
    else:
        say(f"{chance} chance of getting {trip} within {budget}.")

    rows = path_rows(route)
    if route.status == Status.OK:
        fastest = format_mean(route.least_expected_time_s)
        its_chance = format_chance(route.least_expected_probability, route.modelled)
        rows.append(("Compare", f"the fastest route on average ({fastest}) has {its_chance}"))
    if not route.proven_optimal:
        bound = format_chance(route.upper_bound, route.modelled)
        rows.append(("At best", f"no route has more than {bound}; raise --max-labels to know"))
    if args.pruning in (Pruning.POLICY, Pruning.PATH) and route.stats.pruning != args.pruning:
        ran = f"{route.stats.pruning}, as no {args.pruning} potentials serve this trip"
        rows.append(("Pruning", f"{ran}; see surefoot preprocess"))
    say()
    say_table(rows)
    if args.steps:
        say_steps(route)
    any_time = not (leave_at or args.depart_at or args.time_set) and backend.week.has_pace
    hint = ["This is for leaving at any time of the week; --depart-at gives a sharper answer."]
    say_caveats(route, *hint if any_time else ())


def _draw(
    backend: Backend, args: argparse.Namespace, route: Route, leave_at: datetime | None
) -> None:
    from surefoot_cli.trip_map import frontier_for_map, render_map

    if route.status == Status.UNREACHABLE or route.budget_s is None:
        raise CommandError("--map: there is no route to draw")
    router, budget_s = (
        backend.departing(None if args.time_set else leave_at or backend.depart_at),
        route.budget_s,
    )
    trip = args.origin, args.destination
    frontier = interruptibly(
        "Finding the best route for every budget",
        lambda: frontier_for_map(router, *trip, budget_s, args.max_labels),
    )
    with opened(args.map) as file:
        file.write(render_map(frontier, *trip, budget_s, backend.network))
    note(f"Wrote {args.map}")
