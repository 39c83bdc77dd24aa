"""The quickest route of each trip, as a sparse matrix of trips by roads."""

import numpy as np
from scipy.sparse import csgraph, csr_array

from surefoot_engine.kernels.heap import new_heap
from surefoot_engine.kernels.many_paths import Graph, Metric, Paths, Scratch, Wanted, find_paths
from surefoot_engine.kernels.shortest import Arcs
from surefoot_engine.learning.fit.trips.roads import Roads
from surefoot_engine.util.arrays import F32, F64, I32, offsets
from surefoot_engine.util.parallel import in_order

_CHUNK = 2000
_TRIPS_A_LANDMARK = 200
"""A landmark costs two searches of the whole network, which a few trips do not repay."""
_MOST_LANDMARKS = 8
_FAR_S = 1e6


def quickest_routes(roads: Roads, time_s: F64, edge: I32, share: F64) -> csr_array:
    """The share of each road that each trip drives. The column of the ends is 1, if it has a way.

    `edge` and `share` have the two columns of `Placed` for the origin, and then the destination's.
    """
    graph, target = roads.topology.graph, roads.topology.tail[edge[:, 2]]
    metric = Metric(roads.of_edge, time_s, _landmarks(roads, time_s, target))
    vertices, searched = len(graph.node), Graph(Arcs(*graph.outgoing), graph.node, graph.edge_head)

    def route(start: int) -> list[Paths]:
        stop, found = min(start + _CHUNK, len(edge)), []
        numbers = (np.empty(vertices + 2, np.int32) for _ in range(3))
        scratch = Scratch(np.full(vertices, np.inf), np.empty(vertices), *numbers)
        heap, room = new_heap(2 * len(graph.out_edge) + 4), vertices + 100 * _CHUNK
        while start < stop:
            wanted = Wanted(edge[start:stop], share[start:stop], target[start:stop])
            first = np.empty(stop - start + 1, np.int64)
            paths = Paths(first, np.empty(room, np.int32), np.empty(room, np.float32))
            done = find_paths(searched, metric, wanted, scratch, heap, paths)
            ends = first[1 : done + 1]
            road = np.insert(paths.road[: first[done]], ends, roads.count - 1)
            driven = np.insert(paths.share[: first[done]], ends, ends > first[:done])
            found.append(Paths(first[: done + 1] + np.arange(done + 1), road, driven))
            start += done
        return found

    parts = [p for some in in_order(route, range(0, len(edge), _CHUNK), None, 1) for p in some]
    first = offsets(np.concatenate([np.diff(part.first) for part in parts])).astype(np.int32)
    road, driven = (np.concatenate([part[k] for part in parts]) for k in (1, 2))
    return csr_array((driven, road, first), shape=(len(edge), roads.count))


def _landmarks(roads: Roads, time_s: F64, targets: I32) -> F32:
    """Times to and from some outlying targets, in every direction, ignoring the rules on turns."""
    topology = roads.topology
    assert topology.coordinates is not None
    count = int(np.clip(len(targets) // _TRIPS_A_LANDMARK, 3, _MOST_LANDMARKS))
    angles = 2 * np.pi * np.arange(count) / count
    targets = np.unique(targets)
    targets_m = roads.plane.offsets_m(topology.coordinates[targets])
    marks = targets[(targets_m @ np.array((np.cos(angles), np.sin(angles)))).argmax(axis=0)]

    def times_from_marks(here: I32, there: I32) -> F64:
        order = np.argsort(here, kind="stable")
        first = offsets(np.bincount(here, minlength=topology.node_count)).astype(np.int32)
        arcs = csr_array((time_s[order], there[order], first), shape=(topology.node_count,) * 2)
        return np.asarray(np.minimum(csgraph.dijkstra(arcs, indices=marks), _FAR_S))

    both = times_from_marks(roads.head, roads.tail), -times_from_marks(roads.tail, roads.head)
    # The graph may have a last vertex that belongs to no node.
    return np.pad(np.concatenate(both).T.astype(np.float32, order="C"), ((0, 1), (0, 0)))
