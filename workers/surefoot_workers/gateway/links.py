"""The dispatcher's ends of the actors, and where a request goes that may have killed one."""

import asyncio
from dataclasses import dataclass, field

from surefoot_workers.gateway.request_queue import Ticket
from surefoot_workers.gateway.watch import Watch
from surefoot_workers.protocol import LEASE_S, PolicyKey, Ref

_SPARE_S = 10.0
"""How long a suspect waits so as not to risk the last path actor. Most restarts take less."""
_LOOK_EVERY_S = 0.005


@dataclass(eq=False)
class Link:
    actor: Watch
    lane: str
    cost_s: float = 0.002
    """The recent time for one request, round trip included."""
    turn: asyncio.Lock = field(default_factory=asyncio.Lock)
    """Held while a path actor has a batch, so that a suspect shares its fate with no other."""
    has_suspect: bool = False
    _leased: dict[PolicyKey, bytes] = field(default_factory=dict)
    _leased_since: float = 0.0

    @property
    def is_up(self) -> bool:
        return self.actor.up.is_set()

    def lease(self, policies: dict[PolicyKey, Ref], now: float) -> dict[PolicyKey, Ref]:
        """Those of `policies` that the actor does not still have from an earlier batch."""
        if now - self._leased_since > LEASE_S / 2:
            self._leased, self._leased_since = {}, now
        new = {key: ref for key, ref in policies.items() if self._leased.get(key) != ref.binary()}
        self._leased.update((key, ref.binary()) for key, ref in new.items())
        return new


async def take_turn_for(suspect: Ticket, paths: list[Link]) -> Link | None:
    """A path actor that can be spared, with its `turn` taken. None if the request ends first."""
    loop = asyncio.get_running_loop()
    # Most suspects are innocent, so each keeps half of its time for its answer.
    spare_until = loop.time() + min(_SPARE_S, (suspect.deadline - loop.time()) / 2)
    line: dict[Link, asyncio.Task[object]] = {}
    try:
        while not suspect.reply.done():
            safe = [link for link in paths if link.is_up and not link.has_suspect]
            if len(safe) > 1 or len(paths) == 1 or loop.time() > spare_until:
                # It queues at each, since any one may be busy for long.
                for link in safe:
                    if link not in line:
                        line[link] = asyncio.create_task(link.turn.acquire())
                    elif line[link].done():
                        del line[link]
                        return link
            else:
                _leave(line)
            await asyncio.sleep(_LOOK_EVERY_S)
        return None
    finally:
        _leave(line)


def _leave(line: dict[Link, asyncio.Task[object]]) -> None:
    while line:
        link, waiting = line.popitem()
        if not waiting.cancel() and not waiting.cancelled():
            link.turn.release()
