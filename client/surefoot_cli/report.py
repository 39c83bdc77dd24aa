"""What several commands print about an answer."""

from collections.abc import Iterable
from typing import Any

from surefoot.results import Answer
from surefoot_cli.errors import SOME_ITEMS_FAILED
from surefoot_cli.output import fields
from surefoot_cli.terminal import format_duration, note, say
from surefoot_cli.wording import abridge, caveats, streets
from surefoot_engine import Arrival, Network, Route

_LEVELS = (0.5, 0.8, 0.95, 0.99)


def drawn(path: Route | Arrival) -> dict[str, Any]:
    """The fields of an answer, and its line in the forms that maps take."""
    return fields(path) | {"geojson": path.geojson, "polyline": path.polyline}


def path_rows(path: Route | Arrival, network: Network | None) -> list[tuple[str, str]]:
    assert path.expected_time_s is not None
    rows = [("Nodes", abridge(path.nodes))] if path.nodes else []
    if names := streets(path, network):
        rows.append(("Streets", abridge(names)))
    within = (f"{level:.0%} within {format_duration(path.quantiles_s[level])}" for level in _LEVELS)
    return [*rows, ("Mean time", format_mean(path.expected_time_s)), ("Arrives", ", ".join(within))]


def format_mean(seconds: float) -> str:
    return format_duration(round(seconds, 0 if seconds >= 60 else 1))


def say_caveats(answer: Answer) -> None:
    if notes := caveats(answer):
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
