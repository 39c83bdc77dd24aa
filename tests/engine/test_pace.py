import math
from dataclasses import replace

import numpy as np
import pytest
from scipy.interpolate import interpn

from surefoot_engine.errors import DataError
from surefoot_engine.kernels.grid import DISTANCES, FIELDS, Grid
from surefoot_engine.learning.fit.trips.pace_effects import PaceEffects
from surefoot_engine.network.pace import KNOT_S, KNOTS, SLOTS, Pace

GRID = Grid(52.0, 179.99, 400.0, 9, 12)
"""It lies across the 180th meridian."""
EVERY_KNOT = np.arange(KNOTS)


def points(rng, count, reach_deg=0.03):
    lat, lon = rng.uniform(-reach_deg, reach_deg, (2, count))
    return np.column_stack((GRID.lat + lat, (GRID.lon + lon + 180) % 360 - 180))


@pytest.fixture(scope="module")
def table():
    effects = PaceEffects(GRID)
    return effects.table(np.random.default_rng(0).normal(size=effects.count).astype(np.float32))


@pytest.fixture(scope="module")
def pace(table):
    local = table[:-KNOTS].reshape(-1, SLOTS)
    return Pace("UTC", table[-KNOTS:].astype(float), GRID, np.column_stack((local, local[:, 0])))


def test_a_query_reads_the_pace_that_the_fit_saw(table, pace):
    rng = np.random.default_rng(1)
    origins, destinations, knots = points(rng, 50), points(rng, 50), rng.integers(KNOTS, size=50)
    fitted = PaceEffects(GRID).readings(origins, destinations, knots * float(KNOT_S)) @ table
    assert pace.log_pace(origins, destinations, knots).diagonal() == pytest.approx(fitted, abs=1e-5)


def test_the_fit_has_the_true_transpose(table):
    effects, rng = PaceEffects(GRID), np.random.default_rng(2)
    some = rng.normal(size=effects.count).astype(np.float32)
    assert effects.table(some) @ table == pytest.approx(some @ effects.transposed(table), rel=1e-3)


def test_many_trips_get_what_each_would_alone(pace):
    rng = np.random.default_rng(3)
    origins, destinations = points(rng, 3000), points(rng, 3000)
    origins[::7] = np.nan
    for knots in np.arange(330, 340) % KNOTS, None:
        together = pace.log_pace(origins, destinations, knots)
        for at in range(0, 3000, 301):
            alone = pace.log_pace(origins[at : at + 1], destinations[at : at + 1], knots)
            assert together[at] == pytest.approx(alone[0], abs=1e-5)


def test_it_is_continuous_in_place_also_off_the_grid_and_through_the_destination(pace):
    along = np.linspace(-0.05, 0.05, 20_001)[:, None]
    destinations = np.tile((GRID.lat, GRID.lon), (len(along), 1))
    logs = pace.log_pace(destinations + along * (1, 0.5), destinations, np.array([17]))[:, 0]
    assert np.ptp(logs) > 0.1
    assert np.abs(np.diff(logs)).max() < 0.003


def test_unknown_ends_have_the_citys_pace_and_far_ones_no_districts(pace):
    unknown, far = np.array([[math.nan, math.nan]]), np.array([[10.0, 10.0], [20.0, -30.0]])
    assert pace.log_pace(unknown, far[:1], EVERY_KNOT)[0] == pytest.approx(pace.week)
    assert pace.log_pace(unknown, far[:1], None).tolist() == [[0]]
    here, there = pace.log_pace(far, np.add(far, (0.01, 0)), EVERY_KNOT)
    assert here == pytest.approx(there, abs=1e-5)


def plain_log_pace(local, origin, destination):
    """For any time, with scipy's interpolation."""
    start, end = GRID.offsets_m(np.array([origin, destination]))
    length_m = math.dist(start, end)
    heading = complex(*(end - start)) / (length_m + 100)
    axes = [(np.arange(count) - (count - 1) / 2) * GRID.cell_m for count in GRID[3:]]
    corner = np.array([axis[-1] for axis in axes])
    fields = local[:-DISTANCES, -1].astype(float).reshape(FIELDS, *GRID[3:])

    def read(field, along):
        at = np.clip(start + along * (end - start), -corner, corner)
        return interpn(axes, fields[field], at)[0]

    strengths = 1, heading.real, heading.imag, (heading**2).real, (heading**2).imag
    on_the_way = [
        strength * np.mean([read(field, (stop + 0.5) / 8) for stop in range(8)])
        for field, strength in enumerate(strengths)
    ]
    at_the_ends = (read(5, 0) + read(6, 1)) * 3000 / (3000 + length_m)
    by_distance = np.interp(math.log2(length_m / 250), range(DISTANCES), local[-DISTANCES:, -1])
    return sum(on_the_way) + at_the_ends + by_distance


def test_it_matches_plain_interpolation(pace):
    rng = np.random.default_rng(4)
    origins, destinations = points(rng, 30, 0.02), points(rng, 30, 0.02)
    plain = [plain_log_pace(pace.local, *ends) for ends in zip(origins, destinations, strict=True)]
    assert pace.log_pace(origins, destinations, None)[:, 0] == pytest.approx(plain, abs=1e-7)


def test_a_table_that_does_not_fit_its_grid_is_refused(pace):
    ends = points(np.random.default_rng(5), 1)
    with pytest.raises(DataError, match="does not fit its grid"):
        replace(pace, local=pace.local[:-1]).log_pace(ends, ends, None)
