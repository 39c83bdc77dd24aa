"""Joins the segments of ways into edges that run from junction to junction."""

from typing import NamedTuple

import numpy as np

from surefoot_engine.util.arrays import I64, Bools, offsets


class Arcs(NamedTuple):
    """Every segment both ways: arc `2s` runs along its way, and arc `2s + 1` against it."""

    tail: I64
    head: I64
    way: I64
    drivable: Bools


def make_arcs(refs: I64, way: I64, placed: Bools, directions: Bools) -> Arcs:
    """`refs[k]` is a node of `way[k]`. A way is split where a node is not `placed`.

    `directions` has a row for each way: whether it may be driven forward, and backward.
    """
    a, b = refs[:-1], refs[1:]
    at = np.flatnonzero((way[:-1] == way[1:]) & (a != b) & placed[a] & placed[b])
    ends = np.column_stack((a[at], b[at]))
    return Arcs(ends.ravel(), ends[:, ::-1].ravel(), way[at].repeat(2), directions[way[at]].ravel())


def make_chains(arcs: Arcs, kind: I64, kept: Bools) -> tuple[I64, I64]:
    """The arcs of each edge, as a ragged table.

    An edge runs on through a node at which just two segments meet, if their arcs are of one `kind`
    and may be driven in the same directions, and the node need not be `kept`.
    """
    degree = np.bincount(arcs.tail, minlength=len(kept))
    by_tail = np.argsort(arcs.tail, kind="stable")
    at = offsets(degree)[:-1][(degree == 2) & ~kept]
    p, q = by_tail[at], by_tail[at + 1]
    alike = (kind[p ^ 1] == kind[q]) & (kind[q ^ 1] == kind[p]) & (arcs.head[p] != arcs.head[q])
    alike &= (arcs.drivable[p ^ 1] == arcs.drivable[q]) & (arcs.drivable[q ^ 1] == arcs.drivable[p])
    p, q = p[alike], q[alike]
    following = np.full(len(arcs.tail), -1)
    following[p ^ 1], following[q ^ 1] = q, p
    starts = arcs.drivable.copy()
    starts[p] = starts[q] = False

    after = following.tolist()
    first, order = [0], []
    for arc in np.flatnonzero(starts).tolist():
        while arc >= 0:
            order.append(arc)
            arc = after[arc]
        first.append(len(order))

    # What is left are rings with no junction. Both directions start at a ring's lowest node.
    left = arcs.drivable.copy()
    left[order] = False
    rest = np.flatnonzero(left)
    for arc in rest[np.argsort(arcs.tail[rest], kind="stable")].tolist():
        while left[arc]:
            left[arc] = False
            order.append(arc)
            arc = after[arc]
        if len(order) > first[-1]:
            first.append(len(order))
    return np.array(first), np.array(order, np.int64)
