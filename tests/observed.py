"""Observations drawn from a known model: a grid of streets, and one factor for each period."""

import numpy as np
from scipy import special


def lognormal_days(rng, periods, spread=0.2):
    """Evenly spaced quantiles in random order, so that a test is not at the mercy of its days."""
    return rng.permutation(np.exp(spread * special.ndtri((np.arange(periods) + 0.5) / periods)))


def three_kinds_of_day(rng, periods):
    levels = (np.arange(periods) + 0.5) / periods
    return rng.permutation(np.array([0.8, 1.0, 1.5])[np.searchsorted([0.3, 0.85], levels)])


def equal_days(rng, periods):
    return np.ones(periods)


class Grid:
    """Two-way streets with gamma times. One in five also jams now and then."""

    def __init__(self, side, seed=0):
        self.rng = rng = np.random.default_rng(seed)
        at = np.arange(side * side).reshape(side, side)
        a = np.concatenate((at[:, :-1].ravel(), at[:-1].ravel()))
        b = np.concatenate((at[:, 1:].ravel(), at[1:].ravel()))
        self.tail, self.head = np.concatenate((a, b)), np.concatenate((b, a))
        self.mean_s = rng.uniform(20, 60, len(self.tail))
        self.shape = rng.uniform(0.15, 0.5, len(self.tail)) ** -2
        self.jam_chance = np.where(rng.random(len(self.tail)) < 0.2, 0.1, 0)

    def times_s(self, factors):
        """A row for each period, and a column for each edge."""
        size = len(factors), len(self.tail)
        own_s = self.rng.gamma(self.shape, self.mean_s / self.shape, size)
        return own_s * np.where(self.rng.random(size) < self.jam_chance, 3, 1) * factors[:, None]

    def table(self, factors, share=1.0):
        """The bytes of a table that holds `share` of all edges in all periods."""
        times_s = self.times_s(factors)
        period, edge = np.nonzero(self.rng.random(times_s.shape) < share)
        columns = self.tail[edge], self.head[edge], period, times_s[period, edge].round(2)
        rows = zip(*(column.tolist() for column in columns), strict=True)
        return "\n".join(
            ["from,to,period,time_s", *(f"{a},{b},{p},{t}" for a, b, p, t in rows)]
        ).encode()
