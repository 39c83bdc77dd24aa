"""Turns OpenStreetMap's restrictions into sequences of edges that may not be driven."""

import cmath
import math
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from itertools import product
from typing import NamedTuple

import numpy as np

from surefoot_engine.importers.job import ImportReport
from surefoot_engine.importers.osm.sequences import Path
from surefoot_engine.util.arrays import F64, I64

_ANGLES = {"straight_on": (-45, 45), "left_turn": (45, 170), "right_turn": (-170, -45)}
_MOST_PATHS = 16
"""Ways drawn on top of each other multiply the paths that one restriction means."""


class Restriction(NamedTuple):
    kind: str
    from_ways: list[int]
    via_node: int | None
    via_ways: list[int]
    to_ways: list[int]


class Ends(NamedTuple):
    """One end of every edge: its OSM node, the next one along it, and its direction there."""

    node: I64
    neighbour: I64
    direction: F64
    """One (north, east) a row, in driving order."""


class Restrictions:
    """`nodes_of` gives the nodes of a way, and none for one that is not in the network."""

    def __init__(self, listed: Sequence[Restriction], nodes_of: Callable[[int], list[int]]) -> None:
        self._listed, self._nodes_of = listed, nodes_of
        self._vias = [list(self._via_lines(restriction)) for restriction in listed]

    def junctions(self) -> list[int]:
        """The nodes at which edges have to end."""
        return [line[end] for lines in self._vias for line in lines for end in (0, -1)]

    def forbidden(self, leaving: Ends, arriving: Ends, report: ImportReport) -> set[Path]:
        nodes = [node for lines in self._vias for line in lines for node in line]
        edges = _Edges(leaving, arriving, nodes)
        banned: set[Path] = set()
        allowed: defaultdict[Path, set[int]] = defaultdict(set)
        for restriction, lines in zip(self._listed, self._vias, strict=True):
            paths = self._paths(restriction, lines, edges)
            if paths is None:
                report.left_out["turn restrictions that fit several turns or none"] += 1
            elif not paths:
                report.left_out["turn restrictions for a turn that is not in the network"] += 1
            else:
                report.read["turn restrictions"] += 1
                report.read["of them through ways"] += bool(restriction.via_ways)
                if restriction.kind.startswith("no_"):
                    banned.update(paths)
                    continue
                for path in paths:
                    for end in range(1, len(path)):
                        allowed[path[:end]].add(path[end])
        for path, only in allowed.items():
            banned.update((*path, edge) for edge in edges.after(path[-1]) if edge not in only)
        return banned

    def _via_lines(self, restriction: Restriction) -> Iterator[list[int]]:
        """The nodes from the `from` way to the `to` way. Members may be listed in any order."""
        if restriction.via_node is not None:
            yield [restriction.via_node]
            return
        ways = [self._nodes_of(way) for way in dict.fromkeys(restriction.via_ways)]
        if not all(ways):
            return
        on_from = {node for way in restriction.from_ways for node in self._nodes_of(way)}
        for start in sorted(on_from.intersection(way[end] for way in ways for end in (0, -1))):
            line, left = [start], ways.copy()
            while way := next((way for way in left if line[-1] in (way[0], way[-1])), None):
                left.remove(way)
                line += (way if way[0] == line[-1] else way[::-1])[1:]
            if not left:
                yield line

    def _paths(
        self, rule: Restriction, lines: list[list[int]], edges: "_Edges"
    ) -> list[Path] | None:
        """The sequences of edges that a restriction names, or None if that is not clear."""
        paths: list[Path] = []
        for from_way, line, to_way in product(rule.from_ways, lines, rule.to_ways):
            found = [
                drives
                for before in self._beside(from_way, line[0]) - {*line[1:2]}
                for after in self._beside(to_way, line[-1]) - {*line[-2:-1]}
                if (drives := edges.along(before, line, after))
            ]
            if len(found) > 1:  # A way runs through the junction, so only the angle can tell.
                found = [drives for drives in found if edges.turn_is(rule.kind, drives[0])]
                if len(found) != 1 and not (found and rule.kind == "no_u_turn"):
                    return None
            paths += [path for drives in found for path in drives]
        return paths

    def _beside(self, way: int, node: int) -> set[int]:
        nodes = self._nodes_of(way)
        places = [at for at, each in enumerate(nodes) if each == node]
        return {each for at in places for each in nodes[max(at - 1, 0) : at + 2]} - {node}


class _Edges:
    """The edges that start or end at some nodes."""

    def __init__(self, leaving: Ends, arriving: Ends, nodes: list[int]) -> None:
        self._leaving, self._arriving = leaving, arriving
        self._exits, self._entries = _edges_at(leaving, nodes), _edges_at(arriving, nodes)

    def after(self, edge: int) -> list[int]:
        return self._exits[int(self._arriving.node[edge])]

    def along(self, before: int, line: list[int], after: int) -> list[Path]:
        """The sequences of edges that come from one node, follow a line and go on to another."""
        entries = self._entries[line[0]]
        paths: list[Path] = [(e,) for e in entries if self._arriving.neighbour[e] == before]
        for node, onward in zip(line, (*line[1:], after), strict=True):
            exits = [e for e in self._exits[node] if self._leaving.neighbour[e] == onward]
            if self._exits[node] or self._entries[node]:
                paths = [
                    (*path, edge)
                    for path, edge in product(paths[:_MOST_PATHS], exits)
                    if self._arriving.node[path[-1]] == node
                ]
        return [path for path in paths if self._leaving.node[path[-1]] == line[-1] and path[1:]]

    def turn_is(self, kind: str, path: Path) -> bool:
        """Whether a path turns in the way that a restriction names."""
        before = complex(*self._arriving.direction[path[0]][::-1])
        after = complex(*self._leaving.direction[path[-1]][::-1])
        leftward = math.degrees(cmath.phase(after * before.conjugate()))
        name = kind.partition("_")[2]
        if name == "u_turn":
            return abs(leftward) > (170 if len(path) == 2 else 135)
        low, high = _ANGLES.get(name, (-180, 180))
        return low <= leftward <= high


def _edges_at(ends: Ends, nodes: list[int]) -> defaultdict[int, list[int]]:
    edges = defaultdict(list)
    for edge in np.flatnonzero(np.isin(ends.node, nodes)).tolist():
        edges[int(ends.node[edge])].append(edge)
    return edges
