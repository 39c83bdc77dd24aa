"""Ridge regression on many overlapping effects, by conjugate gradients."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.sparse.linalg import LinearOperator, cg

from surefoot_engine.util.arrays import F32, F64

_PROBES = 12


class Linear(NamedTuple):
    """How predictions move with the effects, and the transpose of that."""

    forward: Callable[[F32], F32]
    backward: Callable[[F32], F32]


@dataclass
class Effects:
    """Values that are each drawn towards 0, as by a normal prior."""

    precision: F32
    values: F32
    evidence: F32
    """The precision that the data give each value, were the others known."""

    @staticmethod
    def around_zero(sd: F32 | F64, earlier: F32 | None = None) -> "Effects":
        """`earlier` evidence holds them nearer to 0, if it is for the same effects."""
        precision = sd**-2 + (earlier if earlier is not None and len(earlier) == len(sd) else 0)
        return Effects(precision.astype(np.float32), *np.zeros((2, len(sd)), np.float32))

    @staticmethod
    def joined(parts: Sequence["Effects"]) -> "Effects":
        columns = zip(*(vars(part).values() for part in parts), strict=True)
        return Effects(*map(np.concatenate, columns))

    def weigh(self, linear: Linear, weight: F32) -> None:
        """Estimates `evidence`: random signs make the cross terms cancel."""
        rng, root = np.random.default_rng(0), np.sqrt(weight)
        signs = (rng.integers(2, size=len(weight), dtype=np.int8) * 2 - 1 for _ in range(_PROBES))
        self.evidence = np.zeros_like(self.values)
        for sign in signs:
            self.evidence += linear.backward(root * sign.astype(np.float32)) ** 2 / _PROBES

    def step(
        self, linear: Linear, score: F32, weight: F32, iterations: int, free: slice = slice(None)
    ) -> F32:
        """A Gauss-Newton step. The log likelihood has slope `score` and curvature `-weight`."""
        shape, inverse = (len(self.values),) * 2, np.zeros_like(self.values)
        inverse[free] = 1 / (self.precision + self.evidence)[free]
        slope = (linear.backward(score) - self.precision * self.values) * (inverse > 0)

        def curvature(move: F32) -> F32:
            return linear.backward(weight * linear.forward(move)) + self.precision * move

        move: F32 = cg(
            LinearOperator(shape, curvature, dtype=np.float32),
            slope,
            M=LinearOperator(shape, inverse.__mul__, dtype=np.float32),
            maxiter=iterations,
            rtol=1e-4,
        )[0]
        return move
