"""Requests that kill, actors that hang, loops that raise, and a Ray that dies.

The tests share one service, which the last of them ends.
"""

import os
import signal
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import grpc
import pytest
from grpc_health.v1 import health_pb2, health_pb2_grpc

from surefoot_client import (
    Client,
    DeadlineExceededError,
    OverloadedError,
    SurefootError,
    Trip,
    UnavailableError,
)
from surefoot_engine import load_network, save_network
from surefoot_workers.actors.popularity import POPULAR
from surefoot_workers.gateway.health import ADMIN
from surefoot_workers.limits import MAX_OPEN_UPDATES
from tests.services import PATIENCE_S, Service, descendants, eventually, paused, running
from tests.workers.living import History, write_city

PATHS = "path-0", "path-1"
TRIP = "home", "airport", 900


@pytest.fixture(scope="module")
def sabotage(tmp_path_factory):
    return tmp_path_factory.mktemp("sabotage")


@pytest.fixture(scope="module")
def service(tmp_path_factory, sabotage):
    folder = write_city(tmp_path_factory.mktemp("sabotaged") / "city")
    path = [str(Path(__file__).with_name("sabotage")), os.environ.get("PYTHONPATH")]
    env = {"SABOTAGE": str(sabotage), "PYTHONPATH": os.pathsep.join(filter(None, path))}
    options = "--policy-actors", 1, "--path-actors", 2, "--preprocessors", 0
    with Service(folder, *options, logs=folder.with_name("serve.log"), env=env) as started:
        started.history = History(folder)
        yield started


@pytest.fixture
def client(service):
    """It never retries, and finds every actor at work."""

    def all_are_back():
        lost, back = service.events("actor_lost"), service.events("actor_back")
        return len(lost) == len(back) and is_serving(service) and is_serving(service, ADMIN)

    eventually(all_are_back)
    with Client(service.address, timeout_s=PATIENCE_S, retries=0) as client:
        yield client


def is_serving(service, name=""):
    with grpc.insecure_channel(service.address) as channel:
        reply = health_pb2_grpc.HealthStub(channel).Check(
            health_pb2.HealthCheckRequest(service=name)
        )
    return reply.status == health_pb2.HealthCheckResponse.SERVING


def test_a_service_that_is_merely_busy_stays_healthy(service, client):
    lost = service.events("actor_lost")
    with ThreadPoolExecutor() as threads:
        routes = [threads.submit(client.route, "long", "airport", 7) for _ in PATHS]
        while not all(route.done() for route in routes):
            assert is_serving(service)
            time.sleep(0.2)
    assert {route.result().status for route in routes} == {"too_late"}
    assert service.events("actor_lost") == lost


@pytest.mark.parametrize(
    ("fault", "depot"), [("build", "depot"), ("rank", "station"), ("exchange", "hospital")]
)
def test_warming_goes_on_after_an_error_in_any_of_its_steps(
    service, client, sabotage, fault, depot
):
    (sabotage / fault).touch()
    eventually(lambda: client.route("home", depot, 900).stats.warm)
    assert not (sabotage / fault).exists()
    restarted = [event["loop"] for event in service.events("loop_restarted")]
    assert ("Directory.follow" in restarted) == (fault == "exchange")


def test_a_request_that_kills_is_tried_twice_more_and_takes_no_other_along(
    service, client, sabotage
):
    trips = service.history.trips
    replies = list(client.route_many([*trips[:3], Trip("poison", "airport", 900), *trips[3:]]))
    assert "3 actors were lost" in str(replies.pop(3))
    assert len((sabotage / "victims").read_text().split()) == 3
    for trip, route in zip(trips, replies, strict=True):
        service.history.check(trip, route)


def test_a_policy_whose_warming_kills_is_given_up(service, client, sabotage):
    def deaths_after_asking():
        for _ in range(POPULAR):  # Enough to tempt a new actor, if it gets to hear of them.
            assert client.route("home", "77", 900).status == "ok"
        return len(dead.read_text().split())

    (dead := sabotage / "warmers").touch()
    eventually(lambda: deaths_after_asking() == 2)
    # It would be as popular as this one, and so be warmed before it or with it.
    eventually(lambda: deaths_after_asking() and client.route("home", "78", 900).stats.warm)
    eventually(lambda: deaths_after_asking() and client.route("home", "79", 900).stats.warm)
    assert deaths_after_asking() == 2


def test_a_hung_actor_holds_up_no_update_and_no_request_and_is_restarted(service, client):
    history = service.history
    with paused(service, "path-0") as (pid,):
        history.update(client, history.new_times())
        for trip, route in zip(history.trips, client.route_many(history.trips), strict=True):
            history.check(trip, route, history.acknowledged)
        assert running(pid)
        eventually(lambda: not running(pid))
    assert service.actor("path-0").pid != pid


def test_actors_that_missed_an_update_catch_up_before_they_answer(service, client):
    history = service.history
    with ThreadPoolExecutor() as threads, paused(service, *PATHS):
        history.update(client, history.new_times())
        route = threads.submit(client.route, *TRIP)
        eventually(lambda: not is_serving(service))
        assert is_serving(service, ADMIN)
    history.check(Trip(*TRIP), route.result(), history.acknowledged)


def test_health_follows_the_death_and_return_of_every_path_actor(service, client):
    for pid in [service.actor(name).pid for name in PATHS]:
        os.kill(pid, signal.SIGKILL)
    eventually(lambda: not is_serving(service))
    eventually(lambda: is_serving(service))
    assert client.route(*TRIP).status == "ok"


def test_an_actor_whose_work_cannot_be_cancelled_is_restarted(service, client):
    pids = [service.actor(name).pid for name in PATHS]
    with pytest.raises(DeadlineExceededError):
        client.within(1).route("endless", "airport", 900)
    eventually(lambda: not all(map(running, pids)))
    assert sum(map(running, pids)) == 1


def test_updates_that_have_timed_out_keep_their_places(service, client):
    def update(_):
        with pytest.raises(DeadlineExceededError):
            client.within(1).update_traffic([])

    with ThreadPoolExecutor(MAX_OPEN_UPDATES) as threads, paused(service, "coordinator"):
        list(threads.map(update, range(MAX_OPEN_UPDATES)))
        with pytest.raises(OverloadedError, match="16 traffic updates"):
            client.within(2).update_traffic([])
    eventually(lambda: is_serving(service, ADMIN))
    client.status()
    # None of them had begun, so none comes into force behind its sender's back.
    service.history.update(client, [])


def test_a_network_that_an_actor_cannot_take_up_is_not_put_in_force(service, client, sabotage):
    before = client.status().network
    save_network(load_network(service.folder, step_s=2), service.folder)
    (sabotage / "stage").touch()
    with pytest.raises(SurefootError, match=r"MemoryError.*The old network stays in force"):
        client.reload()
    assert client.status().network == before
    service.history.check(Trip(*TRIP), client.route(*TRIP), before.version)


def test_when_the_raylet_dies_the_service_exits_with_an_error(service, client):
    started = descendants(service.process.pid)
    (raylet,) = (pid for pid in started if Path(f"/proc/{pid}/comm").read_text() == "raylet\n")
    with ThreadPoolExecutor() as threads:
        waiting = threads.submit(client.route, "long", "airport", 100)
        eventually(lambda: client.status().queue.running)
        os.kill(raylet, signal.SIGKILL)
        assert service.process.wait(PATIENCE_S) == 1
        assert isinstance(waiting.exception(), UnavailableError)
    (failed,) = service.events("failed")
    assert "raylet on this machine has died" in failed["cause"]
    eventually(lambda: not any(map(running, started)))
