"""Where the roads of a generated city run.

Streets lie on a square lattice, which a river cuts in two and bends around itself. Every eighth
street is a main road, some of which have a bridge. Motorways ring the centre.
"""

from enum import IntEnum
from typing import NamedTuple

import numpy as np

from surefoot_engine.util.arrays import F64, I64, Bools

BLOCK_M = 140.0
RIVER_M = 260.0
DISTRICT = 8
"""The blocks between two main roads."""
AVENUE_SPACING = 6
"""The districts between two diagonal avenues."""
RING_SPACING = 36
"""The blocks between two motorways."""
SECTION = 8
"""The motorway edges between two junctions."""


class Kind(IntEnum):
    STREET = 0
    MAIN_ROAD = 1
    AVENUE = 2
    BRIDGE = 3
    RAMP = 4
    MOTORWAY = 5
    MERGE = 6
    """The stretch of motorway next to a junction, where the queues form."""


class Plan(NamedTuple):
    points_m: F64
    """One (east, north) a node, from the centre."""
    roads: I64
    """One row a two-way road: its two nodes, its kind, and a number that picks its name."""


def draw_plan(side: int, rng: np.random.Generator) -> Plan:
    """A connected city within a lattice of `side` by `side` junctions."""
    row, column = np.mgrid[:side, :side] - side // 2
    north_bank = row > 0
    points_m = _bend(row, column, north_bank, rng).reshape(-1, 2)
    built = _built_up(row, column, rng).ravel()
    roads = _streets(row, column, north_bank, rng)
    plan = _largest_part(Plan(points_m, roads[built[roads[:, 0]] & built[roads[:, 1]]]))
    for ring, radius in enumerate(np.arange(0.4 * side, 3, -RING_SPACING)):
        plan = _with_motorway(plan, radius * BLOCK_M, ring)
    return plan


def _bend(row: I64, column: I64, north_bank: Bools, rng: np.random.Generator) -> F64:
    def uneven_m() -> F64:
        gaps = rng.uniform(0.75, 1.25, len(row)) * BLOCK_M
        return np.cumsum(gaps) - float(gaps.sum()) / 2

    east = np.broadcast_to(uneven_m(), row.shape)
    north = uneven_m()[:, None] + (north_bank - 0.5) * RIVER_M
    phase = rng.uniform(0, 2 * np.pi, 4)
    meander = 330 * np.sin(east / 750 + phase[0]) + 260 * np.sin(east / 1700 + phase[1])
    near_river = np.exp(-np.abs(row - 0.5) / 9)
    sway = 170 * np.sin(north / 900 + phase[2] + column / 25)
    swell = 110 * np.sin(east / 1100 + phase[3] + row / 20)
    points = np.stack((east + sway, north + meander * near_river + swell), axis=-1)
    return rng.normal(points, 5)


def _built_up(row: I64, column: I64, rng: np.random.Generator) -> Bools:
    """A ragged outline, with parks in it."""
    side = len(row)
    angle = np.arctan2(row, column)
    lobes = sum(np.sin(k * angle + rng.uniform(0, 2 * np.pi)) / k for k in (3, 5, 8))
    inside = np.hypot(row, column) < side * (0.52 + 0.07 * lobes)
    off_avenue = (row // DISTRICT - column // DISTRICT) % AVENUE_SPACING != 0
    park = off_avenue & (_by_district(rng, row, column) < 0.15)
    within = (np.abs(row % DISTRICT - 4) < 3) & (np.abs(column % DISTRICT - 4) < 3)
    return np.asarray(inside & ~(park & within))


def _by_district(rng: np.random.Generator, row: I64, column: I64) -> F64:
    """A random number for each district, at each of its junctions."""
    count = len(row) // DISTRICT + 2
    return rng.random((count, count))[row // DISTRICT, column // DISTRICT]


def _streets(row: I64, column: I64, north_bank: Bools, rng: np.random.Generator) -> I64:
    node = np.arange(row.size).reshape(row.shape)
    main_row = (row % DISTRICT == 0) | (row == 1)
    main_column = column % DISTRICT == 0
    # Long blocks: each district lacks some of its streets, all of them in one direction.
    lengthwise = _by_district(rng, row, column) < 0.5
    missing = rng.random(row.shape) < 0.4
    at_river = row == 0
    bridge = at_river & (column % (2 * DISTRICT) == 0)

    def roads(where: Bools, step: int, kind: I64 | Kind, name: I64) -> I64:
        columns = np.broadcast_arrays(node, node + step, kind, name)
        return np.stack([each[where] for each in columns], axis=1)

    side = len(row)
    has_east, has_north = column < column.max(), row < row.max()
    eastward = has_east & (main_row | ~(missing & lengthwise))
    northward = has_north & ~at_river & (main_column | ~(missing & ~lengthwise))
    avenue = has_east & has_north & ~at_river & ((row - column) % (AVENUE_SPACING * DISTRICT) == 0)
    return np.concatenate(
        (
            roads(eastward, 1, main_row.astype(np.int64), 2 * row),
            roads(northward, side, main_column.astype(np.int64), 2 * column + 1),
            roads(bridge, side, Kind.BRIDGE, column),
            roads(avenue, side + 1, Kind.AVENUE, row - column + north_bank),
        )
    )


def _largest_part(plan: Plan) -> Plan:
    from scipy.sparse import coo_array
    from scipy.sparse.csgraph import connected_components

    count = len(plan.points_m)
    links = coo_array((np.ones(len(plan.roads)), plan.roads[:, :2].T), shape=(count, count))
    part = connected_components(links, directed=False)[1]
    kept = part == np.bincount(part).argmax()
    roads = plan.roads[kept[plan.roads[:, 0]]]
    roads[:, :2] = (np.cumsum(kept) - 1)[roads[:, :2]]
    return Plan(plan.points_m[kept], roads)


def _with_motorway(plan: Plan, radius_m: float, name: int) -> Plan:
    from scipy.spatial import KDTree

    junctions = 4 * max(1, round(radius_m / 1000))
    place = np.arange(junctions * SECTION)
    angle = np.pi / 4 + 2 * np.pi * place / len(place)
    reach_m = radius_m * (1 + 0.05 * np.sin(3 * angle + name))
    points_m = reach_m[:, None] * np.stack((np.cos(angle), np.sin(angle)), axis=1)

    node = len(plan.points_m) + place
    kind = np.where(place % SECTION == 0, Kind.MERGE, Kind.MOTORWAY)
    ring = np.stack((node, np.roll(node, -1), kind, np.full_like(node, name)), axis=1)
    close = np.flatnonzero(np.abs(np.hypot(*plan.points_m.T) - radius_m) < 0.05 * radius_m + 1500)
    ramps = ring[::SECTION].copy()
    ramps[:, 1] = close[KDTree(plan.points_m[close]).query(points_m[::SECTION])[1]]
    ramps[:, 2] = Kind.RAMP
    return Plan(
        np.concatenate((plan.points_m, points_m)), np.concatenate((plan.roads, ring, ramps))
    )
