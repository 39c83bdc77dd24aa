"""Sentences about answers, which the terminal and the map page share."""

from collections import Counter, defaultdict
from collections.abc import Callable, Sequence
from itertools import groupby
from typing import Protocol

from surefoot.results import Answer, Step, Turn
from surefoot_cli.terminal import format_distance


class Way(Protocol):
    @property
    def nodes(self) -> Sequence[str]: ...
    @property
    def edges(self) -> Sequence[int]: ...
    @property
    def steps(self) -> Sequence[Step]: ...


_TURNS = {
    Turn.DEPART: "Set off on",
    Turn.STRAIGHT: "Go straight onto",
    Turn.SLIGHT_LEFT: "Bear left onto",
    Turn.LEFT: "Turn left onto",
    Turn.SHARP_LEFT: "Turn sharp left onto",
    Turn.SLIGHT_RIGHT: "Bear right onto",
    Turn.RIGHT: "Turn right onto",
    Turn.SHARP_RIGHT: "Turn sharp right onto",
    Turn.U_TURN: "Turn round onto",
    Turn.ROUNDABOUT: "At the roundabout, take",
    Turn.UNKNOWN: "Take",
}
_SNAPS = {
    "origin_snap_m": "the origin",
    "snap_m": "the vehicle",
    "destination_snap_m": "the destination",
}


def caveats(answer: Answer) -> list[str]:
    """What a reader must know before trusting the numbers."""
    notes = []
    if not getattr(answer, "proven_optimal", True):
        notes.append(
            "Not proven optimal: the search hit its work limit, so a better route may exist."
        )
    if answer.modelled:
        notes.append("The travel times are modelled, not measured.")
    if answer.time_set:
        notes.append(f"With the travel times of {answer.time_set}.")
    if answer.network_version != 1:
        notes.append(f"With updates (network version {answer.network_version}).")
    return notes


def snaps(answer: Answer) -> str:
    """By how much an answer's points were moved onto roads. Empty if it had none."""
    moved = ((what, getattr(answer, field, None)) for field, what in _SNAPS.items())
    return ", ".join(f"{what} by {format_distance(m)}" for what, m in moved if m is not None)


def snap_notes(answer: Answer) -> list[str]:
    return [f"Snapped to a road: {moved}."] if (moved := snaps(answer)) else []


def instruction(step: Step) -> str:
    return f"{_TURNS[step.turn]} {step.name or 'an unnamed road'}"


def streets(way: Way) -> list[str]:
    """The named streets that a route drives, in order."""
    return [name for name, _ in groupby(step.name for step in way.steps if step.name)]


def via(ways: Sequence[Way]) -> list[str]:
    """A few words for each route: its main streets, and whatever else sets it apart."""
    distinct = {tuple(way.edges): way for way in ways}
    users = Counter(node for way in distinct.values() for node in set(way.nodes))

    def describe(way: Way) -> str:
        if main := _main_streets(way):
            return "via " + ", ".join(main)
        inner = way.nodes[1:-1]
        if not inner:
            return f"by edge {way.edges[0]}" if way.edges else "already there"
        fewest = min(users[node] for node in inner)
        rare = [node for node in inner if users[node] == fewest]
        return f"via {rare[len(rare) // 2]}"

    plain = {edges: describe(way) for edges, way in distinct.items()}
    names = {}
    for edges, way in distinct.items():
        alike = [
            distinct[other] for other in plain if other != edges and plain[other] == plain[edges]
        ]
        names[edges] = ", ".join([plain[edges], *_differences(way, alike)])
    return [names[tuple(way.edges)] for way in ways]


def _differences(way: Way, others: Sequence[Way]) -> list[str]:
    """Few marks on a route, such that each of the others lacks one. Streets come before ids."""
    kinds: list[Callable[[Way], list[str]]] = [
        streets,
        lambda each: [f"node {node}" for node in each.nodes],
        lambda each: [f"edge {edge}" for edge in each.edges],
    ]
    marks = []
    for marks_of in kinds:
        own, left = marks_of(way), [set(marks_of(other)) for other in others]
        while own and left:
            mark = min(own, key=lambda mark: sum(mark in other for other in left))
            alike = [at for at, other in enumerate(left) if mark in other]
            if len(alike) == len(left):
                break
            marks.append(mark)
            others, left = [others[at] for at in alike], [left[at] for at in alike]
    return marks


def _main_streets(way: Way) -> list[str]:
    """The one or two streets on which most of the time is spent, in the order driven."""
    spent_s: defaultdict[str, float] = defaultdict(float)
    for step in way.steps:
        spent_s[step.name] += step.expected_time_s
    spent_s.pop("", None)
    longest = sorted(spent_s, key=lambda name: -spent_s[name])[:2]
    return [
        name for name in spent_s if name in longest and spent_s[name] >= spent_s[longest[0]] / 5
    ]


def abridge(items: Sequence[str], most: int = 8) -> str:
    """A chain of names, without its middle if it is long."""
    if len(items) > most:
        half = most // 2
        items = [*items[:half], f"({len(items) - 2 * half} more)", *items[-half:]]
    return " > ".join(items)
