"""Routes and roads as lines on a plane, in metres east and north."""

import math

import numpy as np
from numpy.typing import ArrayLike

from surefoot_engine import Network
from surefoot_engine.internal import F64, I64, ROAD_CLASSES, Ints, Topology, offsets, take_rows

Layer = dict[str, list[int]]

MAX_ROADS = 150_000
"""Past this, only some of the roads are drawn, so that the page stays quick."""
_MAIN = {
    "motorway": 3,
    "trunk": 2.5,
    "primary": 1.8,
    "link": 1.7,
    "secondary": 1.6,
    "tertiary": 1.3,
}
_METRES_A_DEGREE = 111_195.0


def project(points: ArrayLike, centre: tuple[float, float]) -> F64:
    lat, lon = np.reshape(np.asarray(points, np.float64), (-1, 2)).T
    east = ((lon - centre[1] + 180) % 360 - 180) * math.cos(math.radians(centre[0]))
    return np.stack((east, lat - centre[0]), axis=1) * _METRES_A_DEGREE


def centre_of(network: Network) -> tuple[float, float] | None:
    """None if no node has coordinates."""
    coordinates = network.topology.coordinates
    if coordinates is None or not len(known := coordinates[~np.isnan(coordinates).any(axis=1)]):
        return None
    # The longitudes are taken from one of them, since they may wrap around.
    east = (known[:, 1] - known[0, 1] + 180) % 360 - 180
    return float(np.median(known[:, 0])), float((known[0, 1] + np.median(east) + 180) % 360 - 180)


def backdrop(
    network: Network | None, centre: tuple[float, float], whole: bool = False
) -> tuple[list[Layer], list[str]]:
    """The roads, and what the page must say of them.

    Of too many it takes those nearest to `centre`, or the main ones to show the `whole` network.
    """
    if network is None:
        return [], ["The other roads are drawn only when the map is made from a NETWORK."]
    topology, shapes = network.topology, network.topology.shapes
    if topology.coordinates is None:
        return [], []
    from_osm = shapes is not None and bool(shapes.osm_ids.any())
    notes = ["Roads © OpenStreetMap contributors."] * from_osm
    edges = _one_edge_a_road(topology)
    nodes_m = project(topology.coordinates, centre)
    tail_m, head_m = nodes_m[topology.tail[edges]], nodes_m[topology.head[edges]]
    if whole:
        rank = -_importance(network, edges, head_m - tail_m)
    else:
        rank = np.minimum(np.hypot(*tail_m.T), np.hypot(*head_m.T))
    known = np.flatnonzero(~np.isnan(head_m - tail_m).any(axis=1))
    if whole and len(known) > MAX_ROADS:
        notes.append(f"The main {MAX_ROADS:,} of {len(known):,} roads are drawn. Routes use all.")
    edges = np.sort(edges[known[np.argsort(rank[known])[:MAX_ROADS]]])
    return _layers(network, topology.coordinates, edges, centre) if len(edges) else [], notes


def _layers(
    network: Network, coordinates: F64, edges: I64, centre: tuple[float, float]
) -> list[Layer]:
    """The minor, the middling and the main roads.

    Each layer gives the points of each line, and then all the points as differences, which are
    short to write.
    """
    first, degrees = _lines(network.topology, coordinates, edges)
    points = project(degrees, centre)

    rank = np.searchsorted(
        [1.2, 1.9], _importance(network, edges, points[first[1:] - 1] - points[first[:-1]])
    )

    layers = []
    for each in range(3):
        starts, at = take_rows(first, np.flatnonzero(rank == each))
        moves = np.diff(points[at].round().astype(np.int64), axis=0, prepend=0)
        layers.append({"counts": np.diff(starts).tolist(), "moves": moves.ravel().tolist()})
    return layers


def _importance(network: Network, edges: I64, spans_m: F64) -> F64:
    """By a road's class, or else its best speed as a multiple of the usual one."""
    classes, times = network.topology.road_class, network.times
    if classes is not None and np.isin(classes, [ROAD_CLASSES.index(c) for c in _MAIN]).any():
        return np.array([_MAIN.get(name, 1.0) for name in ROAD_CLASSES])[classes[edges]]
    least_s = times.step_s * np.maximum(times.taps.steps[times.taps.first[edges]], 1)
    speed: F64 = np.hypot(*spans_m.T) / least_s
    return speed / (np.median(speed[speed > 0]) if (speed > 0).any() else 1.0)


def _one_edge_a_road(topology: Topology) -> I64:
    tail, head = topology.tail.astype(np.int64), topology.head.astype(np.int64)
    # The two directions of a road are one line. Two roads between the same nodes are told apart
    # by how many points they have.
    pair = np.minimum(tail, head) * topology.node_count + np.maximum(tail, head)
    bends = 0 if topology.shapes is None else np.diff(topology.shapes.first) % 1024
    return np.unique(pair * 1024 + bends, return_index=True)[1]


def _lines(topology: Topology, coordinates: F64, edges: Ints) -> tuple[I64, F64]:
    between, bends = np.zeros(len(edges), np.int64), np.empty((0, 2))
    if topology.shapes is not None:
        taken, at = take_rows(topology.shapes.first, edges)
        between, bends = np.diff(taken), topology.shapes.points[at]
    first = offsets(between + 2)
    points = np.empty((first[-1], 2))
    inner = np.ones(len(points), bool)
    inner[first[:-1]] = inner[first[1:] - 1] = False
    points[inner] = bends
    points[first[:-1]] = coordinates[topology.tail[edges]]
    points[first[1:] - 1] = coordinates[topology.head[edges]]
    return first, points
