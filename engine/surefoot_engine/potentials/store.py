"""Finding the potentials that a query may use. Files are seen a moment after they appear."""

import os
import time
import zlib
from collections.abc import Hashable
from pathlib import Path

import numpy as np

from surefoot_engine.kernels.arrival import FUZZ
from surefoot_engine.network.spot import Spot
from surefoot_engine.potentials.files import REGIONS_FILE, Job, PotentialSet, map_file, set_named
from surefoot_engine.query.clock import Clock
from surefoot_engine.query.costs import Costs
from surefoot_engine.query.solving import open_within
from surefoot_engine.query.trip import TripQuery
from surefoot_engine.util.arrays import I32, U16
from surefoot_engine.util.byte_cache import ByteCache

_OPEN_FILES = 128
"""Each mapped file holds a descriptor."""
_RECHECK_S = 0.005
"""Most networks have no potentials, and to find that out again is a tenth of a short query."""


def split_sparse(payload: memoryview) -> tuple[I32, U16]:
    """Path potentials: the edges that have one, and then those potentials."""
    count = len(payload) // 6
    return np.frombuffer(payload, "<i4", count), np.frombuffer(payload, "<u2", count, 4 * count)


class PotentialStore:
    def __init__(self, home: Path | None) -> None:
        self.folder = None if home is None else str(home / "potentials")
        self._none_until = 0.0
        self._files: ByteCache[Hashable, tuple[memoryview | None, int]] = ByteCache(_OPEN_FILES)

    def sets(self) -> list[PotentialSet]:
        try:
            names = os.listdir(self.folder) if self.folder else []
        except OSError:
            names = []
        sets = list(filter(None, map(set_named, names)))
        self._none_until = 0.0 if sets else time.monotonic() + _RECHECK_S
        return sets

    def open(
        self, stored: PotentialSet, name: str, partition: int | None = None
    ) -> tuple[memoryview | None, int]:
        """A file's payload if it is sound, and the payload's checksum."""
        path = f"{self.folder}/{stored.folder_name}/{name}"
        try:
            found = os.stat(path)
        except OSError:
            return None, 0
        key = path, partition, found.st_ino, found.st_ctime_ns, found.st_size
        entry = self._files.get(key)
        if entry is None:
            payload = map_file(Path(path), stored.stamp(name, partition))
            entry = payload, zlib.crc32(payload or b"")
            self._files.put(key, entry, 1)
        return entry

    def for_policy(self, costs: Costs, destination: Spot, steps: int) -> U16 | None:
        for stored in self._current(costs):
            covered = (
                int(stored.horizon_steps / min(costs.times.congestion.factors) + FUZZ) >= steps
            )
            if covered and (payload := self._find(stored, destination)) is not None:
                return np.frombuffer(payload, "<u2")
        return None

    def for_route(self, trip: TripQuery, budget_s: float) -> I32 | None:
        """The edges among which the best route lies."""
        sets = self._current(trip.costs)
        clock, own, origin = trip.clock, trip.costs.times.congestion, trip.source.spot
        if not sets or clock.timeline or origin.moving:
            return None
        # They hold for whole budgets under the network's own factors, and so for any question
        # that gives the edges the same steps as one of those.
        scale = own.factors[0] / clock.least_factor if len(own.factors) == 1 else 1.0
        budget = int(budget_s / clock.step_s * scale + FUZZ)
        if own.factors != (1.0,) or len(clock.factors) > 1:
            theirs = Clock(clock.step_s, own)
            same = np.array_equal(theirs.steps(budget * clock.step_s), clock.steps(budget_s))
            if not (same and np.array_equal(theirs.weights, clock.weights)):
                return None
        for stored in sets:
            covered = stored.horizon_steps >= budget
            if covered and (payload := self._find(stored, trip.target.spot, origin)) is not None:
                edges, potentials = split_sparse(payload)
                return edges[open_within(potentials, budget)]
        return None

    def _current(self, costs: Costs) -> list[PotentialSet]:
        """Those for these travel times, the finest grid first."""
        if time.monotonic() < self._none_until:
            return []
        sets = (each for each in self.sets() if each.fingerprint == costs.fingerprint)
        return sorted(sets, key=lambda stored: -stored.grid)

    def _find(
        self, stored: PotentialSet, to: Spot, origin: Spot | None = None
    ) -> memoryview | None:
        """Potentials are built between nodes, and say nothing of a point part-way along a road."""
        if to.node is None or (origin and origin.node is None):
            return None
        payload, partition = self.open(stored, REGIONS_FILE)
        if payload is None:
            return None
        region = np.frombuffer(payload, "<i4")
        job = Job(int(region[to.node]), int(region[origin.node]) if origin else None)
        return self.open(stored, job.file_name, partition)[0]
