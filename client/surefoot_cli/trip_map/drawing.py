"""Routes and roads as lines on a plane, in metres east and north."""

import math
from collections.abc import Hashable, Sequence
from itertools import pairwise

import numpy as np
from numpy.typing import ArrayLike

from surefoot_engine import Network
from surefoot_engine.internal import F64, I64, Ints, Topology, offsets, take_rows

Layer = dict[str, list[int]]

MAX_ROADS = 150_000
"""Past this, only the roads nearest to the trip are drawn, so that the page stays quick."""
_METRES_A_DEGREE = 111_195.0
_SCHEMATIC_WIDTH = 10_000.0


def project(points: ArrayLike, centre: tuple[float, float]) -> F64:
    lat, lon = np.reshape(np.asarray(points, np.float64), (-1, 2)).T
    east = ((lon - centre[1] + 180) % 360 - 180) * math.cos(math.radians(centre[0]))
    return np.stack((east, lat - centre[0]), axis=1) * _METRES_A_DEGREE


def backdrop(network: Network | None, centre: tuple[float, float]) -> tuple[list[Layer], list[str]]:
    """The roads, and what the page must say of them."""
    if network is None:
        return [], ["The other roads are drawn only when the map is made from a NETWORK."]
    shapes = network.topology.shapes
    from_osm = shapes is not None and bool(shapes.osm_ids.any())
    return road_layers(network, centre), ["Roads © OpenStreetMap contributors."] * from_osm


def road_layers(network: Network, centre: tuple[float, float]) -> list[Layer]:
    """The slow, the quick and the quickest roads.

    Each layer gives the points of each line, and then all the points as differences, which are
    short to write.
    """
    topology = network.topology
    if topology.coordinates is None:
        return []
    edges = _edges_to_draw(topology, project(topology.coordinates, centre))
    if not len(edges):
        return []
    first, degrees = _lines(topology, topology.coordinates, edges)
    points = project(degrees, centre)

    along_m = np.concatenate(([0], np.cumsum(np.hypot(*np.diff(points, axis=0).T))))
    length_m = along_m[first[1:] - 1] - along_m[first[:-1]]
    speed = length_m / np.maximum(network.times.mean_s[edges], 0.1)
    rank = np.searchsorted(np.median(speed) * np.array([1.2, 1.9]), speed)

    layers = []
    for each in range(3):
        starts, at = take_rows(first, np.flatnonzero(rank == each))
        moves = np.diff(points[at].round().astype(np.int64), axis=0, prepend=0)
        layers.append({"counts": np.diff(starts).tolist(), "moves": moves.ravel().tolist()})
    return layers


def _edges_to_draw(topology: Topology, nodes_m: F64) -> I64:
    tail, head = topology.tail.astype(np.int64), topology.head.astype(np.int64)
    # The two directions of a road are one line. Two roads between the same nodes are told apart
    # by how many points they have.
    pair = np.minimum(tail, head) * topology.node_count + np.maximum(tail, head)
    bends = 0 if topology.shapes is None else np.diff(topology.shapes.first) % 1024
    edges = np.unique(pair * 1024 + bends, return_index=True)[1]
    node_distance_m = np.hypot(*nodes_m.T)
    distance_m = np.minimum(node_distance_m[tail[edges]], node_distance_m[head[edges]])
    known = np.flatnonzero(~np.isnan(distance_m))
    return np.sort(edges[known[np.argsort(distance_m[known])[:MAX_ROADS]]])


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


def schematic(paths: Sequence[tuple[Sequence[str], Sequence[int]]]) -> list[F64]:
    """Lines for routes without coordinates, each given by its nodes and edges.

    The first runs straight. Each other shares what is already drawn, and bows out where it parts
    from it.
    """
    placed: dict[Hashable, F64] = {"start": np.zeros(2), "end": np.array([_SCHEMATIC_WIDTH, 0])}
    lines = []
    for number, (nodes, edges) in enumerate(paths):
        stops = _stops(nodes, edges)
        anchors = [k for k, stop in enumerate(stops) if stop in placed]
        for leave, rejoin in pairwise(anchors):
            start, end = placed[stops[leave]], placed[stops[rejoin]]
            share = np.linspace(0, 1, rejoin - leave + 1)
            side = (-1) ** (number + 1) * math.sqrt((number + 1) // 2)
            height = 0.12 * math.sqrt(abs(end[0] - start[0]) * _SCHEMATIC_WIDTH)
            bow = side * height * np.sin(np.pi * share)
            points = start + share[:, None] * (end - start) + bow[:, None] * (0, 1)
            placed.update(zip(stops[leave + 1 : rejoin], points[1:-1], strict=True))
        lines.append(np.array([placed[stop] for stop in stops]))
    return lines


def _stops(nodes: Sequence[str], edges: Sequence[int]) -> list[Hashable]:
    """The inner nodes, and points along each edge, so that parallel edges part too."""
    stops: list[Hashable] = ["start"]
    for k, edge in enumerate(edges):
        stops += [(edge, part) for part in range(8)]
        if k + 1 < min(len(edges), len(nodes)):
            stops.append(("node", nodes[k + 1]))
    return [*stops, "end"]
