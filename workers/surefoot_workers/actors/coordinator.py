"""The coordinator: the one actor that changes the network, and that writes to a lasting disk.

No query passes through it. When it restarts, any gateway hands it the network again, and it finds
the traffic, the potentials and any reloaded network on its disk, and the actors by their names.
"""

import asyncio
import time
from collections import Counter
from dataclasses import replace
from pathlib import Path

import ray
from grpc import StatusCode

from surefoot.results import Place
from surefoot.v1 import admin_pb2
from surefoot_engine import Network, TrafficReport
from surefoot_engine.internal import with_order
from surefoot_workers import reading
from surefoot_workers.actors import placement
from surefoot_workers.actors.ledger import Ledger
from surefoot_workers.actors.preprocessing_pool import PreprocessingPool
from surefoot_workers.actors.publisher import Publisher
from surefoot_workers.actors.registry import ActorRegistry
from surefoot_workers.actors.replica import free_the_old_network, warm_up_updates
from surefoot_workers.errors import CallError, call_error, too_late
from surefoot_workers.protocol import (
    PREPROCESSOR,
    Description,
    JobKey,
    Membership,
    NetworkId,
    Pin,
    PolicyKey,
    PotentialsFile,
    Published,
    Ref,
    Reloaded,
)


class Coordinator:
    def __init__(self, home: Path | None, cache_bytes: int) -> None:
        scratch, actor_id = placement.scratch_folder(), ray.get_runtime_context().get_actor_id()
        self._ledger = Ledger(home or scratch, scratch / f"networks-{actor_id}")
        self._registry = ActorRegistry(cache_bytes)
        self._publisher = Publisher(self._registry)
        self._pool = PreprocessingPool(self._registry)
        self._changing = asyncio.Lock()
        self._reloading = asyncio.Lock()
        self._seeded = asyncio.Event()
        self._network: Network
        self._id: NetworkId
        self._stored: Ref

    async def describe(self) -> Description:
        is_seeded = self._seeded.is_set()
        return placement.describe(self._newest().pin if is_seeded else None, is_seeded)

    async def membership(self, gateway: str, version: int) -> Membership | None:
        """`version` is the newest that the gateway knows of. None asks it to call `seed`."""
        self._publisher.hear(gateway, version)
        if not self._seeded.is_set():
            return None
        return Membership(self._network.version, self._id, self._registry.counts)

    async def seed(self, network: Network, its_id: NetworkId) -> None:
        async with self._changing:
            if self._seeded.is_set():
                return
            network, self._id = await asyncio.to_thread(self._ledger.open, network, its_id)
            self._network, self._stored = await asyncio.to_thread(_shared, network)
            await self._registry.recover()
            self._pool.use(self._network, same_roads=False)
            self._pool.use_new_actors()
            self._seeded.set()
            # A predecessor may have died between saving a version and handing it out.
            self._publisher.send(self._newest())
            self._warming = asyncio.create_task(asyncio.to_thread(warm_up_updates, self._network))

    async def grow(self, counts: dict[str, int]) -> None:
        await self._seeded.wait()
        await self._registry.grow(counts)
        self._pool.use_new_actors()

    async def newest(self) -> Published:
        await self._seeded.wait()
        return self._newest()

    async def update_traffic(self, request: bytes, time_left_s: float) -> TrafficReport:
        """Returns when the new version is on the disk, and every later request will see it."""
        deadline = time.monotonic() + time_left_s
        await self._seeded.wait()
        async with self._changing:
            if time.monotonic() > deadline:  # Its sender may long since have sent newer news.
                raise too_late()
            self._network, report = await asyncio.to_thread(self._commit, request)
            await self._publish(same_roads=True)
            return report

    async def reload(self, network: Network, its_id: NetworkId) -> Reloaded:
        """Returns when `network` is in force. Until it is set up, traffic updates go on."""
        await self._seeded.wait()
        async with self._reloading:
            if its_id == self._id:
                return Reloaded(self._network.version, its_id.whole, changed=False)
            try:
                network = replace(network, home=self._network.home)
                network, stored = await asyncio.to_thread(_shared, network)
                await self._publisher.stage(its_id, stored)
                async with self._changing:
                    network, done = await asyncio.to_thread(
                        self._ledger.switch, self._network, network, its_id
                    )
                    same_roads = its_id.roads == self._id.roads
                    self._network, self._id, self._stored = network, its_id, stored
                    await self._publish(same_roads)
                    self._freeing = asyncio.create_task(asyncio.to_thread(free_the_old_network))
                    return done
            except Exception as failure:
                if its_id == self._id:
                    raise
                self._publisher.unstage()
                message = f"{call_error(failure).message}. The old network stays in force"
                raise CallError(StatusCode.FAILED_PRECONDITION, message) from None

    async def demand(self, requests: Counter[PolicyKey]) -> None:
        await self._seeded.wait()
        await self._pool.demand(requests)

    async def preprocess(
        self, time_set: str | None, destinations: list[Place], origin: Place | None
    ) -> bytes:
        await self._seeded.wait()
        if not self._registry.actors[PREPROCESSOR]:
            raise CallError(StatusCode.FAILED_PRECONDITION, "the service has no preprocessors")
        await self._pool.request(time_set, destinations, origin)
        return await self.progress()

    async def progress(self) -> bytes:
        await self._seeded.wait()
        return (await self._pool.progress()).SerializeToString()

    async def job_progress(self, version: int, job: JobKey, fraction: float) -> None:
        await self._seeded.wait()
        self._pool.note(version, job, fraction)

    async def potentials_files(self, version: int, have: set[JobKey]) -> list[PotentialsFile]:
        await self._seeded.wait()
        return await self._pool.potentials_files(version, have)

    def _newest(self) -> Published:
        pin = Pin(self._network.version, self._network.traffic, self._id)
        return Published(pin, self._stored, placement.this_node())

    def _commit(self, request: bytes) -> tuple[Network, TrafficReport]:
        update = reading.traffic(admin_pb2.UpdateTrafficRequest.FromString(request))
        return self._ledger.update(self._network, update)

    async def _publish(self, same_roads: bool) -> None:
        try:
            await self._publisher.publish(self._newest())
        finally:  # Afterwards, as it would take cores from the actors.
            self._pool.use(self._network, same_roads=same_roads)


def _shared(network: Network) -> tuple[Network, Ref]:
    """This actor, too, reads the one copy in the object store."""
    stored = ray.put(with_order(network))
    return ray.get(stored), stored
