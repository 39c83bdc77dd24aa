"""Takes the drivable ways, their nodes and the turn restrictions out of a file, with pyosmium."""

from array import array
from collections.abc import Iterator
from contextlib import contextmanager
from types import SimpleNamespace
from typing import Any, NamedTuple

import numpy as np
import osmium

from surefoot_engine.errors import DataError
from surefoot_engine.importers.job import Job
from surefoot_engine.importers.model import class_number
from surefoot_engine.importers.osm import tags
from surefoot_engine.importers.sniffing import is_pbf
from surefoot_engine.util.arrays import F64, I64
from surefoot_engine.util.files import open_bytes
from surefoot_engine.util.numbering import Numbering, check_size

_DIRECTIONS = (":forward", ":backward")
_REPORT_EVERY = 1000


class Way(NamedTuple):
    id: int
    nodes: int
    street: int
    road_class: int
    forward: bool
    backward: bool
    forward_kph: float
    backward_kph: float
    """A speed is 0 where the way has no limit that can be read."""


class Restriction(NamedTuple):
    kind: str
    from_ways: list[int]
    via: int
    to_ways: list[int]


class Extract:
    """Copies what it needs, since pyosmium's objects die when the call that got them returns."""

    def __init__(self, job: Job) -> None:
        self._job = job
        self.ways: dict[int, Way] = {}
        self.refs = array("q")
        """The nodes of all the ways, one way after another."""
        self.streets = Numbering()
        self.signals: dict[int, str] = {}
        """For each signal, the direction along its way that it faces, if only one."""
        self.barriers: set[int] = set()
        self.restrictions: list[Restriction] = []
        self._done = self._total = 0
        self._locations = osmium.index.create_map("flex_mem")

    def read(self) -> None:
        # Two passes, because some files, such as Overpass's, list ways before their nodes.
        locate = osmium.NodeLocationsForWays(self._locations)
        locate.ignore_errors()
        wanted = osmium.filter.KeyFilter("highway", "barrier", "route", "type")
        with self._reader(osmium.osm.NODE | osmium.osm.WAY) as reader:
            survey = SimpleNamespace(node=self._node, way=self._count)
            osmium.apply(reader, locate, wanted, survey)
        with self._reader(osmium.osm.WAY | osmium.osm.RELATION) as reader:
            roads = SimpleNamespace(way=self._way, relation=self._relation)
            osmium.apply(reader, locate, wanted, roads)

    def locate(self, node_ids: I64) -> F64:
        """The (lat, lon) of each node, NaN where the file lacks it."""
        drafts = {}
        if node_ids[0] < 0:  # An editor's new nodes, which the location index does not take.
            with self._reader(osmium.osm.NODE) as reader:
                nodes: Any = osmium.OsmFileIterator(reader)
                drafts = {n.id: (n.lat, n.lon) for n in nodes if n.id < 0 and n.location.valid()}
        points = array("d")
        for done, node_id in enumerate(node_ids.tolist()):
            try:
                if node_id < 0:
                    points.extend(drafts[node_id])
                else:
                    location = self._locations.get(node_id)
                    points.extend((location.lat, location.lon))
            except (KeyError, osmium.InvalidLocationError):
                points.extend((np.nan, np.nan))
            if done % _REPORT_EVERY == 0:
                self._job.progress("Placing nodes", done, len(node_ids))
        self._locations.clear()
        return np.array(points).reshape(-1, 2)

    def _node(self, node: osmium.osm.Node) -> None:
        if node.tags.get("highway") == "traffic_signals":
            facing = node.tags.get("traffic_signals:direction") or node.tags.get("direction")
            self.signals[node.id] = facing or ""
        if tags.stops_cars(node.tags):
            self.barriers.add(node.id)

    def _count(self, way: osmium.osm.Way) -> None:
        self._total += 1

    def _way(self, way: osmium.osm.Way) -> None:
        self._done += 1
        if self._done % _REPORT_EVERY == 0:
            check_size(self._job.path, edges=len(self.ways))
            self._job.progress("Reading ways", self._done, self._total)
        highway = way.tags.get("highway")
        left_out = self._job.report.left_out
        if way.id in self.ways or way.deleted:
            return
        if highway not in tags.DRIVABLE:
            left_out["paths, tracks and other ways that are no roads"] += highway is not None
            left_out["ferry lines"] += way.tags.get("route") == "ferry"
            return
        given = dict(way.tags)
        oneway = tags.oneway(given)
        forward, backward = (
            oneway != against and tags.allows_cars(given, direction) is not False
            for direction, against in zip(_DIRECTIONS, ("-1", "yes"), strict=True)
        )
        if oneway == "reversible":
            left_out["reversible ways"] += 1
        elif given.get("area") == "yes":
            left_out["areas"] += 1
        elif not (forward or backward) or given.get("service") == "emergency_access":
            left_out["ways closed to cars"] += 1
        else:
            limit = tags.speed_limit_kph(given.get("maxspeed")) or 0.0
            ahead, back = (tags.speed_limit_kph(given.get(f"maxspeed{d}")) for d in _DIRECTIONS)
            refs = [node.ref for node in way.nodes]
            self.refs.extend(refs)
            street = self.streets[given.get("name") or given.get("ref", "")]
            speeds = ahead or limit, back or limit
            self.ways[way.id] = Way(
                way.id,
                len(refs),
                street,
                class_number(given["highway"]),
                forward,
                backward,
                *speeds,
            )

    def _relation(self, relation: osmium.osm.Relation) -> None:
        if not (relation.tags.get("type") or "").startswith("restriction") or relation.deleted:
            return
        kind = tags.restriction(relation.tags)
        members = [(member.role, member.type, member.ref) for member in relation.members]
        from_ways, via_nodes, via_ways, to_ways = (
            [ref for *what, ref in members if what == wanted]
            for wanted in (["from", "w"], ["via", "n"], ["via", "w"], ["to", "w"])
        )
        if kind is None:
            conditional = tags.is_conditional(relation.tags)
            why = "that hold only at times" if conditional else "that do not bind cars"
        elif not kind.startswith(("no_", "only_")) or kind.endswith("_on_red"):
            why = "of other kinds than no_* and only_* turns"
        elif via_ways:
            why = "through a way"
        elif len(via_nodes) != 1 or not from_ways or not to_ways:
            why = "that lack a member"
        else:
            self.restrictions.append(Restriction(kind, from_ways, via_nodes[0], to_ways))
            return
        self._job.report.left_out[f"turn restrictions {why}"] += 1

    @contextmanager
    def _reader(self, entities: Any) -> Iterator[osmium.io.Reader]:
        path = self._job.path
        with open_bytes(path, str(path)) as stream, path.open("rb") as raw:
            packing = {b"\x1f\x8b": ".gz", b"BZ": ".bz2"}.get(raw.read(2), "")
            kind = "pbf" if is_pbf(stream.read(16)) else "osm"
        if kind == "pbf" and packing:
            raise DataError(
                f"{path}: this is a PBF file that was compressed again; unpack it first"
            )
        try:
            # The path is absolute, because osmium would fetch one that looks like an address.
            file = osmium.io.File(str(path.absolute()), kind + packing)
            with osmium.io.Reader(file, entities) as reader:
                yield reader
        except DataError:
            raise
        except (RuntimeError, ValueError, IndexError, osmium.InvalidLocationError) as error:
            raise DataError(f"{path}: the OpenStreetMap data is damaged ({error})") from None
