"""Whom to send, and from where one can make it."""

import math
from collections.abc import Iterable

import numpy as np

from surefoot_engine.errors import InvalidArgumentError, NotFoundError, SurefootError
from surefoot_engine.kernels.arrival import SLACK
from surefoot_engine.kernels.search import TIE_SHARE, TOLERANCE
from surefoot_engine.network.places import Place, locate_catchments
from surefoot_engine.network.spot import Spot
from surefoot_engine.query.catchment import route_chances
from surefoot_engine.query.lookup import Lookup
from surefoot_engine.query.paths import tidy
from surefoot_engine.query.planner import Planner
from surefoot_engine.query.solving import Origins
from surefoot_engine.results import RankedVehicle, Ranking, Reach, Status, Vehicle
from surefoot_engine.util.arrays import F64
from surefoot_engine.util.records import made

_FIRST_SHARE, _FIRST_STEPS = 1.3, 150
BAD_ITEM = (InvalidArgumentError, NotFoundError)


def status_of_error(error: SurefootError) -> Status:
    return Status.NOT_FOUND if isinstance(error, NotFoundError) else Status.INVALID


def status_of(chance: float, expected_s: float) -> Status:
    if chance:
        return Status.OK
    return Status.TOO_LATE if expected_s < math.inf else Status.UNREACHABLE


def _ranked(
    vehicle_id: str, chance: float, expected_s: float, snap_m: float | None
) -> RankedVehicle:
    return made(
        RankedVehicle,
        id=vehicle_id,
        status=status_of(chance, expected_s),
        probability=chance,
        expected_time_s=expected_s if expected_s < math.inf else None,
        error=None,
        snap_m=snap_m,
    )


def _with_ties(chances: F64) -> F64:
    """Each chance, or the least of those that differ from it by no more than rounding."""
    distinct, which = np.unique(chances, return_inverse=True)
    levels = distinct.tolist()
    for k in range(1, len(levels)):
        below, here = levels[k - 1], levels[k]
        if here - below <= min(TOLERANCE, TIE_SHARE * min(here, 1 - here)):
            levels[k] = below
    return np.array(levels)[which]


def rank(planner: Planner, destination: Place, vehicles: Iterable[Vehicle]) -> Ranking:
    conditions = planner.conditions
    spot, longest_s = conditions.destination(destination), conditions.clock.longest_s
    numbers = conditions.costs.topology.node_numbers if spot.point is None else {}
    ids: list[str] = []
    times_s: list[float] = []
    starts: list[int | Spot] = []
    elsewhere: dict[Spot, list[int]] = {}
    bad: list[RankedVehicle] = []
    for vehicle in vehicles:
        place, time_s = vehicle.place, vehicle.time_left_s
        try:
            # A fleet is large, so the usual vehicle skips the checks that name what is wrong.
            if type(time_s) is not float or not 0 <= time_s <= longest_s:
                time_s = conditions.clock.check(time_s, "time_left_s")
            if type(place) is str and place in numbers:
                starts.append(numbers[place])
            else:
                start, end = conditions.locate_trip(place, spot, field="place")
                if end != spot:
                    elsewhere.setdefault(end, []).append(len(starts))
                starts.append(start)
            ids.append(vehicle.id)
            times_s.append(time_s)
        except BAD_ITEM as error:
            bad.append(
                RankedVehicle(id=vehicle.id, status=status_of_error(error), error=str(error))
            )
    chances, expected_s = np.empty((2, len(ids)))
    usual = np.delete(
        np.arange(len(ids)), [k for some in elsewhere.values() for k in some]
    ).tolist()
    for end, some in {spot: usual, **elsewhere}.items():
        asked = [starts[k] for k in some], [times_s[k] for k in some]
        chances[some], expected_s[some] = _survey(planner, end, *asked, keep=end is spot)
    chances = _with_ties(chances)
    order = np.lexsort((expected_s, -chances)).tolist()
    snaps_m = [getattr(starts[k], "snap_m", None) for k in order]
    figures = chances[order].tolist(), expected_s[order].tolist()
    ranked = map(_ranked, [ids[k] for k in order], *figures, snaps_m)
    return Ranking(vehicles=(*ranked, *bad), destination_snap_m=spot.snap_m, **conditions.stamp)


def _survey(
    planner: Planner, end: Spot, starts: list[int | Spot], times_s: list[float], *, keep: bool
) -> tuple[F64, F64]:
    """The chances and the least expected times of vehicles, each at a node or a spot."""
    if planner.conditions.adaptive:
        lookup = _lookup(planner, end, starts, times_s, keep=keep)
        positions = [at if isinstance(at, int) else lookup.position(at) for at in starts]
        return lookup.survey(positions, times_s)
    planner = planner.for_many()
    chances, expected_s = np.zeros(len(starts)), np.full(len(starts), np.inf)
    for k, (at, time_s) in enumerate(zip(starts, times_s, strict=True)):
        if found := planner.choose(Spot(at) if isinstance(at, int) else at, end, time_s):
            chances[k], expected_s[k] = (
                tidy(found[0].route.chance(time_s)),
                found[1].expected_time_s,
            )
    return chances, expected_s


def _lookup(
    planner: Planner, end: Spot, starts: list[int | Spot], times_s: list[float], *, keep: bool
) -> Lookup:
    """The whole policy if it is there or small. Otherwise just what these vehicles can use.

    One that is sure to arrive gains nothing from more time. So each gets at first little more than
    its expected time, and more only if that leaves it short of sure.
    """
    conditions, horizon_s = planner.conditions, max(times_s, default=0.0)
    steps = conditions.clock.top(horizon_s)
    if planner.warm(end, steps) or planner.would_keep(steps):
        return planner.lookup(end, horizon_s, keep=keep)
    lookup = planner.lookup(end, 0.0, keep=False)
    # A vehicle on a road needs the values at its ends, where it has less time.
    vertices, lefts = list[int](), list[int]()
    for at, time_s in zip(starts, times_s, strict=True):
        position = at if isinstance(at, int) else lookup.position(at)
        ahead = [position] if isinstance(position, int) else [x.vertex for x in position]
        vertices += [vertex for vertex in ahead if vertex is not None]
        lefts += [conditions.clock.top(time_s)] * (len(vertices) - len(lefts))
    granted = _FIRST_SHARE * lookup.table.expected_s[vertices] / conditions.clock.step_s
    while True:
        granted = np.minimum(granted + _FIRST_STEPS, lefts)
        table = planner.solve(end, steps, Origins(vertices, granted.astype(np.int32)))
        assert table.covered is not None
        covered = table.covered[vertices]
        short = (covered <= lefts) & (table.bands.hi[vertices] >= covered)
        if not short.any():
            return Lookup(conditions, table)
        granted[short] *= _FIRST_SHARE


def reach(planner: Planner, destination: Place, budget_s: float, probability: float) -> Reach:
    conditions, topology = planner.conditions, planner.conditions.costs.topology
    spot, chances = conditions.destination(destination), np.zeros(topology.node_count)
    times, radius_m = conditions.costs.times, conditions.snap_radius_m
    for end, nodes in locate_catchments(topology, times, spot, radius_m):
        if conditions.adaptive:
            lookup = planner.lookup(end, budget_s, keep=end == spot)
            chances[nodes] = lookup.vertex_chances(nodes, np.full(len(nodes), budget_s))
        else:
            chances[nodes] = route_chances(
                planner, nodes, end, budget_s, probability, keep=end == spot
            )
    nodes = np.flatnonzero(chances >= probability - SLACK)
    points: list[tuple[float, float] | None] = [None] * len(nodes)
    if topology.coordinates is not None:
        pairs = topology.coordinates[nodes].tolist()
        points = [None if math.isnan(lat + lon) else (lat, lon) for lat, lon in pairs]
    return Reach(
        nodes=tuple(map(topology.node_ids.__getitem__, nodes.tolist())),
        probabilities=tuple(chances[nodes].tolist()),
        points=tuple(points),
        destination_snap_m=spot.snap_m,
        **conditions.stamp,
    )
