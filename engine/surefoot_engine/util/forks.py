"""Copies of this process, which share its network and its compiled kernels without loading them."""

import gc
import multiprocessing
import os
import signal
import sys
import threading
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from contextlib import suppress
from pathlib import Path
from typing import Any, Generic, Self, TypeVar

Item = TypeVar("Item")
Result = TypeVar("Result")

_work: Callable[[Any], Any]
"""Set in the copies alone."""


def may_fork() -> bool:
    """Not while there is another thread, since a copy could never get a lock that it holds.

    Those of gRPC, Ray and the like have names of their own. numpy's have not, and expect forks.
    """
    if sys.platform != "linux" or multiprocessing.current_process().daemon:
        return False
    try:
        names = {path.read_bytes() for path in Path("/proc/self/task").glob("*/comm")}
    except OSError:
        return False
    return len(names) == 1 and threading.active_count() == 1


class Forks(Generic[Item, Result]):
    """Whatever the copies fail to do, for whatever reason, is done in this process.

    So an error is raised as it would be without them, and an item need not be one that pickles.
    """

    def __init__(self, work: Callable[[Item], Result], count: int) -> None:
        self._work, self._pool = work, None
        others, context = (
            set(multiprocessing.active_children()),
            multiprocessing.get_context("fork"),
        )
        try:
            pool = ProcessPoolExecutor(count, context, _settle_in, (work,))
            pool.submit(_run, [])  # This makes all the copies.
            self._pool = pool
        except (OSError, RuntimeError):  # A sandbox may allow no semaphores, or few processes.
            for copy in set(multiprocessing.active_children()) - others:
                copy.kill()

    def start(self, some: list[Item]) -> Callable[[], list[Result]]:
        """Gives a function that waits for the results."""
        future = None
        with suppress(Exception):
            future = self._pool.submit(_run, some) if self._pool else None

        def results() -> list[Result]:
            with suppress(Exception):
                if future:
                    return future.result()
            return list(map(self._work, some))

        return results

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        if self._pool:
            self._pool.shutdown(cancel_futures=True)


def _settle_in(work: Callable[[Any], Any]) -> None:
    global _work
    _work = work
    gc.freeze()  # The caller's garbage may hold files, which only the caller may flush or remove.
    signal.set_wakeup_fd(-1)
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    signal.signal(signal.SIGTERM, signal.SIG_DFL)
    threading.Thread(target=_end_with_the_caller, daemon=True).start()


def _end_with_the_caller() -> None:
    caller = multiprocessing.parent_process()
    assert caller
    caller.join()
    os._exit(1)


def _run(some: list[Any]) -> list[Any]:
    return list(map(_work, some))
