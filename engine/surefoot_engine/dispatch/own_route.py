"""The arrival distribution of a path that the user gives."""

from collections.abc import Sequence
from itertools import pairwise
from numbers import Integral

import numpy as np

from surefoot_engine import limits
from surefoot_engine.errors import InvalidArgumentError, NotFoundError
from surefoot_engine.network.named_path import NamedPath, read_path
from surefoot_engine.network.spot import Spot
from surefoot_engine.query.conditions import Conditions
from surefoot_engine.query.costs import Costs
from surefoot_engine.query.ends import NO_DELAY, Leg, delay_of, part_of
from surefoot_engine.query.paths import Path, TimedPath, tidy
from surefoot_engine.query.replies import describe
from surefoot_engine.query.workspace import borrow
from surefoot_engine.results import Arrival, Status
from surefoot_engine.util.cancellation import Cancellation


def _exits(costs: Costs, vertex: int) -> list[int]:
    arcs = costs.outgoing
    return list(arcs.edge[arcs.first[vertex] : arcs.first[vertex + 1]].tolist())


def _edges_through(costs: Costs, named: NamedPath) -> list[int]:
    """Between parallel edges, the legal choice with the least expected time."""
    topology, mean_s, nodes = costs.topology, costs.times.mean_s, named.junctions
    ways: dict[int, tuple[float, int, object]] = {nodes[0]: (0.0, -1, None)}
    for k, (here, there) in enumerate(pairwise(nodes), 1):
        onward: dict[int, tuple[float, int, object]] = {}
        for vertex, way in ways.items():
            for edge in _exits(costs, vertex):
                head, time_s = int(costs.graph.edge_head[edge]), way[0] + mean_s[edge]
                fits = edge in named.roads[k] if k in named.roads else topology.head[edge] == there
                if fits and (head not in onward or time_s < onward[head][0]):
                    onward[head] = time_s, edge, way
        if not onward:
            step = f"from {topology.node_ids[here]!r} to {topology.node_ids[there]!r}"
            if there in topology.head[_exits(costs, here)]:
                raise InvalidArgumentError(
                    f"the turn onto the road {step} is banned", f"nodes[{named.positions[k]}]"
                )
            raise InvalidArgumentError(f"no road leads {step}", f"nodes[{named.positions[k]}]")
        ways = onward
    edges, last = [], min(ways.values(), key=lambda way: way[0])
    while isinstance(last[2], tuple):
        edges.append(last[1])
        last = last[2]
    return edges[::-1]


def _trimmed(costs: Costs, path: Path, named: NamedPath) -> Path:
    """Without the parts of its first and last edge that lie beyond the ids."""
    edges, legs = path.edges.tolist(), dict[int, Leg]()
    for k in {1, len(edges)} & named.roads.keys():
        if (shares := named.roads[k][edges[k - 1]]) != (0.0, 1.0):
            legs[k] = part_of(costs.times, edges[k - 1], *shares)
    whole = np.delete(path.edges, [k - 1 for k in legs])
    if len(edges) == 1 and legs and legs[1].start == 0:
        return Path(whole, after=legs[1])
    return Path(whole, legs.pop(1, None), legs.get(len(edges)))


def _check_edges(costs: Costs, edges: Sequence[int]) -> None:
    for k, edge in enumerate(edges):
        if not isinstance(edge, Integral) or not 0 <= edge < costs.topology.edge_count:
            raise NotFoundError(f"the network has no edge {edge!r:.80}", f"edges[{k}]")
        if k and edge not in _exits(costs, costs.graph.edge_head[edges[k - 1]]):
            raise InvalidArgumentError(f"edge {edge} cannot follow {edges[k - 1]}", f"edges[{k}]")


def evaluate(
    conditions: Conditions,
    nodes: Sequence[str] | None,
    edges: Sequence[int] | None,
    budget_s: float | None,
    cancel: Cancellation | None,
) -> Arrival:
    costs, topology, start = conditions.costs, conditions.costs.topology, None
    given, field = (edges, "edges") if nodes is None else (nodes, "nodes")
    if given is None or isinstance(given, str) or (nodes is not None and edges is not None):
        raise InvalidArgumentError("give a list of nodes or a list of edges", "nodes")
    if not 1 <= len(given) <= limits.MAX_PATH_EDGES:
        raise InvalidArgumentError(f"give 1 to {limits.MAX_PATH_EDGES:,}, not {len(given)}", field)
    if edges is None:
        named = read_path(topology, list(map(str, given)))
        start, edges = named.junctions[0], _edges_through(costs, named)
    else:
        _check_edges(costs, edges)
    path = Path(np.array(edges, np.int32))
    if topology.rules and path.turning(costs) is None:
        k = next(k for k in range(len(edges)) if Path(path.edges[: k + 1]).turning(costs) is None)
        raise InvalidArgumentError("a vehicle may not turn round here", f"{field}[{k}]")
    if np.isinf(costs.times.mean_s[path.edges]).any():
        return Arrival(
            status=Status.UNREACHABLE,
            nodes=path.nodes(topology),
            edges=path.all_edges,
            budget_s=budget_s,
            probability=None if budget_s is None else 0.0,
            **conditions.stamp,
        )
    if nodes is not None:
        path = _trimmed(costs, path, named)
    ends = (topology.tail[edges[0]], topology.head[edges[-1]]) if len(edges) else (start, start)
    clock = conditions.between(Spot(ends[0]), Spot(ends[1])).clock
    delay = delay_of(costs, moving=False) if len(edges) else NO_DELAY
    with borrow(topology, cancel) as workspace:
        route = TimedPath(path, costs, clock, workspace, delay)
    first, last = route.span_steps()
    times_s = np.arange(first, last + 1, dtype=np.float64) * clock.step_s
    chances = np.minimum(route.chances(times_s).round(7), 1.0)
    rises = np.diff(chances, prepend=0.0) > 0
    probability = None if budget_s is None else tidy(route.chance(budget_s))
    return Arrival(
        status=Status.TOO_LATE if probability == 0 else Status.OK,
        budget_s=budget_s,
        probability=probability,
        quantiles_s=route.quantiles_s(),
        times_s=tuple(times_s[rises].round(9).tolist()),
        probabilities=tuple(chances[rises].tolist()),
        **describe(conditions, route, start),
        **conditions.stamp,
    )
