"""Makes the next version of a network. The old one stays as it is for the queries still on it."""

import hashlib
from dataclasses import replace
from typing import Literal

import numpy as np

from surefoot.traffic import TrafficReport as TrafficReport
from surefoot_engine.errors import DataError, InvalidArgumentError, NotFoundError
from surefoot_engine.kernels.taps import Taps
from surefoot_engine.network.distributions import Distributions
from surefoot_engine.network.network import Network
from surefoot_engine.network.overlay import Changes, Overlay
from surefoot_engine.network.rounding import TooLongError, round_to_steps
from surefoot_engine.network.segments import segments_of
from surefoot_engine.network.topology import Topology
from surefoot_engine.network.travel_times import TravelTimes
from surefoot_engine.traffic.matching import Matches, match_edges, match_segments
from surefoot_engine.traffic.merging import merge
from surefoot_engine.traffic.update import TrafficUpdate
from surefoot_engine.util.arrays import I64, Bools, offsets
from surefoot_engine.util.text import normalized

_LISTED = 100


def apply_traffic(network: Network, update: TrafficUpdate) -> tuple[Network, TrafficReport]:
    """The next version of `network`. An error means that nothing of the update was applied."""
    sets = _sets(network)
    time_set = network.choose_time_set(update.time_set, None)
    topology = network.topology
    matches = _matches_by_set(network, update)
    unmatched = np.ones(len(update), np.bool_)
    for edges, segments in matches.values():
        unmatched[edges.rows] = unmatched[segments.rows] = False
    if len(update) and unmatched.all():
        nodes = f"{update.from_nodes[0][:40]!r} to {update.to_nodes[0][:40]!r}"
        road = f"from {nodes}" if update.from_nodes[0] else f"{update.edge_index[0]:.0f}"
        raise NotFoundError(
            f"{update.where(0)}: the network has no edge {road}, and no row of the update matches"
        )

    changes = dict(network.traffic.changes) if network.traffic else {}
    for name in sets if time_set is None else [time_set]:
        before = Changes() if update.replace else changes.get(name, Changes())
        found = matches.get(name, matches[None])
        changes[name] = merge(topology, sets[name].source, before, update, *found)
    base = base_digest(network)
    try:
        updated = _overlaid(network, Overlay(base, network.version + 1, changes))
    except TooLongError as error:
        edges, segments = _matches(topology, update, np.ones(len(update), np.bool_))
        rows = edges.rows[edges.items == error.row]
        if not len(rows):
            rows = segments.rows[segments_of(topology).edge[segments.items] == error.row]
        raise DataError(
            f"{update.where(rows[-1]) if len(rows) else update.name}: {error}"
        ) from None
    return updated, TrafficReport(
        network_version=updated.version,
        applied=int((~unmatched).sum()),
        unmatched=int(unmatched.sum()),
        unmatched_lines=tuple(update.lines[unmatched][:_LISTED].tolist()),
        unread_columns=update.unread_columns,
        table_notes=update.table_notes,
    )


def _matches_by_set(
    network: Network, update: TrafficUpdate
) -> dict[str | None, tuple[Matches, Matches]]:
    """For each set that rows name, the roads of its news. None stands for every other set."""
    own = np.array(update.row_sets or [""], object)
    for_all = np.broadcast_to(own == "", len(update))
    chosen: dict[str | None, Bools] = {None: for_all}
    for name in filter(None, dict.fromkeys(update.row_sets)):
        try:
            network.choose_time_set(name, None)
        except NotFoundError as error:
            where = update.where(update.row_sets.index(name))
            raise NotFoundError(f"{where}, column time_set: {error.message}") from None
        chosen[name] = for_all | (own == name)
    return {name: _matches(network.topology, update, rows) for name, rows in chosen.items()}


def _matches(topology: Topology, update: TrafficUpdate, rows: Bools) -> tuple[Matches, Matches]:
    edges = match_edges(topology, update, rows)
    return edges, match_segments(topology, update, rows, edges)


def with_overlay(network: Network, overlay: Overlay | None) -> Network:
    """The version that `overlay` stands for, or with None the network's own times, as version 1.

    `network` may be any version. Only the edges that differ from it are rounded again.
    """
    if overlay is None:
        if network.traffic is None:
            return network
        return replace(_overlaid(network, Overlay("", 1, {})), traffic=None)
    if not has_base(network, overlay.base):
        raise InvalidArgumentError("the traffic was made for another network", "overlay")
    return _overlaid(network, overlay)


def has_base(network: Network, base: str) -> bool:
    """Release 0.1.0 kept a table's accents apart if they were, and digested its ids that way."""
    return base == base_digest(network) or base == base_digest(network, "NFD")


def base_digest(network: Network, accents: Literal["NFD"] | None = None) -> str:
    """Equal for all versions of one network, at any step."""
    if network.traffic:
        return network.traffic.base
    topology = network.topology
    digest = hashlib.sha256(repr(sorted(network.time_sets)).encode())
    ids = "\0".join(topology.node_ids)
    digest.update((normalized(accents, ids) if accents else ids).encode())
    arrays = [topology.tail, topology.head, *([topology.shapes.first] if topology.shapes else [])]
    for array in arrays:
        digest.update(np.asarray(array, np.int64).tobytes())
    for times in network.times, *(times for _, times in sorted(network.time_sets.items())):
        for column in times.source.arrays():
            digest.update(np.ascontiguousarray(column).data)
    return digest.hexdigest()


def _sets(network: Network) -> dict[str | None, TravelTimes]:
    return {None: network.times} | dict(network.time_sets.items())


def _overlaid(network: Network, overlay: Overlay) -> Network:
    before = network.traffic.changes if network.traffic else {}
    sets = {
        name: _changed(times, before.get(name, Changes()), overlay.changes.get(name, Changes()))
        for name, times in _sets(network).items()
    }
    named = {name: times for name, times in sets.items() if name is not None}
    return replace(
        network, times=sets[None], time_sets=named, version=overlay.version, traffic=overlay
    )


def _changed(times: TravelTimes, before: Changes, after: Changes) -> TravelTimes:
    """`times`, which has the changes `before`, with the changes `after` in their place."""
    both, old, new = np.intersect1d(before.edges, after.edges, True, return_indices=True)
    same = before.given.take(old).equals(after.given.take(new))
    same &= before.factor[old] == after.factor[new]
    retimed = np.setdiff1d(np.union1d(before.edges, after.edges), both[same], True)
    switched = np.setxor1d(before.impassable, after.impassable, True)
    if not len(retimed) and not len(switched):
        return times
    edges = np.union1d(retimed, switched)
    try:
        fresh = round_to_steps(_in_force(times.source, after, edges), times.step_s)
    except TooLongError as error:
        error.row = int(edges[error.row])
        raise
    mean_s = times.mean_s.copy()
    mean_s[edges] = fresh.mean_s
    mean_s[after.impassable] = np.inf
    taps = _spliced(times.taps, edges, fresh.taps) if len(retimed) else times.taps
    return replace(times, taps=taps, mean_s=mean_s)


def _in_force(own: Distributions, changes: Changes, edges: I64) -> Distributions:
    """The distributions of `edges` under `changes`."""
    at = np.searchsorted(changes.edges, edges)
    factor = np.where(
        np.append(changes.edges, -1)[at] == edges, np.append(changes.factor, 1)[at], 1
    )
    given = factor == 0
    parts = own.take(edges[~given]).scaled(factor[~given]), changes.given.take(at[given])
    return Distributions.interleaved(parts, given)


def _spliced(taps: Taps, edges: I64, fresh: Taps) -> Taps:
    """`taps` with the rows `edges` replaced. The long runs between them are copied whole."""
    counts = np.diff(taps.first)
    counts[edges] = np.diff(fresh.first)
    first = offsets(counts)
    steps, mass = np.empty(first[-1], np.int32), np.empty(first[-1], np.float32)
    starts, stops = np.append(0, edges + 1), np.append(edges, len(counts))
    runs = np.column_stack((taps.first[starts], taps.first[stops], first[starts], first[stops]))
    for start, stop, to_start, to_stop in runs[starts < stops].tolist():
        steps[to_start:to_stop], mass[to_start:to_stop] = (
            taps.steps[start:stop],
            taps.mass[start:stop],
        )
    at = np.arange(fresh.first[-1]) + (first[edges] - fresh.first[:-1]).repeat(counts[edges])
    steps[at], mass[at] = fresh.steps, fresh.mass
    return Taps(first, steps, mass)
