"""A gateway's tie to the actors, which it shares with any other gateway of the same name."""

import asyncio
import logging
import secrets
from collections.abc import Callable
from contextlib import suppress
from typing import Any

import ray
from grpc import StatusCode

from surefoot_engine import Network, SurefootError
from surefoot_engine.internal import renew_claims
from surefoot_workers import object_store
from surefoot_workers.actors import placement
from surefoot_workers.actors.coordinator import Coordinator
from surefoot_workers.actors.ledger import another_network
from surefoot_workers.errors import CallError, StartError, call_error, unavailable
from surefoot_workers.gateway.dispatcher import Dispatcher
from surefoot_workers.gateway.watch import Watch
from surefoot_workers.logs import log
from surefoot_workers.protocol import (
    COORDINATOR,
    PATH,
    POLICY,
    POLL_S,
    PREPROCESSOR,
    Description,
    Handle,
    Membership,
    NetworkId,
    Published,
    Reloaded,
)
from surefoot_workers.settings import Settings
from surefoot_workers.tasks import Tasks


class Cluster:
    def __init__(
        self,
        network: Network,
        read_again: Callable[[], Network] | None,
        dispatcher: Dispatcher,
        tasks: Tasks,
    ) -> None:
        """`read_again` gives the network that is now at this gateway's path, if it has one."""
        self.network = network
        """The one in force, whose traffic is not kept up. A reload replaces it."""
        self._id: NetworkId
        self._cache_bytes: int
        self._read_again = read_again
        self._dispatcher = dispatcher
        self._tasks = tasks
        self._name = secrets.token_hex(8)
        self._refreshing = asyncio.Lock()
        self._reloading = asyncio.Lock()
        self._actors: dict[str, Watch] = {}
        self.counts: dict[str, int] = {}

    @property
    def coordinator(self) -> Handle:
        return self._actors[COORDINATOR].handle

    @property
    def network_id(self) -> str:
        return self._id.whole

    @property
    def restarts(self) -> int:
        return sum(actor.restarts for actor in self._actors.values())

    def is_up(self, role: str) -> bool:
        """Whether any actor of the role answers."""
        return any(a.up.is_set() for name, a in self._actors.items() if name.startswith(role))

    async def join(self, settings: Settings) -> None:
        """Starts whatever is not there yet. The first gateway's folder and cache size hold."""
        self._cache_bytes = settings.cache_bytes
        home = settings.state.absolute() if settings.state else self.network.home
        coordinator = await asyncio.to_thread(
            placement.start_on_head, Coordinator, COORDINATOR, home, settings.cache_bytes
        )
        self._actors[COORDINATOR] = Watch(COORDINATOR, coordinator)
        self._id = await asyncio.to_thread(NetworkId.of, self.network)
        counts = {
            POLICY: settings.policy_actors,
            PATH: settings.path_actors,
            PREPROCESSOR: settings.preprocessors,
        }
        try:
            if (await self._membership()).network != self._id:
                raise another_network()
            await self.grow(counts)
        except ray.exceptions.RayTaskError as failure:
            error = call_error(failure)
            raise StartError(error.message.removeprefix(f"{error.field}: "), error.field) from None
        except ray.exceptions.RayError as failure:
            cause = str(failure).strip().splitlines()[-1]
            raise StartError(f"the actors did not start: {cause}") from None
        self._tasks.keep_running(self._actors[COORDINATOR].follow)
        self._tasks.keep_running(self._follow)

    async def grow(self, counts: dict[str, int]) -> None:
        await placement.ask_async(self.coordinator.grow, counts)
        await self.refresh()
        caches_bytes = self.counts[POLICY] * self._cache_bytes
        await asyncio.to_thread(object_store.warn_if_crowded, caches_bytes)

    async def reload(self) -> Reloaded:
        """Puts in force, for all gateways, the network that is now at this one's path."""
        if self._read_again is None:
            message = "the service was given its network as an object, and has no path to read"
            raise CallError(StatusCode.FAILED_PRECONDITION, message)
        async with self._reloading:
            try:
                network = await asyncio.to_thread(self._read_again)
            except SurefootError as error:
                message = f"{error}. The old network stays in force"
                raise CallError(StatusCode.FAILED_PRECONDITION, message) from None
            its_id = await asyncio.to_thread(NetworkId.of, network)
            stored = await asyncio.to_thread(ray.put, network)
            await self.ask("describe")  # The network itself is sent only once.
            done: Reloaded = await self.coordinator.reload.remote(stored, its_id)
            await self.refresh()
            return done

    async def refresh(self) -> None:
        """Takes up new actors, and a new network."""
        async with self._refreshing:
            membership = await self._membership()
            for role, count in membership.counts.items():
                for number in range(self.counts.setdefault(role, 0), count):
                    name = f"{role}-{number}"
                    actor = Watch(name, await asyncio.to_thread(ray.get_actor, name))
                    self._actors[name] = actor
                    self._tasks.keep_running(actor.follow)
                    self.counts[role] += 1
                    if role != PREPROCESSOR:
                        self._dispatcher.add(role, actor)
            if membership.network != self._id:
                newest: Published = await placement.ask_async(self.coordinator.newest)
                self.network = await asyncio.to_thread(ray.get, newest.stored)
                self._id = newest.pin.network
                renew_claims()  # The path may be a link that now leads elsewhere.
                log(logging.INFO, "network", id=self.network_id, version=newest.pin.version)

    async def catch_up(self, network: NetworkId) -> None:
        """For a caller that has seen `network` in force, which this gateway may not have yet."""
        if network != self._id:
            with suppress(ray.exceptions.RayError):
                await self.refresh()

    async def ask(self, method: str, *arguments: object) -> Any:
        """Calls a method of the coordinator that is safe to repeat."""
        try:
            return await placement.ask_async(getattr(self.coordinator, method), *arguments)
        except ray.exceptions.RayActorError:
            raise unavailable("the coordinator does not answer") from None

    async def describe(self) -> dict[str, Description | None]:
        """Every actor by name. None for one that does not answer."""
        actors = dict(self._actors)
        found = await asyncio.gather(*(actor.describe() for actor in actors.values()))
        return dict(zip(actors, found, strict=True))

    async def _follow(self) -> None:
        while True:
            await asyncio.sleep(POLL_S)
            try:
                found = await self._membership()
            except ray.exceptions.RayError as error:
                log(logging.WARNING, "coordinator_unreachable", error=call_error(error).message)
                continue
            is_news = (found.network, found.counts) != (self._id, self.counts)
            if is_news and not self._refreshing.locked():
                # Aside, as a gateway that stops calling while it fetches would be taken for gone.
                self._tasks.start(self.refresh())

    async def _membership(self) -> Membership:
        """Confirms a new version at once, as an update may be waiting for that."""
        while True:
            known = self._dispatcher.version
            found: Membership | None = await placement.ask_async(
                self.coordinator.membership, self._name, known
            )
            if found is None:
                await placement.ask_async(self.coordinator.seed, self.network, self._id)
            elif found.version <= known:
                return found
            else:
                self._dispatcher.version = max(self._dispatcher.version, found.version)
