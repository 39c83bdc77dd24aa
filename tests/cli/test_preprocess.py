import signal
import time

import pytest

from surefoot_engine import load_network
from surefoot_engine.city import generate_city
from surefoot_engine.potentials import Job, Preprocessor

TRIP = "--from", "home", "--to", "airport"


def test_one_pair_of_regions_prunes_routes_and_keeps_their_chance(cli, ask, tmp_path):
    city = generate_city(400).write(tmp_path)
    budget_s = ask("route", city, *TRIP, "--probability", 0.7)["budget_s"]
    question = "route", city, *TRIP, "--budget", budget_s, "--pruning"
    plain = ask(*question, "none")

    built = cli("preprocess", city, *TRIP, "--grid", 6, "--horizon", "10m").out
    assert "Policy potentials: 1 region built" in built
    assert "Path potentials: 1 pair built" in built
    for pruning in "policy", "path":
        pruned = ask(*question, pruning)
        assert pruned["stats"]["pruning"] == pruning
        assert pruned["stats"]["edges_considered"] < plain["stats"]["edges_considered"]
        assert pruned["probability"] == pytest.approx(plain["probability"], abs=1e-5)


def test_an_interrupted_run_goes_on_where_it_stopped(cli, spawn, tmp_path):
    city = generate_city(2500).write(tmp_path)
    network = load_network(city)

    def finished():
        builder = Preprocessor(network, grid=10, horizon_s=300)
        return sum(builder.has(Job(region)) for region in builder.regions), len(builder.regions)

    process = spawn("preprocess", city, "--grid", 10, "--horizon", 300, "--workers", 1)
    while not finished()[0] and process.poll() is None:
        time.sleep(0.01)
    process.send_signal(signal.SIGINT)
    assert process.communicate()[1].endswith("finished regions are kept for the next run\n")
    kept, regions = finished()
    assert 0 < kept < regions

    assert f"{kept} already there" in cli("preprocess", city).out
    assert finished() == (regions, regions)


def test_a_service_is_asked_and_watched(cli, ask, refusal, start_service, tmp_path):
    server = "--server", start_service(generate_city(400).write(tmp_path / "city")).address
    trip = "--from", "depot", "--to", "station"
    assert cli("preprocess", *server, *trip).out.startswith("The service has potentials for")
    route = ask("route", *server, *trip, "--budget", "3m", "--pruning", "path")
    assert route["stats"]["pruning"] == "path"
    assert refusal("preprocess", *server, "--grid", 4).startswith("--grid: a service keeps")


def test_bad_arguments_get_one_line(refusal, trip):
    assert refusal("preprocess", trip[0], "--from", "home") == "--from: needs --to"
    assert refusal("preprocess", trip[0], "--to", "mars").startswith("--to: the network has no")
    assert refusal("preprocess", *trip[:3], "--to", "town", "--from", "mars").startswith("--from: ")
    assert refusal("preprocess", trip[0], "--horizon", "1e9").startswith("--horizon: ")
