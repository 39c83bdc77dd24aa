"""A gateway's tie to the actors, which it shares with any other gateway of the same name."""

import asyncio
import logging
from contextlib import suppress
from typing import Any

import ray

from surefoot_engine import Network
from surefoot_workers.actors import placement
from surefoot_workers.actors.coordinator import Coordinator, identity
from surefoot_workers.errors import StartError, call_error, unavailable
from surefoot_workers.gateway.dispatcher import Dispatcher
from surefoot_workers.logs import log
from surefoot_workers.protocol import (
    COORDINATOR,
    PATH,
    POLICY,
    PREPROCESSOR,
    Description,
    Handle,
    Membership,
)
from surefoot_workers.settings import Settings

_POLL_S = 1.0
_DESCRIBE_S = 2.0


class Cluster:
    def __init__(self, network: Network, dispatcher: Dispatcher) -> None:
        self._network = network
        self._dispatcher = dispatcher
        self._refreshing = asyncio.Lock()
        self._processes: dict[str, tuple[str, int]] = {}
        self.actors: dict[str, Handle] = {}
        self.counts: dict[str, int] = {}
        self.restarts = 0

    @property
    def coordinator(self) -> Handle:
        return self.actors[COORDINATOR]

    async def join(self, settings: Settings) -> None:
        """Starts whatever is not there yet. The first gateway's folder and cache size hold."""
        home = settings.state.absolute() if settings.state else self._network.home
        self.actors[COORDINATOR] = await asyncio.to_thread(
            placement.start_on_head, Coordinator, COORDINATOR, home, settings.cache_bytes
        )
        counts = {
            POLICY: settings.policy_actors,
            PATH: settings.path_actors,
            PREPROCESSOR: settings.preprocessors,
        }
        try:
            await self.refresh()
            ours = await asyncio.to_thread(identity, self._network)
            await placement.ask_async(self.coordinator.admit, ours)
            await self.grow(counts)
        except ray.exceptions.RayTaskError as failure:
            error = call_error(failure)
            raise StartError(error.message.removeprefix(f"{error.field}: "), error.field) from None
        except ray.exceptions.RayError as failure:
            cause = str(failure).strip().splitlines()[-1]
            raise StartError(f"the actors did not start: {cause}") from None

    async def grow(self, counts: dict[str, int]) -> None:
        await placement.ask_async(self.coordinator.grow, counts)
        await self.refresh()

    async def refresh(self) -> None:
        """Takes up new actors, and gives the network to a coordinator that has none."""
        async with self._refreshing:
            membership: Membership | None
            while not (membership := await placement.ask_async(self.coordinator.membership)):
                await placement.ask_async(self.coordinator.seed, self._network)
            self._dispatcher.version = max(self._dispatcher.version, membership.version)
            for role, count in membership.counts.items():
                for number in range(self.counts.setdefault(role, 0), count):
                    name = f"{role}-{number}"
                    self.actors[name] = await asyncio.to_thread(ray.get_actor, name)
                    self.counts[role] += 1
                    if role != PREPROCESSOR:
                        self._dispatcher.add(role, name, self.actors[name])

    async def follow(self) -> None:
        while True:
            await asyncio.sleep(_POLL_S)
            try:
                await self.refresh()
            except ray.exceptions.RayError as error:
                log(logging.WARNING, "coordinator_unreachable", error=call_error(error).message)

    async def ask(self, method: str, *arguments: object) -> Any:
        """Calls a method of the coordinator that is safe to repeat."""
        try:
            return await placement.ask_async(getattr(self.coordinator, method), *arguments)
        except ray.exceptions.RayActorError:
            raise unavailable("the coordinator does not answer") from None

    async def describe(self) -> dict[str, Description | None]:
        """Every actor by name. None for one that does not answer."""
        names = list(self.actors)
        return dict(zip(names, await asyncio.gather(*map(self._describe, names)), strict=True))

    async def _describe(self, name: str) -> Description | None:
        with suppress(ray.exceptions.RayError, TimeoutError):
            async with asyncio.timeout(_DESCRIBE_S):
                found: Description = await self.actors[name].describe.remote()
            if self._processes.get(name, found[:2]) != found[:2]:
                self.restarts += 1
                log(logging.WARNING, "actor_restarted", actor=name, node=found.node, pid=found.pid)
            self._processes[name] = found[:2]
            return found
        return None
