"""Simulated drives follow the model that they claim to."""

from datetime import date, datetime

import numpy as np
import pytest

from surefoot_engine import InvalidArgumentError
from surefoot_engine.city import fleet, generate_city
from surefoot_engine.learning.observed.trips import read_trips

CITY = generate_city(300)


def test_drives_follow_roads_and_take_the_models_time():
    topology, mean_s = CITY.topology, CITY.network().times.mean_s
    drives = list(fleet.simulate(topology, CITY.source, 600, np.random.default_rng(0), days=5))
    ratios, hours = [], []
    for edges, enter, leave, at_s, _ in drives:
        assert (topology.head[edges[:-1]] == topology.tail[edges[1:]]).all()
        undriven_s = enter * mean_s[edges[0]] + (1 - leave) * mean_s[edges[-1]]
        day = fleet.day_factor(datetime.fromtimestamp(at_s[0], fleet.ZONE).date())
        expected_s = day * (fleet.ENDS_S + mean_s[edges].sum() - undriven_s)
        ratios.append((at_s[-1] - at_s[0]) / expected_s)
        hours.append(at_s[0] % 86_400 // 3600)
    ratios = np.array(ratios)
    assert ratios[np.isin(hours, (11, 12, 13, 21, 22))].mean() == pytest.approx(1, abs=0.06)
    assert ratios[np.isin(hours, (8, 17))].mean() == pytest.approx(1.42, abs=0.12)


def test_the_two_tables_hold_the_same_drives_on_the_days_asked_for(tmp_path):
    CITY.write_drives(tmp_path, 50, first_day=date(2026, 7, 6), days=2)
    trips = read_trips(tmp_path / "trips.csv", CITY.topology, "Europe/London")
    fixes = np.loadtxt(tmp_path / "traces.csv", delimiter=",", skiprows=1)
    first = np.unique(fixes[:, 0], return_index=True)[1]
    assert (trips.start_s == fixes[first, 1]).all()
    assert (trips.destination == fixes[np.roll(first, -1) - 1, 2:]).all()
    assert set(trips.week_s // 86_400) == {0, 1}
    again = CITY.write_drives(tmp_path / "again", 50, first_day=date(2026, 7, 6), days=2)
    assert (again / "traces.csv").read_text() == (tmp_path / "traces.csv").read_text()


@pytest.mark.parametrize("bad", [{"drives": 0}, {"fix_s": 0}, {"first_day": "2026-03-02"}])
def test_bad_arguments_are_named(tmp_path, bad):
    with pytest.raises(InvalidArgumentError, match=next(iter(bad))):
        CITY.write_drives(tmp_path, **bad)
