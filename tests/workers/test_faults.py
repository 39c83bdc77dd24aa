"""Actors and whole servers are killed. Only processes that these tests started are touched."""

import asyncio
import os
import shutil
import signal
import subprocess
import threading
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from pathlib import Path

import pytest

from surefoot_client import AsyncClient, Client, SurefootError, TrafficRow, Trip, UnavailableError
from tests.services import PATIENCE_S, descendants, eventually, paused, running
from tests.workers.living import History, Load, kill, write_city


def test_each_actor_is_killed_in_turn_under_load(living, history):
    client, restarts = living.client, living.client.status().restarts
    with Load(history, living.address) as load:
        for name in "policy-0", "path-0", "coordinator":
            history.update(client, history.new_times())
            load.go_on()
            kill(living, name)
            load.go_on()
        history.update(client, history.new_times())

        list(client.watch_preprocessing())  # Or it could be frozen in an older version's job.
        with paused(living, "preprocessor-0") as (pid,):
            client.preprocess(["hospital"], origin="depot")
            eventually(lambda: client.status().preprocessing.running)
            os.kill(pid, signal.SIGKILL)
        *_, jobs = client.watch_preprocessing()
        assert jobs.failed == 0
        assert client.route("depot", "hospital", 400, pruning="path").stats.pruning == "path"
        load.go_on()
    assert living.actor("preprocessor-0").pid != pid
    assert client.status().restarts == restarts + 4
    eventually(lambda: client.route("home", "airport", 900).stats.warm)


def test_requests_that_were_inside_the_dead_actors_are_answered(living, history):
    trips, client = history.trips, living.client
    with Client(living.address, timeout_s=PATIENCE_S, retries=0) as once:
        replies = []
        asking = threading.Thread(target=lambda: replies.extend(once.route_many(trips)))
        with paused(living, "path-0", "path-1") as pids:
            asking.start()
            eventually(lambda: (q := client.status().queue).running + q.depth == len(trips))
            for pid in pids:
                os.kill(pid, signal.SIGKILL)
        asking.join()
    for trip, route in zip(trips, replies, strict=True):
        history.check(trip, route, history.acknowledged)


def test_a_server_that_is_killed_while_it_writes_keeps_all_that_it_acknowledged(
    start_service, tmp_path
):
    folder = write_city(tmp_path / "city")
    history, first = History(folder), start_service(folder, "--path-actors", 1)
    client, coordinator = first.client, first.actor("coordinator").pid
    history.update(client, history.new_times())
    client.preprocess(["airport"], origin="home")
    list(client.watch_preprocessing())

    def keep_updating():
        with suppress(UnavailableError):
            for _ in range(5000):
                # The other set, so that the potentials above stay valid.
                history.update(client, history.new_times(), time_set="rush")

    client.preprocess()
    updating = threading.Thread(target=keep_updating)
    updating.start()
    eventually(lambda: history.acknowledged > 4)
    started = descendants(first.process.pid)
    for pid in coordinator, first.actor("preprocessor-0").pid, first.process.pid:
        os.kill(pid, signal.SIGKILL)
    updating.join()
    eventually(lambda: not any(map(running, started)), "Ray to follow its gateway")

    # What no kill can cause, as files are renamed into place, but a disk can.
    files = list(folder.rglob("policy-*.bin"))
    assert files
    for file in files:
        file.write_bytes(file.read_bytes()[:-10])

    second = start_service(folder, "--path-actors", 1, "--port", first.address.split(":")[1])
    version = second.client.status().network.version
    assert version in (history.acknowledged, history.acknowledged + 1)
    trip = "home", "airport", 800
    for pruning, ran in ("path", True), ("policy", False):
        route = second.client.route(*trip, pruning=pruning)
        assert (route.stats.pruning == pruning) == ran
        assert route.probability == pytest.approx(history.now.route(*trip).probability, abs=1e-6)
    rush = history.routers[version].given(time_set="rush").route(*trip)
    asked = second.client.given(time_set="rush").route(*trip)
    assert asked.least_expected_time_s == rush.least_expected_time_s


def test_a_full_disk_is_a_clear_error_and_loses_nothing(start_service, cases, tmp_path):
    state = tmp_path / "state"
    state.mkdir()
    mount = 'mount -t tmpfs -o size=256k tmpfs "$0" && exec "$@"'
    small_disk = ["unshare", "--mount", "sh", "-c", mount, str(state)]
    if not shutil.which("unshare") or subprocess.run([*small_disk, "true"]).returncode:
        pytest.skip("needs the right to mount a small disk in a namespace of its own")
    table = cases / "policy-turns-back.csv"
    service = start_service(table, "--state", state, "--path-actors", 1, prefix=small_disk)
    client = service.client
    client.update_traffic([TrafficRow("b", "c", time_s=2)])
    filler = Path(f"/proc/{service.process.pid}/root{state}/filler")
    with pytest.raises(OSError, match="No space"):
        filler.write_bytes(bytes(1 << 20))

    with pytest.raises(SurefootError, match=r"traffic.npz: no space left"):
        client.update_traffic([TrafficRow("b", "c", closed=True)])
    client.preprocess(["c"])
    *_, jobs = client.watch_preprocessing()
    assert jobs.failed == 1 and "no space left" in jobs.error
    route = client.route("a", "c", 4)
    assert (route.network_version, route.probability) == (2, 1)

    filler.unlink()
    assert client.update_traffic([TrafficRow("b", "c", closed=True)]).network_version == 3
    client.preprocess(["c"])
    *_, jobs = client.watch_preprocessing()
    assert (jobs.failed, jobs.finished) == (0, 1)


def test_streams_carry_on_when_their_server_is_replaced(start_service, cases):
    table, options = cases / "policy-turns-back.csv", ("--path-actors", 1, "--preprocessors", 0)
    first = start_service(table, *options)
    address, patient = first.address, {"timeout_s": PATIENCE_S, "retries": 1000}
    trips = [Trip("a", "c", budget_s) for budget_s in range(40)]

    async def with_asyncio():
        async with AsyncClient(address, **patient) as client, client.policy("c") as vehicle:
            await vehicle.guide("a", 4)
            routes = [route async for route in client.route_many(trips)]
            return routes, await vehicle.guide("a", 4)

    def blocking():
        with Client(address, **patient) as client, client.policy("c") as vehicle:
            vehicle.guide("a", 4)
            return list(client.route_many(trips)), vehicle.guide("a", 4)

    with ThreadPoolExecutor() as threads:
        with paused(first, "path-0"):
            callers = threads.submit(blocking), threads.submit(asyncio.run, with_asyncio())
            eventually(lambda: (q := first.client.status().queue).depth + q.running == 80)
            first.stop(signal.SIGKILL)
        assert start_service(table, *options, "--port", address.split(":")[1]).address == address
        for routes, guidance in (caller.result() for caller in callers):
            assert [route.budget_s for route in routes] == list(range(40))
            assert guidance.probability == pytest.approx(0.91)
