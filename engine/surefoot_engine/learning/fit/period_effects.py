"""How much slower or quicker than usual each period was, on all roads together.

The model is log(time) = edge + period + noise, with the periods' terms drawn from one distribution.
So a period with few observations is taken to be nearly typical, and one that happened to see only
slow roads is not taken for a slow one.
"""

from typing import NamedTuple

import numpy as np
from scipy import special

from surefoot_engine.learning.observed.edge_times import Observations
from surefoot_engine.util.arrays import F64, I64

_ENOUGH = 4_000_000
"""Past this many observations, those of a random share of the edges settle the periods."""
_ROUNDS = 60
_SIGNIFICANCE = 0.05
_NOISE_PRIOR = 4.0
"""An edge's noise starts from that of all edges, which counts as this many observations."""
_LEAST_NOISE = 1e-6


class Shared(NamedTuple):
    """One entry a period, for logarithms of factors whose mean is 1."""

    effect: F64
    variance: F64
    """What is still unknown of each effect."""


def estimate_shared(seen: Observations, periods: int) -> Shared | None:
    """None if no edge was seen in two periods, so that periods cannot be compared."""
    if len(seen) > _ENOUGH:
        chosen = np.random.default_rng(0).random(seen.edge.max() + 1) < _ENOUGH / len(seen)
        chosen[seen.edge[0]] = True
        seen = seen.take(chosen[seen.edge])
    # Vehicles on one edge in one period share its state, so together they count once.
    keys, cell = np.unique(seen.cells, return_inverse=True)
    logs = np.bincount(cell, np.log(seen.time_s + 1e-3)) / np.bincount(cell)
    _, edge, counts = np.unique(keys >> 32, return_inverse=True, return_counts=True)
    repeated = counts[edge] > 1
    if not repeated.any():
        return None
    edge = np.unique(edge[repeated], return_inverse=True)[1]
    return _Layout(edge, keys[repeated] & 0xFFFFFFFF, periods).solve(logs[repeated])


class _Layout:
    """Which edges were seen in which periods."""

    def __init__(self, edge: I64, period: I64, periods: int) -> None:
        self.edge, self.period, self.periods = edge, period, periods
        self.counts = np.bincount(edge)
        self.freedom = float(len(edge) - len(self.counts))

    def centred(self, values: F64) -> F64:
        return values - (np.bincount(self.edge, values) / self.counts)[self.edge]

    def by_period(self, values: F64) -> F64:
        return np.asarray(np.bincount(self.period, values, self.periods), np.float64)

    def weights(self, residuals: F64, spent: float) -> tuple[F64, F64]:
        """Each cell's precision and each period's, with `spent` degrees of freedom on periods."""
        squares = np.bincount(self.edge, residuals**2) * self.freedom / max(self.freedom - spent, 1)
        pooled = squares.sum() / self.freedom + _LEAST_NOISE
        precision = (self.counts - 1 + _NOISE_PRIOR) / (squares + _NOISE_PRIOR * pooled)
        # An edge's own level takes up one of its observations.
        return precision[self.edge], self.by_period((precision * (1 - 1 / self.counts))[self.edge])

    def solve(self, logs: F64) -> Shared:
        residuals = self.centred(logs)
        weight, precision = self.weights(residuals, 0)
        informed = precision > 0
        score = (self.by_period(weight * residuals)[informed] ** 2 / precision[informed]).sum()
        count = int(informed.sum())
        effect = np.zeros(self.periods)
        if special.chdtrc(count - 1, score * (count - 1) / count) > _SIGNIFICANCE:
            return Shared(effect, effect)

        between = float(np.mean(residuals**2))
        for _ in range(_ROUNDS):
            pull = self.by_period(weight * residuals) - effect / between
            change = pull / (self.by_period(weight) + 1 / between)
            effect = effect + change
            effect[informed] -= effect[informed].mean()
            variance = 1 / (precision + 1 / between)
            spent = float((1 - variance / between).sum()) * (count - 1) / count
            between = max(float(effect @ effect) / max(spent, 1e-9), _LEAST_NOISE)
            residuals = self.centred(logs - effect[self.period])
            weight, precision = self.weights(residuals, spent)
            if np.abs(change).max() < 1e-4:
                break
        return Shared(effect - np.log(np.exp(effect + variance / 2).mean()), variance)
