"""Each question, on a file and on a service, gets the engine's own answer."""

import csv
import dataclasses
import io
import json

import numpy as np
import pytest

from surefoot_cli.arguments import duration
from surefoot_cli.commands import COMMANDS
from surefoot_engine import load_network, save_network
from surefoot_engine.city import generate_city
from surefoot_engine.network.rounding import round_to_steps
from surefoot_engine.network.schedule import Schedule

TRIP = "--from", "home", "--to", "airport"


def near(value):
    return pytest.approx(value, abs=1e-5)


@pytest.fixture(scope="module")
def budget_s(router):
    """A budget with which the trip is neither hopeless nor sure."""
    return router.budget_for("home", "airport", 0.6).budget_s


@pytest.mark.parametrize("command", COMMANDS)
def test_every_command_has_help(cli, command, capsys):
    with pytest.raises(SystemExit, match="0"):
        cli(command, "--help")
    assert capsys.readouterr().out.startswith(f"usage: surefoot {command}")


def test_route(ask, source, router, budget_s):
    route = ask("route", *source, *TRIP, "--budget", budget_s, "--factor", 1.02)
    expected = router.given(factor=1.02).route("home", "airport", budget_s)
    assert route["probability"] == near(expected.probability) != near(0.6)
    assert route["geojson"]["type"] == "LineString"


def test_when_to_leave(cli, ask, source, budget_s):
    words = "route", *source, *TRIP, "--probability", "60%", "--arrive-by", "09:30"
    assert ask(*words)["budget_s"] == budget_s
    assert cli(*words).out.startswith("Leave by 09:2")


def test_an_unknown_node_is_blamed_on_its_flag(refusal, source):
    line = refusal("route", *source, "--from", "home", "--to", "mars", "--budget", 5)
    assert line == "--to: the network has no node 'mars'"


def test_frontier(cli, ask, source, router):
    expected = router.frontier("home", "airport", 900)
    frontier = ask("frontier", *source, *TRIP, "--horizon", "15m")
    assert frontier["probabilities"] == near(expected.probabilities)
    table = cli("frontier", *source, *TRIP, "--horizon", "15m").out.splitlines()
    assert len(table) > 2
    for line, route in zip(table[1:3], frontier["routes"], strict=False):
        assert duration(line.split()[0]) == route["from_budget_s"]


def test_rank(cli, source, router, budget_s, tmp_path):
    fleet = tmp_path / "fleet.csv"
    fleet.write_text(
        "id,place,time_left_s\nlate,home,1\nlost,mars,60\nodd,home,3x\nvan,home,\nnear,airport,9\n"
    )
    words = "rank", *source, "--to", "airport", "--vehicles", fleet, "--budget", budget_s
    result = cli(*words, "--json")
    vehicles = json.loads(result.out)["vehicles"]
    assert [(each["id"], each["status"]) for each in vehicles] == [
        ("near", "ok"),
        ("van", "ok"),
        ("late", "too_late"),
        ("lost", "not_found"),
        ("odd", "invalid"),
    ]
    expected = router.policy("airport", budget_s).probability("home", budget_s)
    assert vehicles[1]["probability"] == near(expected)
    assert result.status == 3
    assert "2 of 5 vehicles failed" in result.err
    assert cli(*words).out.splitlines()[1].split()[:2] == ["near", "100.0%"]


def test_matrix(cli, source, router, budget_s, tmp_path):
    stops = tmp_path / "stops.csv"
    stops.write_text("id,place\nblank,\n=HYPERLINK(1),home\nfar,mars\n")
    words = "matrix", *source, "--origins", stops, "--to", "airport", "depot", "--values", "route"
    result = cli(*words, "--budget", budget_s)
    rows = list(csv.DictReader(io.StringIO(result.out)))
    assert [(row["from"], row["to"], row["status"]) for row in rows[:4]] == [
        ("blank", "airport", "invalid"),
        ("'=HYPERLINK(1)", "airport", "ok"),
        ("far", "airport", "not_found"),
        ("blank", "depot", "invalid"),
    ]
    assert float(rows[1]["probability"]) == near(
        router.route("home", "airport", budget_s).probability
    )
    assert (result.status, len(rows), rows[2]["probability"]) == (3, 6, "")
    cell = json.loads(cli(*words, "--probability", 0.6, "--json").out.splitlines()[1])
    assert (cell["from"], cell["row"], cell["budget_s"]) == ("=HYPERLINK(1)", 1, budget_s)


def test_guide(cli, ask, source, router, budget_s, monkeypatch):
    policy = router.policy("airport", budget_s)
    guidance = ask("guide", *source, *TRIP, "--budget", budget_s)
    assert guidance["next_node"] == policy.next_node("home", budget_s)
    assert guidance["probability"] == near(policy.probability("home", budget_s))

    overdue = f"{guidance['next_node']} -1m {guidance['edge']}"
    lines = f"home {budget_s}\nmars 5\nhome\n\n{overdue}\nairport 0"
    monkeypatch.setattr("sys.stdin", io.StringIO(lines))
    result = cli("guide", *source, "--to", "airport")
    first, unknown, short, late, last = result.out.splitlines()
    assert first.startswith(f"Take {guidance['street']} (edge {guidance['edge']}) to ")
    assert unknown.startswith("Error: line 2: ")
    assert short.startswith("Error: line 3: ")
    assert "too late" in late
    assert (last, result.status) == ("Arrived.", 3)


def test_evaluate(cli, ask, refusal, source, router, budget_s):
    route = router.route("home", "airport", budget_s)
    for path in ("--nodes", *route.nodes), ("--edges", *route.edges):
        arrival = ask("evaluate", *source, *path, "--budget", budget_s)
        assert arrival["probability"] == near(route.probability)
    assert "Arrives" in cli("evaluate", *source, "--nodes", *route.nodes).out
    line = refusal("evaluate", *source, "--nodes", "home", "airport")
    assert line == "nodes[1]: no road leads from 'home' to 'airport'"


def test_reach(cli, source, router, tmp_path):
    path = tmp_path / "cover.geojson"
    cli("reach", *source, "--to", "hospital", "--budget", "2m", "--probability", "90%", "-o", path)
    features = json.loads(path.read_text())["features"]
    expected = router.reach("hospital", 120, 0.9)
    assert 1 < len(features) < router.network.node_count
    assert {each["properties"]["node"]: each["geometry"]["coordinates"] for each in features} == {
        node: [lon, lat] for node, (lat, lon) in zip(expected.nodes, expected.points, strict=True)
    }


def test_batch(cli, source, router, tmp_path):
    trips, answers = tmp_path / "trips.csv", tmp_path / "routes.csv"
    nodes = router.network.topology.node_ids
    good = [(f"t{k}", nodes[10 * k], "airport", 200 + 5 * k) for k in range(1, 30)]
    rows = [("@SUM(1)", "mars", "home", 5), *good[:9], ("-2+3", "home", "depot", "x"), *good[9:]]
    trips.write_text("id,from,to,budget_s\n" + "".join(f"{a},{b},{c},{d}\n" for a, b, c, d in rows))
    result = cli("batch", *source, trips, "-o", answers)
    assert (result.status, result.out) == (3, "")
    assert "2 of 31 trips failed; the first: trip @SUM(1): origin: " in result.err
    written = list(csv.DictReader(io.StringIO(answers.read_text())))
    unreadable, unknown = written.pop(10), written.pop(0)
    assert (unknown["id"], unknown["status"]) == ("'@SUM(1)", "not_found")
    assert (unreadable["id"], unreadable["status"]) == ("'-2+3", "invalid")
    assert "line 12, column budget_s" in unreadable["error"]
    assert [(row["id"], float(row["probability"])) for row in written] == [
        (name, near(router.route(*trip).probability)) for name, *trip in good
    ]


def test_a_failed_run_leaves_an_earlier_output_alone(refusal, source, tmp_path):
    answers = tmp_path / "matrix.csv"
    answers.write_text("yesterday's")
    line = refusal("matrix", *source, *TRIP, "--budget", "1e9", "-o", answers)
    assert line.startswith("--budget: ")
    assert [path.read_text() for path in tmp_path.iterdir()] == ["yesterday's"]


@pytest.mark.parametrize("served", [False, True])
def test_traffic_holds_until_it_is_replaced(cli, ask, refusal, served, start_service, tmp_path):
    folder = generate_city(100).write(tmp_path / "city")
    source = ("--server", start_service(folder).address) if served else (folder,)
    question = "route", *source, *TRIP, "--budget", "1h"
    before = ask(*question)
    road = ",".join(before["nodes"][1:3])
    update = tmp_path / "update.csv"

    update.write_text(f"from,to,closed\n{road},true\nmars,venus,true\n")
    assert cli("traffic", *source, update).out.splitlines() == [
        "Network version 2 is in force. Rows: 1 applied, 1 unmatched.",
        "Lines that name no road of the network: 3",
    ]
    assert road not in ",".join(ask(*question)["nodes"])
    assert "network version 2" in cli(*question).out

    update.write_text(f"from,to,factor\n{road},fast\n")
    assert refusal("traffic", *source, update).startswith(f"{update}, line 2, column factor: ")
    update.write_text("")
    assert ask("traffic", *source, "--replace", update)["network_version"] == 3
    assert ask(*question)["nodes"] == before["nodes"]


@pytest.mark.parametrize("served", [False, True])
def test_time_sets_and_modelled_times(cli, ask, served, start_service, tmp_path):
    """One road takes 10 minutes, but 30 from eight to nine on Tokyo's clock."""
    (tmp_path / "edges.csv").write_text("from,to,time_s\na,b,600\n")
    network = load_network(tmp_path)
    rush = round_to_steps(network.times.source.scaled(np.array([3.0])), 1.0)
    network = dataclasses.replace(
        network,
        time_sets={"rush": dataclasses.replace(rush, modelled=True)},
        schedule=Schedule("Asia/Tokyo", {"rush": "Mon-Sun 08:00-09:00"}),
    )
    folder = tmp_path / "network"
    save_network(network, folder)
    source = ("--server", start_service(folder).address) if served else (folder,)
    trip = *source, "--from", "a", "--to", "b"

    def budget_s(*when):
        return ask("route", *trip, "--probability", 1, *when)["budget_s"]

    assert budget_s() == budget_s("--depart-at", "07:59") == 600
    assert budget_s("--time-set", "rush") == budget_s("--depart-at", "08:00") == 1800
    assert budget_s("--depart-at", "2031-03-03T23:30Z") == 1800
    leave_at = ask("route", *trip, "--arrive-by", "2031-03-03T08:20")["leave_at"]
    assert leave_at == "2031-03-03T07:59:59+09:00"

    (tmp_path / "both.csv").write_text("id,place,from,to\n1,a,a,b\n")
    for words in [
        ("route", *trip, "--budget", "1h"),
        ("frontier", *trip),
        ("guide", *trip, "--budget", "1h"),
        ("matrix", *trip, "--budget", "1h"),
        ("batch", *source, tmp_path / "both.csv", "--budget", "1h"),
        ("rank", *source, "--to", "b", "--vehicles", tmp_path / "both.csv", "--budget", "1h"),
        ("evaluate", *source, "--nodes", "a", "b"),
        ("reach", *source, "--to", "b", "--budget", "1h", "--probability", 1),
    ]:
        usual, slow = cli(*words), cli(*words, "--depart-at", "08:30")
        assert (usual.status, slow.status) == (0, 0)
        assert "modelled, not measured" not in usual.out + usual.err
        assert "modelled, not measured" in slow.out + slow.err
        assert "travel times of rush" in slow.out + slow.err
