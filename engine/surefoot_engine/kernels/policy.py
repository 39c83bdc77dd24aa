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
from surefoot_engine.kernels.compiler import inlined, kernel
from surefoot_engine.kernels.convolution import convolve, copy, stage
from surefoot_engine.kernels.heap import Heap, drop_least, push
from surefoot_engine.kernels.lanes import BLOCK, LINE, prefetch
from surefoot_engine.kernels.scalars import signed, unsigned
from surefoot_engine.kernels.shortest import NEVER, Arcs
from surefoot_engine.kernels.taps import Taps
from surefoot_engine.util.arrays import F32, F64, I32, I64, U8, U16

DONE, FULL, STOPPED, GAINED = 0, 1, 2, -1
QUEUED, USED, SEEDED = range(3)
"""The counters of a `Solver`."""

_HEADROOM = 8
BY_SEED = -1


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


class Fallen(NamedTuple):
    """A band that is staged, and the times at which it has fallen since it was last offered."""

    lo: int
    width: int
    start: int
    end: int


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


@inlined
def take_next(arcs: Arcs, taps: Taps, solver: Solver, size: int, staged: F32) -> Fallen:
    """Takes the first of the `size` vertices in the queue, and stages its curve."""
    bands, j = solver.bands, signed(solver.heap.items[1])
    if drop_least(solver.heap, size):
        _fetch_ahead(arcs, taps, bands, signed(solver.heap.items[1]))
    lo, count = signed(bands.lo[j]), signed(bands.hi[j] - bands.lo[j])
    fallen = Fallen(lo, count, signed(solver.stale_lo[j]), signed(solver.stale_hi[j]))
    solver.stale_hi[j] = 0
    stage(bands.values, bands.at[j], count, staged)
    return fallen


@inlined
def arrived(solver: Solver, staged: F32) -> Fallen:
    """Stages the curve of the place itself, which is never late."""
    stage(solver.bands.values, 0, 0, staged)
    return Fallen(0, 0, 0, len(staged))


@inlined
def offer(
    solver: Solver,
    curve: Fallen,
    taps: Taps,
    row: int,
    edge: int,
    opens: int,
    i: int,
    buffers: Buffers,
) -> int:
    """Offers `i` one row of `taps` and then the staged curve. Returns GAINED, DONE or FULL."""
    bands, staged, lo, count = solver.bands, buffers.staged, curve.lo, curve.width
    tap0, tap1 = taps.first[row], taps.first[row + 1]
    least, most = signed(taps.steps[tap0]), signed(taps.steps[tap1 - 1])
    start, end = max(curve.start + least, opens), min(curve.end + most, bands.hi[i])
    # The edge is at best its least time for certain, which needs no convolution.
    values, at, zero = staged, BLOCK - lo - least, lo + count + least
    if start < end:
        start, end = _gain(bands, i, values, at, start, end, zero)
    if start < end and most > least:
        values, at, zero = buffers.out, -start, lo + count + most
        steps, mass, top = taps.steps[tap0:tap1], taps.mass[tap0:tap1], min(end, zero)
        convolve(steps, mass, staged, count, start - lo, top - lo, values, buffers.fft)
        start, end = _gain(bands, i, values, at, start, end, zero)
    if start >= end:
        return DONE
    if solver.counters[USED] + len(staged) > len(bands.values):
        return FULL
    _accept(solver, i, edge, values, at, start, end, zero)
    return GAINED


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
    counters, size = solver.counters, solver.counters[QUEUED]
    while size or not counters[SEEDED]:
        if stop[0]:
            return STOPPED
        # The place itself comes first, and is reached by the legs of the targets.
        seeding = not counters[SEEDED]
        j = 0 if seeding else signed(solver.heap.items[1])
        arc0, arc1 = (0, len(targets.vertex)) if seeding else (arcs.first[j], arcs.first[j + 1])
        if seeding:
            curve, counters[SEEDED] = arrived(solver, buffers.staged), 1
        else:
            curve, size = take_next(arcs, metric.taps, solver, size, buffers.staged), size - 1
        taps = targets.taps if seeding else metric.taps
        for arc in range(arc0, arc1):
            if seeding:
                i, row, opens = signed(targets.vertex[arc]), signed(arc), 0
            else:
                i, row = signed(arcs.other[arc]), signed(arcs.edge[arc])
                opens = metric.opens[row]
                if opens == NEVER or metric.mean_s[row] == np.inf or i == j:
                    continue
            queued = solver.stale_hi[i]
            status = offer(solver, curve, taps, row, BY_SEED if seeding else row, opens, i, buffers)
            if status == GAINED and not queued:
                size = push(solver.heap, size, order[i], i)
            if status == FULL:
                # An offer can be made twice without harm, so this vertex just starts over.
                if seeding:
                    counters[SEEDED] = 0
                else:
                    solver.stale_lo[j], solver.stale_hi[j] = curve.start, curve.end
                    size = push(solver.heap, size, order[j], j)
                counters[QUEUED] = size
                return FULL
    return DONE


@kernel
def lower_potentials(solver: Solver, horizon: int, potentials: U16) -> None:
    """Lowers each edge's potential to the least time left at which it won in this solve."""
    bands = solver.bands
    for v in range(len(bands.lo)):
        last = BY_SEED
        for t in range(bands.lo[v], min(bands.hi[v], horizon) + 1):
            stored = t < bands.hi[v]
            edge = (
                solver.winners[bands.at[v] + t - bands.lo[v]] if stored else solver.sure_winner[v]
            )
            if edge != last and edge != BY_SEED:
                potentials[edge] = min(potentials[edge], t, NEVER - 1)
            last = edge


@kernel
def time_left(arcs: Arcs, metric: Metric, hi: I32, heap: Heap) -> int:
    """Spreads `hi`, one past the time left where vehicles start, to the most at each vertex.

    It takes only edges that are open with that much time left. Returns how many arcs those are.
    """
    size = used = 0
    for v in range(len(hi)):
        if hi[v]:
            size = push(heap, size, -float(hi[v]), v)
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
