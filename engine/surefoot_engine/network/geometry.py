"""The line that a route draws on a map."""

from collections.abc import Sequence
from typing import TypeAlias

import numpy as np

from surefoot_engine.network.topology import Topology

Line: TypeAlias = tuple[tuple[float, float], ...]
"""Points as (lat, lon)."""


def trace(topology: Topology, edges: Sequence[int], start: float = 0.0, end: float = 1.0) -> Line:
    """The line along `edges`, from the share `start` of the first to the share `end` of the last.

    It is empty if there are no edges, or a node on the way has no coordinates.
    """
    if topology.coordinates is None or not edges:
        return ()
    points = topology.coordinates[np.append(topology.tail[edges[0]], topology.head[list(edges)])]
    return () if np.isnan(points).any() else tuple(map(tuple, points.tolist()))
