"""Work in the background: tasks of an event loop, and threads."""

import asyncio
import threading
import time
from collections.abc import Awaitable, Callable, Coroutine
from typing import Any

from surefoot_workers.logs import logger

_PAUSE_S = 1.0
"""Before a loop that has raised starts again, so that a lasting fault does not flood the log."""


class Tasks:
    """Keeps them alive, reports one that fails, and ends them together."""

    def __init__(self) -> None:
        self._running: set[asyncio.Task[None]] = set()

    def start(self, work: Coroutine[Any, Any, None]) -> None:
        """For work that is done once."""
        task = asyncio.create_task(work)
        self._running.add(task)
        task.add_done_callback(self._ended)

    def keep_running(self, loop: Callable[..., Awaitable[None]], *arguments: object) -> None:
        """Runs `loop(*arguments)`, and again whenever it raises."""

        async def persist() -> None:
            while True:
                try:
                    return await loop(*arguments)
                except Exception:
                    _report(loop)
                    await asyncio.sleep(_PAUSE_S)

        self.start(persist())

    async def stop(self) -> None:
        for task in self._running:
            task.cancel()
        await asyncio.gather(*self._running, return_exceptions=True)

    def _ended(self, task: asyncio.Task[None]) -> None:
        self._running.discard(task)
        if not task.cancelled() and task.exception():
            logger.error("task_failed", exc_info=task.exception())


def keep_running_in_thread(loop: Callable[[], object]) -> None:
    """Runs `loop` on a thread of its own, and again whenever it raises."""

    def persist() -> None:
        while True:
            try:
                loop()
                return
            except Exception:
                _report(loop)
                time.sleep(_PAUSE_S)

    threading.Thread(target=persist, daemon=True).start()


def _report(loop: Callable[..., object]) -> None:
    logger.exception("loop_restarted", extra={"fields": {"loop": loop.__qualname__}})
