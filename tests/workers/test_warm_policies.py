"""Which destinations get a policy, and how often it is computed."""

import threading
from concurrent.futures import ThreadPoolExecutor

import pytest

from surefoot_client import Vehicle
from surefoot_engine.city import generate_city
from surefoot_workers.actors.popularity import POPULAR
from tests.services import Service, eventually, paused, random_trips

CACHE_BYTES = 1 << 20


@pytest.fixture(scope="module")
def service(tmp_path_factory):
    """The shared city again, with a cache for a few policies and nobody else's requests."""
    folder = generate_city(nodes=600).write(tmp_path_factory.mktemp("city"))
    options = "--cache", CACHE_BYTES, "--policy-actors", 1, "--path-actors", 1, "--preprocessors", 0
    with Service(folder, *options, logs=folder / "serve.log") as started:
        yield started


def cache_once_it_has_seen(service, requests):
    """Gateways report routes after the fact."""

    def settled():
        cache = service.client.status().cache
        return cache.hits + cache.misses >= requests and cache

    return eventually(settled)


def test_a_policy_is_earned_computed_once_and_never_evicted_by_one_off_trips(service, city):
    client, crowd = service.client, 24
    together = threading.Barrier(crowd)

    def ask(number):
        together.wait()
        if number % 2:
            return client.route("home", "airport", 900).probability
        return client.rank("airport", [Vehicle("van", "home", 900)]).vehicles[0].probability

    with ThreadPoolExecutor(crowd) as threads:
        assert all(threads.map(ask, range(crowd)))
    assert cache_once_it_has_seen(service, crowd).built == 1

    one_offs = {t.destination: t for t in random_trips(city, 200, 1) if not t.destination.isalpha()}
    assert not any(route.stats.warm for route in client.route_many(one_offs.values()))
    cache = cache_once_it_has_seen(service, crowd + len(one_offs))
    assert (cache.built, cache.policies, cache.evicted) == (1, 1, 0)
    list(client.matrix(["home"], list(one_offs)[:20], budget_s=900))
    assert client.status().cache.built == 1

    cold = [client.route("home", "depot", 600) for _ in range(POPULAR)]
    assert not any(route.stats.warm for route in cold)
    warm = eventually(lambda: (route := client.route("home", "depot", 600)).stats.warm and route)
    assert warm.probability == pytest.approx(cold[0].probability, abs=1e-6)


def test_a_warm_route_does_not_pass_through_the_policy_actor(service):
    eventually(lambda: service.client.route("home", "airport", 900).stats.warm)
    with paused(service, "policy-0", "coordinator"):
        assert service.client.route("home", "airport", 900).status == "ok"


def test_a_longer_budget_earns_a_longer_policy(service):
    client = service.client
    eventually(lambda: client.route("home", "airport", 900).stats.warm)
    assert not client.route("home", "airport", 5000).stats.warm
    eventually(lambda: client.route("home", "airport", 5000).stats.warm)
    assert client.given(factor=1.5).route("home", "airport", 6000).stats.warm


def test_the_cache_keeps_to_its_bytes(service, city):
    for trip in random_trips(city, 40, 2):
        service.client.reach(trip.destination, 900, 0.5)
        assert service.client.status().cache.used_bytes <= CACHE_BYTES
    cache = service.client.status().cache
    assert cache.evicted > 0 and cache.policies > 0
