"""A diagram of routes that have no coordinates."""

import math
from collections.abc import Hashable, Sequence
from itertools import pairwise

import numpy as np

from surefoot_engine.internal import F64

_SCHEMATIC_WIDTH = 10_000.0


def schematic(paths: Sequence[tuple[Sequence[str], Sequence[int]]]) -> list[F64]:
    """Lines for routes without coordinates, each given by its nodes and edges.

    The first runs straight. Each other shares what is already drawn, and bows out where it parts
    from it.
    """
    placed: dict[Hashable, F64] = {"start": np.zeros(2), "end": np.array([_SCHEMATIC_WIDTH, 0])}
    lines = []
    for number, (nodes, edges) in enumerate(paths):
        stops = _stops(nodes, edges)
        anchors = [k for k, stop in enumerate(stops) if stop in placed]
        for leave, rejoin in pairwise(anchors):
            start, end = placed[stops[leave]], placed[stops[rejoin]]
            share = np.linspace(0, 1, rejoin - leave + 1)
            side = (-1) ** (number + 1) * math.sqrt((number + 1) // 2)
            height = 0.12 * math.sqrt(abs(end[0] - start[0]) * _SCHEMATIC_WIDTH)
            bow = side * height * np.sin(np.pi * share)
            points = start + share[:, None] * (end - start) + bow[:, None] * (0, 1)
            placed.update(zip(stops[leave + 1 : rejoin], points[1:-1], strict=True))
        lines.append(np.array([placed[stop] for stop in stops]))
    return lines


def _stops(nodes: Sequence[str], edges: Sequence[int]) -> list[Hashable]:
    """The inner nodes, and points along each edge, so that parallel edges part too."""
    stops: list[Hashable] = ["start"]
    for k, edge in enumerate(edges):
        stops += [(edge, part) for part in range(8)]
        if k + 1 < min(len(edges), len(nodes)):
            stops.append(("node", nodes[k + 1]))
    return [*stops, "end"]
