"""Tells a file's format from its first bytes, whatever it is called."""

import re
from pathlib import Path

from surefoot_engine.util.files import marked_encoding, open_bytes

EDGE_TABLE = "edge table"
OSM = "OpenStreetMap"
GRAPHML = "GraphML"
TNTP = "TNTP"
SOTA_JSON = "SOTA JSON"

_SIGNS = {
    OSM: r"<osm[\s>]",
    GRAPHML: r"<(?:\w+:)?graphml[\s>]",
    TNTP: r"(?im)^\s*<(?:NUMBER OF (?:LINKS|NODES)|FIRST THRU NODE|END OF METADATA)>",
    SOTA_JSON: r'\A\s*\[?\s*\{\s*"',
}


def sniff(path: Path) -> str:
    with open_bytes(path, str(path)) as stream:
        start = stream.read(1 << 14)
    if is_pbf(start):
        return OSM
    text = start.decode(marked_encoding(start) or "latin-1", "replace")
    if not text.lstrip().startswith(("<", "{", "[", "~")):
        return EDGE_TABLE
    return next((kind for kind, sign in _SIGNS.items() if re.search(sign, text)), EDGE_TABLE)


def is_pbf(start: bytes) -> bool:
    return start[4:15] == b"\n\tOSMHeader"
