"""Spreading work over the cores.

Threads run side by side while they are in kernels, which release the GIL. But half of a quick query
is Python, and two threads then spend longer handing the GIL over than they gain.
"""

import statistics
import time
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from itertools import chain, islice
from typing import TypeVar

from surefoot_engine import limits
from surefoot_engine.util.machine import cores

Item = TypeVar("Item")
Result = TypeVar("Result")

_SAMPLE = 9
"""So many queries are timed first. They also set up the index, which processes then share."""
_THREAD_S = 0.00075
"""A query that takes so long leaves the GIL free enough for one more thread."""
_PROCESS_S = 0.05
"""So much work pays for one more process."""
_CHUNK_S = 0.015
_MOST_PROCESSES = 16
"""The caller could not unpack the results of more."""


def in_order(
    work: Callable[[Item], Result], items: Iterable[Item], workers: int | None, chunk: int
) -> Iterator[Result]:
    """Like `map`, in threads. It reads only a little ahead, so `items` may be endless."""
    count = _count(workers)
    return map(work, items) if count == 1 else _threaded(work, iter(items), count, chunk)


def queries_in_order(
    work: Callable[[Item], Result], items: Iterable[Item], workers: int | None, queries: int = 1
) -> Iterator[Result]:
    """The same for items of so many `queries` each. Quick ones go to forked processes if they can.

    So `work` must change nothing that matters to the caller.
    """
    count = _count(workers)
    return map(work, items) if count == 1 else _by_speed(work, iter(items), count, max(queries, 1))


def _count(workers: int | None) -> int:
    return cores() if workers is None else int(limits.check_range(workers, 1, 1024, "workers"))


def _by_speed(
    work: Callable[[Item], Result], items: Iterator[Item], workers: int, queries: int
) -> Iterator[Result]:
    from surefoot_engine.util.forks import in_copies, may_fork

    times_s = []
    for item in islice(items, max(_SAMPLE // queries, 2)):
        started = time.perf_counter()
        result = work(item)
        times_s.append(time.perf_counter() - started)
        yield result
    item_s = max(statistics.median_low(times_s or [0.0]), 1e-4)
    threads = min(max(int(item_s / queries / _THREAD_S), 1), workers)
    chunk, workers = max(int(_CHUNK_S / item_s), 1), min(workers, _MOST_PROCESSES)
    if threads < workers:
        each = int(_PROCESS_S / item_s) + 1
        ahead = list(islice(items, workers * each))
        items, processes = chain(ahead, items), len(ahead) // each
        if processes > threads and may_fork():
            yield from in_copies(work, _chunks(items, chunk), processes)
            return
    yield from in_order(work, items, threads, chunk)


def _threaded(
    work: Callable[[Item], Result], items: Iterator[Item], workers: int, chunk: int
) -> Iterator[Result]:
    pool = ThreadPoolExecutor(workers, thread_name_prefix="surefoot")
    pending: deque[Future[list[Result]]] = deque()
    try:
        for some in _chunks(items, chunk):
            pending.append(pool.submit(list, map(work, some)))
            if len(pending) > 8 * workers:
                yield from pending.popleft().result()
        while pending:
            yield from pending.popleft().result()
    finally:
        pool.shutdown(cancel_futures=True)


def _chunks(items: Iterator[Item], size: int) -> Iterator[list[Item]]:
    while some := list(islice(items, size)):
        yield some
