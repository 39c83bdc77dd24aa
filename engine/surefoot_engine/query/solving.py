"""Computing policies: over the whole map, or over a corridor as a heuristic."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from surefoot_engine.kernels import policy as kernel
from surefoot_engine.kernels.bands import Bands
from surefoot_engine.kernels.packed import Packed, new_packed, pack
from surefoot_engine.kernels.policy import Metric
from surefoot_engine.kernels.shortest import NEVER
from surefoot_engine.network.spot import Spot
from surefoot_engine.query.costs import Costs
from surefoot_engine.query.ends import Connectors, arriving
from surefoot_engine.query.index import index_of
from surefoot_engine.query.sizing import check_policy, check_size
from surefoot_engine.query.workspace import Workspace, enlarged
from surefoot_engine.results import Pruning, Stats
from surefoot_engine.util.arrays import F64, I32, U16, Bools


class Origins(NamedTuple):
    """Where vehicles join the graph, and the most steps that each has left there."""

    vertices: ArrayLike
    steps: I32

    @staticmethod
    def of(source: Connectors, steps: int) -> "Origins":
        first, soonest, _ = source.ends.taps
        return Origins(source.ends.vertex, steps - soonest[first[:-1]])


class Heuristic(NamedTuple):
    """A policy that no route over the open edges can beat, and their least expected times."""

    bands: Packed
    expected_s: F64
    opens: U16
    stats: Stats


@dataclass(frozen=True, eq=False)
class PolicyTable:
    """A policy as plain read-only arrays, which other processes can map without a copy."""

    fingerprint: str
    """Of the topology and the travel times."""
    destination: Spot
    horizon_steps: int
    bands: Packed
    expected_s: F64
    """The least expected time from each vertex."""
    stats: Stats
    covered: I32 | None = None
    """In a policy for some origins only, the values hold with fewer steps left than this."""

    @property
    def nbytes(self) -> int:
        return sum(array.nbytes for array in (*self.bands, self.expected_s))


def read_only(packed: Packed) -> Packed:
    views = Packed(*(array.view() for array in packed))  # type: ignore[arg-type]
    for view in views:
        view.setflags(write=False)
    return views


def open_within(potentials: U16, steps: int) -> Bools:
    """Which edges are of use with at most `steps` left."""
    return potentials <= min(steps, NEVER - 1)


def expected_times(costs: Costs, workspace: Workspace, target: Connectors) -> F64:
    """The least expected time to the target from every vertex."""
    index = index_of(costs.topology)
    return workspace.to_target.everywhere(target.by_mean, costs.by_mean, index)


def make_room(workspace: Workspace, used: int) -> None:
    bands = workspace.solver.bands
    check_size(2 * bands.values.nbytes)
    larger = bands._replace(values=enlarged(bands.values, used))
    workspace.solver = workspace.solver._replace(bands=larger)


def solve(
    costs: Costs,
    workspace: Workspace,
    target: Connectors,
    expected_s: F64,
    opens: U16,
    horizon: int,
    *,
    covered: I32 | None = None,
    winners: bool = False,
) -> kernel.Solver:
    """The result lasts until the next solve."""
    solver = workspace.solver
    solver.bands.lo[:] = solver.bands.hi[:] = horizon + 1 if covered is None else covered
    solver.bands.at[:] = solver.stale_hi[:] = solver.counters[:] = 0
    if winners:
        solver = solver._replace(winners=np.empty(len(solver.bands.values), np.int32))
    given = costs.incoming, Metric(costs.times.taps, costs.times.mean_s, opens), target.ends
    buffers, stop = workspace.buffers(horizon + 1, costs.widest_edge), workspace.cancel.flag
    while kernel.solve(*given, expected_s, solver, buffers, stop) == kernel.FULL:
        used = int(solver.counters[kernel.USED])
        make_room(workspace, used)
        solver = workspace.solver._replace(winners=enlarged(solver.winners, used * winners))
    workspace.cancel.check()
    return solver


def solve_heuristic(
    costs: Costs, workspace: Workspace, target: Connectors, opens: U16, horizon: int
) -> tuple[Packed, F64]:
    """The policy over the open edges, in scratch space, and expected times over all."""
    check_policy(costs, workspace, target.spot, horizon)
    expected_s = expected_times(costs, workspace, target)
    bands = solve(costs, workspace, target, expected_s, opens, horizon).bands
    return _pack(bands, workspace.packing()), expected_s


def within_reach(
    costs: Costs, workspace: Workspace, origins: Origins, opens: U16
) -> tuple[I32, int]:
    """One past the most steps that any vehicle can have left at each vertex, and the arcs used."""
    covered = np.zeros(len(costs.graph.node), np.int32)
    np.maximum.at(covered, np.asarray(origins.vertices, np.int32), origins.steps + 1)
    metric = Metric(costs.times.taps, costs.times.mean_s, opens)
    return covered, kernel.time_left(costs.outgoing, metric, covered, workspace.heap)


def solve_table(
    costs: Costs,
    workspace: Workspace,
    destination: Spot,
    horizon: int,
    potentials: U16 | None = None,
    origins: Origins | None = None,
) -> PolicyTable:
    """The true policy: everywhere, or wherever vehicles guided from `origins` can come."""
    opens = costs.all_open if potentials is None else potentials
    edges, covered = costs.topology.edge_count, None
    if origins is not None:
        covered, used = within_reach(costs, workspace, origins, opens)
        edges = min(edges, used)
    elif potentials is not None:
        edges = int(np.count_nonzero(open_within(potentials, horizon)))
    check_policy(costs, workspace, destination, horizon, covered)
    target = arriving(costs, destination)
    expected_s = expected_times(costs, workspace, target)
    bands = solve(costs, workspace, target, expected_s, opens, horizon, covered=covered).bands
    stats = Stats(Pruning.NONE if potentials is None else Pruning.POLICY, edges)
    return pack_table(costs, target, horizon, bands, expected_s, stats, covered)


def pack_table(
    costs: Costs,
    target: Connectors,
    horizon: int,
    bands: Bands,
    expected_s: F64,
    stats: Stats,
    covered: I32 | None = None,
) -> PolicyTable:
    """Copies `bands` out of scratch space."""
    packed = _pack(bands, new_packed(len(bands.lo), int((bands.hi - bands.lo).sum())))
    return PolicyTable(costs.fingerprint, target.spot, horizon, packed, expected_s, stats, covered)


def _pack(bands: Bands, packed: Packed) -> Packed:
    packed.lo[:], packed.hi[:] = bands.lo, bands.hi
    pack(bands, np.flatnonzero(bands.hi > bands.lo).astype(np.int32), packed)
    return read_only(packed)
