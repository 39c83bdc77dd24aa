"""Fits to drives that were simulated from a known model, judged on later days."""

import gzip
import json
import re
from dataclasses import replace
from datetime import date, datetime

import numpy as np
import pytest

from surefoot_engine import (
    DataError,
    InvalidArgumentError,
    Router,
    Schedule,
    backtest,
    estimate_factor,
    fit_network,
    load_network,
    save_network,
)
from surefoot_engine.city import fleet, generate_city
from surefoot_engine.network.distributions import Distributions
from surefoot_engine.network.network import Network
from surefoot_engine.network.rounding import round_to_steps

pytestmark = pytest.mark.slow

ZONE, LEVELS = "Europe/London", [0.5, 0.8, 0.9, 0.95]
RUSH, NIGHT = datetime(2026, 6, 2, 17, 30), datetime(2026, 6, 2, 3)


@pytest.fixture(scope="module")
def city():
    return generate_city(400)


@pytest.fixture(scope="module")
def plain(city):
    """A map that knows nothing but each road's least time."""
    source = Distributions.certain(city.source.min_s)
    return Network(city.topology, replace(round_to_steps(source, 1.0), modelled=True))


@pytest.fixture(scope="module")
def march(city, tmp_path_factory):
    return city.write_drives(tmp_path_factory.mktemp("march"), 3000, days=28)


@pytest.fixture(scope="module")
def later(city, tmp_path_factory):
    folder = tmp_path_factory.mktemp("later")
    return city.write_drives(folder, 1200, first_day=date(2026, 3, 30), days=56)


@pytest.fixture(scope="module")
def by_trips(plain, march):
    return fit_network(march / "trips.csv", network=plain, time_zone=ZONE)


@pytest.fixture(scope="module")
def by_traces(plain, march):
    return fit_network(march / "traces.csv", network=plain, time_zone=ZONE)


def achieved(result):
    return [level.reliable.achieved for level in result.levels]


def median_s(network, departure):
    return Router(network).given(depart_at=departure).budget_for("depot", "hospital", 0.5).budget_s


def rewritten(path, slowness=1.0, keep=lambda line: True):
    header, *lines = path.read_text().splitlines()
    rows = (line.rpartition(",") for line in lines if keep(line))
    return "\n".join([header, *(f"{r[0]},{slowness * float(r[2])}" for r in rows)]).encode()


@pytest.mark.parametrize("kind", ["trips", "traces"])
def test_promises_come_true_on_later_days(kind, later, request):
    network, report = request.getfixturevalue(f"by_{kind}")
    result = backtest(network, later / f"{kind}.csv")
    assert achieved(result) == pytest.approx(LEVELS, abs=0.04)
    assert [group.achieved[-1] for group in result.groups] == pytest.approx([0.95] * 8, abs=0.05)
    assert report.trips.checks[0].loss_s == pytest.approx(result.loss_s, rel=0.25)
    assert not network.times.modelled
    assert f"{kind} from 2026-03-02 to 2026-03-29" in network.times.trip.rests_on


def test_it_finds_the_rush_hour_and_allows_for_it_without_a_departure(by_trips, later):
    network, _ = by_trips
    true = fleet.pace(RUSH) / fleet.pace(NIGHT)
    assert median_s(network, RUSH) / median_s(network, NIGHT) == pytest.approx(true, rel=0.15)
    lines = (later / "trips.csv").read_text().splitlines()
    timeless = "\n".join(line.partition(",")[2] for line in lines).encode()
    assert achieved(backtest(network, timeless, trips=600)) == pytest.approx(LEVELS, abs=0.05)


def sds_s(times):
    source = times.source
    squares = np.add.reduceat(
        source.weight * (source.mean_s**2 + source.sd_s**2), source.first[:-1]
    )
    return np.sqrt(np.maximum(squares - times.mean_s**2, 0))


def test_traces_show_which_roads_are_risky(city, by_trips, by_traces):
    true_s = sds_s(city.network().times)
    fits = [np.corrcoef(true_s, sds_s(fit[0].times))[0, 1] for fit in (by_trips, by_traces)]
    assert fits[1] > max(0.6, fits[0])


def test_a_newer_week_updates_a_fit_and_neither_forgets_nor_doubles_its_pace(
    by_trips, later, tmp_path
):
    save_network(by_trips[0], tmp_path)
    old = load_network(tmp_path)
    assert median_s(old, RUSH) == median_s(by_trips[0], RUSH)
    nights = rewritten(later / "trips.csv", keep=lambda line: line[11:13] < "05")
    same, _ = fit_network(nights, network=old)
    for departure in RUSH, NIGHT:
        assert median_s(same, departure) == pytest.approx(median_s(old, departure), rel=0.06)
    assert "and before that on" in same.times.trip.rests_on

    slower, _ = fit_network(rewritten(later / "trips.csv", 1.3), network=old)
    assert 1.08 < median_s(slower, RUSH) / median_s(old, RUSH) < 1.35
    with pytest.raises(InvalidArgumentError, match="time_zone: the network was fitted in Europe/L"):
        fit_network(nights, network=old, time_zone="UTC")


def test_hours_never_seen_follow_a_typical_week_and_are_named(plain, march):
    def weekday_morning(line):
        return "06" <= line[11:13] < "12" and date.fromisoformat(line[:10]).weekday() < 5

    table = rewritten(march / "trips.csv", keep=weekday_morning)
    network, report = fit_network(table, network=plain, time_zone=ZONE)
    assert "at a weekend or from 00:00 to 06:00 or from 12:00 to 24:00" in report.notes[-1]
    assert 1.1 < median_s(network, RUSH) / median_s(network, NIGHT) < 2.5
    assert fit_network(table, network=network)[1].notes[-1] == report.notes[-1]


@pytest.mark.parametrize("slowness", [1.0, 1.5])
def test_todays_factor_is_relative_to_the_pace(by_trips, later, slowness):
    evenings = rewritten(later / "trips.csv", slowness, lambda line: line[11:13] in ("16", "17"))
    assert estimate_factor(by_trips[0], evenings).factor == pytest.approx(slowness, rel=0.07)


def test_faulty_trips_are_counted_and_no_id_is_stored(plain, march, tmp_path):
    header, *lines = (march / "trips.csv").read_text().splitlines()[:61]
    stamp, *places, _ = lines[0].split(",")
    lines += [
        ",".join((stamp, "53.5", *places[1:], "9000")),
        ",".join((stamp, *places[:2], f"{float(places[0]) + 1e-4}", places[1], "60")),
        ",".join((stamp, *places, "50000")),
    ]
    table = "\n".join([f"vehicle,{header}", *(f"van-K77,{line}" for line in lines)]).encode()
    network, report = fit_network(table, network=plain, time_zone=ZONE)
    assert (report.used, [kind.rows for kind in report.set_aside]) == (60, [1, 1, 1])
    assert "With so few trips" in "".join(report.lines())
    save_network(network, tmp_path, notes=report.lines())
    assert not any(b"van-K77" in path.read_bytes() for path in tmp_path.iterdir())


@pytest.mark.parametrize(
    ("options", "complaint"),
    [
        ({"network": None}, "whole trips; give a network"),
        ({"time_zone": None}, "time_zone: a fit to trips needs the city's"),
        ({"time_zone": "London"}, "time_zone: must be an IANA"),
        ({"schedule": Schedule(ZONE, {"night": "22-06"})}, "schedule: is for times on single"),
        ({"factors": 3}, "factors: is for times on single"),
    ],
)
def test_what_does_not_apply_is_refused_by_name(plain, march, options, complaint):
    with pytest.raises((DataError, InvalidArgumentError), match=complaint):
        fit_network(march / "trips.csv", **{"network": plain, "time_zone": ZONE} | options)


def test_traces_with_a_fix_every_two_minutes_can_be_fitted(city, plain, tmp_path):
    city.write_drives(tmp_path, 60, fix_s=120)
    _, report = fit_network(tmp_path / "traces.csv", network=plain, time_zone=ZONE)
    assert report.trips.trips >= 30


def test_too_few_trips_and_wrong_units_are_refused(plain, march):
    few = b"\n".join((march / "trips.csv").read_bytes().splitlines()[:11])
    with pytest.raises(DataError, match="needs 30 usable trips, and has 10"):
        fit_network(few, network=plain, time_zone=ZONE)
    with pytest.raises(DataError, match="check the unit"):
        fit_network(rewritten(march / "trips.csv", 60), network=plain, time_zone=ZONE)


def test_swapped_coordinates_get_a_hint(plain, march):
    header, *lines = (march / "trips.csv").read_bytes().splitlines()
    header = header.replace(b"_lat", b"_x").replace(b"_lon", b"_lat").replace(b"_x", b"_lon")
    with pytest.raises(DataError, match="look swapped"):
        fit_network(b"\n".join((header, *lines[:50])), network=plain, time_zone=ZONE)


def test_the_manuals_example_runs(pytestconfig, tmp_path, monkeypatch, capsys):
    manual = (pytestconfig.rootpath / "docs" / "fitting.md").read_text(encoding="utf-8")
    monkeypatch.chdir(tmp_path)
    exec(re.search(r"```python\n(.*?)```", manual, re.S)[1], {})
    *_, night_s, rush_s, shares = capsys.readouterr().out.splitlines()
    assert float(night_s) < float(rush_s)
    assert json.loads(shares) == pytest.approx(LEVELS, abs=0.1)


def test_two_thousand_new_york_taxi_trips_keep_their_promises_to_others(data):
    packed = (data / "trips" / "new-york" / "trips.csv.gz").read_bytes()
    header, *lines = gzip.decompress(packed).splitlines()
    fitted, judged = (b"\n".join((header, *lines[start::78])) for start in (0, 39))
    manhattan = load_network(data / "manhattan")
    network, _ = fit_network(fitted, network=manhattan, time_zone="America/New_York")
    result = backtest(network, judged, trips=1000)
    assert achieved(result) == pytest.approx(LEVELS, abs=0.04)
    assert result.loss_s < 62  # Gradient boosting on the same trips has about 68.
