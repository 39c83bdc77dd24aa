"""Adds the rows of an update to what earlier updates changed. The last word on a road counts."""

import numpy as np

from surefoot_engine.network.distributions import Distributions
from surefoot_engine.network.overlay import Changes
from surefoot_engine.network.rounding import exact_means
from surefoot_engine.network.segments import segments_of
from surefoot_engine.network.topology import Topology
from surefoot_engine.traffic.matching import Matches
from surefoot_engine.traffic.update import TrafficUpdate
from surefoot_engine.util.arrays import F64, I64, take_rows


def merge(
    topology: Topology,
    own: Distributions,
    before: Changes,
    update: TrafficUpdate,
    edges: Matches,
    segments: Matches,
) -> Changes:
    rows, named = edges
    retimes = (~np.isnan(update.factor) | (np.diff(update.given.first) > 0))[rows]
    retimed, retimed_by = _last(named[retimes], rows[retimes])
    switches = (update.closes | update.reopens)[rows]
    switched, switched_by = _last(named[switches], rows[switches])
    shut = update.closes[switched_by]
    closed = np.union1d(np.setdiff1d(before.closed, switched), switched[shut])

    # New times end an edge's speeds, and reopening it ends its speeds of 0. Times do not reopen.
    speeds = np.concatenate((before.speeds_kph, update.speed_kph[segments.rows]))
    said_by = np.concatenate((np.full(len(before.segments), -1), segments.rows))
    reported, at = _last(np.concatenate((before.segments, segments.items)), np.arange(len(speeds)))
    speeds, said_by = speeds[at], said_by[at]
    on = segments_of(topology).edge[reported].astype(np.int64) if len(reported) else reported
    ended_by = np.where(
        speeds > 0,
        _look_up(on, retimed, retimed_by),
        _look_up(on, switched[~shut], switched_by[~shut]),
    )
    live = said_by >= ended_by
    reported, on, speeds, said_by = reported[live], on[live], speeds[live], said_by[live]

    paced = np.unique(on[(said_by >= 0) & (speeds > 0)])
    pace_factor, pace_given = _paced(topology, own, paced, reported, speeds)
    factors = np.concatenate((before.factor, np.nan_to_num(update.factor[retimed_by]), pace_factor))
    given = Distributions.joined([before.given, update.given.take(retimed_by), pace_given])
    changed, at = _last(np.concatenate((before.edges, retimed, paced)), np.arange(len(factors)))
    kept = factors[at] != 1
    return Changes(
        changed[kept], factors[at[kept]], given.take(at[kept]), closed, reported, on, speeds
    )


def _paced(
    topology: Topology, own: Distributions, edges: I64, reported: I64, speeds_kph: F64
) -> tuple[F64, Distributions]:
    """The factors that give `edges` the mean of their speeds, and so keep their shape.

    A segment without a speed keeps its share of the edge's own mean. An edge that took no time has
    no shape to keep, and gets a certain time in place of a factor.
    """
    if not len(edges):
        return np.empty(0), Distributions.blank(0)
    segments = segments_of(topology)
    first, parts = take_rows(segments.first, edges)
    length_m = segments.length_m[parts]
    at = np.minimum(np.searchsorted(reported, parts), len(reported) - 1)
    known = (reported[at] == parts) & (speeds_kph[at] > 0)
    driven_s = np.divide(3.6 * length_m, speeds_kph[at], out=np.zeros(len(at)), where=known)
    total_m = np.add.reduceat(length_m, first[:-1])
    rest = np.add.reduceat(length_m * ~known, first[:-1]) / np.maximum(total_m, 1e-9)
    own_s = exact_means(own.take(edges))
    mean_s = np.add.reduceat(driven_s, first[:-1]) + rest * own_s
    plain = (own_s < 1e-9) | (mean_s == 0)
    factor = np.divide(mean_s, own_s, out=np.zeros(len(edges)), where=~plain)
    return factor, Distributions.certain(mean_s[plain]).spread(plain)


def _last(keys: I64, values: I64) -> tuple[I64, I64]:
    """The distinct keys in rising order, each with its last value."""
    distinct, at = np.unique(keys[::-1], return_index=True)
    return distinct, values[::-1][at]


def _look_up(wanted: I64, keys: I64, values: I64) -> I64:
    """The value of each wanted key, or -1."""
    at = np.searchsorted(keys, wanted)
    return np.where(np.append(keys, -1)[at] == wanted, np.append(values, -1)[at], -1)
