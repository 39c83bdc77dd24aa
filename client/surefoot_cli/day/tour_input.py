"""From a table of stops and the flags beside it to one question, whose faults name their rows."""

import argparse
import re
from dataclasses import dataclass
from datetime import timedelta

from surefoot.results import Place
from surefoot_cli.backend import (
    Backend,
)
from surefoot_cli.columns import place_text
from surefoot_cli.day.tables import Row
from surefoot_cli.day.workday import OnTheClock, When, Workday
from surefoot_cli.errors import CommandError, UsageError
from surefoot_cli.terminal import note
from surefoot_engine import Stop, Tour, limits


@dataclass(frozen=True)
class AskedTour:
    day: Workday
    first: Row | None
    """The start, if the table gives it."""
    origin: Place
    rows: list[Row]
    last: Row | None
    end: Stop | None
    has_departure: bool

    @property
    def start(self) -> str:
        return self.first.id if self.first else place_text(self.origin)

    def tour(self, backend: Backend, probability: float | None) -> Tour:
        stops = [Stop(**row.as_stop(self.day)) for row in self.rows]
        try:
            return backend.on(self.day.zero).tour(
                self.origin,
                stops,
                end=self.end,
                probability=probability,
                reorder=backend.args.reorder,
            )
        except (ValueError, LookupError) as error:
            raise self._by_row(error) from None

    def _by_row(self, error: Exception) -> Exception:
        field, message = getattr(error, "field", None) or "", str(error).partition(": ")[2]
        if field == "origin" and self.first:
            return self.first.error("place", message)
        if found := re.fullmatch(r"(?:stops\[(\d+)\]|end)\.(\w+)", field):
            row = self.rows[int(found[1])] if found[1] else self.last
            return row.error(found[2], message) if row else CommandError(f"--to: {message}")
        return error


def asked_tour(args: argparse.Namespace, rows: list[Row], backend: Backend) -> AskedTour:
    first, rows = (None, rows) if args.origin else (rows[0], rows[1:])
    origin, last = first.place if first else args.origin, None
    if rows and rows[-1].place == origin and not (args.destination or args.returns):
        *rows, last = rows
    if not (rows or last or args.destination):
        raise CommandError(f"{args.stops}: its one row is the start; add stops, or give --from")
    if len(rows) > limits.MAX_STOPS:
        raise rows[limits.MAX_STOPS].error(
            "place", f"this is past the limit of {limits.MAX_STOPS} stops"
        )

    leaves: When = args.depart_at and OnTheClock(args.depart_at)
    whens = [when for row in (*rows, last) if row for when in (row.opens, row.closes)]
    day = Workday.of(backend.zone, args.date, [leaves, first.opens if first else None, *whens])
    if first and first.service_s and (leaves or not isinstance(first.opens, OnTheClock)):
        note(f"{args.stops}: the service time of the start counts only from its own clock time")
    if first and first.opens is not None and not leaves:
        if isinstance(first.opens, OnTheClock):
            leaves = OnTheClock(day.moment(first.opens) + timedelta(seconds=first.service_s or 0))
        elif first.opens:
            raise first.error("opens_s", "times count from leaving, so that of the start must be 0")
    if first and args.returns:
        last = Row(first.table, first.row, first.id, {}, None, origin, closes=first.closes)
        whens.append(first.closes)
    elif first and first.closes is not None and not (last and last.closes):
        note(f"{args.stops}: the latest time of the start counts only with --return")
    day = day.starting([leaves] if leaves else whens)
    if day.zero and not leaves and any(isinstance(when, float) for when in whens):
        raise UsageError("--depart-at: is needed where clock times and durations are mixed")

    end = Stop(**last.as_stop(day)) if last else None
    if not end and (place := args.destination or (args.returns and origin)):
        end = Stop(place, id=place_text(place))
    return AskedTour(day, first, origin, rows, last, end, leaves is not None)
