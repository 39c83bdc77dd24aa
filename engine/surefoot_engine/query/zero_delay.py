"""Computing a policy by zero-delay convolution, as the paper does."""

import numpy as np

from surefoot_engine.kernels.bands import Bands
from surefoot_engine.kernels.fourier import new_fourier
from surefoot_engine.kernels.shortest import Seeds
from surefoot_engine.kernels.taps import Taps
from surefoot_engine.kernels.zero_delay import HEAD, Curves, Links, cut_bands, march
from surefoot_engine.query.costs import Costs
from surefoot_engine.query.ends import Connectors
from surefoot_engine.query.index import Ruler
from surefoot_engine.query.sizing import check_size
from surefoot_engine.query.solving import (
    PolicyTable,
    expected_times,
    open_within,
    pack_table,
)
from surefoot_engine.query.workspace import Workspace
from surefoot_engine.results import Pruning, Stats
from surefoot_engine.util.arrays import U16, frozen, offsets


def _curves(costs: Costs, workspace: Workspace, target: Connectors, horizon: int) -> Curves:
    """Each vertex's curve from the least time in which it can arrive, with the targets filled."""
    taps, ends = costs.times.taps, target.ends
    least = np.where(costs.times.mean_s < np.inf, taps.steps[taps.first[:-1]], np.inf)
    seeds = Seeds(ends.vertex, frozen(ends.taps.steps[ends.taps.first[:-1]], np.float64))
    soonest = workspace.to_target.everywhere(seeds, Ruler(least), None)
    earliest = np.minimum(soonest, horizon + 1).astype(np.int64)
    at = offsets(horizon + 1 - earliest)
    check_size(12 * int(at[-1]))
    values = np.zeros(at[-1])
    for way, vertex in enumerate(ends.vertex):
        own = slice(ends.taps.first[way], ends.taps.first[way + 1])
        cdf = np.bincount(ends.taps.steps[own], ends.taps.mass[own], horizon + 1).cumsum()
        curve = values[at[vertex] : at[vertex + 1]]
        np.maximum(curve, cdf[earliest[vertex] : horizon + 1] / cdf[-1], out=curve)
    return Curves(earliest, at, values)


def _links(costs: Costs, curves: Curves, horizon: int, opens: U16) -> Links:
    graph, (first, steps, _) = costs.graph, costs.times.taps
    head, edge = graph.out_head, graph.out_edge
    tail = np.repeat(np.arange(len(graph.node), dtype=np.int32), np.diff(graph.first_out))
    least = steps[first[edge]]
    start = curves.earliest[head] + least
    usable = open_within(opens, horizon)[edge] & (costs.times.mean_s[edge] < np.inf)
    arcs = np.flatnonzero(usable & (start <= horizon) & (tail != head))
    arcs = arcs[np.argsort(start[arcs], kind="stable")]
    latest = np.minimum(steps[first[edge + 1] - 1] - least, horizon - start)[arcs]
    ring = offsets(np.where(latest < HEAD, 0, 1 << np.frexp(latest)[1].astype(np.int64)))
    check_size(8 * int(ring[-1]))
    scratch = np.zeros(ring[-1]), np.flatnonzero(least[arcs] == 0), np.zeros(len(arcs))
    return Links(tail[arcs], head[arcs], edge[arcs], start[arcs], ring, *scratch)


def _summing_to_one(taps: Taps) -> Taps:
    """In float64. What float32 masses lack of 1 would keep a sure arrival from being sure."""
    mass = taps.mass.astype(np.float64)
    mass /= np.repeat(np.add.reduceat(mass, taps.first[:-1]), np.diff(taps.first))
    return taps._replace(mass=mass)  # type: ignore[arg-type]


def solve_zero_delay(
    costs: Costs, workspace: Workspace, target: Connectors, horizon: int, potentials: U16 | None
) -> PolicyTable:
    curves = _curves(costs, workspace, target, horizon)
    links = _links(costs, curves, horizon, costs.all_open if potentials is None else potentials)
    rows = new_fourier(int(np.diff(links.ring).max(initial=8))).rows
    march(links, _summing_to_one(costs.times.taps), curves, horizon, rows, workspace.cancel.flag)
    workspace.cancel.check()
    lo, hi = np.empty((2, len(curves.earliest)), np.int32)
    lateness = np.subtract(1, curves.values, out=curves.values).astype(np.float32)
    bands = Bands(lo, hi, np.empty(len(lo), np.int64), lateness)
    cut_bands(curves, horizon, bands)
    pruning = Pruning.NONE if potentials is None else Pruning.POLICY
    stats = Stats(pruning, len(np.unique(links.edge)))
    return pack_table(
        costs, target, horizon, bands, expected_times(costs, workspace, target), stats
    )
