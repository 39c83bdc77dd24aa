"""From an extract's ways to edges."""

import numpy as np

from surefoot_engine.errors import DataError
from surefoot_engine.importers.job import Job
from surefoot_engine.importers.model import FERRY
from surefoot_engine.importers.osm.chains import Arcs, make_arcs, make_chains
from surefoot_engine.importers.osm.reading import Extract, read_extract
from surefoot_engine.importers.osm.restrictions import Ends, Restrictions
from surefoot_engine.importers.osm.streets import Streets, make_network
from surefoot_engine.importers.osm.tags import Access, Point, Road
from surefoot_engine.network.network import Network
from surefoot_engine.network.roads import Trait
from surefoot_engine.network.segments import distance_m
from surefoot_engine.network.topology import Shapes, Topology
from surefoot_engine.util.arrays import F64, I64, Bools, offsets


def read_osm(job: Job) -> Network:
    extract, osm_ids, refs, points = read_extract(job)
    ways = list(extract.ways.values())
    roads = [way.road for way in ways]
    street, sizes = np.array([(way.street, way.nodes) for way in ways], np.int64).T
    road_class, traits = np.array([(road.road_class, road.traits) for road in roads], np.uint8).T
    access = np.array([road.access for road in roads], np.uint8)
    placed = ~np.isnan(points[:, 0])
    refs = _across_the_antimeridian(points)[refs]
    arcs = make_arcs(refs, np.repeat(np.arange(len(ways)), sizes), placed, access > Access.CLOSED)
    if not len(arcs.way):
        raise DataError(f"{job.path}: the map has roads, but lacks their nodes")

    def nodes_of(way_id: int) -> list[int]:
        way = extract.ways.get(way_id)
        return osm_ids[refs[way.start : way.start + way.nodes]].tolist() if way else []

    restrictions = Restrictions(extract.restrictions, nodes_of)
    stops = [node for node, point in extract.points.items() if point[:2] != Point()[:2]]
    side = np.arange(len(arcs.way)) % 2
    local = access[arcs.way, side] == Access.LOCAL
    arc_traits = traits[arcs.way] | local * np.uint8(Trait.LOCAL)
    kind = (street[arcs.way] << 16) + (road_class[arcs.way].astype(np.int64) << 8) + arc_traits
    first, order = make_chains(arcs, kind, np.isin(osm_ids, stops + restrictions.junctions()))
    starts, ends = order[first[:-1]], order[first[1:] - 1]
    junctions, numbers = np.unique([arcs.tail[starts], arcs.head[ends]], return_inverse=True)
    tail, head = numbers.reshape(2, -1).astype(np.int32)
    inner = arcs.head[np.delete(order, first[1:] - 1)]
    leaving, arriving = (
        Ends(osm_ids[node[at]], osm_ids[neighbour[at]], _directions(points, arcs, at))
        for node, neighbour, at in ((arcs.tail, arcs.head, starts), (arcs.head, arcs.tail, ends))
    )
    length_m = distance_m(points[arcs.tail], points[arcs.head])
    way = arcs.way[starts]
    topology = Topology(
        list(map(str, osm_ids[junctions].tolist())),
        tail,
        head,
        points[junctions],
        Shapes(offsets(np.diff(first) - 1), points[inner], osm_ids[inner]),
        np.array(list(extract.streets), object)[street[way]].tolist(),
        length_m=np.add.reduceat(length_m[order], first[:-1]),
        road_class=road_class[way],
    )

    report = job.report
    report.read[f"ways for {job.vehicle.profile}s"] = len(ways)
    report.read["of them one-way"] = int((~access.all(axis=1)).sum())
    report.read["of them ferries"] = int((road_class == FERRY).sum())
    lights = [node for node, point in extract.points.items() if any(point.signals)]
    report.read["traffic signals"] = int(np.isin(osm_ids, lights).sum())
    report.left_out["nodes that the file lacks; their ways are split there"] = int((~placed).sum())
    report.notes.append("Map data © OpenStreetMap contributors, under the ODbL.")
    way_m = np.bincount(arcs.way[::2], length_m[::2], len(ways)).astype(np.float64)
    free_s = 3.6 * length_m / _speeds_kph(job, roads, way_m)[arcs.way, side]
    plain = Point()
    streets = Streets(
        topology,
        [extract.points.get(node, plain) for node in osm_ids[junctions].tolist()],
        arc_traits[starts],
        np.add.reduceat(free_s[order], first[:-1]),
        np.add.reduceat(_meets_signal(extract, osm_ids, arcs)[order], first[:-1], dtype=np.int64),
        np.maximum.reduceat(np.array([r.interval_s for r in roads])[arcs.way[order]], first[:-1]),
        restrictions.forbidden(leaving, arriving, report),
    )
    return make_network(job, streets, lambda edge: f"way {list(extract.ways)[way[edge]]}")


def _across_the_antimeridian(points: F64) -> I64:
    """For each node, the one that stands for it. Ways are cut at 180 degrees, and go on at -180."""
    same = np.arange(len(points))
    at = np.flatnonzero(np.abs(points[:, 1]) == 180)
    _, first, place = np.unique(points[at, 0], return_index=True, return_inverse=True)
    same[at] = at[first[place]]
    return same


def _speeds_kph(job: Job, roads: list[Road], way_m: F64) -> F64:
    """For each way, along it and against it."""
    road_class = np.array([road.road_class for road in roads])
    limit_kph = np.array([road.limit_kph for road in roads])
    ferry = road_class == FERRY
    unposted = ((limit_kph == 0) & np.array([road.access for road in roads], bool)).any(axis=1)
    job.report.assumed["ways without a speed limit have the speed of their class"] = int(
        (unposted & ~ferry).sum()
    )
    usual_kph = job.model.column("speed_kph", road_class)[:, None]
    speed_kph = np.minimum(np.where(limit_kph > 0, limit_kph, usual_kph), job.vehicle.top_speed_kph)
    duration_s = np.array([road.duration_s for road in roads])[ferry]
    speed_kph[ferry] = job.ferry_speeds_kph(way_m[ferry], duration_s)[:, None]
    return np.asarray(speed_kph)


def _directions(points: F64, arcs: Arcs, at: I64) -> F64:
    start = points[arcs.tail[at]]
    step = points[arcs.head[at]] - start
    step[:, 1] = ((step[:, 1] + 180) % 360 - 180) * np.cos(np.radians(start[:, 0]))
    return step


def _meets_signal(extract: Extract, osm_ids: I64, arcs: Arcs) -> Bools:
    """For each arc, whether it ends at a signal that faces it."""
    meets = np.empty(len(arcs.head), np.bool_)
    for side in 0, 1:
        facing = [node for node, point in extract.points.items() if point.signals[side]]
        meets[side::2] = np.isin(osm_ids, facing)[arcs.head[side::2]]
    return meets
