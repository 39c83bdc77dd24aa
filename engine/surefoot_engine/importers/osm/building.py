"""From an extract's ways to a network."""

import numpy as np

from surefoot_engine.errors import DataError
from surefoot_engine.importers.job import Job
from surefoot_engine.importers.model import CLASSES
from surefoot_engine.importers.osm.chains import Arcs, make_arcs, make_chains
from surefoot_engine.importers.osm.reading import Extract
from surefoot_engine.importers.osm.restrictions import Ends, banned_turns
from surefoot_engine.network.network import Network
from surefoot_engine.network.segments import distance_m
from surefoot_engine.network.topology import Shapes, Topology
from surefoot_engine.util.arrays import F64, I64, Bools, offsets


def read_osm(job: Job) -> Network:
    extract = Extract(job)
    extract.read()
    if not extract.refs:
        raise DataError(f"{job.path}: the map has no road that a car may drive")
    ways = list(extract.ways.values())
    way_ids, sizes, street, road_class = np.array([way[:4] for way in ways], np.int64).T
    directions = np.array([(way.forward, way.backward) for way in ways])
    limit_kph = np.array([(way.forward_kph, way.backward_kph) for way in ways])
    osm_ids, refs = np.unique(np.array(extract.refs, np.int64), return_inverse=True)
    points = extract.locate(osm_ids)
    placed = ~np.isnan(points[:, 0])
    way_of_ref = np.repeat(np.arange(len(ways)), sizes)
    arcs = make_arcs(refs, way_of_ref, placed, directions)
    if not len(arcs.way):
        raise DataError(f"{job.path}: the map has roads, but lacks their nodes")

    barrier = np.isin(osm_ids, list(extract.barriers))
    via = np.isin(osm_ids, [restriction.via for restriction in extract.restrictions])
    first, order = make_chains(arcs, street * len(CLASSES) + road_class, barrier | via)
    starts, ends = order[first[:-1]], order[first[1:] - 1]
    junctions, numbers = np.unique([arcs.tail[starts], arcs.head[ends]], return_inverse=True)
    tail, head = numbers.reshape(2, -1).astype(np.int32)
    inner = arcs.head[np.delete(order, first[1:] - 1)]
    leaving, arriving = (
        Ends(osm_ids[node[at]], way_ids[arcs.way[at]], _directions(points, arcs, at))
        for node, at in ((arcs.tail, starts), (arcs.head, ends))
    )

    report = job.report
    report.read["ways for cars"] = len(ways)
    report.read["of them one-way"] = int((~directions.all(axis=1)).sum())
    report.read["traffic signals"] = int(np.isin(osm_ids, list(extract.signals)).sum())
    report.read["barriers that stop cars"] = int(barrier[junctions].sum())
    unposted = ((limit_kph == 0) & directions).any(axis=1)
    report.assumed["ways without a speed limit have the speed of their class"] = int(unposted.sum())
    report.left_out["nodes that the file lacks; their ways are split there"] = int((~placed).sum())
    report.notes.append("Map data © OpenStreetMap contributors, under the ODbL.")
    topology = Topology(
        list(map(str, osm_ids[junctions].tolist())),
        tail,
        head,
        points[junctions],
        Shapes(offsets(np.diff(first) - 1), points[inner], osm_ids[inner]),
        np.array(list(extract.streets), object)[street[arcs.way[starts]]].tolist(),
        banned_turns(extract.restrictions, leaving, arriving, report),
        np.flatnonzero(barrier[junctions]).astype(np.int32),
    )

    usual_kph = job.model.column("speed_kph", road_class)[:, None]
    speed_kph = np.where(limit_kph > 0, limit_kph, usual_kph)[arcs.way[order], order % 2]
    length_m = distance_m(points[arcs.tail[order]], points[arcs.head[order]])
    free_s = np.add.reduceat(3.6 * length_m / speed_kph, first[:-1])
    signals = np.add.reduceat(_meets_signal(extract, osm_ids, arcs)[order], first[:-1], dtype=int)
    return job.finish(
        topology,
        job.model.distributions(free_s, road_class[arcs.way[starts]], signals),
        lambda edge: f"way {leaving.way[edge]}",
        modelled=len(starts),
    )


def _directions(points: F64, arcs: Arcs, at: I64) -> F64:
    start = points[arcs.tail[at]]
    step = points[arcs.head[at]] - start
    step[:, 1] *= np.cos(np.radians(start[:, 0]))
    return step


def _meets_signal(extract: Extract, osm_ids: I64, arcs: Arcs) -> Bools:
    """For each arc, whether it ends at a signal that faces it."""
    meets = np.empty(len(arcs.head), np.bool_)
    for side, averted in enumerate(("backward", "forward")):
        facing = [node for node, direction in extract.signals.items() if direction != averted]
        meets[side::2] = np.isin(osm_ids, facing)[arcs.head[side::2]]
    return meets
