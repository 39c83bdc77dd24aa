"""How large a policy will be, told before any of the work. It reads no taps."""

import numpy as np

from surefoot_engine import limits
from surefoot_engine.errors import InvalidArgumentError
from surefoot_engine.kernels.shortest import Seeds
from surefoot_engine.network.spot import Spot
from surefoot_engine.query.costs import Costs
from surefoot_engine.query.index import Ruler
from surefoot_engine.query.workspace import Workspace
from surefoot_engine.util.arrays import F64, I32

_BYTES_A_VALUE = 4
_EARLY_SD, _LATE_SD = 4.0, 5.5
"""How far a band reaches either side of its mean. On real networks the sum is 9 to 12."""
_TRACE = 1e-4
"""So little of another length, added to the means, hardly changes the shortest paths."""


def check_size(nbytes: float, about: str = "needs") -> None:
    if nbytes > limits.MAX_POLICY_BYTES:
        raise InvalidArgumentError(
            f"the policy {about} more than the limit of {limits.MAX_POLICY_BYTES >> 30} GiB; "
            "use less time, or a longer step (--step)"
        )


def most_bytes(costs: Costs, horizon: int) -> int:
    """Of a whole policy, were every band as long as the horizon."""
    return _BYTES_A_VALUE * len(costs.graph.node) * (horizon + 1)


def check_policy(
    costs: Costs, workspace: Workspace, spot: Spot, horizon: int, covered: I32 | None = None
) -> None:
    """Refuses a policy that is clearly too large. One that is nearly so is stopped on the way."""
    ends = horizon + 1 if covered is None else covered
    most = most_bytes(costs, horizon) if covered is None else _BYTES_A_VALUE * int(covered.sum())
    if most > limits.MAX_POLICY_BYTES:
        lo, hi = _bands(costs, workspace, spot)
        nbytes = _BYTES_A_VALUE * float(np.maximum(np.minimum(hi, ends) - lo, 0).sum())
        check_size(nbytes, f"would take about {nbytes / 2**30:.3g} GiB,")


def _bands(costs: Costs, workspace: Workspace, spot: Spot) -> tuple[F64, F64]:
    """About where that of each vertex's least-expected-time route starts and ends, in steps."""
    topology, times, source = costs.topology, costs.times, costs.times.source
    nodes = [topology.tail.item(edge) for edge, _ in spot.roads] or [spot.node or 0]
    vertices = [v for node in nodes for v in (node, *topology.further_vertices(node))]
    seeds = Seeds(np.array(vertices, np.int32), np.zeros(len(vertices)))
    mean_s = workspace.to_target.everywhere(seeds, costs.by_mean, None)
    connected = mean_s < np.inf
    mean_s = np.where(connected, mean_s, 0.0)

    def summed(by_edge: F64) -> F64:
        trace = _TRACE * times.mean_s.mean(where=times.mean_s < np.inf) / (by_edge.mean() or 1)
        both = workspace.to_target.everywhere(seeds, Ruler(times.mean_s + trace * by_edge), None)
        return np.where(connected, np.maximum(both - mean_s, 0) / trace, 0.0)

    starts, reach_s = source.first[:-1], _LATE_SD * source.sd_s
    least_s = np.maximum(np.minimum.reduceat(source.mean_s - reach_s, starts), source.min_s)
    most_s = np.maximum.reduceat(source.mean_s + reach_s, starts)
    sd_s = np.sqrt(summed(source.variances_s2()))
    lo_s = np.maximum(mean_s - _EARLY_SD * sd_s, summed(least_s))
    hi_s = np.minimum(mean_s + _LATE_SD * sd_s, summed(most_s))
    return lo_s / times.step_s, hi_s / times.step_s
