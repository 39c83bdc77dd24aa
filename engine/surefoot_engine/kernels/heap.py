"""A binary min-heap in two arrays. The caller keeps its size."""

from typing import NamedTuple

import numpy as np

from surefoot_engine.kernels.compiler import inlined
from surefoot_engine.kernels.scalars import signed, unsigned
from surefoot_engine.util.arrays import F64, I32


class Heap(NamedTuple):
    keys: F64
    items: I32


def new_heap(capacity: int) -> Heap:
    return Heap(np.empty(capacity + 2, np.float64), np.empty(capacity + 2, np.int32))


@inlined
def push(heap: Heap, size: int, key: float, item: int) -> int:
    """Returns the new size. The least entry is at index 1."""
    one = unsigned(1)
    at = unsigned(size + 1)
    while at > one and heap.keys[at >> one] > key:
        heap.keys[at], heap.items[at] = heap.keys[at >> one], heap.items[at >> one]
        at >>= one
    heap.keys[at], heap.items[at] = key, item
    return size + 1


@inlined
def drop_least(heap: Heap, size: int) -> int:
    """Returns the new size."""
    # The hole sinks to a leaf without a branch to mispredict, and the last entry rises from there.
    one, last = unsigned(1), unsigned(size)
    at, child = one, unsigned(2)
    while child < last:
        child += unsigned(heap.keys[child + one] < heap.keys[child])
        heap.keys[at], heap.items[at] = heap.keys[child], heap.items[child]
        at, child = child, child << one
    if at < last:
        push(heap, signed(at) - 1, heap.keys[last], heap.items[last])
    return size - 1
