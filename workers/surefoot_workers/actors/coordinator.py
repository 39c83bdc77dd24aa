"""The coordinator: the one actor that changes the network, and that writes to a lasting disk.

No query passes through it. When it restarts, any gateway hands it the network again, and it finds
the traffic and the potentials on its disk and the other actors by their names.
"""

import asyncio
from collections import Counter
from dataclasses import replace
from pathlib import Path

import ray
from grpc import StatusCode

from surefoot.results import Place
from surefoot.v1 import admin_pb2
from surefoot_engine import Network, TrafficReport, apply_traffic, restore_traffic, save_traffic
from surefoot_engine.internal import Claim, Overlay, base_digest, with_order, with_overlay
from surefoot_workers import reading
from surefoot_workers.actors import placement
from surefoot_workers.actors.preprocessing_pool import PreprocessingPool
from surefoot_workers.actors.registry import ActorRegistry
from surefoot_workers.actors.replica import warm_up_updates
from surefoot_workers.errors import CallError, StartError, unavailable
from surefoot_workers.protocol import (
    PREPROCESSOR,
    Description,
    JobKey,
    Membership,
    Pin,
    PolicyKey,
    PotentialsFile,
    Ref,
)


def identity(network: Network) -> tuple[str, float]:
    """Equal for all versions of a network, wherever it was loaded."""
    return base_digest(network), network.step_s


class Coordinator:
    def __init__(self, home: Path | None, cache_bytes: int) -> None:
        self._home = home or placement.scratch_folder()
        self._claim = Claim(self._home, keeps_state=True)
        self._registry = ActorRegistry(cache_bytes)
        self._pool = PreprocessingPool(self._registry)
        self._changing = asyncio.Lock()
        self._seeded = asyncio.Event()
        self._network: Network
        self._stored: Ref

    async def describe(self) -> Description:
        return placement.describe(self._network.version if self._seeded.is_set() else None)

    async def membership(self) -> Membership | None:
        """None asks the gateway to call `seed`."""
        return (
            Membership(self._network.version, self._registry.counts)
            if self._seeded.is_set()
            else None
        )

    async def seed(self, network: Network) -> None:
        async with self._changing:
            if self._seeded.is_set():
                return
            network = await asyncio.to_thread(self._restore, network)
            network = await asyncio.to_thread(with_order, network)
            self._stored = await asyncio.to_thread(ray.put, network)
            await self._registry.recover()
            self._network = network
            self._pool.use(network)
            self._pool.use_new_actors()
            self._seeded.set()
            # A predecessor may have died between saving a version and handing it out.
            await self._publish()
            self._warming = asyncio.create_task(asyncio.to_thread(warm_up_updates, network))

    async def admit(self, gateway_network: tuple[str, float]) -> None:
        await self._seeded.wait()
        if await asyncio.to_thread(identity, self._network) != gateway_network:
            raise StartError("the cluster serves another network, or step, under this name", "name")

    async def grow(self, counts: dict[str, int]) -> None:
        await self._seeded.wait()
        await self._registry.grow(counts)
        self._pool.use_new_actors()

    async def network(self) -> tuple[Ref, Overlay | None, str]:
        """Some version of the network, what makes it the newest, and the node that has its home."""
        await self._seeded.wait()
        return self._stored, self._network.traffic, placement.this_node()

    async def pin(self) -> Pin:
        await self._seeded.wait()
        return Pin(self._network.version, self._network.traffic)

    async def update_traffic(self, request: bytes) -> TrafficReport:
        """Returns when the new version is on the disk and in every actor that answers."""
        await self._seeded.wait()
        async with self._changing:
            self._network, report = await asyncio.to_thread(self._commit, request)
            try:
                await self._publish()
            finally:
                self._pool.use(self._network)  # Afterwards, as it would take cores from the actors.
            return report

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

    def _restore(self, network: Network) -> Network:
        """This disk decides. The gateway's traffic counts only where there is none yet."""
        stored = restore_traffic(replace(with_overlay(network, None), home=self._home))
        if stored.traffic or not network.traffic:
            return stored
        network = replace(network, home=self._home)
        save_traffic(network)
        return network

    def _commit(self, request: bytes) -> tuple[Network, TrafficReport]:
        update = reading.traffic(admin_pb2.UpdateTrafficRequest.FromString(request))
        network, report = apply_traffic(self._network, update)
        save_traffic(network)
        return network, report

    async def _publish(self) -> None:
        """Actors hold the version, not gateways, so a lost gateway never delays an update."""
        overlay = self._network.traffic
        installs = (
            placement.ask_async(actor.install, overlay) for actor in self._registry.query_actors
        )
        if any(await asyncio.gather(*installs, return_exceptions=True)):
            version = self._network.version
            raise unavailable(f"version {version} is saved, but not every actor has confirmed it")
