"""Turns forbidden sequences of edges into banned pairs, with copies of edges as the memory.

A copy stands for "on this edge, having come along the start of a forbidden sequence". These are
the states of Aho and Corasick's automaton, so sequences may overlap in any way.
"""

from collections import defaultdict
from collections.abc import Collection
from typing import TypeAlias

import numpy as np

from surefoot_engine.util.arrays import I32, I64

Path: TypeAlias = tuple[int, ...]


def ban_sequences(tail: I32, head: I32, forbidden: Collection[Path]) -> tuple[I64, I64]:
    """The original of each edge, with the copies after all the others, and the banned pairs."""
    edges = len(tail)

    def is_drivable(path: Path) -> bool:
        spans = ((a, b) for b in range(2, len(path) + 1) for a in range(b - 1))
        return not any(path[a:b] in forbidden for a, b in spans)

    starts = {path[:end] for path in forbidden for end in range(2, len(path))}
    copies = {path: edges + at for at, path in enumerate(sorted(filter(is_drivable, starts)))}
    original = np.concatenate((np.arange(edges), np.array([p[-1] for p in copies], np.int64)))
    nodes = tail[[edge for path in forbidden for edge in path[1:]]]
    exits = defaultdict(list)
    for edge in np.flatnonzero(np.isin(tail[original], nodes)).tolist():
        exits[int(tail[original[edge]])].append(edge)

    arrivals = {(edge,): edge for edge in np.flatnonzero(np.isin(head, nodes)).tolist()} | copies
    banned = []
    for path, edge in arrivals.items():
        for onto in exits[int(head[path[-1]])]:
            plain = int(original[onto])
            ends = [(*path[start:], plain) for start in range(len(path))]
            right = next((copies[end] for end in ends if end in copies), plain)
            if onto != right or any(end in forbidden for end in ends):
                banned.append((edge, onto))
    return original, np.array(banned, np.int64).reshape(-1, 2)
