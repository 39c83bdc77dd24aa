"""The paper's solver: one time step after another, with zero-delay convolution.

Each edge's distribution is cut into a head, applied directly, and segments of doubling length. The
segment from B to 2B is applied by one FFT to every B inputs as soon as they are final, which is
just before its first output is needed. So T steps cost O(T log² T) an edge.
"""

from typing import NamedTuple

from surefoot_engine.kernels.bands import HOPELESS, SURE, Bands, first_under
from surefoot_engine.kernels.compiler import inlined, kernel, routine
from surefoot_engine.kernels.fourier import FILTER, SIGNAL, filter_signal, transform_filter
from surefoot_engine.kernels.scalars import signed, unsigned
from surefoot_engine.kernels.taps import Taps
from surefoot_engine.util.arrays import F32, F64, I32, I64, U8

HEAD = 64
_SETTLED = 1e-13


class Curves(NamedTuple):
    """u_v(t) is `values[at[v] + t - earliest[v]]`, and 0 before `earliest[v]`."""

    earliest: I64
    at: I64
    values: F64


class Links(NamedTuple):
    """Arcs, by the first step at which they can offer a chance."""

    tail: I32
    head: I32
    edge: I32
    start: I64
    ring: I64
    """Arc `a` keeps its coming outputs in `pending[ring[a] : ring[a + 1]]`, a power of two long."""
    pending: F64
    instant: I64
    """The arcs that can take no time."""
    rest: F64
    """What each arc offers at this step, without its mass at no time."""


@routine
def _apply_segment(steps: I32, mass: F32, inputs: F64, ring: F64, now: int, rows: F64) -> None:
    """Adds the segment as long as `inputs`, which end just before `now`, to the coming outputs."""
    block = len(inputs)
    for k in range(2 * block):
        rows[FILTER, k] = rows[FILTER + 1, k] = rows[SIGNAL + 1, k] = 0.0
        rows[SIGNAL, k] = inputs[k] if k < block else 0.0
    for tap in range(len(steps)):
        late = steps[tap] - steps[0]
        if late >= 2 * block:
            break
        if late >= block:
            rows[FILTER, late - block] = mass[tap]
    transform_filter(rows, 2 * block)
    filter_signal(rows, 2 * block)
    for k in range(2 * block - 1):
        ring[unsigned((now + k) & (len(ring) - 1))] += rows[SIGNAL, k]


@inlined
def _offer(links: Links, arc: int, taps: Taps, curves: Curves, t: int, rows: F64) -> float:
    """(p_ij * u_j)(t), without the mass at no time."""
    edge, now = links.edge[arc], t - links.start[arc]
    steps = taps.steps[taps.first[edge] : taps.first[edge + 1]]
    mass = taps.mass[taps.first[edge] : taps.first[edge + 1]]
    inputs = curves.values[curves.at[links.head[arc]] :]
    ring = links.pending[links.ring[arc] : links.ring[arc + 1]]
    total = 0.0
    if len(ring):
        block = HEAD
        while now and now % block == 0 and 2 * block <= len(ring):
            _apply_segment(steps, mass, inputs[now - block : now], ring, now, rows)
            block *= 2
        total, ring[now & (len(ring) - 1)] = ring[now & (len(ring) - 1)], 0.0
    for tap in range(0 if steps[0] else 1, len(steps)):
        late = steps[tap] - steps[0]
        if late >= HEAD or late > now:
            break
        total += mass[tap] * inputs[unsigned(now - late)]
    return total


@inlined
def _raise(curves: Curves, v: int, t: int, value: float) -> float:
    """Returns the gain. Values are kept from 0 to 1, whatever noise an FFT leaves."""
    at = curves.at[v] + t - curves.earliest[v]
    gain = min(value, 1.0) - curves.values[at]
    if gain > 0:
        curves.values[at] += gain
    return float(gain)


@kernel
def march(links: Links, taps: Taps, curves: Curves, horizon: int, rows: F64, stop: U8) -> None:
    """`curves` start with the chances that the targets have of their own."""
    for t in range(horizon + 1):
        if stop[0]:
            return
        for v in range(len(curves.earliest)):
            if curves.earliest[v] < t:
                _raise(curves, v, t, curves.values[curves.at[v] + t - 1 - curves.earliest[v]])
        for arc in range(len(links.edge)):
            if links.start[arc] > t:
                break
            links.rest[arc] = _offer(links, arc, taps, curves, t, rows)
            _raise(curves, signed(links.tail[arc]), t, links.rest[arc])
        # Mass at no time ties the values of one step together: repeat until they rest.
        rising = True
        while rising:
            rising = False
            for arc in links.instant:
                if links.start[arc] > t:
                    break
                there = curves.values[curves.at[links.head[arc]] + t - links.start[arc]]
                offer = links.rest[arc] + taps.mass[taps.first[links.edge[arc]]] * there
                rising |= _raise(curves, signed(links.tail[arc]), t, offer) > _SETTLED


@kernel
def cut_bands(curves: Curves, horizon: int, bands: Bands) -> None:
    """Finds the bands in `bands.values`, which are 1 minus those of `curves`."""
    for v in range(len(curves.earliest)):
        own = curves.at[v] - curves.earliest[v]
        lo = first_under(bands.values, own, HOPELESS, curves.earliest[v], horizon + 1)
        bands.lo[v], bands.at[v] = lo, own + lo
        bands.hi[v] = first_under(bands.values, own, SURE, lo, horizon + 1)
