"""Names for the flat arrays that everything is made of, and helpers for ragged ones."""

from typing import Any, TypeAlias, TypeVar

import numpy as np
from numpy.typing import ArrayLike, NDArray

Bools: TypeAlias = NDArray[np.bool_]
U8: TypeAlias = NDArray[np.uint8]
U16: TypeAlias = NDArray[np.uint16]
I32: TypeAlias = NDArray[np.int32]
I64: TypeAlias = NDArray[np.int64]
F32: TypeAlias = NDArray[np.float32]
F64: TypeAlias = NDArray[np.float64]
Ints: TypeAlias = NDArray[np.integer[Any]]

Scalar = TypeVar("Scalar", bound=np.generic)


def frozen(values: ArrayLike, dtype: type[Scalar]) -> NDArray[Scalar]:
    """A contiguous read-only view, copied only if it has to be.

    Memory-mapped files and Ray's object store give read-only arrays, which numba compiles as a
    type of their own. With every network array read-only, each kernel is compiled once.
    """
    view = np.ascontiguousarray(values, dtype=dtype).view()
    view.flags.writeable = False
    return view


def offsets(counts: ArrayLike) -> I64:
    """The `first` array of a ragged table whose rows have these lengths."""
    return np.concatenate(([0], np.cumsum(counts, dtype=np.int64)))


def take_rows(first: I64, rows: Ints) -> tuple[I64, I64]:
    """For some rows of a ragged table: their own `first` array, and where their items are."""
    counts = first[rows + 1] - first[rows]
    taken = offsets(counts)
    return taken, np.repeat(first[rows] - taken[:-1], counts) + np.arange(taken[-1])
