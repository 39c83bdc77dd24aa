"""A new network while serving. Each test goes on from the network that the one before has left."""

import json
import os
import signal
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import pytest

from surefoot_client import NotFoundError, TrafficRow, Vehicle
from surefoot_engine import Router, load_network, restore_traffic, save_network
from surefoot_engine.city import generate_city
from surefoot_engine.internal import network_digest
from surefoot_engine.network.travel_times import TripModel
from tests.services import Service, eventually, paused, plain
from tests.workers.living import History, Load, kill, refitted, write_city

TRIP = "home", "airport", 900


@pytest.fixture(scope="module")
def service(tmp_path_factory):
    folder = write_city(tmp_path_factory.mktemp("reloaded") / "city")
    options = "--policy-actors", 1, "--path-actors", 1, "--preprocessors", 1
    with Service(folder, *options, logs=folder.with_name("serve.log")) as started:
        started.history = History(folder)
        assert started.address
        yield started


def test_a_network_is_named_by_all_that_it_holds_and_not_by_its_form(cases, tmp_path):
    table = load_network(cases / "policy-turns-back.csv")
    save_network(table, tmp_path / "stored")
    assert network_digest(load_network(tmp_path / "stored")) == network_digest(table)
    city = load_network(write_city(tmp_path / "city"))
    moved = replace(city.topology, coordinates=city.topology.coordinates + 1e-4)
    others = replace(city, schedule=None), replace(city, topology=moved), refitted(city, 1.01)
    assert len(set(map(network_digest, (city, *others)))) == 4


def test_the_same_network_changes_nothing(service, cli):
    before = service.client.status().network
    said = cli("reload", "--server", service.address)
    assert said.status == 0 and "Nothing has changed" in said.out and before.id in said.out
    assert service.client.status().network == before


def test_under_load_no_request_is_lost_and_closures_stay(service):
    client, history = service.client, service.history
    closed = client.route(*TRIP).edges[5]
    history.update(client, [TrafficRow(edge_index=closed, closed=True)])
    with Load(history, service.address) as load, client.policy("airport") as vehicle:
        for factor in 1.1, 0.95:
            before, step = client.status().network, vehicle.guide("home", 900)
            save_network(refitted(history.now.network, factor), service.folder)
            history.update(client, history.new_times())  # The feed goes on until the reload.
            load.go_on()
            report = history.reload(client, service.folder)
            assert "closures" in report.traffic_note and not report.traffic_set_aside
            assert before.id != report.network_id == client.status().network.id
            asked = step.next_node, 880
            guidance = vehicle.guide(*asked, came_by=step.edge)
            expected = history.now.policy("airport", 900).guide(*asked, came_by=step.edge)
            assert guidance.network_version == report.network_version
            assert guidance.probability == pytest.approx(expected.probability, abs=1e-6)
            load.go_on()
    assert client.evaluate(edges=[closed]).status == "unreachable"
    eventually(lambda: client.route(*TRIP).stats.warm)
    stored = Router(restore_traffic(load_network(service.folder)))
    assert plain(stored.route(*TRIP)) == plain(history.now.route(*TRIP))


def test_a_bad_network_leaves_the_old_one_in_force_even_through_a_restart(service, cli):
    client, history = service.client, service.history
    before = client.status().network
    save_network(refitted(history.now.network, 1.2), service.folder)
    (arrays,) = service.folder.glob("arrays-*.bin")
    arrays.write_bytes(arrays.read_bytes()[:-100])
    said = cli("reload", "--server", service.address)
    assert said.status == 1 and f"{arrays} is damaged" in said.err and "stays in force" in said.err
    kill(service, "coordinator")
    assert client.status().network == before
    history.update(client, history.new_times())
    history.check(history.trips[0], next(client.route_many(history.trips)), history.acknowledged)


def test_other_roads_leave_nothing_of_the_old_ones_but_to_a_matrix_under_way(service, cli):
    client, old = service.client, service.history.now
    places = list(old.network.topology.node_ids)[:60]
    client.preprocess(["airport"])
    client.rank("airport", [Vehicle("van", "home", 900)])
    new = generate_city(nodes=300).network()
    save_network(new, service.folder)
    new = Router(replace(new, version=old.network.version + 1))
    with ThreadPoolExecutor() as threads, client.policy("airport") as vehicle:
        vehicle.guide("home", 900)
        with paused(service, "path-0") as (pid,):
            rush = client.given(time_set="rush")
            cells = threads.submit(list, rush.matrix(places, places, budget_s=200))
            eventually(lambda: client.status().queue.running)
            report = json.loads(cli("reload", "--server", service.address, "--json").out)
            os.kill(pid, signal.SIGKILL)  # Its successor has never had the old network.
        guidance = vehicle.guide("home", 900, came_by=old.network.edge_count - 1)
    assert report["traffic_set_aside"] and "traffic-set-aside.npz" in report["traffic_note"]
    assert (service.folder / ".surefoot" / "traffic-set-aside.npz").exists()
    expected = old.given(time_set="rush").matrix(places, places, budget_s=200)
    assert list(map(plain, cells.result())) == list(map(plain, expected))
    assert guidance.edge == new.policy("airport", 900).guide("home", 900).edge
    assert client.route(*TRIP).edges == new.route(*TRIP).edges
    assert client.status().network.node_count == new.network.node_count
    with pytest.raises(NotFoundError, match="rush"):
        rush.route(*TRIP)
    client.preprocess(["airport"], origin="home")
    *_, jobs = client.watch_preprocessing()
    assert jobs.failed == 0 and client.route(*TRIP, pruning="path").stats.pruning == "path"


def test_on_a_map_routes_warm_no_policy_but_frontiers_do(service):
    client = service.client
    city = generate_city(nodes=300).network()
    times = replace(city.times, trip=TripModel(ends_s=30, ends_sd_s=10))
    save_network(replace(city, times=times), service.folder)
    assert client.reload().changed
    for _ in range(12):
        client.route("home", "depot", 900)
    eventually(lambda: client.frontier("home", "station", 900).stats.warm)
    assert not client.route("home", "depot", 900).stats.warm
