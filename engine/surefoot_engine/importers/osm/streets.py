"""From the edges of an extract or of GraphML to a network that is driven by the rules."""

from collections.abc import Callable, Collection, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from surefoot_engine.importers.job import Job
from surefoot_engine.importers.model import FERRY, class_number
from surefoot_engine.importers.osm.local import Moves, cut_off
from surefoot_engine.importers.osm.piers import open_approaches
from surefoot_engine.importers.osm.sequences import Path, ban_sequences
from surefoot_engine.importers.osm.tags import AT_TIMES, Access, Point
from surefoot_engine.importers.osm.turns import Layout, all_turns, u_turn_times_s
from surefoot_engine.importers.osm.twins import number_roads
from surefoot_engine.network.distributions import Distributions
from surefoot_engine.network.network import Network
from surefoot_engine.network.roads import RoadRules, Trait
from surefoot_engine.network.segments import edge_lengths_m
from surefoot_engine.network.topology import Shapes, Topology
from surefoot_engine.util.arrays import F64, I64, U8, Bools, take_rows


class Streets(NamedTuple):
    topology: Topology
    """With lengths and classes, and as yet no rules."""
    points: Sequence[Point]
    """One a node. The arrays have one item an edge."""
    traits: U8
    free_s: F64
    signals: I64
    interval_s: F64
    """The time between a ferry's sailings, 0 where it is not known."""
    forbidden: Collection[Path] = ()


def make_network(job: Job, streets: Streets, where: Callable[[int], str]) -> Network:
    plain, report = streets.topology, job.report
    passage = np.array([point.passage for point in streets.points])
    layout = Layout(
        plain.tail,
        plain.head,
        number_roads(plain),
        np.asarray(plain.road_class == FERRY),
        passage == Access.CLOSED,
        passage == Access.LOCAL,
        np.array([point.turning_place for point in streets.points]),
    )
    size_m = 1 + np.nan_to_num(edge_lengths_m(plain))
    layout, tagged = open_approaches(layout, streets.traits & np.uint8(Trait.LOCAL) != 0, size_m)
    original, restricted = ban_sequences(plain.tail, plain.head, streets.forbidden)
    topology, copied = _with_copies(plain, original), layout.take(original)
    tagged = tagged[original]
    local, u_turn_s, banned = _settle(job, topology, copied, tagged, restricted, original)
    traits = streets.traits[original] & np.uint8(~Trait.LOCAL) | local * np.uint8(Trait.LOCAL)
    topology = replace(
        topology,
        banned_turns=banned.astype(np.int32),
        no_through=np.flatnonzero(layout.barrier).astype(np.int32),
        rules=RoadRules(traits, copied.road, u_turn_s),
    )

    report.read[f"barriers that stop {job.vehicle.profile}s"] = int(layout.barrier.sum())
    report.read["gates for those who have business behind them"] = int(layout.gate.sum())
    report.read["edges that are no shortcuts: private, for access, driveways"] = int(tagged.sum())
    report.assumed["edges behind private roads and gates are no shortcuts either"] = int(
        (local & ~tagged).sum()
    )
    report.left_out[AT_TIMES] += sum(point.at_times for point in streets.points)
    report.notes.append(f"The roads are those for {job.vehicle}.")
    land = ~layout.ferry
    source = _distributions(job, streets, layout).take(original)
    street = land & ~local[: plain.edge_count] & (plain.road_class != class_number("service"))
    waits = land & (streets.signals == 0) & (plain.road_class != class_number("motorway"))
    return job.finish(
        topology,
        source,
        lambda edge: where(original[edge]),
        modelled=len(original),
        driven=land[original],
        roads_met=(waits * layout.roads_at(street)[plain.head])[original],
    )


def _with_copies(plain: Topology, original: I64) -> Topology:
    shapes = plain.shapes
    if shapes is not None:
        first, at = take_rows(shapes.first, original)
        shapes = Shapes(first, shapes.points[at], shapes.osm_ids[at])
    return replace(
        plain,
        tail=plain.tail[original],
        head=plain.head[original],
        shapes=shapes,
        names=plain.names and [plain.names[edge] for edge in original.tolist()],
        length_m=None if plain.length_m is None else plain.length_m[original],
        road_class=None if plain.road_class is None else plain.road_class[original],
    )


def _settle(
    job: Job, topology: Topology, layout: Layout, local: Bools, restricted: I64, original: I64
) -> tuple[Bools, F64, I64]:
    """The local edges, the times to turn round and the banned turns, which depend on each other."""
    before, after = turns = all_turns(layout.tail, layout.head, topology.node_count)
    node, edges = layout.head[before], topology.edge_count
    back = layout.road[after] == layout.road[before] ^ 1
    banned = np.isin(before * edges + after, restricted[:, 0] * edges + restricted[:, 1])
    blocked, gated = layout.barrier[node] & ~back, layout.gate[node] & ~back
    size_m = 1 + np.nan_to_num(edge_lengths_m(topology))
    while True:
        u_turn_s = u_turn_times_s(layout, turns, local, job.model.turns)
        legal = ~banned & ~blocked & ~(back & np.isinf(u_turn_s[before]))
        ordinary = ~local[before] & ~local[after]
        moves = Moves(before[legal], after[legal], (ordinary & ~gated)[legal])
        behind = cut_off(layout, moves, size_m * ~local, original)
        if not behind.any():
            return local, u_turn_s, np.column_stack(turns)[banned | (gated & ordinary)]
        local = local | behind


def _distributions(job: Job, streets: Streets, layout: Layout) -> Distributions:
    model, ferry, road_class = job.model, layout.ferry, streets.topology.road_class
    driven = model.distributions(streets.free_s, road_class, streets.signals)
    if not ferry.any():
        return driven
    boards = layout.roads_at(~ferry)[layout.tail[ferry]] > 0
    interval_s = streets.interval_s[ferry]
    job.report.assumed["ferry crossings without an interval have the model's wait"] = int(
        (boards & (interval_s == 0)).sum()
    )
    sailed = model.ferries.distributions(streets.free_s[ferry], interval_s, boards)
    return Distributions.interleaved([driven.take(np.flatnonzero(~ferry)), sailed], ferry)
