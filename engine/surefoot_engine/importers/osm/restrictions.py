"""Turns OpenStreetMap's restrictions through a node into pairs of edges that may not follow."""

import cmath
import math
from collections import defaultdict
from collections.abc import Sequence
from itertools import product
from typing import NamedTuple

import numpy as np

from surefoot_engine.importers.job import ImportReport
from surefoot_engine.importers.osm.reading import Restriction
from surefoot_engine.util.arrays import F64, I32, I64

_ANGLES = {"straight_on": (-45, 45), "left_turn": (45, 170), "right_turn": (-170, -45)}


class Ends(NamedTuple):
    """One end of every edge: its OSM node, and the way and the direction of the segment there."""

    node: I64
    way: I64
    direction: F64
    """One (north, east) a row, in driving order."""


def banned_turns(
    restrictions: Sequence[Restriction], leaving: Ends, arriving: Ends, report: ImportReport
) -> I32:
    vias = [restriction.via for restriction in restrictions]
    exits, entries = _edges_at(leaving, vias), _edges_at(arriving, vias)
    banned: set[tuple[int, int]] = set()
    allowed: defaultdict[int, set[int]] = defaultdict(set)
    for kind, from_ways, via, to_ways in restrictions:
        turns, unclear = [], False
        for from_way, to_way in product(from_ways, to_ways):
            before = [edge for edge in entries[via] if arriving.way[edge] == from_way]
            after = [edge for edge in exits[via] if leaving.way[edge] == to_way]
            pairs = list(product(before, after))
            if len(pairs) > 1:  # A way runs through the node, so only the angle can tell.
                pairs = [(a, b) for a, b in pairs if _is(kind, arriving, a, leaving, b)]
                unclear |= len(pairs) != 1 and not (pairs and kind == "no_u_turn")
            turns += pairs
        if unclear:
            report.left_out["turn restrictions that fit several turns or none"] += 1
        elif not turns:
            report.left_out["turn restrictions for a turn that is not in the network"] += 1
        else:
            report.read["turn restrictions"] += 1
            if kind.startswith("no_"):
                banned.update(turns)
            else:
                for a, b in turns:
                    allowed[a].add(b)
    for a, only in allowed.items():
        banned.update((a, b) for b in exits[int(arriving.node[a])] if b not in only)
    return np.array(sorted(banned), np.int32).reshape(-1, 2)


def _edges_at(ends: Ends, nodes: list[int]) -> defaultdict[int, list[int]]:
    edges = defaultdict(list)
    for edge in np.flatnonzero(np.isin(ends.node, nodes)).tolist():
        edges[int(ends.node[edge])].append(edge)
    return edges


def _is(kind: str, arriving: Ends, a: int, leaving: Ends, b: int) -> bool:
    """Whether the turn from edge `a` into edge `b` is of the kind that a restriction names."""
    before, after = complex(*arriving.direction[a][::-1]), complex(*leaving.direction[b][::-1])
    leftward = math.degrees(cmath.phase(after * before.conjugate()))
    name = kind.partition("_")[2]
    if name == "u_turn":
        return abs(leftward) > 170
    low, high = _ANGLES.get(name, (-180, 180))
    return low <= leftward <= high
