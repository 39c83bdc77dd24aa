"""The map as matching sees it: the turns from edge to edge, and the edges near a point."""

from typing import NamedTuple

import numpy as np
from scipy.spatial import KDTree

from surefoot_engine.errors import InvalidArgumentError
from surefoot_engine.kernels.compiler import inlined
from surefoot_engine.learning.matching.compiler import kernel
from surefoot_engine.learning.matching.track import in_space
from surefoot_engine.network.network import Network
from surefoot_engine.network.segments import segments_of
from surefoot_engine.network.topology import Topology
from surefoot_engine.network.travel_times import TravelTimes
from surefoot_engine.util.arrays import F32, F64, I32, I64, Bools, offsets, take_rows

RADIUS_M = 80.0
"""A fix that is further than this from every road is off the map."""
CANDIDATES = 12
_MARGIN_M = 45.0
"""A road that is this much further from a fix than the nearest is no candidate."""
_PIECE_M = 40.0
_MOST_PIECES = 4_000_000
_NEIGHBOURS = 32
_BLOCK = 16_384
_U_TURN = 7.0
_DEAD_END = 3.0
_BANNED = 10.0
"""Costs, as minus the logarithm of a chance. A map may be wrong, so fixes can overrule a ban."""
_CORNER_M = 12.0
"""Drivers go this much further to save a right angle."""
_FAST_MPS = 70 / 3.6


class Roads(NamedTuple):
    """Turn `t` out of edge `e`, from `first_turn[e]` to `first_turn[e + 1]`, enters `onto[t]`."""

    length_m: F64
    usual_s: F64
    effort_m: F64
    """How far one drives on an ordinary street in an edge's usual time."""
    start: F64
    """The point in space at which each edge starts."""
    first_turn: I64
    onto: I32
    turn_cost: F32
    turn_m: F32


class Candidates(NamedTuple):
    """A row for each fix: edges near it, the nearest first, and then -1."""

    edge: I32
    along_m: F32
    away_m: F32


class _Pieces(NamedTuple):
    """Short parts of edges. Piece `p` lies on the segments `first[p]` to `last[p]`, inclusive."""

    edge: I32
    first: I64
    last: I64
    start: F64
    span: F64
    before_m: F64
    length_m: F64
    """For each segment: its start and its vector in space, and where it lies along its edge."""


class RoadMap:
    def __init__(self, network: Network) -> None:
        topology = network.topology
        segments = segments_of(topology)
        length_m: F64 = np.add.reduceat(segments.length_m, segments.first[:-1])
        original = _originals(topology)
        drawn = ~np.isnan(length_m) & (original == np.arange(len(original)))
        if not (length_m[drawn] > 0).any():
            raise InvalidArgumentError("has no coordinates, so no trace can be matched", "network")
        length_m = np.nan_to_num(length_m)
        usual_s = _medians_s(network.times)
        speed_mps = length_m / np.maximum(usual_s, 0.1)
        self.is_fast: Bools = speed_mps >= _FAST_MPS
        """Roads on which a vehicle that stands is in a queue."""
        street_mps = np.median(speed_mps[drawn & (length_m > 0)])
        effort_m = np.clip(usual_s * street_mps, length_m / 3, 3 * length_m)

        points = np.nan_to_num(in_space(segments.points))
        start, span = points[segments.start], points[segments.end] - points[segments.start]
        first, last = segments.first[:-1], segments.first[1:] - 1
        turns = _turns(topology, original, drawn, span[first], span[last])
        self.roads = Roads(length_m, usual_s, effort_m, start[first], *turns)

        segment_m = np.nan_to_num(segments.length_m)
        ends_m = np.cumsum(segment_m)
        before_m = ends_m - segment_m - (ends_m - segment_m)[first][segments.edge]
        self._piece_m = max(_PIECE_M, length_m.sum() / _MOST_PIECES)
        counts = np.where(drawn, length_m // self._piece_m + 1, 0).astype(np.int64)
        edge = np.arange(len(counts), dtype=np.int32).repeat(counts)
        rank = np.arange(len(edge)) - offsets(counts)[edge]

        def reached(share: float) -> tuple[I64, F64]:
            along_m = (rank + share) / counts[edge] * length_m[edge]
            at = ends_m.searchsorted(along_m + (ends_m - segment_m)[first[edge]])
            at = at.clip(first[edge], last[edge])
            return at, (along_m - before_m[at]) / np.maximum(segment_m[at], 1e-9)

        middle, share = reached(0.5)
        self._tree = KDTree(start[middle] + share[:, None] * span[middle])
        self._pieces = _Pieces(edge, reached(0)[0], reached(1)[0], start, span, before_m, segment_m)

    def candidates(self, xyz: F64, radius_m: float = RADIUS_M) -> Candidates:
        shape = len(xyz), CANDIDATES
        found = Candidates(np.full(shape, -1, np.int32), *np.full((2, *shape), np.inf, np.float32))
        for low in range(0, len(xyz), _BLOCK):
            some = slice(low, low + _BLOCK)
            reach_m = radius_m + self._piece_m / 2
            near = self._tree.query(xyz[some], _NEIGHBOURS, distance_upper_bound=reach_m)[1]
            into = Candidates(*(array[some] for array in found))  # type: ignore[arg-type]
            _project(self._pieces, xyz[some], near, radius_m, into)
        return found


def _originals(topology: Topology) -> I64:
    """For each edge, the first of those that are copies of one road."""
    if topology.rules is None:
        return np.arange(topology.edge_count)
    _, first, road = np.unique(topology.rules.road, return_index=True, return_inverse=True)
    return first[road]


def _medians_s(times: TravelTimes) -> F64:
    """Unlike its mean, an edge's median leaves out the odd jam."""
    first, steps, mass = times.taps
    below = np.append(0, np.cumsum(mass, dtype=np.float64))
    at = below.searchsorted(below[first[:-1]] + 0.5) - 1
    return np.asarray(steps[at.clip(first[:-1], first[1:] - 1)] * float(times.step_s))


def _turns(
    topology: Topology, original: I64, drawn: Bools, heading_in: F64, heading_out: F64
) -> tuple[I64, I32, F32, F32]:
    """Every turn at a junction. It is legal if any copies of its two edges allow it."""
    graph, tail, head = topology.graph, topology.tail, topology.head
    first, arcs = take_rows(graph.first_out.astype(np.int64), graph.edge_head)
    legal = (original.repeat(np.diff(first)) << 32) + original[graph.out_edge[arcs]]
    first, arcs = take_rows(graph.first_out.astype(np.int64), head)
    every = np.unique((original.repeat(np.diff(first)) << 32) + original[graph.out_edge[arcs]])
    every = every[drawn[every >> 32] & drawn[every & 0xFFFFFFFF]]
    off, onto = every >> 32, every & 0xFFFFFFFF
    exits = np.bincount(off, minlength=len(tail))

    if topology.rules is None:
        back = (head[onto] == tail[off]) & (tail[off] != head[off])
    else:
        back = topology.rules.road[off] ^ 1 == topology.rules.road[onto]
    cost = np.where(back, np.where(exits[off] == 1, _DEAD_END, _U_TURN), 0.0)
    cost[~np.isin(every, legal)] = _BANNED
    a, b = heading_out[off], heading_in[onto]
    norms = np.linalg.norm(a, axis=1) * np.linalg.norm(b, axis=1)
    straight = np.divide((a * b).sum(axis=1), norms, out=np.ones(len(off)), where=norms > 0)
    turn_m = _CORNER_M * (1 - np.minimum(straight, 1))
    return offsets(exits), onto.astype(np.int32), cost.astype(np.float32), turn_m.astype(np.float32)


@kernel
def _project(pieces: _Pieces, xyz: F64, near: I64, radius_m: float, found: Candidates) -> None:
    """Finds the nearest point of each edge that has a piece `near` a fix."""
    for fix in range(len(xyz)):
        for neighbour in range(near.shape[1]):
            piece = near[fix, neighbour]
            if piece == len(pieces.edge):
                break
            for segment in range(pieces.first[piece], pieces.last[piece] + 1):
                dot = square = 0.0
                for axis in range(3):
                    offset_m = xyz[fix, axis] - pieces.start[segment, axis]
                    dot += offset_m * pieces.span[segment, axis]
                    square += offset_m * offset_m
                length_m = pieces.length_m[segment]
                ahead_m = dot / length_m if length_m > 0 else 0.0
                along_m = min(max(ahead_m, 0.0), length_m)
                away_m = max(square - 2 * along_m * ahead_m + along_m**2, 0.0) ** 0.5
                if away_m <= radius_m:
                    along_m += pieces.before_m[segment]
                    _rank(found, fix, pieces.edge[piece], along_m, away_m)
        for slot in range(1, CANDIDATES):
            if found.away_m[fix, slot] > found.away_m[fix, 0] + _MARGIN_M:
                found.edge[fix, slot] = -1


@inlined
def _rank(found: Candidates, fix: int, edge: int, along_m: float, away_m: float) -> None:
    """An insertion sort, in which an edge has one place."""
    slot = 0
    while slot < CANDIDATES - 1 and found.edge[fix, slot] != edge and found.edge[fix, slot] >= 0:
        slot += 1
    if away_m >= found.away_m[fix, slot]:
        return
    while slot and found.away_m[fix, slot - 1] > away_m:
        found.edge[fix, slot] = found.edge[fix, slot - 1]
        found.along_m[fix, slot] = found.along_m[fix, slot - 1]
        found.away_m[fix, slot] = found.away_m[fix, slot - 1]
        slot -= 1
    found.edge[fix, slot], found.along_m[fix, slot], found.away_m[fix, slot] = edge, along_m, away_m
