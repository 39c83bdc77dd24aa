"""Scratch space that queries borrow, so that a short trip never touches a whole-network array."""

from functools import cached_property
from threading import get_ident
from typing import Any

import numpy as np
from numpy.typing import NDArray

from surefoot_engine.kernels.arrival import Buffers
from surefoot_engine.kernels.bands import Bands
from surefoot_engine.kernels.chernoff import OFFSETS
from surefoot_engine.kernels.convolution import FFT_MIN_TAPS
from surefoot_engine.kernels.corridor import new_corridor
from surefoot_engine.kernels.fourier import new_fourier
from surefoot_engine.kernels.heap import Heap, new_heap
from surefoot_engine.kernels.labels import LABEL, NONE, Labels, Sharing
from surefoot_engine.kernels.lanes import BLOCK
from surefoot_engine.kernels.packed import Packed, new_packed
from surefoot_engine.kernels.policy import Solver
from surefoot_engine.kernels.shortest import NEVER, Arcs
from surefoot_engine.kernels.turns import Tree, new_tree
from surefoot_engine.network.segments import kept_with
from surefoot_engine.network.topology import Topology
from surefoot_engine.query.distances import Surveyor
from surefoot_engine.util.arrays import I32, U16, frozen
from surefoot_engine.util.cancellation import Cancellation

MAX_ENDS = 4096
"""Heap space for the ways into or out of the graph that one place has."""
_FIRST_VALUES, _MOST_FIRST_VALUES, _VALUES_AN_ARC = 1 << 20, 1 << 25, 40
"""Room costs no memory until it is used, whereas smaller arrays that were outgrown still do."""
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
        graph = topology.graph
        vertices, arcs = len(graph.node), len(graph.out_edge)
        self.cancel, self._arcs = _NOT_CANCELLED, arcs
        self.heap = new_heap(vertices + arcs + MAX_ENDS)
        self.to_target = Surveyor(Arcs(*graph.incoming), self.heap, backward=True)
        self.from_origin = Surveyor(Arcs(*graph.outgoing), self.heap, backward=False)
        self.corridor = new_corridor(vertices, topology.edge_count)
        self.samples = np.empty((2, len(OFFSETS)))
        self.mask = Mask(topology.edge_count)
        self.edges: I32 = np.empty(vertices + arcs + 2, np.int32)

        def integers() -> I32:
            return np.zeros(vertices, np.int32)

        room = 1 << (_VALUES_AN_ARC * arcs).bit_length()
        values = np.empty(min(max(room, _FIRST_VALUES), _MOST_FIRST_VALUES), np.float32)
        bands = Bands(integers(), integers(), np.zeros(vertices, np.int64), values)
        no_winners, counters = np.empty(0, np.int32), np.zeros(3, np.int64)
        self.solver = Solver(
            bands, integers(), integers(), integers(), no_winners, integers(), self.heap, counters
        )
        self.packed = new_packed(vertices, len(values))
        rows, latest = np.empty(4096, LABEL), np.full(vertices, NONE, np.int32)
        self.labels = Labels(
            rows, np.empty(_FIRST_VALUES, np.float32), latest, np.zeros(4, np.int64)
        )
        self.label_heap = new_heap(len(rows))
        self._fourier = new_fourier(8)
        self._make_buffers(8192)

    @cached_property
    def by_arc(self) -> tuple[Tree, Heap]:
        """For `grow_turning`, which may queue an arc for turning round and again without."""
        return new_tree(self._arcs + MAX_ENDS), new_heap(3 * self._arcs + MAX_ENDS)

    def packing(self) -> Packed:
        """With room for all that the solver has room for."""
        if len(self.packed.lower) < len(self.solver.bands.values):
            self.packed = new_packed(len(self.packed.lo), len(self.solver.bands.values))
        return self.packed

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
        values = self.solver.bands.values.nbytes + self.labels.values.nbytes
        return values + self.cdf.nbytes + self._fourier.rows.nbytes


_idle = kept_with(lambda topology: dict[int, Workspace]())
"""By the thread that used each last, whose cache and whose distances it is still likely to suit."""


class borrow:
    """A workspace that no other thread has. After an error it is dropped, not reused."""

    def __init__(self, topology: Topology, cancel: Cancellation | None = None) -> None:
        if cancel:
            cancel.check()
        self._idle = _idle(topology)
        try:
            own = self._idle.pop(get_ident(), None)
            self._workspace = own or self._idle.popitem()[1]
        except KeyError:
            self._workspace = Workspace(topology)
        self._workspace.cancel = cancel or _NOT_CANCELLED

    def __enter__(self) -> Workspace:
        return self._workspace

    def __exit__(self, error: type[BaseException] | None, *_: object) -> None:
        workspace = self._workspace
        is_kept = error is None and workspace.grown_bytes <= _KEPT_BYTES
        if is_kept and self._idle.setdefault(get_ident(), workspace) is not workspace:
            self._idle[id(workspace)] = workspace
