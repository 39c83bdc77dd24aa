"""What several commands print about an answer."""

from collections.abc import Iterable
from pathlib import Path
from typing import Any

from surefoot.results import Answer
from surefoot_cli.errors import SOME_ITEMS_FAILED, CommandError
from surefoot_cli.output import fields, opened, to_json
from surefoot_cli.terminal import format_distance, format_duration, note, say, say_table
from surefoot_cli.wording import abridge, caveats, instruction, snap_notes, streets
from surefoot_engine import Arrival, Route, Status, TourLeg

_LEVELS = (0.5, 0.8, 0.95, 0.99)
_NO_PROPERTY = ("geometry", "nodes", "edges", "times_s", "probabilities", "stats")


def drawn(path: Route | Arrival) -> dict[str, Any]:
    """The fields of an answer, and its line in the forms that maps take."""
    return fields(path) | {"geojson": path.geojson, "polyline": path.polyline}


def write_geojson(path: Route | Arrival, file: Path) -> None:
    """A FeatureCollection with one LineString, whose properties are the answer's main fields."""
    if path.status == Status.UNREACHABLE:
        raise CommandError("--geojson: there is no route to write")
    if path.edges and not path.geometry:
        raise CommandError("--geojson: the network has no coordinates for this route")
    properties = {name: value for name, value in fields(path).items() if name not in _NO_PROPERTY}
    feature = {"type": "Feature", "geometry": path.geojson, "properties": properties}
    with opened(file) as stream:
        print(to_json({"type": "FeatureCollection", "features": [feature]}), file=stream)
    note(f"Wrote {file}")


def path_rows(path: Route | Arrival) -> list[tuple[str, str]]:
    assert path.expected_time_s is not None
    rows = [] if path.distance_m is None else [("Distance", format_distance(path.distance_m))]
    if names := streets(path):
        rows.append(("Streets", abridge(names)))
    elif path.nodes:
        rows.append(("Nodes", abridge(path.nodes)))
    within = (f"{level:.0%} within {format_duration(path.quantiles_s[level])}" for level in _LEVELS)
    return [*rows, ("Mean time", format_mean(path.expected_time_s)), ("Arrives", ", ".join(within))]


def say_steps(path: Route | Arrival | TourLeg) -> None:
    """Each instruction, with how far and how long to drive after it."""
    rows = [
        (
            instruction(step),
            "" if step.distance_m is None else format_distance(step.distance_m),
            format_duration(round(step.expected_time_s)),
        )
        for step in path.steps
    ]
    if rows:
        say()
        say_table(rows, "<>>")


def format_mean(seconds: float) -> str:
    return format_duration(round(seconds, 0 if seconds >= 60 else 1))


def say_caveats(answer: Answer, *more: str) -> None:
    if notes := [*snap_notes(answer), *caveats(answer), *more]:
        say()
    for line in notes:
        say(line)


class Tally:
    """What to tell the user on stderr, after many answers went out as data."""

    def __init__(self, items: str) -> None:
        self._items = items
        self._count = 0
        self._failed = 0
        self._first_error = ""
        self._caveats: dict[str, None] = {}

    def add(self, answer: Answer | None, error: str | None = None) -> None:
        self._count += 1
        if answer is not None:
            self.mention(caveats(answer))
        if error is not None:
            self._failed += 1
            self._first_error = self._first_error or error

    def mention(self, lines: Iterable[str]) -> None:
        self._caveats.update(dict.fromkeys(lines))

    def finish(self) -> int:
        """Prints the notes, and gives the exit status."""
        for line in self._caveats:
            note(line)
        if self._failed:
            share = f"{self._failed:,} of {self._count:,} {self._items}"
            note(f"surefoot: {share} failed; the first: {self._first_error}")
        return SOME_ITEMS_FAILED if self._failed else 0
