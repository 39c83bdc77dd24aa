"""Finds the edges that are one road: its two directions, and ways drawn on top of each other."""

import numpy as np

from surefoot_engine.network.segments import EARTH_RADIUS_M, edge_lengths_m, segments_of
from surefoot_engine.network.topology import Topology
from surefoot_engine.util.arrays import F64, I32, Bools

_SAME_M = 2.0
"""Lines between two nodes are one road if their lengths and their centres are this close."""
_MOST_PARALLEL = 32


def number_roads(topology: Topology) -> I32:
    """`RoadRules.road`: twice the number of each edge's road, plus its direction."""
    tail, head = topology.tail.astype(np.int64), topology.head.astype(np.int64)
    ends = np.minimum(tail, head) * topology.node_count + np.maximum(tail, head)
    order = np.argsort(ends, kind="stable")
    ends = ends[order]
    marks = np.column_stack((edge_lengths_m(topology), _centres_m(topology)))[order]
    first = np.arange(len(ends))
    for back in range(1, _MOST_PARALLEL):
        at = back + np.flatnonzero(ends[back:] == ends[:-back])
        if not len(at):
            break
        at = at[~(np.abs(marks[at] - marks[at - back]) > _SAME_M).any(axis=1)]
        first[at] = at - back
    while (first[first] != first).any():
        first = first[first]
    road = np.empty(len(ends), np.int64)
    road[order] = order[first]
    backward = np.where(tail == head, _loops_backward(topology), tail > head)
    return np.asarray(2 * np.unique(road, return_inverse=True)[1] + backward, np.int32)


def _centres_m(topology: Topology) -> F64:
    """The centre of gravity of each edge's line, in space. NaN where it is not known."""
    segments = segments_of(topology)
    lat, lon = np.radians(segments.points).T
    weight = segments.length_m + 1e-9
    sums = [
        np.add.reduceat(weight * (axis[segments.start] + axis[segments.end]), segments.first[:-1])
        for axis in (np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), np.sin(lat))
    ]
    total = 2 * np.add.reduceat(weight, segments.first[:-1])
    return np.asarray(EARTH_RADIUS_M * np.column_stack(sums) / total[:, None])


def _loops_backward(topology: Topology) -> Bools:
    """For an edge that ends where it began, one of its two senses."""
    segments = segments_of(topology)
    after = segments.points[segments.end[segments.first[:-1]]]
    before = segments.points[segments.start[segments.first[1:] - 1]]
    later = after > before
    return np.where(after[:, 0] == before[:, 0], later[:, 1], later[:, 0])
