"""Whom to send, and from where one can make it."""

import math
from collections.abc import Iterable

import numpy as np

from surefoot_engine.errors import InvalidArgumentError, NotFoundError, SurefootError
from surefoot_engine.kernels.arrival import SLACK
from surefoot_engine.network.places import Place
from surefoot_engine.query.lookup import Position
from surefoot_engine.query.planner import Planner
from surefoot_engine.results import RankedVehicle, Ranking, Reach, Status, Vehicle

BAD_ITEM = (InvalidArgumentError, NotFoundError)


def status_of_error(error: SurefootError) -> Status:
    return Status.NOT_FOUND if isinstance(error, NotFoundError) else Status.INVALID


def status_of(chance: float, expected_s: float) -> Status:
    if chance:
        return Status.OK
    return Status.TOO_LATE if expected_s < math.inf else Status.UNREACHABLE


def _ranked(vehicle_id: str, chance: float, expected_s: float) -> RankedVehicle:
    ranked = object.__new__(RankedVehicle)  # A frozen class sets its fields slowly.
    vars(ranked).update(
        id=vehicle_id,
        status=status_of(chance, expected_s),
        probability=chance,
        expected_time_s=expected_s if expected_s < math.inf else None,
        error=None,
    )
    return ranked


def rank(planner: Planner, destination: Place, vehicles: Iterable[Vehicle]) -> Ranking:
    conditions = planner.conditions
    spot, numbers = conditions.destination(destination), conditions.costs.topology.node_numbers
    longest_s = conditions.clock.longest_s
    sound: list[Vehicle] = []
    bad: list[RankedVehicle] = []
    for vehicle in vehicles:
        place, time_s = vehicle.place, vehicle.time_left_s
        try:
            # A fleet is large, so the usual vehicle skips the checks that name what is wrong.
            if type(time_s) is not float or not 0 <= time_s <= longest_s:
                conditions.clock.check(time_s, "time_left_s")
            if type(place) is not str or place not in numbers:
                conditions.origin(place, spot, "place")
            sound.append(vehicle)
        except BAD_ITEM as error:
            bad.append(
                RankedVehicle(id=vehicle.id, status=status_of_error(error), error=str(error))
            )
    times_s = [vehicle.time_left_s for vehicle in sound]
    lookup = planner.lookup(spot, max(times_s, default=0.0), keep=True)
    positions: list[Position] = [
        numbers[v.place]
        if type(v.place) is str and v.place in numbers
        else lookup.position(v.place)
        for v in sound
    ]
    chances, expected_s = lookup.survey(positions, times_s)
    order = np.lexsort((expected_s, -chances))
    ids = [sound[k].id for k in order.tolist()]
    ranked = map(_ranked, ids, chances[order].tolist(), expected_s[order].tolist())
    return Ranking(vehicles=(*ranked, *bad), **conditions.stamp)


def reach(planner: Planner, destination: Place, budget_s: float, probability: float) -> Reach:
    conditions, topology = planner.conditions, planner.conditions.costs.topology
    lookup = planner.lookup(conditions.destination(destination), budget_s, keep=True)
    nodes = np.arange(topology.node_count)
    chances = lookup.vertex_chances(nodes, np.full(len(nodes), budget_s))
    nodes = nodes[chances >= probability - SLACK]
    points: list[tuple[float, float] | None] = [None] * len(nodes)
    if topology.coordinates is not None:
        pairs = topology.coordinates[nodes].tolist()
        points = [None if math.isnan(lat + lon) else (lat, lon) for lat, lon in pairs]
    return Reach(
        nodes=tuple(map(topology.node_ids.__getitem__, nodes.tolist())),
        probabilities=tuple(chances[nodes].tolist()),
        points=tuple(points),
        **conditions.stamp,
    )
