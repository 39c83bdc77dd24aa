"""The straight pieces that edges are made of, and their lengths on the globe."""

from collections.abc import Callable
from functools import wraps
from typing import NamedTuple, TypeVar
from weakref import WeakKeyDictionary

import numpy as np

from surefoot_engine.network.topology import Topology
from surefoot_engine.util.arrays import F64, I32, I64, Ints

EARTH_RADIUS_M = 6_371_008.8

Owner = TypeVar("Owner")
Value = TypeVar("Value")


class Segments(NamedTuple):
    """Edge `e` is made of the segments `first[e]` to `first[e + 1]`, in driving order."""

    first: I64
    edge: I32
    start: I64
    end: I64
    """A segment joins two points: nodes by their number, then the points of `Shapes`."""
    points: F64
    """One (lat, lon) a point, NaN where it is not known."""
    length_m: F64


def kept_with(build: Callable[[Owner], Value]) -> Callable[[Owner], Value]:
    """Remembers what `build` makes of an object for as long as that lives, and not in its pickle.

    The value must not refer to the object, or neither would ever be freed.
    """
    made: WeakKeyDictionary[Owner, Value] = WeakKeyDictionary()

    @wraps(build)
    def get(owner: Owner) -> Value:
        try:
            return made[owner]
        except KeyError:
            pass
        return made.setdefault(owner, build(owner))

    return get


def distance_m(a: F64, b: F64) -> F64:
    """The great-circle distance between rows of (lat, lon)."""
    a, b = np.radians(a), np.radians(b)
    half = np.sin((b - a) / 2) ** 2
    chord = half[..., 0] + np.cos(a[..., 0]) * np.cos(b[..., 0]) * half[..., 1]
    return np.asarray(2 * EARTH_RADIUS_M * np.arcsin(np.sqrt(np.minimum(chord, 1))))


@kept_with
def segments_of(topology: Topology) -> Segments:
    nodes, edges, shapes = topology.node_count, topology.edge_count, topology.shapes
    points = np.full((nodes, 2), np.nan) if topology.coordinates is None else topology.coordinates
    first = np.arange(edges + 1)
    if shapes is not None:
        first, points = first + shapes.first, np.concatenate((points, shapes.points))
    edge = np.repeat(np.arange(edges, dtype=np.int32), np.diff(first))
    end = nodes + np.arange(len(edge)) - edge
    start = end - 1
    start[first[:-1]], end[first[1:] - 1] = topology.tail, topology.head
    return Segments(first, edge, start, end, points, distance_m(points[start], points[end]))


@kept_with
def edge_lengths_m(topology: Topology) -> F64:
    """Each edge's length: as given, or else along its line. NaN where neither is known."""
    given = topology.length_m
    if given is not None and not np.isnan(given).any():
        return given
    segments = segments_of(topology)
    drawn_m = np.bincount(segments.edge, segments.length_m, topology.edge_count)
    return np.asarray(drawn_m if given is None else np.where(np.isnan(given), drawn_m, given))


def bearings_deg(segments: Segments, some: Ints) -> F64:
    """The direction in which some segments are driven, clockwise from north."""
    start = segments.points[segments.start[some]]
    north, east = (segments.points[segments.end[some]] - start).T
    east = ((east + 180) % 360 - 180) * np.cos(np.radians(start[:, 0]))
    return np.asarray(np.degrees(np.arctan2(east, north)))
