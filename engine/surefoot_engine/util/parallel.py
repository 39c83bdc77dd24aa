"""Spreading work over threads, which run side by side because the kernels release the GIL."""

from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from itertools import islice
from typing import TypeVar

from surefoot_engine import limits
from surefoot_engine.util.machine import cores

Item = TypeVar("Item")
Result = TypeVar("Result")


def in_order(
    work: Callable[[Item], Result], items: Iterable[Item], workers: int | None, chunk: int = 8
) -> Iterator[Result]:
    """Like `map`. It reads only a little ahead, so `items` may be endless."""
    count = cores() if workers is None else int(limits.check_range(workers, 1, 1024, "workers"))
    return map(work, items) if count == 1 else _threaded(work, iter(items), count, chunk)


def _threaded(
    work: Callable[[Item], Result], items: Iterator[Item], workers: int, chunk: int
) -> Iterator[Result]:
    pool = ThreadPoolExecutor(workers, thread_name_prefix="surefoot")
    pending: deque[Future[list[Result]]] = deque()
    try:
        while batch := list(islice(items, chunk)):
            pending.append(pool.submit(lambda some: list(map(work, some)), batch))
            if len(pending) > 8 * workers:
                yield from pending.popleft().result()
        while pending:
            yield from pending.popleft().result()
    finally:
        pool.shutdown(cancel_futures=True)
