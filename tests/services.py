"""Real services for tests: `surefoot serve` in a process of its own, and what it starts."""

import dataclasses
import json
import os
import random
import signal
import subprocess
import sys
import time
from contextlib import contextmanager, suppress
from pathlib import Path

from surefoot_client import Client, Trip

SERVE = [sys.executable, "-c", "import sys, surefoot_cli.main as m; sys.exit(m.main())", "serve"]
PATIENCE_S = 240
"""Waits end as soon as they can. This only bounds a test that is going to fail."""


def eventually(condition, what="the condition"):
    """Waits until `condition()` is true, and returns its value."""
    give_up = time.monotonic() + PATIENCE_S
    while not (value := condition()):
        assert time.monotonic() < give_up, f"gave up waiting for {what}"
        time.sleep(0.05)
    return value


def descendants(root):
    """The ids of a process and of all below it."""
    parents = {}
    for stat in Path("/proc").glob("[0-9]*/stat"):
        with suppress(OSError, IndexError):
            parents[int(stat.parent.name)] = int(stat.read_bytes().rpartition(b")")[2].split()[1])
    found = [root]
    for pid in found:
        found += [child for child, parent in parents.items() if parent == pid]
    return found


def running(pid):
    try:
        return Path(f"/proc/{pid}/stat").read_bytes().rpartition(b")")[2].split()[0] != b"Z"
    except (OSError, IndexError):
        return False


class Service:
    """Starts at once. `address` and `client` wait until it serves."""

    def __init__(self, network, *options, logs, env=None, prefix=()):
        self.folder = network
        self._logs = Path(logs)
        self._address = self._client = None
        with self._logs.open("wb") as stderr:
            self.process = subprocess.Popen(
                [*prefix, *SERVE, str(network), "--port", "0", *map(str, options)],
                env=os.environ | (env or {}),
                stdout=subprocess.PIPE,
                stderr=stderr,
                text=True,
                start_new_session=True,
            )

    @property
    def address(self):
        if self._address is None:
            line = self.process.stdout.readline()
            assert line.startswith("Serving"), self.stderr
            self._address = line.split()[-1]
        return self._address

    @property
    def client(self):
        self._client = self._client or Client(self.address, timeout_s=PATIENCE_S)
        return self._client

    @property
    def stderr(self):
        return self._logs.read_text()

    def events(self, name):
        lines = [json.loads(line) for line in self.stderr.split("\n")[:-1] if line.startswith("{")]
        return [line for line in lines if line["event"] == name]

    def actor(self, name):
        """Its entry in the status, once it answers."""
        return eventually(
            lambda: next(
                (a for a in self.client.status().actors if a.name == name and a.alive), None
            )
        )

    def stop(self, how=signal.SIGTERM):
        """Returns the exit status."""
        if self._client:
            self._client.close()
        self.process.send_signal(how)
        try:
            return self.process.wait(PATIENCE_S)
        finally:
            self.process.kill()
            self.process.stdout.close()

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.stop()


def plain(result):
    """A result of the engine or of a client, without the work that it took."""
    fields = dataclasses.asdict(result)
    fields.pop("stats", None)
    return fields


@contextmanager
def paused(service, *names):
    """Freezes actors, so that a test decides when they answer, and no clock does."""
    pids = [service.actor(name).pid for name in names]
    for pid in pids:
        os.kill(pid, signal.SIGSTOP)
    try:
        yield pids
    finally:
        for pid in pids:
            with suppress(ProcessLookupError):
                os.kill(pid, signal.SIGCONT)


def random_trips(router, count, seed, destinations=None):
    """Trips whose budget is near the expected time, so that the chance is neither 0 nor 1."""
    rng, nodes = random.Random(seed), list(router.network.topology.node_ids)
    trips = []
    while len(trips) < count:
        origin, destination = rng.choice(nodes), rng.choice(destinations or nodes)
        if mean_s := router.route(origin, destination, 0).least_expected_time_s:
            trips.append(Trip(origin, destination, round(mean_s * rng.uniform(0.95, 1.15))))
    return trips
