"""Scratch space that queries borrow, so that a short trip never touches a whole-network array."""

from collections.abc import Iterator
from contextlib import contextmanager
from functools import cached_property
from typing import Any
from weakref import WeakKeyDictionary

import numpy as np
from numpy.typing import NDArray

from surefoot_engine.kernels.arrival import Buffers
from surefoot_engine.kernels.bands import Bands
from surefoot_engine.kernels.convolution import FFT_MIN_TAPS
from surefoot_engine.kernels.fourier import new_fourier
from surefoot_engine.kernels.heap import Heap, new_heap
from surefoot_engine.kernels.labels import LABEL, NONE, Labels, Sharing
from surefoot_engine.kernels.lanes import BLOCK
from surefoot_engine.kernels.packed import new_packed
from surefoot_engine.kernels.policy import Solver
from surefoot_engine.kernels.shortest import NEVER, Tree, new_tree
from surefoot_engine.network.topology import Topology
from surefoot_engine.util.arrays import I32, U16, frozen
from surefoot_engine.util.cancellation import Cancellation

MAX_ENDS = 4096
"""Heap space for the ways into or out of the graph that one place has."""
_FIRST_VALUES = 1 << 20
_KEPT_BYTES = 512 << 20
_NOT_CANCELLED = Cancellation()


def enlarged(array: NDArray[Any], used: int) -> NDArray[Any]:
    """Twice the space, with the first `used` entries kept."""
    larger = np.empty(2 * len(array), array.dtype)
    larger[:used] = array[:used]
    return larger


class Mask:
    """A few open edges among many pruned ones."""

    def __init__(self, edges: int) -> None:
        self._opens = np.full(edges, NEVER, np.uint16)
        self.opens: U16 = frozen(self._opens, np.uint16)
        self.edges: I32 = np.empty(0, np.int32)

    def open_only(self, edges: I32) -> "Mask":
        self._opens[self.edges] = NEVER
        self._opens[edges] = 0
        self.edges = edges
        return self


class Workspace:
    def __init__(self, topology: Topology) -> None:
        vertices, arcs = len(topology.graph.node), len(topology.graph.out_edge)
        self.cancel, self._arcs = _NOT_CANCELLED, arcs
        self.heap = new_heap(vertices + arcs + MAX_ENDS)
        self.expected, self.before, self.after = (new_tree(vertices) for _ in range(3))
        self.mask = Mask(topology.edge_count)
        self.edges: I32 = np.empty(vertices + arcs + 2, np.int32)

        def integers() -> I32:
            return np.zeros(vertices, np.int32)

        values = np.empty(_FIRST_VALUES, np.float32)
        bands = Bands(integers(), integers(), np.zeros(vertices, np.int64), values)
        no_winners, counters = np.empty(0, np.int32), np.zeros(3, np.int64)
        self.solver = Solver(
            bands, integers(), integers(), integers(), no_winners, integers(), self.heap, counters
        )
        self.packed = new_packed(vertices, len(values))
        rows, latest = np.empty(4096, LABEL), np.full(vertices, NONE, np.int32)
        self.labels = Labels(rows, np.empty_like(values), latest, np.zeros(4, np.int64))
        self.label_heap = new_heap(len(rows))
        self._fourier = new_fourier(8)
        self._make_buffers(8192)

    @cached_property
    def by_arc(self) -> tuple[Tree, Heap]:
        """For `grow_turning`, which may queue an arc for turning round and again without."""
        return new_tree(self._arcs + MAX_ENDS), new_heap(3 * self._arcs + MAX_ENDS)

    def _make_buffers(self, length: int) -> None:
        self._staged, self._out, mass, staged = (np.zeros(length, np.float32) for _ in range(4))
        counting = frozen(np.arange(length), np.int32)
        self.sharing = Sharing(counting, mass, frozen(mass, np.float32), staged)
        self.cdf = np.empty(length)

    def buffers(self, steps: int, widest_taps: int) -> Buffers:
        """Space for bands of `steps` values, and for distributions that spread so far."""
        length = steps + 4 * BLOCK
        if length > len(self._staged):
            self._make_buffers(2 * length)
        span = min(widest_taps, steps + 1)
        if span >= FFT_MIN_TAPS and 3 * span > self._fourier.capacity:
            self._fourier = new_fourier(1 << (3 * span).bit_length())
        return Buffers(self._staged[:length], self._out[:length], self._fourier)

    @property
    def grown_bytes(self) -> int:
        grown = self.solver.bands.values, self.labels.values, self.cdf, self._fourier.rows
        return sum(array.nbytes for array in grown)


_idle: WeakKeyDictionary[Topology, list[Workspace]] = WeakKeyDictionary()


@contextmanager
def borrow(topology: Topology, cancel: Cancellation | None = None) -> Iterator[Workspace]:
    """A workspace that no other thread has. After an error it is dropped, not reused."""
    if cancel:
        cancel.check()
    idle = _idle.setdefault(topology, [])
    try:
        workspace = idle.pop()
    except IndexError:
        workspace = Workspace(topology)
    workspace.cancel = cancel or _NOT_CANCELLED
    yield workspace
    if workspace.grown_bytes <= _KEPT_BYTES:
        idle.append(workspace)
