"""Copies of this process, which share its network and its compiled kernels without loading them.

The caller works beside them. A pool of the standard library would leave it only to unpack results,
in a thread that competes for the cores and the GIL.
"""

import gc
import multiprocessing
import os
import pickle
import signal
import sys
import threading
from collections import deque
from collections.abc import Callable, Iterator
from contextlib import suppress
from multiprocessing.connection import Connection, wait
from pathlib import Path
from queue import SimpleQueue
from typing import Any, TypeVar

Item = TypeVar("Item")
Result = TypeVar("Result")

_AHEAD = 5
"""The chunks that a copy is given at a time. They last it through a garbage collection here."""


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


class _Chunk:
    def __init__(self, items: list[Any]) -> None:
        self.items = items
        self.results: list[Any] | None = None
        self.error: Exception | None = None
        """What came after the last of the results."""
        self.copy: _Copy | None = None
        """The one that is working on it."""

    def do_here(self, work: Callable[[Any], Any]) -> None:
        self.results, self.copy = [], None
        try:
            self.results.extend(map(work, self.items))
        except Exception as error:
            self.error = error


class _Copy:
    def __init__(self, work: Callable[[Any], Any]) -> None:
        context = multiprocessing.get_context("fork")
        self.chunks: deque[_Chunk] = deque()
        self.pipe, far_end = context.Pipe()
        self._process = context.Process(target=_serve, args=(work, far_end, self.pipe), daemon=True)
        with far_end:
            self._process.start()

    @property
    def has_room(self) -> bool:
        return len(self.chunks) < _AHEAD and not self.pipe.closed

    def give(self, chunk: _Chunk) -> None:
        try:
            message = pickle.dumps(chunk.items)
        except Exception:  # Pickling may raise anything.
            return
        chunk.copy = self
        self.chunks.append(chunk)
        try:
            self.pipe.send_bytes(message)
        except OSError:
            self.end()

    def receive(self) -> None:
        """Waits for its oldest chunk."""
        try:
            reply = self.pipe.recv_bytes()
        except (OSError, EOFError):
            return self.end()
        chunk = self.chunks.popleft()
        if chunk.copy:
            chunk.copy = None
            with suppress(Exception):
                chunk.results = pickle.loads(reply)

    def end(self) -> None:
        self._process.kill()
        self._process.join()
        self.pipe.close()
        while self.chunks:
            self.chunks.pop().copy = None


def in_copies(
    work: Callable[[Item], Result], chunks: Iterator[list[Item]], workers: int
) -> Iterator[Result]:
    """The results in order, from so many processes with this one.

    Whatever a copy fails to do, for whatever reason, is done here in its turn. So an error is
    raised as it would be without them, and an item need not be one that pickles.
    """
    copies: list[_Copy] = []
    pending: deque[_Chunk] = deque()

    def collect() -> None:
        while ready := wait([copy.pipe for copy in copies if copy.chunks], 0):
            for copy in copies:
                if copy.pipe in ready:
                    copy.receive()

    def finished(most_left: int) -> Iterator[Result]:
        while pending and (len(pending) > most_left or not pending[0].copy):
            chunk = pending.popleft()
            while chunk.copy:
                chunk.copy.receive()
            yield from map(work, chunk.items) if chunk.results is None else chunk.results
            if chunk.error:
                raise chunk.error

    try:
        with suppress(OSError):  # A sandbox may allow few processes.
            while len(copies) < workers - 1:
                copies.append(_Copy(work))
        for items in chunks:
            pending.append(chunk := _Chunk(items))
            if free := [copy for copy in copies if copy.has_room]:
                min(free, key=lambda copy: len(copy.chunks)).give(chunk)
            if not chunk.copy:
                chunk.do_here(work)
            collect()
            yield from finished(2 * _AHEAD * workers)
        for chunk in reversed(pending):
            if chunk.copy and chunk is not chunk.copy.chunks[0]:  # It has not been begun.
                chunk.do_here(work)
                collect()
        yield from finished(0)
    finally:
        for copy in copies:
            copy.end()


def _serve(work: Callable[[Any], Any], pipe: Connection, callers_end: Connection) -> None:
    callers_end.close()
    gc.freeze()  # The caller's garbage may hold files, which only the caller may flush or remove.
    signal.set_wakeup_fd(-1)
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    signal.signal(signal.SIGTERM, signal.SIG_DFL)
    given: SimpleQueue[bytes] = SimpleQueue()
    threading.Thread(target=_listen, args=(pipe, given), daemon=True).start()
    with suppress(OSError):
        while True:
            try:
                reply = pickle.dumps(list(map(work, pickle.loads(given.get()))))
            except Exception:
                reply = pickle.dumps(None)
            pipe.send_bytes(reply)


def _listen(pipe: Connection, given: SimpleQueue[bytes]) -> None:
    """Reads at all times, or both ends could wait to write. It ends the copy with the caller."""
    with suppress(OSError, EOFError):
        while True:
            given.put(pipe.recv_bytes())
    os._exit(1)
