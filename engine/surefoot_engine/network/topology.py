"""Which roads there are, where they lead and what they look like."""

import hashlib
import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

import numpy as np

from surefoot_engine.errors import NotFoundError
from surefoot_engine.network.graph import Graph, build_graph
from surefoot_engine.network.roads import RoadRules
from surefoot_engine.util.arrays import F64, I32, I64, U8, frozen
from surefoot_engine.util.text import composed


class Shapes(NamedTuple):
    """The points of edge `e` between its two nodes are `first[e]` to `first[e + 1]`."""

    first: I64
    points: F64
    """One (lat, lon) a row."""
    osm_ids: I64
    """The OpenStreetMap node at each point, or 0."""


def _no_turns() -> I32:
    return np.empty((0, 2), np.int32)


def _no_nodes() -> I32:
    return np.empty(0, np.int32)


@dataclass(frozen=True, eq=False)
class Topology:
    """Nodes and edges are numbered densely from 0, and edges keep the order of their source.

    Edge `e` leads from node `tail[e]` to node `head[e]`. Users' node ids stop here: `node` turns
    one into a number, and `node_ids` turns it back.
    """

    node_ids: Sequence[str]
    tail: I32
    head: I32
    coordinates: F64 | None = None
    """One (lat, lon) a node, NaN where it is not known."""
    shapes: Shapes | None = None
    names: Sequence[str] | None = None
    """One street name an edge, empty where it has none."""
    banned_turns: I32 = field(default_factory=_no_turns)
    """Rows (a, b): edge `b` may not follow edge `a`."""
    no_through: I32 = field(default_factory=_no_nodes)
    """Nodes at which a trip may start or end, but which it may not pass."""
    length_m: F64 | None = None
    """Each edge's length as its source gave it, NaN where it gave none."""
    road_class: U8 | None = None
    """Each edge's position in `ROAD_CLASSES`."""
    rules: RoadRules | None = None
    order: I32 | None = None
    """That of `ordering.order_of`, where it was stored with the network."""

    def __post_init__(self) -> None:
        for name in "tail", "head", "banned_turns", "no_through":
            object.__setattr__(self, name, frozen(getattr(self, name), np.int32))
        floats = ("coordinates", np.float64), ("length_m", np.float64)
        for name, kind in *floats, ("road_class", np.uint8), ("order", np.int32):
            if getattr(self, name) is not None:
                object.__setattr__(self, name, frozen(getattr(self, name), kind))

    @property
    def node_count(self) -> int:
        return len(self.node_ids)

    @property
    def edge_count(self) -> int:
        return len(self.tail)

    @cached_property
    def node_numbers(self) -> dict[str, int]:
        """Also by the composed spelling of an id that is stored with its accents apart."""
        numbers = dict(zip(self.node_ids, range(self.node_count), strict=True))
        if composed(ids := "\n".join(self.node_ids)) != ids:
            return (
                dict(zip(map(composed, self.node_ids), range(self.node_count), strict=True))
                | numbers
            )
        return numbers

    def node(self, node_id: str, field: str) -> int:
        """The number of a node. `field` names the argument for the error if there is none."""
        number = self.node_numbers.get(node_id)
        if number is None:
            number = self.node_numbers.get(node_id := composed(node_id))
        if number is None:
            hint = self._hint(node_id[:200])
            raise NotFoundError(f"the network has no node {node_id[:80]!r}{hint}", field)
        return number

    def _hint(self, text: str) -> str:
        """What a user may have meant by an id that is not there."""
        whole = re.sub(r"^(-?\d+)[.,]0+$", r"\1", text)
        for near in whole, f"{text}.0", text.lower(), text.upper(), text.title(), text.lstrip("0"):
            if near in self.node_numbers:
                return f", but it has {near!r}"
        street = re.sub(r"^\d+\w? | \d+\w?$", "", text.partition(",")[0].strip())
        for name in text.casefold(), street.casefold():
            if (edge := self._streets.get(name)) is not None:
                node = self.node_ids[self.tail[edge]]
                return f"; that is a street, so give a node on it, such as {node!r}, or lat,lon"
        if " " in text and re.search(r"[^\W\d]{2}", text):
            return "; a place is a node id or lat,lon, and names and addresses are not looked up"
        return ""

    @cached_property
    def _streets(self) -> dict[str, int]:
        """An edge of each street, by its name without case."""
        edges = dict(zip(self.names or (), range(self.edge_count), strict=False))
        return {composed(n).casefold(): e for n, e in edges.items() if n}

    @cached_property
    def graph(self) -> Graph:
        return build_graph(
            self.node_count, self.tail, self.head, self.banned_turns, self.no_through, self.rules
        )

    def further_vertices(self, node: int) -> range:
        """Those that `graph` has at a node, beside the one with the node's own number."""
        return range(self._first_further.item(node), self._first_further.item(node + 1))

    @cached_property
    def _first_further(self) -> I32:
        nodes = self.node_count
        below = self.graph.node[nodes:].searchsorted(np.arange(nodes + 1, dtype=np.int32))
        return (nodes + below).astype(np.int32)

    @cached_property
    def fingerprint(self) -> str:
        """Equal for two topologies only if they allow the same trips."""
        digest = hashlib.sha256(repr([len(array) for array in self.graph]).encode())
        for array in self.graph:
            digest.update(array.data)
        for turns in (self.rules.road, self.rules.u_turn_s) if self.rules else ():
            digest.update(turns.data)
        return digest.hexdigest()
