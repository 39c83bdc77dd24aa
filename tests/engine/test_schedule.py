import pickle
from dataclasses import replace
from datetime import UTC, date, datetime

import numpy as np
import pytest

from surefoot_engine import (
    InvalidArgumentError,
    NotFoundError,
    Router,
    Schedule,
    load_network,
    save_network,
)
from surefoot_engine.network.rounding import round_to_steps

SETS = {
    "rush": "Mon-Fri 07:00-10:00, 16:30-19; Sat 11-12",
    "party": "Fri,Sunday 22:00-03:00",
    "weekend": "sa - su",
}
NEW_YORK = Schedule("America/New_York", SETS)


@pytest.mark.parametrize(
    ("moment", "name"),
    [
        ("2026-03-02T06:59:59", None),  # a Monday
        ("2026-03-02T07:00", "rush"),
        ("2026-03-02T09:59:59", "rush"),
        ("2026-03-02T10:00", None),
        ("2026-03-02T16:30", "rush"),
        ("2026-03-02T02:59", "party"),  # Sunday's night, across the end of the week
        ("2026-03-02T03:00", None),
        ("2026-03-06T02:00", None),  # Friday's small hours belong to Thursday
        ("2026-03-07T02:00", "party"),
        ("2026-03-07T03:00", "weekend"),
        ("2026-03-07T11:30", "rush"),  # the first set wins
        ("2026-03-06T11:30Z", None),  # 06:30 in winter time
        ("2026-03-09T11:30Z", "rush"),  # 07:30 in summer time
        ("2026-03-09T20:30+09:00", "rush"),
        ("2026-03-07T03:30Z", "party"),  # still Friday in New York
    ],
)
def test_the_set_in_force(moment, name):
    assert NEW_YORK.set_at(datetime.fromisoformat(moment)) == name
    assert pickle.loads(pickle.dumps(NEW_YORK)).set_at(datetime.fromisoformat(moment)) == name


def test_both_passes_of_a_repeated_hour_are_in_its_set():
    schedule = Schedule("America/New_York", {"one": "01:00-02:00"})
    names = [schedule.set_at(datetime(2026, 11, 1, hour, 30, tzinfo=UTC)) for hour in range(4, 8)]
    assert names == [None, "one", "one", None]


def test_days_wrap_round_the_week():
    days = Schedule("UTC", {"long weekend": "Fri-Mon"}).by_minute.reshape(7, -1)
    assert (days == np.array([0, -1, -1, -1, 0, 0, 0])[:, None]).all()


@pytest.mark.parametrize(
    "when", ["", "7", "07:00-07:00", "24-3", "7-25", "7:60-9", "T 7-9", "Mon-Tue-Wed", "7am-9am", 7]
)
def test_bad_times_are_refused(when):
    with pytest.raises(InvalidArgumentError, match="sets: must be days, times or both"):
        Schedule("UTC", {"a": when})


@pytest.mark.parametrize("zone", ["Mars/Olympus", "", "America", "../UTC", None])
def test_bad_zones_are_refused(zone):
    with pytest.raises(InvalidArgumentError, match="time_zone: must be an IANA"):
        Schedule(zone, SETS)


def test_a_set_that_never_applies_is_refused():
    with pytest.raises(InvalidArgumentError, match="'b' would never apply"):
        Schedule("UTC", {"a": "Mon-Fri", "b": "Tue 7-9"})


@pytest.fixture
def network(cases):
    plain = load_network(cases / "budget-changes-the-route.csv")
    slow = round_to_steps(plain.times.source.scaled(np.full(plain.edge_count, 2.0)), 1.0)
    return replace(plain, time_sets={"rush": slow}, schedule=Schedule("UTC", {"rush": "7-9"}))


def test_a_departure_picks_the_travel_times(network):
    router = Router(network)
    router.policy("airport", 2000)  # It must not serve the other set.
    rush = router.given(depart_at=datetime(2026, 3, 2, 8))
    route = rush.route("home", "airport", 1400)
    assert (route.time_set, route.probability) == ("rush", 0.8)
    assert rush.given(factor=1).time_set == "rush"
    route = rush.given(depart_at=datetime(2026, 3, 2, 9)).route("home", "airport", 1400)
    assert (route.time_set, route.probability) == (None, 1)


def test_a_network_without_sets_is_the_same_at_any_time(network):
    router = Router(replace(network, time_sets={}, schedule=None))
    assert router.given(depart_at=datetime(2026, 3, 2, 8)).time_set is None


def test_bad_choices_are_refused(network):
    router, moment = Router(network), datetime(2026, 3, 2, 8)
    with pytest.raises(InvalidArgumentError, match="not both"):
        router.given(time_set="rush", depart_at=moment)
    with pytest.raises(InvalidArgumentError, match="must be a datetime"):
        router.given(depart_at=date(2026, 3, 2))
    with pytest.raises(InvalidArgumentError, match="out of range"):
        router.given(depart_at=datetime.fromisoformat("0001-01-01T00:00+09:00"))
    with pytest.raises(NotFoundError, match="the network has 'rush'"):
        router.given(time_set="night")
    with pytest.raises(InvalidArgumentError, match="have no schedule"):
        Router(replace(network, schedule=None)).given(depart_at=moment)
    with pytest.raises(InvalidArgumentError, match="no set 'party'"):
        replace(network, schedule=NEW_YORK)


def test_the_schedule_is_stored_and_shown(network, tmp_path, cli):
    sets = dict.fromkeys(SETS, network.times)
    save_network(replace(network, time_sets=sets, schedule=NEW_YORK), tmp_path)
    loaded = load_network(tmp_path, step_s=2).schedule
    assert loaded == NEW_YORK
    assert list(loaded.sets) == list(SETS)
    shown = cli("info", tmp_path).out
    assert "America/New_York" in shown
    assert SETS["party"] in shown
    assert '"time_zone": "America/New_York"' in cli("info", tmp_path, "--json").out
