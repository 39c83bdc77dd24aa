"""A real Ray cluster of three nodes on loopback, with two gateways.

Each node has a temporary folder of its own, and the network's files are deleted once the gateways
have read them. So whatever an actor knows, it has been sent.
"""

import os
import shutil
import signal
from contextlib import ExitStack, suppress
from types import SimpleNamespace

import pytest

from surefoot_client import Vehicle
from surefoot_workers.gateway.sharding import shard_of
from surefoot_workers.launcher import Node
from tests.services import Service, descendants, eventually
from tests.workers.living import History, Load, write_city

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
