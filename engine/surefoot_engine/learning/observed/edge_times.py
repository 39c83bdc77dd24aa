"""From the rows of a table to times observed on the edges of a network."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from surefoot_engine import limits
from surefoot_engine.errors import DataError
from surefoot_engine.learning.observed.rows import Rows
from surefoot_engine.learning.observed.spans import Spans, Tracer
from surefoot_engine.network.segments import segments_of
from surefoot_engine.network.topology import Topology
from surefoot_engine.util.arrays import F32, F64, I32, I64, Bools, Ints, offsets, take_rows

BLOCK = 500_000
"""Observations that are worked on at once, as that takes many times their own memory."""
_PARKED_S = 3600.0
_PARKED_TIMES = 50.0
"""A time over `_PARKED_S` and this many times its road's median was not spent driving."""


@dataclass(frozen=True, eq=False)
class Observations:
    """One entry for each time that a whole edge was observed."""

    edge: Ints
    period: I32
    time_s: F64
    spread: F32
    """Where `time_s` is a mean over vehicles, their standard deviation as a share of it."""
    luck: F32
    """There, a seeded draw of one vehicle's time, as a share of the mean. Elsewhere it is 1."""

    def __len__(self) -> int:
        return len(self.edge)

    @property
    def drawn_s(self) -> F64:
        """One vehicle's time."""
        return self.time_s * self.luck

    @property
    def cells(self) -> I64:
        """The edge and the period in one number."""
        return (self.edge.astype(np.int64) << 32) + self.period

    def take(self, which: Bools | Ints | slice) -> "Observations":
        return Observations(*(array[which] for array in vars(self).values()))

    def blocks(self) -> Iterator["Observations"]:
        """Views that are small enough to compute with, however many observations there are."""
        return (self.take(slice(at, at + BLOCK)) for at in range(0, len(self), BLOCK))

    def one_a_cell(self) -> "Observations":
        """For each edge and period, one of its observations, at random."""
        order = np.random.default_rng(0).permutation(len(self))
        return self.take(order[np.unique(self.cells[order], return_index=True)[1]])

    def over(self, factors: F64) -> "Observations":
        """The times that are left when each is divided by its period's factor."""
        each = factors[self.period]
        return replace(self, time_s=np.divide(self.time_s, each, out=each))


class Roads(NamedTuple):
    """The roads that rows name. Row `r` names `spans` number `pair[r]`."""

    pair: Ints
    spans: Spans
    direct: Bools
    """For each pair, whether its edges each lead the whole way, and not one after another."""
    known: Bools
    """For each pair, whether the network has both nodes."""


def edge_lengths_m(topology: Topology) -> F64:
    segments = segments_of(topology)
    return np.add.reduceat(segments.length_m, segments.first[:-1])


def find_roads(rows: Rows, topology: Topology) -> Roads:
    ends = (rows.tail.astype(np.int64) << 32) + rows.head
    keys = np.unique(ends)
    pair = keys.searchsorted(ends).astype(np.int32)
    del ends
    start, end = keys >> 32, keys & 0xFFFFFFFF
    nodes = np.array([topology.node_numbers.get(node_id, -1) for node_id in rows.node_ids])
    lengths_m = edge_lengths_m(topology)
    first, edge = _shortest_edges(topology, lengths_m, nodes[start], nodes[end])
    direct = np.diff(first) > 0
    owner, driven_m = np.arange(len(keys)).repeat(np.diff(first)), lengths_m[edge]
    if not direct.all() and topology.coordinates is not None:
        tracer = Tracer(topology)
        points = tracer.points(rows.node_ids)
        # A time says nothing of the way between two junctions, so only speeds are traced there.
        has_speed = np.zeros(len(keys), np.bool_)
        has_speed[pair[~np.isnan(rows.speed_mps)]] = True
        rest = np.flatnonzero(~direct & (has_speed | (nodes[start] < 0) | (nodes[end] < 0)))
        traced = tracer.trace(points[start[rest]], points[end[rest]])
        owner = np.concatenate((owner, rest.repeat(np.diff(traced.first))))
        order = np.argsort(owner, kind="stable")
        first = offsets(np.bincount(owner, minlength=len(keys)))
        edge = np.concatenate((edge, traced.edge))[order]
        driven_m = np.concatenate((driven_m, traced.length_m))[order]
        nodes = points
    return Roads(
        pair, Spans(first, edge, driven_m), direct, (nodes[start] >= 0) & (nodes[end] >= 0)
    )


def _shortest_edges(topology: Topology, lengths_m: F64, tail: I64, head: I64) -> tuple[I64, I64]:
    """For each pair of nodes, the edges between them that no parallel edge is shorter than."""
    keys = (topology.tail.astype(np.int64) << 32) + topology.head
    order = np.lexsort((lengths_m, keys))
    leader = order[np.searchsorted(keys[order], keys[order])]
    order = order[~(lengths_m[order] > lengths_m[leader])]
    wanted = np.where((tail < 0) | (head < 0), -1, (tail << 32) + head)
    low, high = (np.searchsorted(keys[order], wanted, side) for side in ("left", "right"))
    first = offsets(high - low)
    return first, order[(low - first[:-1]).repeat(high - low) + np.arange(first[-1])]


def observe(rows: Rows, topology: Topology, roads: Roads | None = None) -> Observations:
    """The usable rows as times on edges. Those that fit no road, or cannot be, are set aside."""
    pair, spans, direct, known = roads or find_roads(rows, topology)
    counts = np.diff(spans.first)
    rows.drop(~known[pair], "a node is not in the network")
    several = (~direct & (counts > 1))[pair] & np.isnan(rows.speed_mps)
    rows.drop((counts == 0)[pair] | several, "no road leads from the one node to the other")
    rows.require_some()

    along_m = np.append(spans.length_m, np.nan)[spans.first[:-1]]
    owner = np.arange(len(counts)).repeat(counts)
    span_m = np.where(direct, along_m, np.bincount(owner, spans.length_m, len(counts)))
    time_s = _row_times_s(rows, pair, span_m[pair])
    rows.require_some()

    # One draw a row: a vehicle that is slow on a stretch of road is slow on each of its edges.
    scores = np.random.default_rng(0).standard_normal(len(rows)).astype(np.float32)
    lengths_m = edge_lengths_m(topology)
    columns: dict[str, list[Any]] = defaultdict(list)
    # Parts of an edge are joined within a period, so a block holds whole periods.
    block = (np.cumsum(np.bincount(rows.period)) // BLOCK).astype(np.int16)
    block_of_row = block[rows.period]
    for number in np.unique(block):
        used = np.flatnonzero(rows.usable & (block_of_row == number))
        first, at = take_rows(spans.first, pair[used])
        row = used.repeat(np.diff(first))
        edge, whole = spans.edge[at], direct[pair[row]]
        with np.errstate(all="ignore"):
            share = np.where(whole, 1.0, spans.length_m[at] / span_m[pair[row]])
            covered = np.where(whole, 1.0, spans.length_m[at] / lengths_m[edge])
        spread = rows.spread[row]
        sigma = np.sqrt(np.log1p(spread**2))
        luck = np.exp(sigma * scores[row] - sigma**2 / 2)
        piece_s = time_s[row] * share
        pieces = Observations(edge.astype(np.int32), rows.period[row], piece_s, spread, luck)
        for name, array in vars(_joined(pieces, covered)).items():
            columns[name].append(array)
    return Observations(**{name: np.concatenate(columns.pop(name)) for name in list(columns)})


def _row_times_s(rows: Rows, pair: Ints, span_m: F64) -> F64:
    by_speed = np.isnan(rows.time_s)
    length_m = np.where(np.isnan(rows.length_m), span_m, rows.length_m)
    unmeasured = by_speed & np.isnan(length_m) & rows.usable
    if np.isnan(length_m).all() and unmeasured.any():
        raise DataError(
            f"{rows.where(int(unmeasured.argmax()))}: a speed needs its road's length; give a "
            "network with coordinates, a table of nodes, or a column length_m"
        )
    rows.drop(by_speed & ~(length_m > 0), "the road's length is not known")
    with np.errstate(all="ignore"):
        # Slow vehicles weigh more in the mean time. This is exact for lognormal speeds.
        widening = 1 + np.square(rows.spread, dtype=np.float64)
        time_s = np.where(by_speed, length_m / rows.speed_mps * widening, rows.time_s)
        del widening
        # A clock that counts whole seconds may be a second short.
        speed_kph = 3.6 * np.where(by_speed, rows.speed_mps, length_m / (time_s + 1))
    fastest = limits.MAX_OBSERVED_KPH
    rows.drop(speed_kph > fastest, f"the speed is over {fastest:g} km/h")
    rows.drop(time_s > limits.MAX_OBSERVED_S, "the time is over a day")
    suspect = (time_s > _PARKED_S) & rows.usable
    if suspect.any():
        used = np.flatnonzero(rows.usable & np.isin(pair, pair[suspect]))
        order = used[np.lexsort((time_s[used], pair[used]))]
        low, high = (np.searchsorted(pair[order], pair[suspect], s) for s in ("left", "right"))
        suspect[suspect] = time_s[suspect] > _PARKED_TIMES * time_s[order[(low + high - 1) // 2]]
        rows.drop(suspect, f"the time is over an hour and {_PARKED_TIMES:g} times the usual")
    return time_s


def _joined(pieces: Observations, covered: F64) -> Observations:
    """Parts of an edge in one period make one observation. The rest of it goes at their pace."""
    part = covered < 1 - 1e-9
    if not part.any():
        return pieces
    whole, parts = pieces.take(~part), pieces.take(part)
    cells, group = np.unique(parts.cells, return_inverse=True)
    share, time_s = np.bincount(group, covered[part]), np.bincount(group, parts.time_s)
    spread, luck = (
        np.bincount(group, x * parts.time_s) / time_s for x in (parts.spread, parts.luck)
    )
    return Observations(
        np.concatenate((whole.edge, cells >> 32), dtype=np.int32),
        np.concatenate((whole.period, cells & 0xFFFFFFFF), dtype=np.int32),
        np.concatenate((whole.time_s, np.minimum(time_s / share, limits.MAX_OBSERVED_S))),
        np.concatenate((whole.spread, spread), dtype=np.float32),
        np.concatenate((whole.luck, luck), dtype=np.float32),
    )
