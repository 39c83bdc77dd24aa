"""The graph that searches run on. Every path in it is legal, but for where it turns round."""

from collections import defaultdict
from typing import NamedTuple

import numpy as np

from surefoot_engine.network.roads import RoadRules, Trait
from surefoot_engine.util.arrays import I32, Bools, Ints, frozen, offsets


class Graph(NamedTuple):
    """Vertices and arcs in adjacency arrays.

    Vertex `v` is node `v` for a vehicle that may leave by any road. A node with turn restrictions
    has a further vertex for each set of exits that an arriving edge forbids, so an edge can have
    several arcs. Without restrictions, vertices are nodes and arcs are edges.

    A node among local roads has each vertex twice: for a trip that started on them and may leave,
    and for one that has entered them and must end there. So a local edge can have several heads.

    The arcs out of `v` are `first_out[v]` to `first_out[v + 1]`; arc `a` drives `out_edge[a]` to
    `out_head[a]`. The `in` arrays list the same arcs by their head.
    """

    first_out: I32
    out_head: I32
    out_edge: I32
    first_in: I32
    in_tail: I32
    in_edge: I32
    node: I32
    """The node of each vertex. It is sorted from the first further vertex on."""
    edge_head: I32
    """The vertex at which each edge arrives, for a trip that starts on it."""

    @property
    def outgoing(self) -> tuple[I32, I32, I32]:
        return self.first_out, self.out_head, self.out_edge

    @property
    def incoming(self) -> tuple[I32, I32, I32]:
        return self.first_in, self.in_tail, self.in_edge


def build_graph(
    nodes: int,
    tail: I32,
    head: I32,
    banned_turns: I32,
    no_through: I32,
    rules: RoadRules | None = None,
) -> Graph:
    by_tail = np.argsort(tail, kind="stable")
    first = offsets(np.bincount(tail, minlength=nodes))

    def exits(node: int) -> list[int]:
        return list(by_tail[first[node] : first[node + 1]].tolist())

    banned: defaultdict[int, set[int]] = defaultdict(set)
    for arriving, leaving in banned_turns.tolist():
        banned[arriving].add(leaving)
    for arriving in np.flatnonzero(np.isin(head, no_through)).tolist():
        onward = exits(head[arriving])
        if rules is not None:  # A barrier is a dead end, at which one may turn round.
            onward = [edge for edge in onward if rules.road[edge] != rules.road[arriving] ^ 1]
        banned[arriving].update(onward)

    edge_head = np.array(head, np.int32)
    further: dict[tuple[int, frozenset[int]], int] = {}
    more_tails: list[int] = []
    more_edges: list[int] = []
    for arriving in sorted(banned, key=lambda edge: (head[edge], edge)):
        key = int(head[arriving]), frozenset(banned[arriving])
        if key not in further:
            further[key] = nodes + len(further)
            allowed = [edge for edge in exits(key[0]) if edge not in key[1]]
            more_edges += allowed
            more_tails += [further[key]] * len(allowed)
        edge_head[arriving] = further[key]

    edges = np.concatenate((np.arange(len(tail)), np.array(more_edges, np.int64)))
    tails = np.concatenate((tail, np.array(more_tails, np.int32)))
    node = np.concatenate((np.arange(nodes), np.array([key[0] for key in further], np.int64)))
    arcs = _Arcs(tails, edge_head[edges], edges, node, edge_head)
    if rules is not None and (local := rules.has(Trait.LOCAL)).any():
        among_local = np.ones(nodes, np.bool_)
        among_local[tail[~local]] = among_local[head[~local]] = False
        arcs = _without_shortcuts(arcs, local, among_local)
    outgoing = _adjacency(len(arcs.node), arcs.tail, arcs.head, arcs.edge)
    incoming = _adjacency(len(arcs.node), arcs.head, arcs.tail, arcs.edge)
    arrays = *outgoing, *incoming, arcs.node, arcs.edge_head
    return Graph(*(frozen(array, np.int32) for array in arrays))


class _Arcs(NamedTuple):
    tail: Ints
    head: Ints
    edge: Ints
    node: Ints
    edge_head: Ints


def _without_shortcuts(arcs: _Arcs, local: Bools, among_local: Bools) -> _Arcs:
    """A trip that enters local roads cannot leave them again.

    It may still end part of the way along one that leads out. So those arcs stay, and lead to a
    last vertex, which has no exit and belongs to no node.
    """
    nodes, inner = len(among_local), among_local[arcs.node]
    node = np.concatenate((arcs.node, arcs.node[inner], [nodes]))
    entered = np.where(inner, len(arcs.node) + inner.cumsum() - 1, len(node) - 1)
    inside = inner[arcs.tail]
    head = np.where(local[arcs.edge] & ~inside, entered[arcs.head], arcs.head)
    tail = np.concatenate((arcs.tail, entered[arcs.tail[inside]]))
    head = np.concatenate((head, entered[arcs.head[inside]]))
    order = np.concatenate((np.arange(nodes), nodes + np.argsort(node[nodes:], kind="stable")))
    number = np.argsort(order)
    edge = np.concatenate((arcs.edge, arcs.edge[inside]))
    return _Arcs(number[tail], number[head], edge, node[order], number[arcs.edge_head])


def _adjacency(vertices: int, here: Ints, there: Ints, edges: Ints) -> tuple[Ints, Ints, Ints]:
    order = np.argsort(here, kind="stable")
    return offsets(np.bincount(here, minlength=vertices)), there[order], edges[order]
