"""Whether one actor answers. Ray restarts an actor that dies, but not one that hangs."""

import asyncio
import logging
from collections.abc import Callable
from contextlib import suppress

import ray

from surefoot_workers.logs import log
from surefoot_workers.protocol import Description, Handle

SILENT_S = 10
"""An actor that is silent for this long is passed over. A busy one answers on another thread."""
HUNG_S = 60
"""And then it is restarted."""
_DESCRIBE_S = 2
_WHILE_DOWN_S = 0.1


class Watch:
    def __init__(self, name: str, handle: Handle) -> None:
        self.name = name
        self.handle = handle
        self.up = asyncio.Event()
        self.up.set()
        self.restarts = 0
        self.overdue: set[object] = set()
        """Work that was cancelled and still runs. That, too, is silence."""
        self.on_silence: set[Callable[[], object]] = set()
        self._last: Description | None = None
        self._may_hang = False
        """False while it starts, which can take any time."""
        self._silent_s = 0
        """Counted in turns and not by the clock, so that a stalled gateway blames no actor."""

    async def follow(self) -> None:
        while True:
            found = await self._probe()
            if self.overdue and found:
                self._still_silent()
            else:
                self._silent_s, self._may_hang = 0, bool(found and found.ready)
                self.set_up(self._may_hang)
            await asyncio.sleep(1 if found and found.ready else _WHILE_DOWN_S)

    async def describe(self) -> Description | None:
        """None if it does not answer now."""
        if self._silent_s < _DESCRIBE_S:  # Or calls would pile up at an actor that hangs.
            with suppress(TimeoutError):
                async with asyncio.timeout(_DESCRIBE_S):
                    return await self._ask()
        return None

    def set_up(self, is_up: bool) -> None:
        if is_up and not self.up.is_set():
            self.up.set()
            log(logging.INFO, "actor_back", actor=self.name)
        elif not is_up and self.up.is_set():
            self.up.clear()
            log(logging.WARNING, "actor_lost", actor=self.name)

    async def _probe(self) -> Description | None:
        call = asyncio.create_task(self._ask())
        try:
            while not (await asyncio.wait([call], timeout=1))[0]:
                self._still_silent()
            return call.result()
        finally:
            call.cancel()

    async def _ask(self) -> Description | None:
        try:
            found: Description = await self.handle.describe.remote()
        except ray.exceptions.RayError:
            return None
        if self._last and self._last[:2] != found[:2]:
            self.restarts += 1
            log(logging.WARNING, "actor_restarted", actor=self.name, node=found.node, pid=found.pid)
        self._last = found
        return found

    def _still_silent(self) -> None:
        self._silent_s += 1
        if self._silent_s >= SILENT_S:
            self.set_up(False)
            for notify in list(self.on_silence):
                notify()
        if self._silent_s >= HUNG_S and self._may_hang:
            self._may_hang = False
            log(logging.ERROR, "actor_hung", actor=self.name)
            # On a thread, as it waits for the head, which may be what is gone.
            asyncio.get_running_loop().run_in_executor(None, self._restart)

    def _restart(self) -> None:
        ray.kill(self.handle, no_restart=False)
