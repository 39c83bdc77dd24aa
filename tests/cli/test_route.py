import dataclasses
import signal
import socket
from datetime import UTC, datetime

import pytest

from surefoot_cli import clock
from surefoot_engine.results import Route


def test_people_get_the_chance_the_way_and_the_comparison(cli, trip):
    assert cli("route", *trip, "--budget", "16m").out.splitlines() == [
        "100.0% chance of getting from home to airport within 16m.",
        "",
        "Nodes      home > town > airport",
        "Mean time  15m30s",
        "Arrives    50% within 15m, 80% within 16m, 95% within 16m, 99% within 16m",
        "Compare    the fastest route on average (14m) has 80.0%",
    ]


def test_json_has_the_python_field_names(ask, trip):
    route = ask("route", *trip, "--budget", 700)
    assert route.keys() == {f.name for f in dataclasses.fields(Route)} | {"geojson", "polyline"}
    assert (route["status"], route["proven_optimal"]) == ("ok", True)
    assert route["nodes"] == ["home", "motorway", "airport"]
    assert route["probability"] == pytest.approx(0.8)


def test_too_late_and_unreachable_are_answers_and_kept_apart(cli, ask, trip):
    late = ask("route", *trip, "--budget", 599)
    assert (late["status"], late["nodes"]) == ("too_late", ["home", "motorway", "airport"])
    assert cli("route", *trip, "--budget", 599).out.startswith("Too late: ")
    back = trip[0], "--from", "airport", "--to", "home"
    for target in ("--budget", "1h"), ("--probability", "0.5"), ("--arrive-by", "09:30"):
        assert ask("route", *back, *target)["status"] == "unreachable"
        assert cli("route", *back, *target).out.startswith("Unreachable: ")


def test_a_probability_gives_the_least_budget(cli, ask, trip):
    assert ask("route", *trip, "--probability", "75%")["budget_s"] == 600
    assert cli("route", *trip, "--probability", "0.95").out.startswith("Allow 16m for a 100.0%")


def test_the_step_and_the_factor_reach_the_engine(ask, tmp_path):
    (tmp_path / "edges.csv").write_text("from,to,time_s\na,b,1.5\n")
    trip = "route", tmp_path, "--from", "a", "--to", "b", "--probability", 1
    assert ask(*trip)["budget_s"] == 2
    assert ask(*trip, "--step", 0.5)["budget_s"] == 1.5
    assert ask(*trip, "--step", 0.5, "--factor", 2)["budget_s"] == 3


@pytest.mark.parametrize("pruning", ["none", "corridor"])
def test_the_pruning_asked_for_is_the_one_that_runs(ask, trip, pruning):
    assert ask("route", *trip, "--budget", 960, "--pruning", pruning)["stats"]["pruning"] == pruning


def test_a_pruning_that_cannot_run_is_reported(cli, trip):
    out = cli("route", *trip, "--budget", 960, "--pruning", "path").out
    assert "as no path potentials serve this trip" in out


def test_an_unproven_answer_says_so(cli, cases):
    network = cases / "never-in-the-policy.csv"
    out = cli("route", network, "--from", "s", "--to", "d", "--budget", 12, "--max-labels", 1).out
    assert "Not proven optimal" in out
    assert "no route has more than 80.0%" in out


def test_arrive_by_says_when_to_leave(cli, ask, trip, monkeypatch):
    answer = ask("route", *trip, "--arrive-by", "2031-03-03T09:30+00:00", "--probability", 0.75)
    assert datetime.fromisoformat(answer["leave_at"]) == datetime(2031, 3, 3, 9, 20, tzinfo=UTC)

    def headline(hour, minute):
        monkeypatch.setattr(clock, "now", datetime(2031, 3, 3, hour, minute).astimezone)
        return cli("route", *trip, "--arrive-by", "9:30").out.splitlines()[0]

    assert headline(8, 0) == (
        "Leave by 09:14 for a 100.0% chance of getting from home to airport by 09:30."
    )
    assert headline(9, 20).endswith("That time has passed.")
    assert headline(22, 0).startswith("Leave by 09:14 on Tue 2031-03-04")


def test_a_departure_and_an_arrival_set_the_budget(ask, cli, trip):
    assert ask("route", *trip, "--depart-at", "23:55", "--arrive-by", "00:07")["budget_s"] == 720
    missed = cli("route", *trip, "--depart-at", "2031-03-03T09:40", "--arrive-by", "09:30")
    assert "within 23h50m, by 09:30 on Tue 2031-03-04." in missed.out


def test_southern_coordinates_are_places(ask, tmp_path):
    (tmp_path / "edges.csv").write_text("from,to,time_s\na,b,100\n")
    (tmp_path / "nodes.csv").write_text("id,lat,lon\na,-33.8,151.2\nb,-33.8,151.21\n")
    route = ask("route", tmp_path, "--from", "-33.8001,151.205", "--to", "b", "--budget", "1m")
    assert route["expected_time_s"] == pytest.approx(50, abs=0.5)
    assert route["origin_snap_m"] == pytest.approx(11.1, abs=0.2)
    assert route["geojson"]["coordinates"][-1] == [151.21, -33.8]


def test_ids_cannot_drive_the_terminal(cli, tmp_path):
    (tmp_path / "edges.csv").write_text("from,to,time_s\na,\x1b[2Jx,1\n\x1b[2Jx,b,1\n")
    for style in (), ("--json",):
        result = cli("route", tmp_path, "--from", "a", "--to", "b", "--budget", 5, *style)
        assert "[2Jx" in result.out
        assert "\x1b" not in result.out


@pytest.mark.parametrize(
    ("words", "start"),
    [
        (("--budget", "-5"), "--budget: must be a duration of 0 or more"),
        (("--budget", "nan"), "--budget: must be a duration"),
        (("--budget", "1e12"), "--budget: must be a number from 0 to 604800 s"),
        (("--budget", "1e999"), "--budget: must be a number from 0 to 604800 s"),
        ((), "give --budget, --probability or --arrive-by"),
        (("--probability", "95"), "--probability: must be above 0 and at most 1"),
        (("--arrive-by", "25:00"), "--arrive-by: must be a time such as 09:30"),
        (("--arrive-by", "9:30", "--budget", "5"), "--arrive-by: goes with"),
        (("--budget", "5", "--from", "mars"), "--from: the network has no node 'mars'"),
        (("--budget", "5", "--to", "mars"), "--to: the network has no node 'mars'"),
        (("--budget", "5", "--step", "0"), "--step: must be a number from"),
        (("--budget", "5", "--factor", "nan"), "--factor: must be a number from"),
        (("--budget", "5", "--time-set", "night"), "--time-set: "),
        (("--budget", "5", "--max-labels", "999999999"), "--max-labels: must be"),
        (("--budget", "5", "--server", "127.0.0.1:1"), "give a NETWORK or --server"),
    ],
)
def test_a_bad_argument_gets_one_line(refusal, trip, words, start):
    ends = {"--from": "home", "--to": "airport"}
    others = [word for flag, place in ends.items() if flag not in words for word in (flag, place)]
    assert refusal("route", trip[0], *others, *words).startswith(start)


def test_a_bad_or_missing_file_gets_one_line(refusal, tmp_path):
    path = tmp_path / "roads.csv"
    words = "route", path, "--from", "a", "--to", "b", "--budget", 5
    assert refusal(*words).startswith(f"{path}: no such file")
    path.write_text("from,to,time_s\na,b,1\nb,c,soon\n")
    assert refusal(*words).startswith(f"{path}, line 3, column time_s: ")


def imported(errors):
    lines = (line for line in errors.splitlines() if line.startswith("import time:"))
    return {line.rpartition("|")[2].strip().partition(".")[0] for line in lines}


def test_a_route_on_a_file_imports_neither_ray_nor_grpc(spawn, trip):
    out, err = spawn("route", *trip, "--budget", 700, python=("-X", "importtime")).communicate()
    assert out.startswith("80.0% chance")
    assert imported(err) & {"numba", "ray", "grpc", "osmium"} == {"numba"}


def test_a_server_that_is_not_there_gets_one_line_and_no_numba(spawn, trip):
    with socket.socket() as unused:
        unused.bind(("127.0.0.1", 0))
        address = f"127.0.0.1:{unused.getsockname()[1]}"
        words = "route", "--server", address, *trip[1:], "--budget", 700
        process = spawn(*words, python=("-X", "importtime"))
        out, err = process.communicate()
    assert (process.returncode, out) == (1, "")
    [line] = [
        line
        for line in err.splitlines()
        if not line.startswith("import time:") and not line.endswith("...")
    ]
    assert line == f"surefoot: the service at {address} is not available: connection refused"
    assert imported(err) & {"numba", "ray", "grpc"} == {"grpc"}


def test_the_first_compile_is_announced_and_ctrl_c_ends_it(spawn, trip, tmp_path, monkeypatch):
    monkeypatch.setenv("SUREFOOT_CACHE", str(tmp_path))
    process = spawn("route", *trip, "--budget", 700)
    assert any(line.startswith("Compiling") for line in process.stderr)
    process.send_signal(signal.SIGINT)
    assert (process.stderr.read(), process.wait()) == ("surefoot: interrupted\n", 130)


def test_a_reader_that_leaves_early_is_no_error(spawn, trip):
    process = spawn("route", *trip, "--budget", 700)
    process.stdout.close()
    assert all(line.endswith("...\n") for line in process.stderr)
    assert process.wait() == 141
