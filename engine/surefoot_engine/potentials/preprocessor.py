"""Building and storing the potentials of a network."""

import shutil
import zlib
from collections.abc import Callable
from contextlib import suppress
from functools import cached_property
from numbers import Integral
from pathlib import Path

import numpy as np

from surefoot_engine import limits
from surefoot_engine.errors import DataError, InvalidArgumentError, NotFoundError
from surefoot_engine.kernels.arrival import FUZZ
from surefoot_engine.kernels.shortest import NEVER
from surefoot_engine.network.network import Network
from surefoot_engine.network.places import Place
from surefoot_engine.network.spot import Spot
from surefoot_engine.potentials.building import path_potentials, policy_potentials
from surefoot_engine.potentials.files import (
    REGIONS_FILE,
    Job,
    PotentialSet,
    decode,
    encode,
    job_named,
)
from surefoot_engine.potentials.regions import partition
from surefoot_engine.potentials.store import PotentialStore
from surefoot_engine.query.conditions import Conditions, costs_of
from surefoot_engine.query.lookup import Lookup
from surefoot_engine.query.solving import solve_table
from surefoot_engine.query.workspace import borrow
from surefoot_engine.util.arrays import I32, I64, U16
from surefoot_engine.util.cancellation import Cancellation
from surefoot_engine.util.durable import locked, remove_drafts, replacing, writing
from surefoot_engine.util.parallel import in_order

_TRAFFIC_FILE = "network-version"
_VERSIONS_KEPT = 3


class Preprocessor:
    """Potentials for one set of travel times, kept in the network's folder.

    `grid` and `horizon_s` default to those of the latest potentials there.
    """

    def __init__(
        self,
        network: Network,
        *,
        grid: int | None = None,
        horizon_s: float | None = None,
        time_set: str | None = None,
    ) -> None:
        if network.home is None:
            raise InvalidArgumentError("it has no folder to keep potentials in", "network")
        time_set = network.choose_time_set(time_set, None)
        self._conditions = Conditions.plain(network, time_set)
        self._potentials, self._root = PotentialStore(network.home), network.home / "potentials"
        clock, fingerprint = self._conditions.clock, self._conditions.costs.fingerprint
        latest = max(self._potentials.sets(), key=self._recency, default=None)
        if grid is None:
            grid = latest.grid if latest else limits.DEFAULT_GRID
        if horizon_s is None:
            usual_s = clock.seconds(latest.horizon_steps) if latest else limits.DEFAULT_HORIZON_S
            horizon_s = min(usual_s, clock.longest_s)
        self.grid = limits.check_count(grid, 1, limits.MAX_GRID, "grid")
        steps = int(clock.check(horizon_s, "horizon_s") / clock.step_s + FUZZ)
        self.horizon_s = clock.seconds(steps)
        self._set = PotentialSet(fingerprint, self.grid, steps)
        self._folder = self._root / self._set.folder_name

    @property
    def regions(self) -> list[int]:
        """The regions that hold a node."""
        return list(np.unique(self._region).tolist())

    def region_of(self, place: Place) -> int:
        spot, topology = (
            self._conditions.destination(place, "place"),
            self._conditions.costs.topology,
        )
        return int(
            self._region[topology.head[spot.roads[0][0]] if spot.node is None else spot.node]
        )

    def size(self, region: int) -> int:
        return len(self._nodes(region))

    def has(self, job: Job) -> bool:
        """Whether its potentials are stored and sound."""
        return self._stored(job) is not None

    def finished(self) -> list[Job]:
        jobs = filter(None, (job_named(path.name) for path in sorted(self._folder.glob("*.bin"))))
        return list(filter(self.has, jobs))

    def build(
        self,
        job: Job,
        *,
        workers: int | None = 1,
        progress: Callable[[int, int], None] | None = None,
        cancel: Cancellation | None = None,
    ) -> bytes:
        """Computes and stores them, and returns the file. `progress` counts destinations."""
        conditions, horizon_s, nodes = self._conditions, self.horizon_s, self._nodes(job.region)
        costs = conditions.costs
        origins = None if job.origin_region is None else self._nodes(job.origin_region)

        def for_destination(node: int) -> U16:
            if origins is None:
                return policy_potentials(conditions, node, horizon_s, cancel)
            with borrow(costs.topology, cancel) as workspace:
                table = solve_table(costs, workspace, Spot(node), conditions.clock.top(horizon_s))
            return path_potentials(Lookup(conditions, table), origins, horizon_s, cancel)

        self._prepare()  # A folder that cannot be written is better found before the work.
        least = np.full(costs.topology.edge_count, NEVER, "<u2")
        for done, each in enumerate(in_order(for_destination, nodes.tolist(), workers, chunk=1), 1):
            np.minimum(least, each, out=least)
            if progress:
                progress(done, len(nodes))
        edges = np.flatnonzero(least != NEVER).astype("<i4")
        payload = least.tobytes() if origins is None else edges.tobytes() + least[edges].tobytes()
        content = encode(self._set.stamp(job.file_name, self._partition), payload)
        self.install(job, content)
        return content

    def read(self, job: Job) -> bytes | None:
        """The file, for `install` on a machine with another disk."""
        payload, stamp = self._stored(job), self._set.stamp(job.file_name, self._partition)
        return None if payload is None else encode(stamp, bytes(payload))

    def install(self, job: Job, content: bytes) -> None:
        if decode(content, self._set.stamp(job.file_name, self._partition)) is None:
            raise DataError(f"{job.file_name} is damaged, or was built for something else")
        self._prepare()
        self._write(job.file_name, content)

    @cached_property
    def _region(self) -> I32:
        """A graph partition takes a while, so a stored one for the same roads is used again."""
        topology = self._conditions.costs.topology
        for stored in self._potentials.sets() if topology.coordinates is None else ():
            if stored.grid == self.grid and self._same_roads(stored):
                payload, _ = self._potentials.open(stored, REGIONS_FILE)
                if payload is not None:
                    return np.frombuffer(payload, "<i4").copy()
        return partition(topology, self.grid).astype("<i4")

    @cached_property
    def _partition(self) -> int:
        return zlib.crc32(self._region.data)

    def _same_roads(self, stored: PotentialSet) -> bool:
        return stored.fingerprint[:16] == self._set.fingerprint[:16]

    def _recency(self, stored: PotentialSet) -> tuple[bool, int]:
        changed = 0
        with suppress(OSError):
            changed = (self._root / stored.folder_name).stat().st_mtime_ns
        return stored.fingerprint == self._conditions.costs.fingerprint, changed

    def _nodes(self, region: int) -> I64:
        nodes = np.flatnonzero(self._region == region if isinstance(region, Integral) else [])
        if not len(nodes):
            raise NotFoundError(f"no node lies in region {region!r:.80}", "region")
        return nodes

    def _stored(self, job: Job) -> memoryview | None:
        if self._potentials.open(self._set, REGIONS_FILE)[1] != self._partition:
            return None
        return self._potentials.open(self._set, job.file_name, self._partition)[0]

    def _write(self, name: str, content: bytes) -> None:
        path = self._folder / name
        with writing(path), locked(self._folder):
            remove_drafts(path)
            with replacing(path) as file:
                file.write(content)

    def _prepare(self) -> None:
        """Makes the folder, with its regions."""
        if self._potentials.open(self._set, REGIONS_FILE)[1] == self._partition:
            return
        network, is_new = self._conditions.network, not self._folder.exists()
        self._write(REGIONS_FILE, encode(self._set.stamp(REGIONS_FILE), self._region.tobytes()))
        if is_new and network.traffic is not None:
            self._write(_TRAFFIC_FILE, str(network.version).encode())
            self._discard_old_traffic()

    def _discard_old_traffic(self) -> None:
        """Live traffic would fill the disk. What was built for a network's own times is kept."""
        network = self._conditions.network
        for stored in self._potentials.sets():
            folder: Path = self._root / stored.folder_name
            with suppress(OSError, ValueError):
                old = int((folder / _TRAFFIC_FILE).read_text()) <= network.version - _VERSIONS_KEPT
                names = (None, *network.time_sets)
                if old and all(
                    costs_of(network, n).fingerprint != stored.fingerprint for n in names
                ):
                    shutil.rmtree(folder)
