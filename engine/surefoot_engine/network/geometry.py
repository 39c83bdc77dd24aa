"""The line that a route draws on a map."""

from collections.abc import Sequence

import numpy as np

from surefoot.lines import Line as Line
from surefoot_engine.network.segments import Segments, segments_of
from surefoot_engine.network.topology import Topology
from surefoot_engine.util.arrays import F64, Ints, take_rows


def trace(
    topology: Topology, edges: Sequence[int] | Ints, start: float = 0.0, end: float = 1.0
) -> Line:
    """The line along `edges`, from the share `start` of the first to the share `end` of the last.

    It is empty if there are no edges, or a node on the way has no coordinates.
    """
    if topology.coordinates is None or not len(edges):
        return ()
    path = np.asarray(edges)
    if topology.shapes is None and start == 0 and end == 1:
        nodes = np.concatenate((topology.tail.take(path[:1]), topology.head.take(path)))
        points = topology.coordinates.take(nodes, axis=0)
    else:
        points = _along(segments_of(topology), path, start, end)
    return () if np.isnan(points).any() else tuple(zip(*points.T.tolist(), strict=True))


def _along(segments: Segments, path: Ints, start: float, end: float) -> F64:
    first, parts = take_rows(segments.first, path)
    points = segments.points[np.append(segments.start[parts[0]], segments.end[parts])]
    low, high = 0, len(parts) - 1
    ends = points[[0, -1]]
    if start > 0:
        low, ends[0] = _point_at(points, segments.length_m[parts[: first[1]]], start)
    if end < 1:
        at, ends[1] = _point_at(points[first[-2] :], segments.length_m[parts[first[-2] :]], end)
        high = first[-2] + at
    return np.concatenate((ends[:1], points[low + 1 : high + 1], ends[1:]))


def _point_at(points: F64, lengths_m: F64, share: float) -> tuple[int, F64]:
    """The segment in which a share of an edge ends, and the point, to a centimetre."""
    ends_m = lengths_m.cumsum()
    at = min(int(ends_m.searchsorted(share * ends_m[-1])), len(ends_m) - 1)
    left = (ends_m[at] - share * ends_m[-1]) / lengths_m[at] if lengths_m[at] > 0 else 0.0
    (lat_a, lon_a), (lat_b, lon_b) = points[at : at + 2].tolist()
    lon = _wrapped(lon_b - left * _wrapped(lon_b - lon_a))
    return at, np.array((lat_b - left * (lat_b - lat_a), lon)).round(7)


def _wrapped(degrees: float) -> float:
    return (degrees + 180) % 360 - 180
