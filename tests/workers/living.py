"""A network whose traffic changes, with its history kept in process to judge answers by."""

import os
import signal
import threading
from dataclasses import replace

import numpy as np
import pytest

from surefoot_client import Client, Vehicle
from surefoot_engine import (
    Router,
    Schedule,
    TrafficRow,
    TrafficUpdate,
    apply_traffic,
    load_network,
    save_network,
)
from surefoot_engine.city import generate_city
from surefoot_engine.network.rounding import round_to_steps
from surefoot_engine.network.travel_times import Congestion
from surefoot_engine.traffic import parse_traffic, with_overlay
from surefoot_engine.traffic.store import inherit_traffic
from tests.services import PATIENCE_S, eventually, random_trips


def write_city(folder):
    """The city with a second set of times, "rush", which is slower and has congestion factors."""
    city = generate_city(nodes=600).network()
    slower = city.times.source.scaled(np.full(city.edge_count, 1.3))
    rush = replace(round_to_steps(slower, 1.0), congestion=Congestion((0.9, 1.2), (0.7, 0.3)))
    schedule = Schedule("Europe/Lisbon", {"rush": "Mon-Fri 07:00-10:00"})
    save_network(replace(city, time_sets={"rush": rush}, schedule=schedule), folder)
    return folder


def refitted(network, factor):
    """The same roads with other travel times of their own."""
    source = network.times.source.scaled(np.full(network.edge_count, factor))
    return replace(with_overlay(network, None), times=round_to_steps(source, 1.0))


def kill(service, name):
    """Returns when the actor is back, as a new process."""
    pid = service.actor(name).pid
    os.kill(pid, signal.SIGKILL)
    eventually(lambda: service.actor(name).pid != pid)


class History:
    def __init__(self, folder):
        self.routers = {1: Router(replace(load_network(folder), home=None), cache_bytes=0)}
        self.acknowledged = 1
        self.trips = random_trips(self.now, 20, 1) + random_trips(self.now, 20, 2, ["airport"])

    @property
    def now(self):
        return self.routers[self.acknowledged]

    def expect(self, rows, **how):
        """Works out the next version first, as its answers can come before its acknowledgement."""
        is_table = isinstance(rows, bytes)
        update = parse_traffic(rows, "table") if is_table else TrafficUpdate.from_rows(rows, **how)
        network, report = apply_traffic(self.now.network, update)
        self.routers[network.version] = Router(network, cache_bytes=0)
        return report

    def update(self, client, rows, **how):
        expected = self.expect(rows, **how)
        report = client.update_traffic(rows, **how)
        assert vars(report) == vars(expected)
        self.acknowledged = report.network_version
        return report

    def reload(self, client, folder):
        network, *_ = inherit_traffic(self.now.network, replace(load_network(folder), home=None))
        self.routers[network.version] = Router(network, cache_bytes=0)
        report = client.reload()
        assert (report.changed, report.network_version) == (True, self.acknowledged + 1)
        self.acknowledged += 1
        return report

    def new_times(self):
        """Rows that change every trip, and differently for each version."""
        factor = 0.9 + 0.02 * (self.acknowledged % 11)
        edges = range(0, self.now.network.edge_count, 2)
        return [TrafficRow(edge_index=edge, factor=factor) for edge in edges]

    def check(self, trip, route, at_least=1):
        assert not isinstance(route, Exception), route
        assert route.network_version >= at_least
        router = self.routers[route.network_version]
        expected = router.route(trip.origin, trip.destination, trip.budget_s)
        assert route.probability == pytest.approx(expected.probability, abs=1e-6)
        assert route.least_expected_time_s == pytest.approx(expected.least_expected_time_s)


class Load:
    """Keeps asking while its block runs, never retries, and checks that every reply is right."""

    def __init__(self, history, *addresses, retries=0):
        self._history = history
        self._stop = threading.Event()
        self._failures = []
        self._clients = [Client(a, timeout_s=PATIENCE_S, retries=retries) for a in addresses]
        jobs = [(job, c) for job in (self._single, self._stream) for c in self._clients]
        self._rounds = [0] * len(jobs)
        self._threads = [
            threading.Thread(target=self._repeat, args=(number, *job))
            for number, job in enumerate(jobs)
        ]

    def __enter__(self):
        for thread in self._threads:
            thread.start()
        return self

    def __exit__(self, *_):
        self._stop.set()
        for thread in self._threads:
            thread.join()
        for client in self._clients:
            client.close()
        if self._failures:
            raise self._failures[0]

    def go_on(self):
        """Returns when every caller has had answers to requests that it sent after now."""
        then = list(self._rounds)
        eventually(
            lambda: (
                self._failures or all(r >= t + 2 for r, t in zip(self._rounds, then, strict=True))
            )
        )

    def _repeat(self, number, job, client):
        try:
            while not self._stop.is_set() and self._rounds[number] < 5000:
                job(client, self._rounds[number], self._history.acknowledged)
                self._rounds[number] += 1
                self._stop.wait(0.02)
        except BaseException as failure:
            self._failures.append(failure)

    def _single(self, client, number, version):
        history = self._history
        trip = history.trips[number % len(history.trips)]
        history.check(trip, client.route(trip.origin, trip.destination, trip.budget_s), version)
        question = trip.destination, [Vehicle("van", trip.origin, trip.budget_s)]
        ranking = client.rank(*question)
        assert ranking.network_version >= version
        (expected,) = history.routers[ranking.network_version].rank(*question).vehicles
        assert ranking.vehicles[0].probability == pytest.approx(expected.probability, abs=1e-6)

    def _stream(self, client, number, version):
        trips = self._history.trips
        replies = list(client.stream_routes(enumerate(trips)))
        assert sorted(trip_id for trip_id, _ in replies) == list(range(len(trips)))
        for trip_id, route in replies:
            self._history.check(trips[trip_id], route, version)
