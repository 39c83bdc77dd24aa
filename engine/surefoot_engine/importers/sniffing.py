"""Tells a file's format from its first bytes, whatever it is called."""

import re
import zipfile
from pathlib import Path

from surefoot_engine.errors import DataError
from surefoot_engine.util.files import open_bytes
from surefoot_engine.util.text import marked_encoding

EDGE_TABLE = "edge table"
OSM = "OpenStreetMap"
GRAPHML = "GraphML"
TNTP = "TNTP"
SOTA_JSON = "SOTA JSON"

_SIGNS = {
    OSM: r'<osm[\s>]|\A\s*\{.*"elements"\s*:\s*\[',
    GRAPHML: r"<(?:\w+:)?graphml[\s>]",
    TNTP: r"(?im)^\s*<(?:NUMBER OF (?:LINKS|NODES)|FIRST THRU NODE|END OF METADATA)>",
    SOTA_JSON: r'\A\s*\[?\s*\{\s*"',
}
_FOREIGN = {
    "a SUMO network": r"<net[\s>]",
    "a MATSim network": r"<network[\s>]",
    "OpenDRIVE": r"<OpenDRIVE[\s>]",
    "a list of changes to OpenStreetMap (osmChange)": r"<osmChange[\s>]",
    "a GPX track": r"<gpx[\s>]",
    "KML": r"<kml[\s>]",
    "GEXF": r"<gexf[\s>]",
    "a web page": r"(?i)<html[\s>]",
    "XML of an unknown kind": r"\A\s*<\?xml",
}
_FOREIGN_STARTS = {
    b"\0\0\x27\x0a": "a shapefile",
    b"SQLite format 3": "a GeoPackage or another SQLite database",
    b"PAR1\x15": "Parquet",
    b"\xff\xe0\x04o5": "OpenStreetMap data packed as o5m",
    b"$VISION": "a Visum network",
    b"version https://git-lfs": "a Git LFS pointer in place of the data",
}
READABLE = "Surefoot reads OpenStreetMap extracts, GraphML, TNTP and edge tables"


def sniff(path: Path) -> str:
    """A format that is known but not read is refused by its name."""
    with open_bytes(path, str(path)) as stream:
        start = stream.read(1 << 14)
    if is_pbf(start):
        return _unless_zipped(path, OSM)
    foreign = [name for magic, name in _FOREIGN_STARTS.items() if start.startswith(magic)]
    text = start.decode(marked_encoding(start) or "latin-1", "replace")
    if text.lstrip().startswith(("<", "{", "[", "~")):
        for kind, sign in _SIGNS.items():
            if re.search(sign, text, re.DOTALL):
                return _unless_zipped(path, kind)
        foreign += [name for name, sign in _FOREIGN.items() if re.search(sign, text)]
    if foreign:
        raise DataError(f"{path}: this is {foreign[0]}; {READABLE}")
    return EDGE_TABLE


def _unless_zipped(path: Path, kind: str) -> str:
    """osmium opens its file by itself."""
    if kind == OSM and zipfile.is_zipfile(path):
        raise DataError(f"{path}: this is a zip archive with {OSM} data; unpack it first")
    return kind


def is_pbf(start: bytes) -> bool:
    return start[4:15] == b"\n\tOSMHeader"
