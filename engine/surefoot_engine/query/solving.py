"""Computing policies: over the whole map, or over a corridor as a heuristic."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from surefoot_engine import limits
from surefoot_engine.errors import InvalidArgumentError
from surefoot_engine.kernels import policy as kernel
from surefoot_engine.kernels.bands import Bands
from surefoot_engine.kernels.packed import Packed, new_packed, pack
from surefoot_engine.kernels.policy import Metric
from surefoot_engine.kernels.shortest import NEVER
from surefoot_engine.network.spot import Spot
from surefoot_engine.query.costs import Costs
from surefoot_engine.query.ends import Connectors
from surefoot_engine.query.trip import grow_expected, grow_expected_within
from surefoot_engine.query.workspace import Workspace, borrow, enlarged
from surefoot_engine.results import Pruning, Stats
from surefoot_engine.util.arrays import F64, I32, U16, Bools, frozen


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
    via: I32
    """The least expected time from each vertex, and the edge that starts that way."""
    stats: Stats
    covered: I32 | None = None
    """In a policy for one origin, the values hold only with fewer steps left than this, and the
    expected times only after `with_true_times`."""

    @property
    def nbytes(self) -> int:
        return sum(array.nbytes for array in (*self.bands, self.expected_s, self.via))


def read_only(packed: Packed) -> Packed:
    views = Packed(*(array.view() for array in packed))  # type: ignore[arg-type]
    for view in views:
        view.setflags(write=False)
    return views


def open_within(potentials: U16, steps: int) -> Bools:
    """Which edges are of use with at most `steps` left."""
    return potentials <= min(steps, NEVER - 1)


def check_size(nbytes: int) -> None:
    if nbytes > limits.MAX_POLICY_BYTES:
        raise InvalidArgumentError(
            f"the policy needs more than the limit of {limits.MAX_POLICY_BYTES >> 30} GiB; "
            "use a longer step or less time"
        )


def solve(
    costs: Costs,
    workspace: Workspace,
    target: Connectors,
    opens: U16,
    horizon: int,
    *,
    covered: I32 | None = None,
    winners: bool = False,
) -> kernel.Solver:
    """Solves over the vertices of `workspace.expected`. The result lasts until the next solve."""
    tree, solver = workspace.expected, workspace.solver
    kernel.begin(solver, tree.touched[: tree.size[0]], horizon)
    if covered is not None:
        solver.bands.lo[:] = solver.bands.hi[:] = covered
    if winners:
        solver = solver._replace(winners=np.empty(len(solver.bands.values), np.int32))
    metric = Metric(costs.times.taps, costs.times.mean_s, opens)
    buffers, stop = workspace.buffers(horizon + 1, costs.widest_edge), workspace.cancel.flag
    while (
        kernel.solve(costs.incoming, metric, target.ends, tree.distance, solver, buffers, stop)
        == kernel.FULL
    ):
        used = int(solver.counters[kernel.USED])
        check_size(2 * solver.bands.values.nbytes)
        bands = solver.bands._replace(values=enlarged(solver.bands.values, used))
        workspace.solver = workspace.solver._replace(bands=bands)
        solver = solver._replace(bands=bands, winners=enlarged(solver.winners, used * winners))
    workspace.cancel.check()
    return solver


def solve_heuristic(
    costs: Costs, workspace: Workspace, target: Connectors, opens: U16, solved: U16, horizon: int
) -> tuple[Packed, F64]:
    """The policy over `solved`, and expected times over `opens`, both in scratch space."""
    grow_expected(costs, workspace, target, opens)
    solver, tree = solve(costs, workspace, target, solved, horizon), workspace.expected
    if len(workspace.packed.lower) < len(solver.bands.values):
        workspace.packed = new_packed(len(tree.via), len(solver.bands.values))
    pack(solver.bands, tree.touched[: tree.size[0]], workspace.packed)
    return read_only(workspace.packed), frozen(tree.distance, np.float64)


def solve_table(
    costs: Costs,
    workspace: Workspace,
    target: Connectors,
    horizon: int,
    potentials: U16 | None = None,
    source: Connectors | None = None,
) -> PolicyTable:
    """The true policy: everywhere, or wherever a vehicle guided from `source` can come."""
    opens = costs.all_open if potentials is None else potentials
    edges, covered = costs.topology.edge_count, None
    if source:
        covered = np.zeros(len(costs.graph.node), np.int32)
        metric = costs.metric._replace(opens=opens)
        used = kernel.time_left(
            costs.outgoing, metric, source.ends, horizon, covered, workspace.heap
        )
        edges = min(edges, used)
    elif potentials is not None:
        edges = int(np.count_nonzero(open_within(potentials, horizon)))
    if covered is None:
        grow_expected(costs, workspace, target, costs.all_open)
    else:
        grow_expected_within(costs, workspace, target, covered > 0)
    bands = solve(costs, workspace, target, opens, horizon, covered=covered).bands
    stats = Stats(Pruning.NONE if potentials is None else Pruning.POLICY, edges)
    return pack_table(costs, workspace, target, horizon, bands, stats, covered)


def with_true_times(costs: Costs, target: Connectors, table: PolicyTable) -> PolicyTable:
    """Guidance needs least expected times everywhere, which cost more than one origin's policy."""
    if table.covered is None:
        return table
    with borrow(costs.topology) as workspace:
        grow_expected(costs, workspace, target, costs.all_open)
        expected_s, via = _copy_tree(workspace)
    return replace(table, expected_s=expected_s, via=via)


def _copy_tree(workspace: Workspace) -> tuple[F64, I32]:
    tree = workspace.expected
    return frozen(tree.distance.copy(), np.float64), frozen(tree.via.copy(), np.int32)


def pack_table(
    costs: Costs,
    workspace: Workspace,
    target: Connectors,
    horizon: int,
    bands: Bands,
    stats: Stats,
    covered: I32 | None = None,
) -> PolicyTable:
    """Copies `bands` and `workspace.expected` out of scratch space."""
    tree = _copy_tree(workspace)
    reached = workspace.expected.touched[: workspace.expected.size[0]]
    packed = new_packed(len(bands.lo), int((bands.hi - bands.lo)[reached].sum()))
    packed.lo[:] = packed.hi[:] = horizon + 1
    pack(bands, reached, packed)
    packed = read_only(packed)
    return PolicyTable(costs.fingerprint, target.spot, horizon, packed, *tree, stats, covered)
