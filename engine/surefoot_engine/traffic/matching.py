"""Which edges and segments the rows of an update name."""

from contextlib import suppress
from typing import NamedTuple

import numpy as np

from surefoot_engine.errors import DataError
from surefoot_engine.network.segments import kept_with, segments_of
from surefoot_engine.network.topology import Topology
from surefoot_engine.traffic.update import TrafficUpdate
from surefoot_engine.util.arrays import I64, Bools, Ints, offsets, take_rows


class Matches(NamedTuple):
    """Row `rows[k]` names `items[k]`. Rows are in rising order."""

    rows: I64
    items: I64


class _Pairs:
    """Finds items by their two ends, which are numbers below 2**31. No item has an end of -1."""

    def __init__(self, start: Ints, end: Ints) -> None:
        keys = self._keys(start, end)
        self.order = np.argsort(keys, kind="stable")
        self.keys = keys[self.order]

    def find(self, start: Ints, end: Ints) -> Matches:
        keys = self._keys(start, end)
        low, high = (np.searchsorted(self.keys, keys, side) for side in ("left", "right"))
        counts = np.where((start < 0) | (end < 0), 0, high - low)
        rows = np.repeat(np.arange(len(keys)), counts)
        return Matches(rows, self.order[(low - offsets(counts)[:-1])[rows] + np.arange(len(rows))])

    @staticmethod
    def _keys(start: Ints, end: Ints) -> I64:
        return (start.astype(np.int64) << 32) + end


@kept_with
def _edge_pairs(topology: Topology) -> _Pairs:
    return _Pairs(topology.tail, topology.head)


@kept_with
def _road_pairs(topology: Topology) -> _Pairs:
    assert topology.rules
    return _Pairs(topology.rules.road, topology.tail)


@kept_with
def _segment_pairs(topology: Topology) -> tuple[_Pairs, I64]:
    """Segments by their ends, and the OSM ids inside edges, which are numbered after the nodes."""
    segments, nodes = segments_of(topology), topology.node_count
    inner = np.empty(0, np.int64) if topology.shapes is None else topology.shapes.osm_ids
    osm_ids, rank = np.unique(inner, return_inverse=True)
    number = np.concatenate((np.arange(nodes), np.where(inner == 0, -1, nodes + rank)))
    return _Pairs(number[segments.start], number[segments.end]), osm_ids


def match_edges(topology: Topology, update: TrafficUpdate, chosen: Bools) -> Matches:
    """The edges that each `chosen` row names, by their nodes or their position."""
    tail, head = (_numbers(topology, ids) for ids in (update.from_nodes, update.to_nodes))
    by_nodes = np.isnan(update.edge_index) & chosen
    rows, edges = _edge_pairs(topology).find(np.where(by_nodes, tail, -1), head)
    kept = _pair_off(rows, edges, np.diff(update.given.first)[rows] > 0)
    rows, edges = rows[kept], edges[kept]

    direct = np.flatnonzero((update.edge_index < topology.edge_count) & chosen)
    index = update.edge_index[direct].astype(np.int64)
    agrees = np.ones(len(direct), np.bool_)
    for ids, number, end in (
        (update.from_nodes, tail, topology.tail),
        (update.to_nodes, head, topology.head),
    ):
        named = np.array([bool(ids[row]) for row in direct.tolist()], np.bool_)
        agrees &= ~named | (number[direct] == end[index])
    direct, index = direct[agrees], index[agrees]
    if topology.rules is not None:  # News of an edge is news of its copies.
        which, index = _road_pairs(topology).find(topology.rules.road[index], topology.tail[index])
        direct = direct[which]
    return _merged(Matches(rows, edges), Matches(direct, index))


def match_segments(
    topology: Topology, update: TrafficUpdate, chosen: Bools, edges: Matches
) -> Matches:
    """For each row with a speed, the segment between its nodes, or else all of its edges'."""
    reports = ~np.isnan(update.speed_kph) & chosen
    if not reports.any():
        return Matches(np.empty(0, np.int64), np.empty(0, np.int64))
    pairs, osm_ids = _segment_pairs(topology)
    start, end = (_numbers(topology, ids, osm_ids) for ids in (update.from_nodes, update.to_nodes))
    exact = pairs.find(np.where(reports & np.isnan(update.edge_index), start, -1), end)
    whole = reports[edges.rows] & ~np.isin(edges.rows, exact.rows)
    segments = segments_of(topology)
    first, items = take_rows(segments.first, edges.items[whole])
    found = _merged(exact, Matches(edges.rows[whole].repeat(np.diff(first)), items))
    unmeasured = np.isnan(segments.length_m[found.items]) & (update.speed_kph[found.rows] > 0)
    for row in found.rows[unmeasured][:1].tolist():
        raise DataError(
            f"{update.where(row)}: a speed needs the road's length, and its nodes have no "
            "coordinates; give a time or a factor"
        )
    return found


def _numbers(topology: Topology, ids: list[str], osm_ids: I64 | None = None) -> I64:
    known = topology.node_numbers
    numbers = np.array([known.get(node_id, -1) for node_id in ids], np.int64)
    if osm_ids is not None and len(osm_ids):
        rows = np.flatnonzero(numbers < 0)
        wanted = np.zeros(len(rows), np.int64)
        for at, row in enumerate(rows.tolist()):
            with suppress(ValueError, OverflowError):
                wanted[at] = int(ids[row])
        rank = np.minimum(np.searchsorted(osm_ids, wanted), len(osm_ids) - 1)
        numbers[rows] = np.where(osm_ids[rank] == wanted, topology.node_count + rank, -1)
    return numbers


def _pair_off(rows: I64, edges: I64, sets: Bools) -> Bools:
    """Which matches to keep, so that k distributions for k parallel edges go one to each, in order.

    That way a network's own edge table is an update that changes nothing.
    """
    kept = np.ones(len(rows), np.bool_)
    at = np.flatnonzero(sets)
    if len(at):
        place, parallel = _ranks(rows[at])
        turn, repeats = _ranks(edges[at])
        kept[at] = (parallel != repeats) | (place == turn)
    return kept


def _ranks(values: I64) -> tuple[I64, I64]:
    """For each value, how many equal ones come before it, and how many there are in all."""
    order = np.argsort(values, kind="stable")
    low, high = (np.searchsorted(values[order], values, side) for side in ("left", "right"))
    return np.argsort(order) - low, high - low


def _merged(a: Matches, b: Matches) -> Matches:
    rows, items = np.concatenate((a.rows, b.rows)), np.concatenate((a.items, b.items))
    order = np.argsort(rows, kind="stable")
    return Matches(rows[order], items[order])
