"""Small tables and OpenStreetMap files, written on the spot."""

import math
import zlib
from xml.sax.saxutils import quoteattr

import numpy as np

from surefoot_engine import Router, import_network, load_network

DEGREE_M = math.radians(6_371_008.8)


def at(east_m, north_m=0.0):
    """The (lat, lon) of a point so many metres from 0,10, where a degree is as wide as high."""
    return round(north_m / DEGREE_M, 7), round(10 + east_m / DEGREE_M, 7)


def table_network(folder, edges, nodes=None, **options):
    """The network of an edge table's text or bytes. `nodes` has (east, north) in metres by id."""
    (folder / "edges.csv").write_bytes(edges.encode() if isinstance(edges, str) else edges)
    if nodes:
        rows = (",".join(map(str, (name, *at(*metres)))) for name, metres in nodes.items())
        (folder / "nodes.csv").write_text("\n".join(("id,lat,lon", *rows)))
    return load_network(folder, **options)


def _tags(tags):
    return "".join(f"<tag k={quoteattr(k)} v={quoteattr(v)}/>" for k, v in tags.items() if v)


def node(number, east_m, north_m=0.0, tags=None):
    lat, lon = at(east_m, north_m)
    return f'<node id="{number}" lat="{lat:.7f}" lon="{lon:.7f}">{_tags(tags or {})}</node>'


def way(number, nodes, tags=None):
    refs = "".join(f'<nd ref="{ref}"/>' for ref in nodes)
    return f'<way id="{number}">{refs}{_tags({"highway": "residential"} | (tags or {}))}</way>'


def restriction(kind, from_way, via, to_way, tags=None, via_type="node"):
    """`via` is a node, or a list of ways."""
    vias = (
        [("way", ref, "via") for ref in via] if isinstance(via, list) else [(via_type, via, "via")]
    )
    members = ("way", from_way, "from"), *vias, ("way", to_way, "to")
    listed = "".join(f'<member type="{t}" ref="{ref}" role="{role}"/>' for t, ref, role in members)
    all_tags = {"type": "restriction", "restriction": kind} | (tags or {})
    number = zlib.crc32(repr((members, all_tags)).encode())
    return f'<relation id="{number}">{listed}{_tags(all_tags)}</relation>'


def osm_text(*elements):
    return "\n".join(('<?xml version="1.0"?>', '<osm version="0.6">', *elements, "</osm>"))


def osm_network(folder, *elements, **options):
    (folder / "map.osm").write_text(osm_text(*elements), "utf-8")
    return import_network(folder / "map.osm", **options)


def model_file(folder, text):
    (folder / "model.toml").write_text(text)
    return folder / "model.toml"


def streets_of(network, origin, destination):
    """The names along the quickest way, each once, or None if there is no way."""
    route = Router(network).budget_for(origin, destination, 0.5)
    if route.status == "unreachable":
        return None
    return list(dict.fromkeys(network.topology.names[edge] for edge in route.edges))


def edges_of(network):
    ids, topology = network.topology.node_ids, network.topology
    return [(ids[a], ids[b]) for a, b in zip(topology.tail, topology.head, strict=True)]


def taps_of(network, edge):
    taps = network.times.taps
    part = slice(taps.first[edge], taps.first[edge + 1])
    return dict(zip(taps.steps[part].tolist(), taps.mass[part].tolist(), strict=True))


def assert_same(a, b):
    """The two networks have the same roads and, but for rounding errors, the same times."""
    assert edges_of(a) == edges_of(b)
    np.testing.assert_allclose(a.times.mean_s, b.times.mean_s, rtol=1e-7)
    np.testing.assert_array_equal(a.times.taps.first, b.times.taps.first)
    np.testing.assert_array_equal(a.times.taps.steps, b.times.taps.steps)
    np.testing.assert_allclose(a.times.taps.mass, b.times.taps.mass, atol=2e-7)
