"""A real Ray cluster of three nodes on loopback, with two gateways.

Each node has a temporary folder of its own, and the network's files are deleted once the gateways
have read them. So whatever an actor knows, it has been sent.
"""

import os
import shutil
import signal
import socket
import threading
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import replace
from pathlib import Path
from types import SimpleNamespace

import pytest

from surefoot_client import Client, Vehicle
from surefoot_engine import load_network, save_network
from surefoot_workers.gateway.sharding import shard_of
from surefoot_workers.launcher import Node
from tests.services import PATIENCE_S, Service, descendants, eventually
from tests.workers.living import History, Load, refitted, write_city

NOTICE_SOON = {"RAY_health_check_period_ms": "1000"}


@pytest.fixture(scope="module")
def cluster(tmp_path_factory):
    root = tmp_path_factory.mktemp("cluster")
    folder = write_city(root / "city")
    with ExitStack() as stack:
        head = stack.enter_context(Node(environment=NOTICE_SOON))
        head.wait()
        workers = [stack.enter_context(Node(head.address)) for _ in range(2)]
        for worker in workers:
            worker.wait()

        def gateway(name, network=folder, *more, token=head.switches["RAY_AUTH_TOKEN"]):
            options = (
                *("--ray-address", head.address, "--state", root / "state"),
                *("--policy-actors", 1, "--path-actors", 3, "--preprocessors", 1, *more),
                *("--connection-age", "2s"),
            )
            env = {"RAY_AUTH_TOKEN": token}
            return stack.enter_context(Service(network, *options, logs=root / name, env=env))

        first, second, history = gateway("first.log"), gateway("second.log"), History(folder)
        assert first.address != second.address
        shutil.rmtree(folder)
        yield SimpleNamespace(**locals())


def test_the_actors_are_spread_and_shared(cluster):
    first, second = (
        {actor.name: (actor.node, actor.pid) for actor in gateway.client.status().actors}
        for gateway in (cluster.first, cluster.second)
    )
    assert first == second
    assert len({first[f"path-{number}"][0] for number in range(3)}) == 3


def test_an_update_through_one_gateway_is_at_once_in_force_on_the_other(cluster):
    history, clients = cluster.history, [cluster.first.client, cluster.second.client]
    for trip in history.trips[:6]:
        history.update(clients[0], history.new_times())
        route = clients[1].route(trip.origin, trip.destination, trip.budget_s)
        history.check(trip, route, history.acknowledged)
        clients.reverse()


def test_policies_and_potentials_reach_every_node(cluster):
    client, trip = cluster.first.client, ("home", "station", 500)
    cluster.second.client.rank("station", [Vehicle("van", "home", 600)])
    eventually(lambda: all(client.route(*trip).stats.warm for _ in range(12)))
    client.preprocess(["station"], origin="home")
    list(client.watch_preprocessing())
    for worker in cluster.workers:
        eventually(lambda worker=worker: list(worker.folder.glob("*/potentials/*/path-*.bin")))
    assert list((cluster.root / "state").glob("potentials/*/path-*.bin"))
    assert {client.route(*trip, pruning="path").stats.pruning for _ in range(12)} == {"path"}


def test_a_gateway_with_another_network_or_the_wrong_token_is_turned_away(cluster, cases):
    table = cases / "policy-turns-back.csv"
    for stranger, words in (
        (cluster.gateway("other.log", table), "--name: the cluster serves another network"),
        (cluster.gateway("token.log", table, token="0" * 64), "RAY_AUTH_TOKEN"),
    ):
        assert stranger.process.wait() == 1
        assert words in stranger.stderr.splitlines()[-1] and "Traceback" not in stranger.stderr


def test_all_gateways_follow_a_reload_and_a_later_one_joins_with_the_new_network(cluster):
    history, first, second = cluster.history, cluster.first, cluster.second
    save_network(history.now.network, cluster.root / "old")
    new = refitted(load_network(cluster.root / "old"), 1.1)
    save_network(replace(new, time_sets={**new.time_sets, "night": new.times}), cluster.folder)
    with Load(history, second.address) as load:
        report = history.reload(first.client, cluster.folder)
        night = second.client.given(time_set="night").route("home", "airport", 900)
        assert (night.time_set, night.network_version) == ("night", report.network_version)
        assert second.client.status().network.id == report.network_id
        load.go_on()
    late, stale = cluster.gateway("late.log"), cluster.gateway("stale.log", cluster.root / "old")
    trip = history.trips[0]
    history.check(trip, next(late.client.route_many([trip])), report.network_version)
    late.stop()
    assert stale.process.wait() == 1 and "surefoot reload" in stale.stderr


@contextmanager
def balancer(targets):
    """Passes each new connection on to the last of `targets`, and yields its own address."""

    def copy(source, sink):
        with suppress(OSError), source:
            while block := source.recv(1 << 16):
                sink.sendall(block)
            sink.shutdown(socket.SHUT_WR)

    def accept():
        with suppress(OSError):
            while near := listener.accept()[0]:
                far = socket.create_connection(targets[-1].split(":"))
                for ends in (near, far), (far, near):
                    threading.Thread(target=copy, args=ends, daemon=True).start()

    with socket.create_server(("127.0.0.1", 0)) as listener:
        threading.Thread(target=accept, daemon=True).start()
        yield f"127.0.0.1:{listener.getsockname()[1]}"
        listener.shutdown(socket.SHUT_RDWR)


def test_a_client_moves_to_a_new_gateway_and_its_open_streams_go_on(cluster):
    history, targets, moved = cluster.history, [cluster.first.address], threading.Event()

    def trips():
        yield history.trips[0]
        moved.wait(PATIENCE_S)
        yield history.trips[1]

    def moves_to(gateway):
        before = gateway.client.status().queue.answered
        targets.append(gateway.address)

        def has_moved():
            client.route("home", "airport", 900)
            return gateway.client.status().queue.answered > before

        eventually(has_moved)

    with (
        balancer(targets) as address,
        Client(address, timeout_s=PATIENCE_S, retries=0) as client,
        client.policy("airport") as vehicle,
    ):
        advice, routes = vehicle.guide("home", 900), client.route_many(trips())
        history.check(history.trips[0], next(routes))
        for gateway in cluster.second, cluster.first, cluster.second:
            moves_to(gateway)
        moved.set()
        history.check(history.trips[1], next(routes))
        assert vehicle.guide("home", 900).edge == advice.edge


def test_new_actors_join_under_load_and_only_what_moves_goes_cold(cluster):
    client, history = cluster.first.client, cluster.history
    loaded = {trip.destination for trip in history.trips}
    depots = [n for n in history.now.network.topology.node_ids if n not in loaded][100:112]

    def is_warm(depot):
        return client.route("home", depot, 300).stats.warm

    for depot in depots:
        client.reach(depot, 300, 0.5)
    eventually(lambda: all(map(is_warm, depots)))
    with Load(history, cluster.second.address) as load:
        counts = client.scale(policy_actors=2, path_actors=4)
        assert (counts.policy_actors, counts.path_actors) == (2, 4)
        eventually(lambda: len(cluster.second.client.status().actors) == 8)
        load.go_on()
    stayed = [shard_of(depot, 2) == 0 for depot in depots]
    assert list(map(is_warm, depots)) == stayed and 0 < sum(stayed) < len(depots)
    eventually(lambda: all(map(is_warm, depots)))


def test_a_worker_node_and_then_the_first_gateway_are_lost_under_load(cluster):
    history, survivor = cluster.history, cluster.second
    survivor.client.scale(policy_actors=2)
    shards = {survivor.actor(f"policy-{number}").pid for number in range(2)}
    nodes = [descendants(worker._supervisor.pid)[1:] for worker in cluster.workers]
    doomed = next(pids for pids in nodes if shards.intersection(pids))
    with Load(history, survivor.address) as load:
        load.go_on()
        for pid in doomed:
            with suppress(ProcessLookupError):
                os.kill(pid, signal.SIGKILL)
        load.go_on()
        history.update(survivor.client, history.new_times())
        eventually(lambda: all(actor.alive for actor in survivor.client.status().actors))
        before = {(actor.name, actor.pid) for actor in survivor.client.status().actors}
        assert len({actor.node for actor in survivor.client.status().actors}) == 2

        cluster.first.stop(signal.SIGKILL)
        load.go_on()
        history.update(survivor.client, history.new_times())
        survivor.client.scale(preprocessors=2)
        load.go_on()
    assert all(survivor.actor(name).pid == pid for name, pid in before)
    assert survivor.actor("preprocessor-1").alive


def test_a_gateway_whose_head_node_is_lost_exits_with_an_error(cluster):
    """Here the gateway is itself on one of the nodes, so all of them go."""
    for node in cluster.head, *cluster.workers:
        for pid in descendants(node._supervisor.pid)[1:]:
            with suppress(OSError):
                if Path(f"/proc/{pid}/comm").read_text() in ("raylet\n", "gcs_server\n"):
                    os.kill(pid, signal.SIGKILL)
    assert cluster.second.process.wait(PATIENCE_S) == 1
    (failed,) = cluster.second.events("failed")
    assert "has died" in failed["cause"]
