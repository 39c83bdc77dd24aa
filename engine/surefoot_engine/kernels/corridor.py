"""The policy over just the edges of routes that can keep a promise.

It is solved from the destination backwards, as a whole policy is. Each vertex also has a limit: no
route through it keeps the promise if its start, up to there, is longer. An edge is taken in only if
the shortest start that ends with it is within the limit of its head.

A limit is handed on from vertex to vertex, less the length of the edge. Now and then it is measured
afresh, from the vertex's own curve. That tightens it, as the bound has ever less of the trip to be
wrong about, and so the corridor narrows towards the origin.
"""

from typing import NamedTuple

import numpy as np

from surefoot_engine.kernels.arrival import Buffers
from surefoot_engine.kernels.chernoff import Promise, Rung, longest_start, sample
from surefoot_engine.kernels.compiler import inlined, kernel
from surefoot_engine.kernels.distances import Distances, distance_of
from surefoot_engine.kernels.heap import push
from surefoot_engine.kernels.lanes import BLOCK
from surefoot_engine.kernels.packed import Packed, pack_some
from surefoot_engine.kernels.policy import (
    BY_SEED,
    DONE,
    FULL,
    GAINED,
    STOPPED,
    USED,
    Ends,
    Fallen,
    Metric,
    Solver,
    arrived,
    offer,
    take_next,
)
from surefoot_engine.kernels.scalars import signed
from surefoot_engine.kernels.shortest import NEVER, Arcs
from surefoot_engine.util.arrays import F64, I32, I64, U8, U16

VERTICES, EDGES = range(2)
"""The counters of a `Corridor`."""
ROUNDING = 1e-2
"""Added to limits, in steps, for what the lengths of a route's edges were rounded up by."""
_NEVER_FELL = 1 << 30

LIMIT = np.dtype(
    [
        ("longest", np.float64),
        ("offered", np.float64),  # what it was when the vertex last had its turn
        ("hops", np.int64),  # since it was measured
    ]
)


class Corridor(NamedTuple):
    """What a solve took in. Only that is cleared for the next."""

    expected_s: F64
    """A bound on the expected time from each vertex, and infinity outside."""
    opens: U16
    vertices: I32
    edges: I32
    counters: I64
    limits: np.ndarray


class Bound(NamedTuple):
    promise: Promise
    rung: Rung
    before: Distances
    """From the origin, under the rung's lengths."""
    longest: float
    """The limit at the destination."""
    last_legs: F64
    """The length of each way into it."""
    ends: float
    """The length of the time at the trip's ends, which is part of every start."""
    hops: int
    """A limit is measured again after so many edges."""


def new_corridor(vertices: int, edges: int) -> Corridor:
    lists = np.empty(vertices, np.int32), np.empty(edges, np.int32)
    outside = np.full(vertices, np.inf), np.full(edges, NEVER, np.uint16)
    return Corridor(*outside, *lists, np.zeros(2, np.int64), np.empty(vertices, LIMIT))


@inlined
def _clear(corridor: Corridor) -> None:
    for k in range(corridor.counters[VERTICES]):
        corridor.expected_s[corridor.vertices[k]] = np.inf
    for k in range(corridor.counters[EDGES]):
        corridor.opens[corridor.edges[k]] = NEVER
    corridor.counters[VERTICES] = corridor.counters[EDGES] = 0


@inlined
def _take_in(corridor: Corridor, solver: Solver, v: int, expected_s: float, horizon: int) -> None:
    corridor.expected_s[v], corridor.vertices[corridor.counters[VERTICES]] = expected_s, v
    corridor.counters[VERTICES] += 1
    corridor.limits[v]["longest"] = corridor.limits[v]["offered"] = -np.inf
    solver.bands.lo[v] = solver.bands.hi[v] = horizon + 1
    solver.bands.at[v] = solver.stale_hi[v] = 0


@kernel
def solve_corridor(
    arcs: Arcs,
    metric: Metric,
    targets: Ends,
    ahead: Distances,
    radius_s: float,
    bound: Bound,
    corridor: Corridor,
    solver: Solver,
    packed: Packed,
    buffers: Buffers,
    stop: U8,
) -> int:
    """Runs over incoming `arcs`, and packs the result. After FULL, make room and call it again.

    Vertices are taken by `ahead`, their expected time, which need be known only up to `radius_s`.
    """
    _clear(corridor)
    limits, lengths, staged = corridor.limits, bound.before.lengths.of_edge, buffers.staged
    horizon, size, seeding = signed(bound.promise.budgets[0]), 0, True
    solver.counters[USED] = 0
    while size or seeding:
        if stop[0]:
            return STOPPED
        j = 0 if seeding else signed(solver.heap.items[1])
        arc0, arc1 = (0, len(targets.vertex)) if seeding else (arcs.first[j], arcs.first[j + 1])
        longest, offered, hops = bound.longest, -np.inf, 0
        if seeding:
            fallen = arrived(solver, staged)
        else:
            fallen, size = take_next(arcs, metric.taps, solver, size, staged), size - 1
            own = limits[j]
            if fallen.lo > horizon:
                continue
            if own["hops"] >= bound.hops:
                sampled = sample(bound.promise, staged[BLOCK : BLOCK + fallen.width], fallen.lo)
                measured = longest_start(bound.promise, bound.rung, sampled) - bound.ends
                own["longest"], own["hops"] = min(own["longest"], measured + ROUNDING), 0
            longest, offered, hops = own["longest"], own["offered"], own["hops"]
            own["offered"] = longest
        whole = Fallen(fallen.lo, fallen.width, fallen.lo, len(staged))
        taps = targets.taps if seeding else metric.taps
        for arc in range(arc0, arc1):
            if seeding:
                i, row, length = signed(targets.vertex[arc]), signed(arc), bound.last_legs[arc]
            else:
                i, row = signed(arcs.other[arc]), signed(arcs.edge[arc])
                length = lengths[row]
                if metric.opens[row] == NEVER or i == j:
                    continue
            shortest = distance_of(bound.before, i) + length
            if shortest > longest or shortest == np.inf:
                continue
            if corridor.expected_s[i] == np.inf:
                _take_in(corridor, solver, i, min(distance_of(ahead, i), radius_s), horizon)
            if not seeding and corridor.opens[row] == NEVER:
                corridor.opens[row], corridor.edges[corridor.counters[EDGES]] = 0, row
                corridor.counters[EDGES] += 1
            queued, curve = solver.stale_hi[i], whole if shortest > offered else fallen
            status = offer(solver, curve, taps, row, BY_SEED, 0, i, buffers)
            if status == FULL:
                return FULL
            # Even an offer that gains nothing may be a route that allows a longer start.
            if longest - length > limits[i]["longest"]:
                limits[i]["longest"] = longest - length
                limits[i]["hops"] = hops + 1 if status == GAINED else bound.hops
                if not solver.stale_hi[i]:
                    solver.stale_lo[i], solver.stale_hi[i] = _NEVER_FELL, 1
            if solver.stale_hi[i] and not queued:
                size = push(solver.heap, size, corridor.expected_s[i], i)
        seeding = False
    pack_some(solver.bands, corridor.vertices[: corridor.counters[VERTICES]], packed)
    return DONE
