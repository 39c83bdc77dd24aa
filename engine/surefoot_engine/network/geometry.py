"""The line that a route draws on a map."""

from collections.abc import Sequence

import numpy as np

from surefoot.lines import Line
from surefoot_engine.kernels.lines import Lines, along
from surefoot_engine.network.segments import kept_with, segments_of
from surefoot_engine.network.topology import Topology
from surefoot_engine.util.arrays import I32, frozen


@kept_with
def _lines(topology: Topology) -> Lines:
    first, _, start, end, points, length_m = segments_of(topology)
    first, start, end = (frozen(array, np.int64) for array in (first, start, end))
    return Lines(first, start, end, frozen(points, np.float64), length_m)


def trace(
    topology: Topology, edges: Sequence[int] | I32, start: float = 0.0, end: float = 1.0
) -> Line:
    """The line along `edges`, from the share `start` of the first to the share `end` of the last.

    It is empty if there are no edges, or a node on the way has no coordinates.
    """
    if topology.coordinates is None or not len(edges):
        return ()
    path = _lines(topology), np.ascontiguousarray(edges, np.int32), start, end
    points = np.empty((2, 8 * len(edges)))
    count = along(*path, points)
    if count > points.shape[1]:
        along(*path, points := np.empty((2, count)))
    return tuple(zip(*points[:, :count].tolist(), strict=True))
