"""Tables of trips, vehicles and places. A bad row is kept, as its error, so that it fails alone."""

from collections.abc import Iterator, Mapping, Sequence
from datetime import datetime, time
from pathlib import Path
from typing import Any, NamedTuple

from surefoot.results import Place
from surefoot_cli.columns import MISSING, ids, place_headers, place_text, places
from surefoot_engine import Trip, Vehicle, limits
from surefoot_engine.errors import DataError
from surefoot_engine.internal import DATE, Table, read_moments, read_table

_TIME_LEFT = (
    *("time_left", "budget", "time_budget_?", "time_limit_?", "time_remaining_?"),
    *("remaining_time_?", "time_available_?", "available_time_?", "max_time_?", "allowed_time_?"),
    *("remaining_s", "allowed_s", "left_s", "limit_s", "within_s", "deadline_s", "due_in_?"),
)
_PLACE = place_headers("place", ("place", "node", "location", "position"), bare=True)
_VEHICLE = {
    "id": ("id", "vehicle", "vehicle_id", "van", "van_id", "unit", "unit_id", "name", "driver"),
    "time_left_s": ("time_left_s", *_TIME_LEFT),
    **_PLACE,
}
_TRIP = {
    "id": ("id", "trip", "trip_id", "order_id", "order", "order_no", "job_id", "job", "ref"),
    "budget_s": ("budget_s", "budget", *_TIME_LEFT),
    **place_headers("from", ("from", "origin", "source", "start", "pickup")),
    **place_headers("to", ("to", "destination", "target", "end", "dropoff", "dest")),
    "probability": (
        "probability",
        "chance",
        "confidence",
        "reliability",
        "prob",
        "service_level",
        "target_probability",
        "on_time_probability",
    ),
    "depart_at": (
        *("depart_at", "departure", "departure_time", "departure_at", "depart", "depart_time"),
        *("departs", "leave_at", "leave", "leave_time", "start_time", "start_at", "pickup_time"),
    ),
    "arrive_by": (
        *("arrive_by", "deadline", "deadline_at", "deadline_time", "due", "due_by", "due_at"),
        *("due_time", "deliver_by", "latest_arrival", "latest"),
    ),
    "date": (*DATE, "departure_date", "depart_date", "due_date", "deadline_date"),
    "time_set": ("time_set",),
    "factor": ("factor", "congestion_factor"),
}
_LOOKALIKES = {
    "budget_s": r"(\w+_)?([a-z]*budget|time_left|time_limit|time_allowed|sla)(_\w+)?|time|remaining"
    r"|within|(max\w*|allowed|promised?)_(travel_time|duration)"
    r"|((time|max\w*|allowed|available|target|promised?)_)?(s|seconds|mins?|minutes|h|hours)",
    "probability": r"\w*(target|wanted|required|min)_\w*(probability|chance|reliability)\w*"
    r"|certainty",
    "depart_at": r"(\w+_)?(depart(ure|ing|s)?|leav(e|es|ing))(_\w+)?|etd",
    "arrive_by": r"(\w+_)?(deadline|arrive|arrival|promised)(_\w+)?|(time_)?window(_end)?",
}
"""Headers that would change the answer, by the column that they seem to mean."""
_A_NUMBER = r"[-+]?\d"


class TripRow(NamedTuple):
    id: str
    origin: str
    destination: str
    trip: Trip | DataError
    """With `arrive_by` it may have neither a budget nor a probability."""
    depart_at: datetime | time | None
    arrive_by: datetime | time | None
    others: Mapping[str, str]
    """The cells that come back beside the answer."""


class NamedPlace(NamedTuple):
    name: str
    place: Place | DataError


def read_trips(
    path: Path, budget_s: float | None, probability: float | None = None
) -> list[TripRow]:
    """`budget_s` or `probability` serves the rows that ask nothing of their own."""
    tables = list(_trip_tables(path, has_default=(budget_s, probability) != (None, None)))
    moments = zip(*(read_moments(tables, c) for c in ("depart_at", "arrive_by")), strict=True)
    rows = []
    for table in tables:
        origins, destinations = places(table, "from"), places(table, "to")
        cells: dict[str, Sequence[Any]] = {
            "origin": origins,
            "destination": destinations,
            "budget_s": table.numbers_or_errors("budget_s", 0, limits.MAX_BUDGET_S),
            "probability": _probabilities(table),
            "time_set": [name or None for name in table.texts("time_set", required=False)],
            "factor": table.numbers_or_errors("factor", limits.MIN_FACTOR, limits.MAX_FACTOR),
        }
        also = ("date",) if table.labels.get("id", "id").lower() == "id" else ("date", "id")
        for row, (name, others) in enumerate(zip(ids(table), table.others(*also), strict=True)):
            asked, when = {key: column[row] for key, column in cells.items()}, next(moments)
            if when[1] is None and asked["budget_s"] is None and asked["probability"] is None:
                asked |= {"budget_s": budget_s, "probability": probability}
            errors = [each for each in (*asked.values(), *when) if isinstance(each, DataError)]
            trip = errors[0] if errors else _conflict(table, row, asked, *when) or Trip(**asked)
            depart_at, arrive_by = (None if isinstance(at, DataError) else at for at in when)
            ends = place_text(origins[row]), place_text(destinations[row])
            rows.append(TripRow(name, *ends, trip, depart_at, arrive_by, others))
    return rows


def read_vehicles(path: Path, time_left_s: float | None) -> list[tuple[str, Vehicle | DataError]]:
    """Each row's id, and its vehicle. `time_left_s` serves the rows that give none.

    A vehicle that is overdue has a time left below 0.
    """
    rows: list[tuple[str, Vehicle | DataError]] = []
    for table in read_table(path, (), list(_VEHICLE), aliases=_VEHICLE):
        spots = places(table, "place")
        if "time_left_s" not in table:
            pattern = f"{_LOOKALIKES['budget_s']}|{_LOOKALIKES['arrive_by']}|due(_\\w+)?"
            _refuse_lookalike(table, pattern, "time_left_s or time_left_min")
            if time_left_s is None:
                raise _no_column(table, "time_left_s")
        times = table.numbers_or_errors("time_left_s", -limits.MAX_BUDGET_S, limits.MAX_BUDGET_S)
        for row, (name, place, own_s) in enumerate(zip(ids(table), spots, times, strict=True)):
            left_s = time_left_s if own_s is None else own_s
            if isinstance(place, DataError):
                rows.append((name, place))
            elif left_s is None or isinstance(left_s, DataError):
                rows.append((name, left_s or table.error(row, "time_left_s", MISSING)))
            else:
                rows.append((name, Vehicle(name, place, left_s)))
    return rows


def read_places(path: Path) -> list[NamedPlace]:
    """A place is named by its `id`, if it has one. A table of ids alone lists nodes."""
    rows: list[NamedPlace] = []
    headers = {"id": ["id", "name", "stop", "stop_id", "label"], **_PLACE}
    for table in read_table(path, (), list(headers), aliases=headers):
        table.refuse_unread(
            r"(budget|time_left|probability|depart(ure)?)(_\w+)?",
            "all pairs of a matrix get one question; surefoot batch takes one for each row",
            _A_NUMBER,
        )
        spots = places(table, "id" if set(table.cells) == {"id"} else "place")
        names = table.texts("id", required=False)
        rows += (NamedPlace(n or place_text(p), p) for n, p in zip(names, spots, strict=True))
    return rows


def _trip_tables(path: Path, has_default: bool) -> Iterator[Table]:
    for table in read_table(path, (), list(_TRIP), aliases=_TRIP, keep_others=True):
        if "budget_s" in table and {"status", "proven_optimal"} <= {*table.header.cells}:
            table = table.without("probability")  # An earlier answer, asked again.
        if "depart_at" not in table and "arrive_by" not in table:
            table = table.without("date")
        for column, pattern in _LOOKALIKES.items():
            # Beside a budget, an arrival is likelier a record than a wish.
            if column not in table and not (column == "arrive_by" and "budget_s" in table):
                _refuse_lookalike(
                    table, pattern, column + " or budget_min" * (column == "budget_s")
                )
        table.refuse_unread(
            r"(via|waypoints?)(_\w+)?", "a trip has two ends; surefoot tour takes more stops"
        )
        table.refuse_unread(
            r"(avoid|exclude)(_\w+)?", "surefoot traffic closes roads, for all trips"
        )
        table.refuse_unread(
            r"(depart(ure)?|due|deadline|arrival)_date",
            "one column of dates is read; put each date beside its time, as 2026-03-02 09:30",
            _A_NUMBER if "date" in table else "$",
        )
        if not has_default and not {"budget_s", "probability", "arrive_by"} & table.cells.keys():
            raise _no_column(table, "budget_s")
        yield table


def _refuse_lookalike(table: Table, pattern: str, meant: str) -> None:
    why = f"looks as if it changes the answer, but is not understood; call it {meant}, or rename it"
    table.refuse_unread(pattern, why, _A_NUMBER)


def _no_column(table: Table, column: str) -> DataError:
    return DataError(
        f"{table.name}: the header has no column {column}; add it, or give --budget; "
        f"{table.found()}"
    )


def _probabilities(table: Table) -> list[float | DataError | None]:
    advice = "must be above 0 and at most 1, such as 0.95 or 95%"
    return [
        table.error(row, "probability", f"{table.cells['probability'][row]!r:.40} {advice}")
        if isinstance(value, float) and not 0 < value <= 1
        else value
        for row, value in enumerate(table.numbers_or_errors("probability"))
    ]


def _conflict(
    table: Table, row: int, asked: Mapping[str, object], depart_at: object, arrive_by: object
) -> DataError | None:
    """What keeps a row from being one question."""
    has_budget, has_chance = (asked[key] is not None for key in ("budget_s", "probability"))
    if not (has_budget or has_chance or arrive_by):
        column = next(each for each in ("budget_s", "probability", "arrive_by") if each in table)
        return table.error(row, column, MISSING)
    if has_budget and (has_chance or arrive_by):
        other = "probability" if has_chance else "arrive_by"
        return table.error(
            row, other, f"the row also has {table.labels['budget_s']}; give only one"
        )
    if has_chance and depart_at and arrive_by:
        return table.error(row, "probability", "with a departure and a deadline, the budget is set")
    return None
