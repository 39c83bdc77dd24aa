import json

import numpy as np
import pytest

from surefoot_engine import (
    apply_traffic,
    load_network,
    restore_traffic,
    save_traffic,
)
from surefoot_engine.city import generate_city
from surefoot_engine.traffic import parse_traffic
from tests.observed import Grid, lognormal_days


@pytest.fixture
def folder(tmp_path, monkeypatch):
    grid = Grid(5)
    for name in "january", "february":
        (tmp_path / f"{name}.csv").write_bytes(grid.table(lognormal_days(grid.rng, 30)))
    (tmp_path / "today.csv").write_bytes(grid.table(np.array([1.4])) + b"\n0,1,0,0")
    monkeypatch.chdir(tmp_path)
    return tmp_path


@pytest.mark.slow
def test_fit_backtest_and_guide_with_todays_factor(cli, folder):
    fitted = cli("fit", "january.csv", "-o", "city")
    assert "25 nodes and 80 edges" in fitted.out
    assert "Congestion factors:" in fitted.out
    assert "Fitted to january.csv" in cli("info", "city").out

    result = json.loads(cli("backtest", "city", "february.csv", "--trips", 20, "--json").out)
    assert [level["promised"] for level in result["levels"]] == [0.5, 0.8, 0.9, 0.95]
    shown = cli("backtest", "city", "february.csv", "--trips", 20, "--plot", "plot.png")
    last = shown.out.splitlines()[4].split()
    assert last[:2] == ["95%", f"{result['levels'][3]['reliable']['achieved']:.1%}"]
    assert last[4:6] == ["20", "30"]
    assert (folder / "plot.png").read_bytes().startswith(b"\x89PNG")

    today = cli("factor", "city", "today.csv")
    assert float(today.out) == pytest.approx(1.4, rel=0.15)
    assert "1  the time or speed is zero (first at today.csv, line 82)" in today.err
    trip = "--from", "0", "--to", "24", "--budget", "10m", "--factor", today.out.strip()
    assert cli("route", "city", *trip).status == 0


def test_a_network_is_refitted_in_place_and_finds_the_nodes_beside_its_table(cli, folder):
    points = (f"{at},{at // 5 / 1000},{at % 5 / 1000}" for at in range(25))
    (folder / "nodes.csv").write_text("\n".join(("id,lat,lon", *points)))
    cli("fit", "january.csv", "-o", "city")
    before = load_network("city")
    report = json.loads(cli("fit", "february.csv", "--network", "city", "-o", "city", "--json").out)
    assert len(report["times"][0]["period_factors"]) == 30
    after = load_network("city")
    assert after.times.fingerprint != before.times.fingerprint
    assert after.topology.coordinates[after.topology.node_numbers["7"]].tolist() == [0.001, 0.002]


def test_sets_and_their_schedule(cli, folder):
    rows = (
        f"a,b,2026-03-02 {h:02}:{m}0,{90 if h in (8, 17) else 30}"
        for h in range(24)
        for m in range(6)
    )
    (folder / "day.csv").write_text("\n".join(("from,to,timestamp,time_s", *rows)))
    sets = "--set", "rush=Mon-Fri 8-9", "--set", "rush=17:00-18:00"
    assert cli("fit", "day.csv", "-o", "city", *sets, "--time-zone", "Europe/Paris").status == 0
    trip = "--from", "a", "--to", "b", "--budget", "60", "--json"
    rush = json.loads(cli("route", "city", *trip, "--depart-at", "2026-07-01T15:30Z").out)
    assert (rush["time_set"], rush["probability"] < 0.1) == ("rush", True)


@pytest.mark.parametrize(
    ("words", "complaint"),
    [
        ("fit missing.csv -o x", "missing.csv: no such file"),
        ("fit january.csv -o .", "is no imported network"),
        ("fit january.csv -o x --set night=22-06", "--set needs --time-zone"),
        ("fit january.csv -o x --set a=late --time-zone UTC", "--set: must be days, times or both"),
        ("fit january.csv -o x --set a=1-2 --time-zone Paris", "--time-zone: must be an IANA"),
        ("fit january.csv -o x --set a=1-2 --time-zone UTC", "need a column timestamp"),
        ("fit january.csv -o x --factors 99", "--factors: must be a number from 1 to 32"),
        ("fit january.csv -o x --period 0", "--period: must be"),
        ("backtest x january.csv --plot plot.doc", "--plot: must end in .png"),
    ],
)
def test_bad_input_gets_one_line_and_writes_nothing(cli, folder, words, complaint):
    result = cli(*words.split())
    assert result.status != 0
    assert complaint in result.err
    assert result.err.count("\n") == 1
    assert not (folder / "x").exists()


@pytest.mark.slow
def test_fit_to_trips_then_backtest_and_factor(cli, folder):
    city = generate_city(200)
    city.write("map")
    city.write_drives("drives", 200)
    fitted = cli("fit", "drives/trips.csv", "--network", "map", "--time-zone", "UTC", "-o", "city")
    assert "trips that were held out" in fitted.out
    assert "trips from 2026-03-02" in cli("info", "city").out
    shown = cli("backtest", "city", "drives/trips.csv", "--trips", 40).out
    assert "12:00 to 18:00" in shown
    assert "The loss is" in shown
    result = json.loads(cli("backtest", "city", "drives/traces.csv", "--trips", 8, "--json").out)
    assert sum(group["trips"] for group in result["groups"]) == 16
    assert 0.9 < float(cli("factor", "city", "drives/traces.csv").out) < 1.1


def test_stored_traffic_outlives_a_new_fit_but_not_new_roads(cli, folder, cases):
    cli("fit", "january.csv", "-o", "city")
    closed, _ = apply_traffic(load_network("city"), parse_traffic(b"from,to,closed\n0,1,1\n"))
    save_traffic(closed)
    again = cli("fit", "february.csv", "--network", "city", "-o", "city")
    assert "stored traffic, with its closures, now applies" in again.err
    today = restore_traffic(load_network("city"))
    assert (np.isinf(today.times.mean_s) == np.isinf(closed.times.mean_s)).all()
    assert today.version > closed.version

    other = cli("import", cases / "budget-changes-the-route.csv", "-o", "city")
    assert "traffic was for other roads" in other.err
    assert (folder / "city" / ".surefoot" / "traffic-set-aside.npz").exists()
    assert cli("route", "city", "--from", "home", "--to", "airport", "--budget", 700).status == 0
