"""Say which road a vehicle should take next, and its chance if it keeps following the advice.

Without --from, it answers each line of standard input as it comes. A line is a place, the time
left and, so that turn restrictions are obeyed, the edge just driven: `home 14m`, `1207 731 5188`.
A moving vehicle gives its heading too: `41.15,-8.61,270 12m`. Where traffic changes through the
day, --depart-at is the moment of the first line, and moves on as the time left runs down; `now`
follows the clock.

  surefoot guide city --to airport --from home --budget 14m
"""

import argparse
import shlex
import sys
from dataclasses import replace
from datetime import datetime, timedelta

from surefoot_cli import arguments, clock
from surefoot_cli.backend import (
    Backend,
    Guide,
    add_backend,
    add_conditions,
    interruptibly,
    open_backend,
)
from surefoot_cli.errors import UsageError, explain
from surefoot_cli.output import say_json
from surefoot_cli.report import Tally, say_caveats
from surefoot_cli.terminal import format_chance, note, say
from surefoot_cli.wording import caveats, snap_notes
from surefoot_engine import Guidance, Status
from surefoot_engine.limits import MAX_BUDGET_S, check_budget


def add_arguments(parser: argparse.ArgumentParser) -> None:
    arguments.add_place(parser, "--to")
    arguments.add_place(parser, "--from", required=False)
    arguments.add_budget(parser, "the time left")
    parser.add_argument(
        "--came-by", type=arguments.edge_number, metavar="EDGE", help="the edge just driven"
    )
    arguments.add_json(parser)
    add_conditions(parser)
    add_backend(parser)


def run(args: argparse.Namespace) -> int:
    if (args.origin is None) != (args.budget_s is None):
        raise UsageError("give both --from and --budget, or neither to read standard input")
    if args.origin is None and args.came_by is not None:
        raise UsageError("--came-by: needs --from")
    with open_backend(args) as backend, backend.guiding(args.destination) as guide:
        if backend.depart_at:
            backend.remark_if_timeless("--depart-at")
        if args.origin is None:
            return _follow(guide, backend)
        guidance = interruptibly(
            "Searching", lambda: guide(args.origin, args.budget_s, args.came_by, backend.depart_at)
        )
    if args.json:
        say_json(guidance)
    else:
        say(_sentence(guidance))
        say_caveats(guidance)
    return 0


class _TripClock:
    """The moment at which each line of a followed trip is asked."""

    def __init__(self, backend: Backend) -> None:
        self._start = backend.depart_at
        # Without a pace, a trip keeps the set of travel times that it left under.
        self._runs = self._start is not None and backend.week.has_pace
        self._live = isinstance(backend.args.depart_at, clock.Now)
        self._first_left_s: float | None = None

    def at(self, left_s: float) -> datetime | None:
        if self._start is None or not self._runs:
            return self._start
        if self._live:
            return clock.now()
        if self._first_left_s is None:
            self._first_left_s = left_s
        return self._start + timedelta(seconds=max(0.0, self._first_left_s - left_s))


def _follow(guide: Guide, backend: Backend) -> int:
    """One line of output for each line of input, whether it was good or not."""
    args, trip_clock = backend.args, _TripClock(backend)
    # A bad destination or condition is no fault of one line.
    there = guide(args.destination, 0, None, backend.depart_at)
    for line in *snap_notes(replace(there, snap_m=None)), *caveats(there):
        note(line)
    if sys.stdin.isatty():
        note("Type a place and the time left, one pair a line. Ctrl-D ends.")
    tally = Tally("lines")
    for number, line in enumerate(sys.stdin, 1):
        if not line.strip():
            continue
        try:
            place, left_s, came_by = _parse(line)
            guidance = guide(place, max(left_s, 0.0), came_by, trip_clock.at(left_s))
        except (ValueError, LookupError, argparse.ArgumentTypeError) as error:
            message = f"line {number}: {explain(error, {}) or error}"
            status = Status.NOT_FOUND if isinstance(error, LookupError) else Status.INVALID
            if args.json:
                say_json({"status": status, "error": message})
            else:
                say(f"Error: {message}")
            tally.add(None, message)
        else:
            if args.json:
                say_json(guidance)
            else:
                say(
                    " ".join(
                        [
                            _sentence(guidance),
                            *snap_notes(replace(guidance, destination_snap_m=None)),
                        ]
                    )
                )
            tally.add(None)
        sys.stdout.flush()
    return tally.finish()


def _parse(line: str) -> tuple[str, float, int | None]:
    words = shlex.split(line)
    if len(words) not in (2, 3):
        raise ValueError("must be a place, the time left and, if known, the edge just driven")
    came_by = arguments.edge_number(words[2]) if len(words) == 3 else None
    left_s = arguments.duration(words[1].removeprefix("-"))
    if words[1].startswith("-"):  # Overdue.
        return words[0], -min(left_s, MAX_BUDGET_S), came_by
    return words[0], check_budget(left_s, "time_left_s"), came_by


def _sentence(guidance: Guidance) -> str:
    if guidance.arrived:
        return "Arrived."
    if guidance.status == Status.UNREACHABLE:
        return "Unreachable: no open road leads there."
    road = (
        f"{guidance.street} (edge {guidance.edge})" if guidance.street else f"edge {guidance.edge}"
    )
    turn = f"Take {road} to {guidance.next_node or 'the destination'}"
    if guidance.status == Status.TOO_LATE:
        return f"{turn}: too late now, but this is the fastest way on average."
    chance = format_chance(guidance.probability, guidance.modelled)
    return f"{turn}: {chance} chance of arriving in time."
