"""The optimal policy by whole-band updates.

A vertex whose curve has fallen is queued, and offers `p_ij * curve` to each predecessor `i`, which
keeps the pointwise least. Curves start at 1 and never pass the optimum, so when the queue is empty
they solve the paper's equations. Nothing here needs an edge to take at least one step.
"""

from typing import NamedTuple

import numpy as np

from surefoot_engine.kernels.arrival import Buffers
from surefoot_engine.kernels.bands import (
    HOPELESS,
    SURE,
    Bands,
    clearly_below,
    end_below,
    fetch_band,
    first_below,
    first_under,
)
from surefoot_engine.kernels.compiler import gil_kernel, inlined, kernel
from surefoot_engine.kernels.convolution import convolve, copy, stage
from surefoot_engine.kernels.heap import Heap, drop_least, push
from surefoot_engine.kernels.lanes import BLOCK, LINE, prefetch
from surefoot_engine.kernels.scalars import signed, unsigned
from surefoot_engine.kernels.shortest import NEVER, Arcs
from surefoot_engine.network.travel_times import Taps
from surefoot_engine.util.arrays import F32, F64, I32, I64, U8, U16

DONE, FULL, STOPPED = 0, 1, 2
QUEUED, USED, SEEDED = range(3)
"""The counters of a `Solver`."""

_HEADROOM = 8
_BY_SEED = -1


class Metric(NamedTuple):
    taps: Taps
    mean_s: F64
    opens: U16
    """The least time left at which each edge is tried, or NEVER."""


class Ends(NamedTuple):
    """The ways into or out of the graph: a vertex each, and the leg between it and the place."""

    vertex: I32
    taps: Taps
    mean_s: F64
    edge: I32
    """The edge that each leg is a part of, or -1 at a node."""


class Solver(NamedTuple):
    """The state of a solve. It starts with `lo = hi` one past each vertex's own horizon."""

    bands: Bands
    room: I32
    """Free values before each band."""
    stale_lo: I32
    stale_hi: I32
    """The times at which a curve fell since it was last offered. `stale_hi` is 0 if at none."""
    winners: I32
    """Beside `values`, the edge that set each. Empty unless potentials are being built."""
    sure_winner: I32
    """The edge that set `hi`."""
    heap: Heap
    counters: I64


@inlined
def _gain(
    bands: Bands, v: int, offer: F32, at: int, start: int, end: int, zero: int
) -> tuple[int, int]:
    """The range of times, from `start` to `end`, in which an offer beats the curve of `v`.

    The offer is `offer[at + t]`, and 0 from `zero` on. The range is empty if it never does.
    """
    lo = signed(bands.lo[v])
    own = bands.at[v] - lo
    stored = max(min(end, zero), start)
    inside = min(max(start, lo), stored)
    first = first_under(offer, at, HOPELESS, start, inside)
    if first == inside:
        first = first_below(offer, at, bands.values, own, inside, stored)
    if zero < end or first == stored:
        return first, end
    return first, end_below(offer, at, bands.values, own, max(first, inside), stored)


@inlined
def _widen(solver: Solver, v: int, first: int, hi: int) -> None:
    """Makes the band of `v` start at `first`. The new values are left for the caller to set."""
    bands = solver.bands
    lo = signed(bands.lo[v])
    more = min(lo, hi) - first
    if lo < hi and more <= solver.room[v]:
        bands.at[v] -= more
        solver.room[v] -= more
    else:
        at = solver.counters[USED] + _HEADROOM
        copy(bands.values, bands.at[v], bands.values, at + more, hi - lo)
        if len(solver.winners):
            copy(solver.winners, bands.at[v], solver.winners, at + more, hi - lo)
        bands.at[v], solver.room[v] = at, _HEADROOM
        solver.counters[USED] = at + hi - first
    bands.lo[v] = first


@inlined
def _accept(
    solver: Solver, v: int, edge: int, offer: F32, at: int, first: int, end: int, zero: int
) -> None:
    """Lowers the curve of `v` to the offer, on a range from `_gain`."""
    bands, values = solver.bands, solver.bands.values
    lo, old_hi = signed(bands.lo[v]), signed(bands.hi[v])
    stored = max(min(end, zero), first)
    if stored > first and offer[unsigned(at + stored - 1)] <= SURE:
        stored = zero = first_under(offer, at, SURE, first, stored)
    hi = stored if zero < end else old_hi
    if first < lo:
        _widen(solver, v, first, hi)
    own = bands.at[v] - bands.lo[v]
    fresh = max(min(lo, hi), first)
    if len(solver.winners):
        for t in range(first, fresh):
            solver.winners[unsigned(own + t)] = edge
        for t in range(fresh, stored):
            here = unsigned(own + t)
            beaten = clearly_below(offer[unsigned(at + t)], values[here])
            solver.winners[here] = edge if beaten else solver.winners[here]
        if hi < old_hi:
            solver.sure_winner[v] = edge
    copy(offer, at + first, values, own + first, min(fresh, stored) - first)
    for t in range(stored, fresh):
        values[own + t] = values[own + t - 1]
    for t in range(fresh, stored):
        values[unsigned(own + t)] = min(values[unsigned(own + t)], offer[unsigned(at + t)])
    bands.hi[v] = hi
    solver.stale_lo[v] = min(solver.stale_lo[v], first) if solver.stale_hi[v] else first
    solver.stale_hi[v] = max(solver.stale_hi[v], old_hi if hi < old_hi else max(end, fresh))


@inlined
def _fetch_ahead(arcs: Arcs, taps: Taps, bands: Bands, j: int) -> None:
    """Starts to load what the turn of `j` will read. A city's taps do not fit in the cache."""
    fetch_band(bands, j)
    for arc in range(arcs.first[j], arcs.first[j + 1]):
        edge = unsigned(arcs.edge[unsigned(arc)])
        tap0, tap1 = taps.first[edge], taps.first[edge + unsigned(1)]
        for tap in range(tap0, min(tap1 + LINE - 1, tap0 + 8 * LINE), LINE):
            prefetch(taps.steps, tap)
            prefetch(taps.mass, tap)


@gil_kernel
def begin(solver: Solver, vertices: I32, horizon: int) -> None:
    for v in vertices:
        solver.bands.lo[v] = solver.bands.hi[v] = horizon + 1
        solver.bands.at[v] = solver.stale_hi[v] = 0
    for k in range(len(solver.counters)):
        solver.counters[k] = 0


@kernel
def solve(
    arcs: Arcs,
    metric: Metric,
    targets: Ends,
    order: F64,
    solver: Solver,
    buffers: Buffers,
    stop: U8,
) -> int:
    """Runs over incoming `arcs`, taking vertices by `order`, their expected time to the target.

    After FULL, give `values` more space and call it again.
    """
    bands, counters, staged = solver.bands, solver.counters, buffers.staged
    size = counters[QUEUED]
    while size or not counters[SEEDED]:
        # The place itself comes first: never late, and reached by the legs of the targets.
        seeding = not counters[SEEDED]
        j = 0 if seeding else signed(solver.heap.items[1])
        arc0, arc1 = (0, len(targets.vertex)) if seeding else (arcs.first[j], arcs.first[j + 1])
        if stop[0]:
            return STOPPED
        if seeding:
            counters[SEEDED] = 1
            lo = count = stale_lo = 0
            stale_hi = len(staged)
        else:
            size = drop_least(solver.heap, size)
            lo, count = bands.lo[j], bands.hi[j] - bands.lo[j]
            stale_lo, stale_hi = solver.stale_lo[j], solver.stale_hi[j]
            solver.stale_hi[j] = 0
            if size:
                _fetch_ahead(arcs, metric.taps, bands, signed(solver.heap.items[1]))
        stage(bands.values, bands.at[j], count, staged)
        taps = targets.taps if seeding else metric.taps
        for arc in range(arc0, arc1):
            if seeding:
                i, row, opens = signed(targets.vertex[arc]), signed(arc), 0
            else:
                i, row = signed(arcs.other[arc]), signed(arcs.edge[arc])
                opens = metric.opens[row]
                if opens == NEVER or metric.mean_s[row] + order[i] == np.inf or i == j:
                    continue
            tap0, tap1 = taps.first[row], taps.first[row + 1]
            least, most = signed(taps.steps[tap0]), signed(taps.steps[tap1 - 1])
            start, end = max(stale_lo + least, opens), min(stale_hi + most, bands.hi[i])
            # The edge is at best its least time for certain, which needs no convolution.
            offer, at, zero = staged, BLOCK - lo - least, lo + count + least
            if start < end:
                start, end = _gain(bands, i, offer, at, start, end, zero)
            if start < end and most > least:
                offer, at, zero = buffers.out, -start, lo + count + most
                steps, mass, top = taps.steps[tap0:tap1], taps.mass[tap0:tap1], min(end, zero)
                convolve(steps, mass, staged, count, start - lo, top - lo, offer, buffers.fft)
                start, end = _gain(bands, i, offer, at, start, end, zero)
            if start >= end:
                continue
            if counters[USED] + len(staged) > len(bands.values):
                # An offer can be made twice without harm, so this vertex just starts over.
                if seeding:
                    counters[SEEDED] = 0
                else:
                    solver.stale_lo[j], solver.stale_hi[j] = stale_lo, stale_hi
                    size = push(solver.heap, size, order[j], j)
                counters[QUEUED] = size
                return FULL
            if not solver.stale_hi[i]:
                size = push(solver.heap, size, order[i], i)
            _accept(solver, i, _BY_SEED if seeding else row, offer, at, start, end, zero)
    return DONE


@kernel
def lower_potentials(solver: Solver, vertices: I32, horizon: int, potentials: U16) -> None:
    """Lowers each edge's potential to the least time left at which it won in this solve."""
    bands = solver.bands
    for v in vertices:
        last = _BY_SEED
        for t in range(bands.lo[v], min(bands.hi[v], horizon) + 1):
            stored = t < bands.hi[v]
            edge = (
                solver.winners[bands.at[v] + t - bands.lo[v]] if stored else solver.sure_winner[v]
            )
            if edge != last and edge != _BY_SEED:
                potentials[edge] = min(potentials[edge], t, NEVER - 1)
            last = edge


@kernel
def time_left(arcs: Arcs, metric: Metric, sources: Ends, budget: int, hi: I32, heap: Heap) -> int:
    """Sets `hi`, all 0, to one past the most time that a guided vehicle can have at each vertex.

    It takes only edges that are open with that much time left. Returns how many arcs those are.
    """
    size = used = 0
    for k in range(len(sources.vertex)):
        v, left = sources.vertex[k], budget + 1 - sources.taps.steps[sources.taps.first[k]]
        if left > hi[v]:
            hi[v] = left
            size = push(heap, size, -float(left), v)
    while size:
        key, v = heap.keys[1], heap.items[1]
        size = drop_least(heap, size)
        if -key < hi[v]:
            continue
        for arc in range(arcs.first[v], arcs.first[v + 1]):
            edge, w = arcs.edge[arc], arcs.other[arc]
            if metric.opens[edge] >= min(hi[v], NEVER) or metric.mean_s[edge] == np.inf:
                continue
            used += 1
            left = hi[v] - metric.taps.steps[metric.taps.first[edge]]
            if left > hi[w]:
                hi[w] = left
                size = push(heap, size, -float(left), w)
    return used
