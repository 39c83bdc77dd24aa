"""Rewrites as a plain extract what osmium would misread.

That is an editor's file with deleted objects, several versions of an object, and Overpass's JSON,
its geometry inside ways, and its remark that an answer was cut short.
"""

import io
import json
import re
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any, NamedTuple, TypeAlias
from xml.etree import ElementTree

import numpy as np
import osmium

from surefoot_engine.errors import DataError
from surefoot_engine.importers.job import Job
from surefoot_engine.util.files import open_bytes
from surefoot_engine.util.text import marked_encoding, open_text

_KINDS = ("node", "way", "relation")
_UNTIDY = re.compile(
    rb"""<remark|action\s*=\s*["']delete|visible\s*=\s*["']false|<nd\s[^>]*\blat\s*="""
)
_IDS = [re.compile(rb"""<%b\s[^>]*?\bid=["'](-?\d{1,18})""" % kind.encode()) for kind in _KINDS]
_BLOCK_BYTES = 1 << 22

Place: TypeAlias = tuple[float, float]


class Element(NamedTuple):
    kind: str
    id: int
    version: int
    deleted: bool
    tags: dict[str, str]
    content: Any
    """A node's (lat, lon) or None, a way's (id, place) of each node, or a relation's members."""


def is_untidy_xml(path: Path) -> bool:
    """A look at the bytes, which is much quicker than parsing them."""
    ids: list[list[Any]] = [[np.empty(0, np.int64)] for _ in _KINDS]
    with open_bytes(path, str(path)) as stream:
        rest = b""
        while block := stream.read(_BLOCK_BYTES):
            text, _, rest = (rest + block).rpartition(b">")
            if _UNTIDY.search(text) or (marked_encoding(text[:64]) or "utf-8-sig") != "utf-8-sig":
                return True
            for found, pattern in zip(ids, _IDS, strict=True):
                found.append(np.fromiter(map(int, pattern.findall(text)), np.int64))
    return any((np.diff(np.sort(np.concatenate(found))) == 0).any() for found in ids)


def from_xml(path: Path) -> Iterator[Element]:
    with open_bytes(path, str(path)) as stream:
        # An editor that saves as UTF-16 leaves the declaration as it was, so the mark comes first.
        encoding = marked_encoding(stream.read(64))
        stream.seek(0)
        source = io.TextIOWrapper(stream, encoding) if encoding else stream
        for _, item in ElementTree.iterparse(source):
            if item.tag == "remark":
                _check_remark(path, item.text or "")
            elif item.tag in _KINDS:
                record: dict[str, Any] = {
                    **item.attrib,
                    "type": item.tag,
                    "tags": {tag.attrib["k"]: tag.attrib["v"] for tag in item.iterfind("tag")},
                    "nodes": [nd.get("ref") for nd in item.iterfind("nd")],
                    "geometry": [nd.attrib for nd in item.iterfind("nd")],
                    "members": [member.attrib for member in item.iterfind("member")],
                }
                yield _element(record)
                item.clear()


def from_json(path: Path) -> Iterator[Element]:
    with open_text(path, str(path)) as text:
        answer = json.load(text)
    _check_remark(path, str(answer.get("remark", "")))
    return (_element(record) for record in answer["elements"] if record["type"] in _KINDS)


def from_osmium(reader: osmium.io.Reader) -> Iterator[Element]:
    items: Any = osmium.OsmFileIterator(reader)
    for item in items:
        content: Any
        if item.is_node():
            kind, content = "node", (item.lat, item.lon) if item.location.valid() else None
        elif item.is_way():
            kind, content = "way", [(node.ref, None) for node in item.nodes]
        else:
            kind, content = "relation", [(m.type, m.ref, m.role) for m in item.members]
        yield Element(kind, item.id, item.version, item.deleted, dict(item.tags), content)


def _check_remark(path: Path, remark: str) -> None:
    if "error" in remark.lower():
        raise DataError(
            f"{path}: Overpass cut this answer short, so roads are missing "
            f"({' '.join(remark.split())[:200]!r}); ask again with a longer timeout or less area"
        )


def _element(record: dict[str, Any]) -> Element:
    kind = record["type"]
    content: Any
    if kind == "node":
        content = _place(record)
    elif kind == "way":
        places = list(map(_place, record.get("geometry") or ()))
        refs = [ref and int(ref) for ref in record.get("nodes") or [None] * len(places)]
        content = list(zip(refs, places or [None] * len(refs), strict=True))
    else:
        content = [(m["type"][0], int(m["ref"]), m.get("role", "")) for m in record["members"]]
    deleted = record.get("action") == "delete" or record.get("visible") in ("false", False)
    tags = {key: str(value) for key, value in record.get("tags", {}).items()}
    return Element(kind, int(record["id"]), int(record.get("version", 0)), deleted, tags, content)


def _place(record: dict[str, Any] | None) -> Place | None:
    return (float(record["lat"]), float(record["lon"])) if record and "lat" in record else None


def write_tidy(job: Job, elements: Iterable[Element], path: Path) -> None:
    """Writes the newest version of each object, unless that is deleted."""
    newest: dict[tuple[str, int], Element] = {}
    for done, element in enumerate(elements):
        known = newest.setdefault(element[:2], element)
        if 0 < min(known.version, element.version) < max(known.version, element.version):
            job.report.left_out["older versions of objects"] += 1
        # Overpass may list an object twice, once without its tags and its version.
        newest[element[:2]] = max(element, known, key=lambda e: (e.version, e.deleted, len(e.tags)))
        if done % 10_000 == 9999:
            job.progress("Reading objects", done + 1, None)
    job.report.left_out["deleted objects"] = sum(element.deleted for element in newest.values())
    _add_nodes_of_ways(newest)
    mutable = osmium.osm.mutable
    with osmium.SimpleWriter(str(path)) as writer:
        for kind, number, _, deleted, tags, content in newest.values():
            if deleted or not content:
                continue
            if kind == "node":
                writer.add_node(mutable.Node(id=number, tags=tags, location=content[::-1]))
            elif kind == "way":
                writer.add_way(mutable.Way(id=number, tags=tags, nodes=[n for n, _ in content]))
            else:
                writer.add_relation(mutable.Relation(id=number, tags=tags, members=content))


def _add_nodes_of_ways(elements: dict[tuple[str, int], Element]) -> None:
    """Makes nodes of the places inside ways. Those without an id get one for each place."""
    unused = min(0, min((number for _, number in elements), default=0)) - 1
    made: dict[Place | None, int] = {}
    for way in [each for each in elements.values() if each.kind == "way" and not each.deleted]:
        for at, (ref, place) in enumerate(way.content):
            number = ref or made.setdefault(place, unused - len(made))
            way.content[at] = number, place
            node = elements.get(("node", number), Element("node", number, 0, False, {}, None))
            if place and not node.content:
                elements["node", number] = node._replace(content=place)
