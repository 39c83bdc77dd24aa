"""Sentences about answers, which the terminal and the map page share."""

from collections import Counter, defaultdict
from collections.abc import Sequence
from itertools import groupby
from typing import Protocol

from surefoot.results import Answer
from surefoot_engine import Network


class Way(Protocol):
    @property
    def nodes(self) -> Sequence[str]: ...
    @property
    def edges(self) -> Sequence[int]: ...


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
        notes.append(f"With traffic updates (network version {answer.network_version}).")
    return notes


def streets(way: Way, network: Network | None) -> list[str]:
    """The named streets that a route drives, in order."""
    names = network.topology.names if network else None
    driven = filter(None, (names[edge] for edge in way.edges)) if names is not None else ()
    return [name for name, _ in groupby(driven)]


def via(ways: Sequence[Way], network: Network | None) -> list[str]:
    """A few words for each route: its main streets, or else a node that sets it apart."""
    users = Counter(node for nodes in {tuple(way.nodes) for way in ways} for node in nodes)

    def describe(way: Way) -> str:
        if main := _main_streets(way, network):
            return "via " + ", ".join(main)
        inner = way.nodes[1:-1]
        if not inner:
            return f"by edge {way.edges[0]}" if way.edges else "already there"
        fewest = min(users[node] for node in inner)
        rare = [node for node in inner if users[node] == fewest]
        return f"via {rare[len(rare) // 2]}"

    return [describe(way) for way in ways]


def _main_streets(way: Way, network: Network | None) -> list[str]:
    """The one or two streets on which most of the time is spent, in the order driven."""
    if network is None or network.topology.names is None:
        return []
    spent_s: defaultdict[str, float] = defaultdict(float)
    for edge in way.edges:
        spent_s[network.topology.names[edge]] += network.times.mean_s[edge]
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
