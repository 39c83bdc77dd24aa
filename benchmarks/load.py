"""Measures the service on loopback, client included. Linux only.

Each part starts a service of its own, and every loop is bounded in count and in time.
"""

import argparse
import asyncio
import itertools
import os
import statistics
import time
from collections import Counter
from concurrent.futures import ThreadPoolExecutor, wait
from functools import partial

import grpc
import numpy as np
import servers
from flood import flood
from harness import report, timed
from trips import draw, usual_budget_s

from surefoot.v1.routing_pb2 import RouteRequest
from surefoot_client import Client, TrafficRow, Trip, Vehicle
from surefoot_engine import Router, load_network
from surefoot_engine.warmup import compile_kernels

ROUNDS = 5
"""Things that are compared take turns, so that a slow moment of the machine hits both."""
ROUTE = "/surefoot.v1.RoutingService/Route"


def trips_to(router, destinations, count, seed):
    rng, ids, trips = np.random.default_rng(seed), router.network.topology.node_ids, []
    for destination in itertools.islice(itertools.cycle(destinations), 10 * count):
        origin = ids[rng.integers(len(ids))]
        if len(trips) < count and (budget_s := usual_budget_s(router, origin, destination, rng)):
            trips.append(Trip(origin, destination, budget_s))
    return trips


def random_trips(router, count, seed):
    return [Trip(*case.trip) for case in draw(router, count, seed)]


def warm_trips(router, client, count, seed):
    """Trips to five depots, returned once the service has those warm."""
    depots = [trip.destination for trip in random_trips(router, 5, seed)]
    trips = trips_to(router, depots, count, seed)
    for _ in range(30):
        if all(route.stats.warm for route in list(client.route_many(trips))):
            return trips
        time.sleep(0.2)
    raise SystemExit(f"the policies did not become warm: {client.status().cache}")


def ask(asked, trip):
    return asked.route(trip.origin, trip.destination, trip.budget_s)


def latencies_ms(call, items):
    return [1e3 * timed(call, item)[1] for item in items]


def serialized(trip):
    places = {"origin": {"node": trip.origin}, "destination": {"node": trip.destination}}
    return RouteRequest(budget_s=trip.budget_s, **places).SerializeToString()


def concurrent_rate(address, method, requests):
    """Single calls a second, 64 at a time."""

    async def main():
        async with grpc.aio.insecure_channel(address) as channel:
            call, waiting = channel.unary_unary(method), iter(requests)

            async def caller():
                for request in waiting:
                    await call(request, timeout=60)

            await asyncio.gather(*(caller() for _ in range(64)))

    return len(requests) / timed(asyncio.run, main())[1]


def stream(client, trips):
    assert all(route.proven_optimal for route in client.route_many(trips))


def speed(path, router, seed):
    """Latency and rates against the floor and against one core in process."""
    options = "--preprocessors", 0, "--cache", "2G"
    with (
        servers.floor() as floor,
        servers.service(path, *options) as service,
        Client(service.address) as client,
        grpc.insecure_channel(floor.address) as channel,
    ):
        warm, cold = warm_trips(router, client, 300, seed), random_trips(router, 5000, seed + 1)
        empty, runs = channel.unary_unary(servers.FLOOR_METHOD), {}
        for part in np.array_split(np.array(cold), ROUNDS):
            measured = {
                "floor_ms": statistics.median(latencies_ms(empty, [b""] * 300)),
                "warm_ms": statistics.median(latencies_ms(partial(ask, client), warm)),
                "floor_per_s": concurrent_rate(floor.address, servers.FLOOR_METHOD, [b""] * 1500),
                "warm_streamed_per_s": 1500 / timed(stream, client, warm * 5)[1],
                "cold_in_process_per_s": 1e3 / np.mean(latencies_ms(partial(ask, router), part)),
                "cold_on_all_cores_per_s": len(part) / timed(stream, router, part)[1],
                "cold_streamed_per_s": len(part) / timed(stream, client, part)[1],
            }
            for name, value in measured.items():
                runs.setdefault(name, []).append(value)
    figures = {name: float(statistics.median(values)) for name, values in runs.items()}
    return figures | {
        "warm_over_floor_latency": figures["warm_ms"] / figures["floor_ms"],
        "warm_over_floor_rate": figures["warm_streamed_per_s"] / figures["floor_per_s"],
        "cold_over_one_core_rate": figures["cold_streamed_per_s"]
        / figures["cold_in_process_per_s"],
    }


def sizing(path, router, seed):
    """The processor time that one request takes in each kind of process, and their memory."""
    options = "--preprocessors", 0, "--cache", "2G"
    with servers.service(path, *options) as service, Client(service.address) as client:
        warm, cold = warm_trips(router, client, 300, seed), random_trips(router, 2000, seed + 1)
        groups = {"gateway": [service.pid], "path": [], "policy": [], "coordinator": []}
        for actor in client.status().actors:
            groups[actor.name.partition("-")[0]].append(actor.pid)
        groups["ray"] = list(set(service.members()).difference(*groups.values()))
        single = partial(concurrent_rate, service.address, ROUTE)
        figures = {}
        for name, run, trips in (
            ("warm_streamed", partial(stream, client), warm * 20),
            ("warm_single", lambda trips: single(list(map(serialized, trips))), warm * 20),
            ("cold_streamed", partial(stream, client), cold),
        ):
            before = {group: servers.cpu_s(pids) for group, pids in groups.items()}
            figures[f"{name}_per_s"] = len(trips) / timed(run, trips)[1]
            for group in "gateway", "path", "policy", "ray":
                spent_s = servers.cpu_s(groups[group]) - before[group]
                figures[f"{name}_{group}_cpu_ms"] = 1e3 * spent_s / len(trips)
        for group, pids in groups.items():
            each = len(pids) if group == "path" else 1
            figures[f"{group}_mb"] = service.memory_mb(pids) / each
        cache = client.status().cache
        return figures | {"one_policy_mb": cache.used_bytes / cache.policies / 1e6}


def overload(path, router, seed):
    """Cold routes, offered on a fixed schedule at multiples of the rate that can be served."""
    requests = list(map(serialized, random_trips(router, 4000, seed)))
    with servers.service(path, "--preprocessors", 0) as service:
        concurrent_rate(service.address, ROUTE, requests[:500])
        capacity = concurrent_rate(service.address, ROUTE, requests[500:3000])
        return {"capacity_per_s": capacity} | {
            f"times_{times}.{name}": value
            for times in (2, 5)
            for name, value in flooded(service, requests, capacity, times).items()
        }


def flooded(service, requests, capacity, times, seconds=60):
    with ThreadPoolExecutor() as threads:
        offered = threads.submit(flood, service.address, ROUTE, requests, times * capacity, seconds)
        memory_mb = []
        while not wait([offered], 10).done:
            memory_mb.append((round(service.memory_mb()), round(service.object_store_mb())))
    sent_s, ended_s, codes = np.array(offered.result()).T
    names = {code.value[0]: code.name for code in grpc.StatusCode}
    refusals_ms = 1e3 * (ended_s - sent_s)[codes == grpc.StatusCode.RESOURCE_EXHAUSTED.value[0]]
    completed = np.count_nonzero((codes == 0) & (ended_s < seconds)) / seconds
    return {
        "offered_per_s": len(codes) / seconds,
        "completed_per_s": completed,
        "completed_over_capacity": completed / capacity,
        "refusal_median_ms": float(np.median(refusals_ms)),
        "refusal_p99_ms": float(np.quantile(refusals_ms, 0.99)),
        "outcomes": dict(Counter(names[code] for code in codes)),
        "memory_and_store_mb_every_10_s": memory_mb,
    }


def churn(path, router, seed):
    """20,000 routes whose popular destinations keep changing, with a cache for a few of them."""
    depots = [trip.destination for trip in random_trips(router, 400, seed)]
    rng, samples = np.random.default_rng(seed), []
    options = "--preprocessors", 0, "--cache", "128M"
    with servers.service(path, *options) as service, Client(service.address) as client:
        for era in np.array_split(np.array(depots), 10):
            trips = trips_to(router, era.tolist(), 200, seed)
            for depot in era.tolist():  # As a dispatcher does. It always makes the policy warm.
                client.rank(depot, [Vehicle("van", depots[0], 1500)])
            stream(client, [trips[k] for k in rng.integers(len(trips), size=2000)])
            samples.append((round(service.memory_mb()), round(service.object_store_mb())))
        cache = client.status().cache
    memory_mb, store_mb = zip(*samples, strict=True)
    return {
        "memory_mb_every_2000": memory_mb,
        "object_store_mb_every_2000": store_mb,
        "policies_built": cache.built,
        "policies_evicted": cache.evicted,
    }


def pool(path, router, seed):
    """Route latency while the pool builds potentials, against the same service when idle."""
    trips = random_trips(router, 1000, seed)
    options = "--preprocessors", os.cpu_count()
    with servers.service(path, *options) as service, Client(service.address) as client:
        stream(client, trips[:100])
        idle_ms = statistics.median(latencies_ms(partial(ask, client), trips))
        client.preprocess()
        next(jobs for jobs in client.watch_preprocessing() if jobs.finished > os.cpu_count())
        before = client.status().preprocessing
        busy_ms = statistics.median(latencies_ms(partial(ask, client), trips))
        after = client.status().preprocessing
    assert after.queued, "the pool ran out of work: use a larger network"
    return {
        "idle_ms": idle_ms,
        "pool_working_ms": busy_ms,
        "pool_over_idle_latency": busy_ms / idle_ms,
        "regions_built_meanwhile": after.finished - before.finished,
    }


def dispatch(path, router, seed):
    """A fleet of 1,000 ranked from a warm policy, guidance, and a matrix of 100 by 100."""
    places = [trip.origin for trip in random_trips(router, 200, seed)]
    trips = trips_to(router, places[:1], 1000, seed)
    fleet = [Vehicle(f"van-{k}", trip.origin, trip.budget_s) for k, trip in enumerate(trips)]
    with servers.service(path, "--preprocessors", 0) as service, Client(service.address) as client:
        rank_ms = latencies_ms(partial(client.rank, places[0]), [fleet] * 101)[1:]
        with client.policy(places[0]) as policy:
            guide_ms = latencies_ms(lambda van: policy.guide(van.place, van.time_left_s), fleet)
        matrix = partial(client.matrix, places[:100], places[100:])
        return {
            "rank_1000_ms": statistics.median(rank_ms),
            "guide_ms": statistics.median(guide_ms),
            "matrix_of_probabilities_s": timed(list, matrix(budget_s=1200))[1],
            "matrix_of_budgets_s": timed(list, matrix(probability=0.9))[1],
        }


def traffic(path, router, seed):
    """Ten patches of 1,000 edges, while a stream of routes keeps every core busy."""
    rng, trips = np.random.default_rng(seed), random_trips(router, 1000, seed)
    took_s, routed_s, answered, stop = [], [], [], False

    def go_on():
        endless = itertools.islice(itertools.cycle(trips), 100_000)
        for route in client.route_many(endless):
            answered.append(route.network_version)
            if stop:
                break

    def patch():
        nonlocal stop
        try:
            for _ in range(10):
                time.sleep(1)
                edges = rng.choice(router.network.edge_count, 1000, replace=False).tolist()
                rows = [TrafficRow(edge_index=e, mean_s=40.0, sd_s=12.0) for e in edges]
                started = time.perf_counter()
                version = client.update_traffic(rows).network_version
                took_s.append(time.perf_counter() - started)
                assert ask(client, trips[0]).network_version == version
                routed_s.append(time.perf_counter() - started)
        finally:
            stop = True

    async def both():
        await asyncio.gather(asyncio.to_thread(go_on), asyncio.to_thread(patch))

    with servers.service(path) as service, Client(service.address) as client:
        asyncio.run(both())
    return {
        "patch_median_s": statistics.median(took_s),
        "patches_s": [round(each, 2) for each in took_s],
        "patch_and_first_route_median_s": statistics.median(routed_s),
        "routes_meanwhile": len(answered),
    }


PARTS = {part.__name__: part for part in (speed, sizing, overload, churn, pool, dispatch, traffic)}


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("network")
    parser.add_argument("--parts", nargs="+", choices=PARTS, default=list(PARTS))
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--json", metavar="FILE")
    args = parser.parse_args()
    compile_kernels()
    router, figures = Router(load_network(args.network), cache_bytes=0), {"network": args.network}
    for name in args.parts:
        measured = PARTS[name](args.network, router, args.seed)
        figures |= {f"{name}.{figure}": value for figure, value in measured.items()}
    report(figures, args.seed, args.json)


if __name__ == "__main__":
    main()
