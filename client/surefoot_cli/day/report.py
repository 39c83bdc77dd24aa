"""A tour for people and for spreadsheets. A plan is several of these."""

import argparse
import math
from collections.abc import Iterator, Sequence
from datetime import date
from pathlib import Path
from typing import Any

from surefoot.results import Answer
from surefoot_cli import arguments
from surefoot_cli.backend import Backend
from surefoot_cli.columns import place_text
from surefoot_cli.day.tables import Row
from surefoot_cli.day.workday import Workday
from surefoot_cli.output import fields, opened, records, to_json
from surefoot_cli.terminal import format_chance, format_distance, format_duration, note, say_table
from surefoot_cli.wording import caveats
from surefoot_engine import Tour, TourStop

_TIMES = "earliest", "latest", "arrival", "arrival_p05", "arrival_p95"
_FAR_M = 100.0


def add_outputs(parser: argparse.ArgumentParser, what: str) -> None:
    parser.add_argument(
        "--date", type=_date, metavar="DAY", help="the day of the clock times (default: today)"
    )
    parser.add_argument(
        "-o", "--output", type=Path, metavar="FILE", help="also write a table: .csv, .tsv or .xlsx"
    )
    page, lines = arguments.file_of(".html", ".htm"), arguments.file_of(".geojson", ".json")
    parser.add_argument("--map", type=page, metavar="FILE.html", help=f"also draw the {what}")
    parser.add_argument("--geojson", type=lines, metavar="FILE", help="also write it as GeoJSON")
    arguments.add_json(parser)


def _date(text: str) -> date:
    try:
        if 1971 <= (day := date.fromisoformat(text.strip())).year <= 2999:
            return day
    except ValueError:
        pass
    raise argparse.ArgumentTypeError(f"must be a date such as 2026-03-02, not {text[:40]!r}")


def format_span(seconds: float) -> str:
    """A length of time, to the minute unless it is short."""
    return format_duration(round(seconds / 60) * 60 if seconds >= 120 else round(seconds))


def window_text(stop: TourStop, day: Workday) -> str:
    opens, closes = day.text(stop.earliest_s), day.text(stop.latest_s)
    if opens and closes:
        return f"{opens} to {closes}"
    return f"from {opens}" if opens else closes and f"by {closes}"


def arrival_texts(stop: TourStop, day: Workday) -> tuple[str, str]:
    """The median, and the range that holds nine arrivals in ten."""
    low, middle, high = (stop.quantiles_s.get(level) for level in (0.05, 0.5, 0.95))
    spread = "" if high is None else f"{day.text(low, math.floor)} to {day.text(high, math.ceil)}"
    return day.text(middle, round), spread


def chance_text(stop: TourStop, tour: Tour) -> str:
    if stop.expected_arrival_s is None:
        return "no road"
    return "" if stop.latest_s is None else format_chance(stop.probability, tour.modelled)


def say_stops(tour: Tour, day: Workday) -> None:
    rows = [
        (
            "" if stop.index is None else number,
            stop.id,
            window_text(stop, day),
            *arrival_texts(stop, day),
            format_span(stop.expected_wait_s) if stop.expected_wait_s >= 30 else "",
            chance_text(stop, tour),
        )
        for number, stop in enumerate(tour.stops, 1)
    ]
    header = "", "Stop", "Window", "Arrives", "9 times in 10", "Waits", "On time"
    say_table([header, *rows], "><<<<>>")


def notes_on(backend: Backend, day: Workday, answer: Answer, tours: Sequence[Tour]) -> list[str]:
    """What a reader must know before trusting the numbers."""
    notes = []
    if day.zero is None and backend.args.date:
        notes.append("--date has no effect, as no time is on the clock; give --depart-at.")
    if day.zero is None and backend.week.has_pace and not backend.args.time_set:
        notes.append(
            "This is for leaving at any time of the week; --depart-at gives a sharper answer."
        )
    return notes + _far_snaps(tours) + caveats(answer)


def _far_snaps(tours: Sequence[Tour]) -> list[str]:
    """A point that is far from every road is often a wrong one."""
    moved = {stop.id: stop.snap_m or 0.0 for tour in tours for stop in tour.stops}
    moved["the start"] = max((tour.origin_snap_m or 0.0 for tour in tours), default=0.0)
    far = sorted((m, name) for name, m in moved.items() if m > _FAR_M)[::-1]
    named = ", ".join(f"{name} by {format_distance(m)}" for m, name in far[:5])
    more = f", and {len(far) - 5} more" * (len(far) > 5)
    return [f"Snapped to a road far away: {named}{more}."] if far else []


def as_json(tour: Tour) -> dict[str, Any]:
    return fields(tour) | {"legs": [fields(leg) | {"polyline": leg.polyline} for leg in tour.legs]}


def write_features(path: Path, features: list[dict[str, Any]]) -> None:
    with opened(path) as file:
        print(to_json({"type": "FeatureCollection", "features": features}), file=file)
    note(f"Wrote {path}")


def row_record(row: Row) -> dict[str, Any]:
    given = {"service_s": row.service_s, "service_sd_s": row.service_sd_s, "load": row.amount}
    return {"id": row.id, "place": place_text(row.place), "others": row.others, **given}


def stop_records(
    tour: Tour, day: Workday, start: dict[str, Any], stops: Sequence[dict[str, Any]]
) -> Iterator[dict[str, Any]]:
    """The departure and then each stop. `stops` are what was given, in the order driven."""
    yield start | {"sequence": 0, "earliest": day.cell(tour.departure_s), "service_s": None}
    for at, (stop, given) in enumerate(zip(tour.stops, stops, strict=True)):
        leg, times_s = tour.legs[at] if at < len(tour.legs) else None, stop.quantiles_s
        yield given | {
            "sequence": at + 1,
            "earliest": day.cell(stop.earliest_s),
            "latest": day.cell(stop.latest_s),
            "arrival": day.cell(times_s.get(0.5), round),
            "arrival_p05": day.cell(times_s.get(0.05), math.floor),
            "arrival_p95": day.cell(times_s.get(0.95), math.ceil),
            "probability": stop.probability,
            "expected_wait_s": round(stop.expected_wait_s),
            "expected_driving_s": leg and round(leg.expected_time_s),
            "distance_m": leg and leg.distance_m,
            "snap_m": stop.snap_m and round(stop.snap_m, 1),
        }


def write_stops(
    path: Path, day: Workday, rows: Sequence[dict[str, Any]], of_plan: bool = False
) -> None:
    """The user's own columns come last, as they were. Without a clock, times are in seconds."""
    ours = [
        *("vehicle",) * of_plan,
        *("sequence", "id", "place"),
        *("date",) * (day.zero is not None),
        *_TIMES,
        *("probability", "service_s", "service_sd_s"),
        *("load",) * of_plan,
        *("expected_wait_s", "expected_driving_s", "distance_m", "snap_m"),
        *("status", "reason") * of_plan,
    ]
    names = {name: f"{name}_s" if name in _TIMES and not day.zero else name for name in ours}
    theirs = dict.fromkeys(label for row in rows for label in row.get("others", ()))
    labels = {x: f"{x} (given)" if x in names.values() else x for x in theirs}
    with records(path, [*names.values(), *labels.values()]) as write:
        for row in rows:
            others = {labels[label]: cell for label, cell in row.get("others", {}).items()}
            cells = {"date": day.day.isoformat(), **row}
            write(others | {label: cells.get(name) for name, label in names.items()})
    note(f"Wrote {path}")
