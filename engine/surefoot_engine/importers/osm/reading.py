"""Takes the drivable ways, their nodes and the turn restrictions out of a file, with pyosmium."""

from array import array
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory
from types import SimpleNamespace
from typing import Any, NamedTuple

import numpy as np
import osmium

from surefoot_engine.errors import DataError, SurefootError
from surefoot_engine.importers.job import Job
from surefoot_engine.importers.osm import tags, tidying
from surefoot_engine.importers.osm.restrictions import Restriction
from surefoot_engine.importers.sniffing import is_pbf
from surefoot_engine.util.arrays import F64, I64
from surefoot_engine.util.files import open_bytes
from surefoot_engine.util.numbering import Numbering, check_size
from surefoot_engine.util.text import marked_encoding

_REPORT_EVERY = 1000
_DAMAGE = (
    *(RuntimeError, ValueError, LookupError, TypeError, AttributeError, OverflowError, SyntaxError),
    osmium.InvalidLocationError,
)
"""What parsers raise, and what comes of an object of the wrong shape."""


class Way(NamedTuple):
    start: int
    nodes: int
    """Where its nodes are in `Extract.refs`."""
    street: int
    road: tags.Road


def read_extract(job: Job) -> tuple["Extract", I64, I64, F64]:
    """Also the ids of the ways' nodes, `refs` as places among them, and their (lat, lon)."""
    with ExitStack() as stack:
        extract = Extract(job, job.path)
        elements = _untidy_elements(job.path)
        if elements is None and not extract.read():
            job.report.left_out.clear()
            reader = stack.enter_context(_reader(job.path, osmium.osm.OBJECT & ~osmium.osm.AREA))
            elements = partial(tidying.from_osmium, reader)
        if elements is not None:
            tidy = Path(stack.enter_context(TemporaryDirectory())) / "tidy.pbf"
            with _blaming(job.path):
                tidying.write_tidy(job, elements(), tidy)
            extract = Extract(job, tidy)
            extract.read()
        if not extract.refs:
            vehicle = job.vehicle.profile
            raise DataError(f"{job.path}: the map has no road that a {vehicle} may drive")
        osm_ids, refs = np.unique(np.array(extract.refs, np.int64), return_inverse=True)
        return extract, osm_ids, refs, extract.locate(osm_ids)


def _untidy_elements(path: Path) -> Callable[[], Iterator[tidying.Element]] | None:
    """What reads a file of JSON, or of XML that osmium would misread."""
    with open_bytes(path, str(path)) as stream:
        start = stream.read(1 << 10)
    if is_pbf(start):
        return None
    if start.decode(marked_encoding(start) or "latin-1", "replace").lstrip().startswith("{"):
        return partial(tidying.from_json, path)
    return partial(tidying.from_xml, path) if tidying.is_untidy_xml(path) else None


class Extract:
    """Copies what it needs, since pyosmium's objects die when the call that got them returns."""

    def __init__(self, job: Job, path: Path) -> None:
        self._job, self._path = job, path
        self.ways: dict[int, Way] = {}
        self.refs = array("q")
        """The nodes of all the ways, one way after another."""
        self.streets = Numbering()
        self.points: dict[int, tags.Point] = {}
        """The nodes that are more than a place."""
        self.restrictions: list[Restriction] = []
        self._done = 0
        self._way_ids = array("q")
        self._locations = osmium.index.create_map("flex_mem")

    def read(self) -> bool:
        """False if it gave up, because the file has several versions of its objects."""
        # Two passes, because some files, such as Overpass's, list ways before their nodes.
        locate = osmium.NodeLocationsForWays(self._locations)
        locate.ignore_errors()
        wanted = osmium.filter.KeyFilter(*tags.NODE_KEYS, "route", "type")
        with _reader(self._path, osmium.osm.NODE | osmium.osm.WAY) as reader:
            if reader.header().has_multiple_object_versions:
                return False
            survey = SimpleNamespace(node=self._node, way=self._count)
            osmium.apply(reader, locate, wanted, survey)
        if len(np.unique(self._way_ids)) < len(self._way_ids):
            return False
        with _reader(self._path, osmium.osm.WAY | osmium.osm.RELATION) as reader:
            roads = SimpleNamespace(way=self._way, relation=self._relation)
            osmium.apply(reader, locate, wanted, roads)
        return True

    def locate(self, node_ids: I64) -> F64:
        """The (lat, lon) of each node, NaN where the file lacks it."""
        drafts = {}
        if node_ids[0] < 0:  # An editor's new nodes, which the location index does not take.
            with _reader(self._path, osmium.osm.NODE) as reader:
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
        # Most are crossings and bus stops, and copying all their tags would be slow.
        highway = node.tags.get("highway")
        if highway in tags.NODE_HIGHWAYS or any(key in node.tags for key in tags.NODE_KEYS[1:]):
            self.points[node.id] = tags.point(dict(node.tags), self._job.vehicle)

    def _count(self, way: osmium.osm.Way) -> None:
        self._way_ids.append(way.id)

    def _way(self, way: osmium.osm.Way) -> None:
        self._done += 1
        if self._done % _REPORT_EVERY == 0:
            check_size(self._job.path, edges=len(self.ways))
            self._job.progress("Reading ways", self._done, len(self._way_ids))
        highway = way.tags.get("highway")
        left_out = self._job.report.left_out
        if way.deleted:
            return
        if highway not in tags.DRIVABLE and way.tags.get("route") not in tags.FERRIES:
            left_out[tags.NO_ROAD] += highway is not None
            return
        given = dict(way.tags)
        road = tags.road(given.items(), self._job.vehicle)
        if road.closed:
            left_out[road.closed] += 1
            return
        for what in road.unread:
            left_out[what] += 1
        refs = [node.ref for node in way.nodes]
        street = self.streets[given.get("name") or given.get("ref", "")]
        self.ways[way.id] = Way(len(self.refs), len(refs), street, road)
        self.refs.extend(refs)

    def _relation(self, relation: osmium.osm.Relation) -> None:
        if not (relation.tags.get("type") or "").startswith("restriction") or relation.deleted:
            return
        vehicle = self._job.vehicle
        kind, at_times = tags.restriction(dict(relation.tags), vehicle)
        members = [(member.role, member.type, member.ref) for member in relation.members]
        from_ways, via_nodes, via_ways, to_ways = (
            [ref for *what, ref in members if what == wanted]
            for wanted in (["from", "w"], ["via", "n"], ["via", "w"], ["to", "w"])
        )
        if kind is None:
            why = "that hold only at times" if at_times else f"that do not bind {vehicle.profile}s"
        elif not kind.startswith(("no_", "only_")) or kind.endswith("_on_red"):
            why = "of other kinds than no_* and only_* turns"
        elif not (from_ways and to_ways and (via_ways or len(via_nodes) == 1)):
            why = "that lack a member"
        else:
            via_node = None if via_ways else via_nodes[0]
            self.restrictions.append(Restriction(kind, from_ways, via_node, via_ways, to_ways))
            self._job.report.left_out[tags.AT_TIMES] += at_times
            return
        self._job.report.left_out[f"turn restrictions {why}"] += 1


@contextmanager
def _reader(path: Path, entities: Any) -> Iterator[osmium.io.Reader]:
    with open_bytes(path, str(path)) as stream, path.open("rb") as raw:
        packing = {b"\x1f\x8b": ".gz", b"BZ": ".bz2"}.get(raw.read(2), "")
        kind = "pbf" if is_pbf(stream.read(16)) else "osm"
    if kind == "pbf" and packing:
        raise DataError(f"{path}: this is a PBF file that was compressed again; unpack it first")
    # The path is absolute, because osmium would fetch one that looks like an address.
    file = osmium.io.File(str(path.absolute()), kind + packing)
    with _blaming(path), osmium.io.Reader(file, entities) as reader:
        yield reader


@contextmanager
def _blaming(path: Path) -> Iterator[None]:
    try:
        yield
    except SurefootError:
        raise
    except _DAMAGE as error:
        why = f"an object has no {error}" if isinstance(error, KeyError) else f"{error!s:.200}"
        raise DataError(f"{path}: the OpenStreetMap data is damaged ({why})") from None
