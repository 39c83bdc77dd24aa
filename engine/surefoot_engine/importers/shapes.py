"""Shapes from the lines that a source draws for its edges."""

from collections.abc import Sequence

import numpy as np

from surefoot_engine.network.topology import Shapes
from surefoot_engine.util.arrays import F64, offsets


def on_the_globe(points: F64) -> bool:
    return bool((np.abs(points) <= (90, 180)).all())


def shapes_of(lines: Sequence[F64]) -> Shapes | None:
    """Each line runs from its edge's tail to its head, both included, or is empty."""
    inner = [line[1:-1] for line in lines]
    first = offsets([len(points) for points in inner])
    return (
        Shapes(first, np.concatenate(inner), np.zeros(first[-1], np.int64)) if first[-1] else None
    )
