"""How the coordinator makes sure that no later request is answered from an older version.

Either of two things ensures it. Every actor has the version; or every gateway has heard of it, and
so tells actors to catch up before they answer. So neither a lost gateway nor a hung actor holds up
an update.
"""

import asyncio
import time
from collections.abc import Awaitable, Iterable
from typing import Any

import ray

from surefoot_workers.actors.registry import ActorRegistry
from surefoot_workers.errors import call_error, unavailable
from surefoot_workers.protocol import POLL_S, NetworkId, Published, Ref

_GONE_S = 10 * POLL_S
"""A gateway that has not called for this long is taken to be gone."""
_STRAGGLERS_S = 5.0
_LOOK_EVERY_S = 0.05


class Publisher:
    def __init__(self, registry: ActorRegistry) -> None:
        self._registry = registry
        # The first entry stands for those that a predecessor knew, and that have yet to call.
        self._gateways: dict[str, tuple[int, float]] = {"": (0, time.monotonic())}

    def hear(self, gateway: str, version: int) -> None:
        now = time.monotonic()
        self._gateways = {k: last for k, last in self._gateways.items() if now - last[1] < _GONE_S}
        self._gateways[gateway] = version, now

    def send(self, newest: Published) -> asyncio.Future[list[Any]]:
        calls = (actor.install.remote(newest) for actor in self._registry.query_actors)
        return asyncio.gather(*calls, return_exceptions=True)

    async def publish(self, newest: Published) -> None:
        installs = self.send(newest)
        while not self._is_known_to_all_gateways(newest.pin.version):
            if installs.done():
                await asyncio.sleep(_LOOK_EVERY_S)  # Some actor is away.
            else:
                await asyncio.wait([installs], timeout=_LOOK_EVERY_S)
            if installs.done() and not any(installs.result()):
                return

    async def stage(self, network: NetworkId, stored: Ref) -> None:
        """Has the actors set a new network up beside the old one, which also tries it out."""
        calls = (actor.stage.remote(network, [stored]) for actor in self._registry.query_actors)
        outcomes = await _most_of(calls)
        for outcome in outcomes:
            if isinstance(outcome, ray.exceptions.RayTaskError):
                raise call_error(outcome)
        if all(outcomes):
            raise unavailable("no actor could take it up")

    def unstage(self) -> None:
        for actor in self._registry.query_actors:
            actor.unstage.remote()

    def _is_known_to_all_gateways(self, version: int) -> bool:
        now = time.monotonic()
        live = [known for known, at in self._gateways.values() if now - at <= _GONE_S]
        return min(live, default=0) >= version


async def _most_of(calls: Iterable[Awaitable[None]]) -> list[BaseException | None]:
    """The errors of those that end not long after the first success, or None for a success."""
    started, tasks = time.monotonic(), [asyncio.ensure_future(call) for call in calls]
    pending = set(tasks)
    try:
        while pending and not any(task.done() and not task.exception() for task in tasks):
            _, pending = await asyncio.wait(pending, return_when=asyncio.FIRST_COMPLETED)
        if pending:
            await asyncio.wait(pending, timeout=time.monotonic() - started + _STRAGGLERS_S)
        return [task.exception() for task in tasks if task.done()]
    finally:
        for task in tasks:
            task.cancel()
