"""Finding the potentials that a query may use. Files are seen as soon as they appear."""

import os
import zlib
from collections.abc import Hashable
from pathlib import Path

import numpy as np

from surefoot_engine.arrays import I32, U16
from surefoot_engine.byte_cache import ByteCache
from surefoot_engine.kernels.arrival import FUZZ
from surefoot_engine.network.places import Spot
from surefoot_engine.potentials.files import REGIONS_FILE, Edition, Job, edition_named, map_file
from surefoot_engine.query.clock import Clock
from surefoot_engine.query.costs import Costs
from surefoot_engine.query.setting import Setting
from surefoot_engine.query.solving import open_within

_OPEN_FILES = 128
"""Each mapped file holds a descriptor."""


def split_sparse(payload: memoryview) -> tuple[I32, U16]:
    """Path potentials: the edges that have one, and then those potentials."""
    count = len(payload) // 6
    return np.frombuffer(payload, "<i4", count), np.frombuffer(payload, "<u2", count, 4 * count)


class Shelf:
    def __init__(self, home: Path | None) -> None:
        self.folder = None if home is None else str(home / "potentials")
        self._files: ByteCache[Hashable, tuple[memoryview | None, int]] = ByteCache(_OPEN_FILES)

    def editions(self) -> list[Edition]:
        try:
            names = os.listdir(self.folder) if self.folder else []
        except OSError:
            return []
        return list(filter(None, map(edition_named, names)))

    def open(
        self, edition: Edition, name: str, partition: int | None = None
    ) -> tuple[memoryview | None, int]:
        """A file's payload if it is sound, and the payload's checksum."""
        path = f"{self.folder}/{edition.folder_name}/{name}"
        try:
            found = os.stat(path)
        except OSError:
            return None, 0
        key = path, partition, found.st_ino, found.st_ctime_ns, found.st_size
        entry = self._files.get(key)
        if entry is None:
            payload = map_file(Path(path), edition.stamp(name, partition))
            entry = payload, zlib.crc32(payload or b"")
            self._files.put(key, entry, 1)
        return entry

    def for_policy(self, costs: Costs, destination: Spot, steps: int) -> U16 | None:
        for edition in self._current(costs):
            covered = (
                int(edition.horizon_steps / min(costs.times.congestion.factors) + FUZZ) >= steps
            )
            if covered and (payload := self._find(edition, destination)) is not None:
                return np.frombuffer(payload, "<u2")
        return None

    def for_route(
        self, setting: Setting, origin: Spot, destination: Spot, budget_s: float
    ) -> I32 | None:
        """The edges among which the best route lies."""
        editions = self._current(setting.costs)
        if not editions:
            return None
        clock, own = setting.clock, setting.costs.times.congestion
        # They hold for whole budgets under the network's own factors, and so for any question
        # that gives the edges the same steps as one of those.
        scale = own.factors[0] / clock.least_factor if len(own.factors) == 1 else 1.0
        budget = int(budget_s / clock.step_s * scale + FUZZ)
        if own.factors != (1.0,) or len(clock.factors) > 1:
            theirs = Clock(clock.step_s, own)
            same = np.array_equal(theirs.steps(budget * clock.step_s), clock.steps(budget_s))
            if not same:
                return None
        for edition in editions:
            covered = edition.horizon_steps >= budget
            if covered and (payload := self._find(edition, destination, origin)) is not None:
                edges, potentials = split_sparse(payload)
                return edges[open_within(potentials, budget)]
        return None

    def _current(self, costs: Costs) -> list[Edition]:
        """Those for these travel times, the finest grid first."""
        editions = (each for each in self.editions() if each.fingerprint == costs.fingerprint)
        return sorted(editions, key=lambda edition: -edition.grid)

    def _find(self, edition: Edition, to: Spot, origin: Spot | None = None) -> memoryview | None:
        """Potentials are built between nodes, and say nothing of a point part-way along a road."""
        if to.node is None or (origin and origin.node is None):
            return None
        payload, partition = self.open(edition, REGIONS_FILE)
        if payload is None:
            return None
        region = np.frombuffer(payload, "<i4")
        job = Job(int(region[to.node]), int(region[origin.node]) if origin else None)
        return self.open(edition, job.file_name, partition)[0]
