"""The graph that searches run on, in which every path is a legal way to drive."""

from collections import defaultdict
from typing import NamedTuple

import numpy as np

from surefoot_engine.util.arrays import I32, Ints, frozen, offsets


class Graph(NamedTuple):
    """Vertices and arcs in adjacency arrays.

    Vertex `v` is node `v` for a vehicle that may leave by any road. A node with turn restrictions
    has a further vertex for each set of exits that an arriving edge forbids, so an edge can have
    several arcs. Without restrictions, vertices are nodes and arcs are edges.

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
    """The vertex at which each edge arrives."""


def build_graph(nodes: int, tail: I32, head: I32, banned_turns: I32, no_through: I32) -> Graph:
    by_tail = np.argsort(tail, kind="stable")
    first = offsets(np.bincount(tail, minlength=nodes))

    def exits(node: int) -> list[int]:
        return list(by_tail[first[node] : first[node + 1]].tolist())

    banned: defaultdict[int, set[int]] = defaultdict(set)
    for arriving, leaving in banned_turns.tolist():
        banned[arriving].add(leaving)
    for arriving in np.flatnonzero(np.isin(head, no_through)).tolist():
        banned[arriving].update(exits(head[arriving]))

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

    vertices = nodes + len(further)
    edges = np.concatenate((np.arange(len(tail)), np.array(more_edges, np.int64)))
    tails = np.concatenate((tail, np.array(more_tails, np.int32)))
    heads = edge_head[edges]
    node = np.concatenate((np.arange(nodes), np.array([key[0] for key in further], np.int64)))
    outgoing = _adjacency(vertices, tails, heads, edges)
    incoming = _adjacency(vertices, heads, tails, edges)
    return Graph(*(frozen(array, np.int32) for array in (*outgoing, *incoming, node, edge_head)))


def _adjacency(vertices: int, here: Ints, there: Ints, edges: Ints) -> tuple[Ints, Ints, Ints]:
    order = np.argsort(here, kind="stable")
    return offsets(np.bincount(here, minlength=vertices)), there[order], edges[order]
