"""Each edge's own travel time: what its observations show, and what it borrows from a prior."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy import special

from surefoot_engine.learning.observed.edge_times import BLOCK, Observations
from surefoot_engine.network.distributions import Distributions
from surefoot_engine.util.arrays import F64, I64, Bools, offsets

_STRENGTHS = (2.0, 4.0, 8.0)
"""How many observations the prior may count as. The data's likelihood picks one."""
_USUAL_SPREAD = 0.25
_LEAST_SPREAD = 0.1
"""Standard deviations over means: where there is nothing to go by, and the least in any prior."""
_USUAL_MISS = 0.5
_LEAST_MISS = 0.1
"""The same for how far a prior's mean is from the truth."""
_PEERS = 200
"""Edges of like mean share a prior, in groups of about this many."""

# Distributions are kept as the means of slices of probability, which are thinner in the slow tail.
_OWN_CUTS = np.concatenate((np.linspace(0, 0.9, 37), (0.92, 0.94, 0.96, 0.975, 0.99, 0.997, 1)))
_PRIOR_CUTS = np.array((0, 0.1, 0.3, 0.5, 0.7, 0.85, 0.95, 0.99, 0.999, 1))
_SPREAD_CUTS = np.array((0, 0.1, 0.3, 0.5, 0.7, 0.85, 0.95, 1))


class Prior(NamedTuple):
    mean_s: F64
    """What each edge was expected to take, or NaN."""
    follows: bool = False
    """Whether these are right only up to a common ratio, which the observations give."""


@dataclass(frozen=True, eq=False)
class Estimates:
    """One entry an edge. The mean is NaN where there is neither an observation nor a prior."""

    count: I64
    mean_s: F64
    error_s: F64
    """The standard error of the mean."""
    spread: F64
    """For the next vehicle, the standard deviation over the mean, that error included."""
    own_mean_s: F64
    own_squares: F64
    """The observations' sum of squared deviations, as shares of their mean."""
    strength: float
    ratio: float
    """The common ratio to the prior."""

    def cautious_s(self, caution: float) -> F64:
        return self.mean_s + caution * self.error_s


def moments_of(seen: Observations, edges: int, periods: Bools | None = None) -> F64:
    """All that `estimate_edges` needs of the observations, or of those in some periods.

    For each edge: their count, and the sums of their times, of the squares, and of the variances
    within them. So the moments of two sets of observations add up.
    """
    moments = np.zeros((4, edges))
    for block in seen.blocks():
        some = block if periods is None else block.take(periods[block.period])
        terms = None, some.time_s, some.time_s**2, (some.time_s * some.spread) ** 2
        moments += [np.bincount(some.edge, term, edges) for term in terms]
    return moments


def estimate_edges(moments: F64, prior: Prior) -> Estimates:
    edges, count = len(prior.mean_s), moments[0].astype(np.int64)
    has, samples = count > 0, np.maximum(count, 1)
    own_s = np.where(has, moments[1] / samples, np.nan)
    between, within = np.divide(moments[2:], own_s**2, out=np.zeros((2, edges)), where=own_s > 0)
    squares = np.maximum(between - count, 0) + within
    freedom = samples - 1 + (within > 0)
    usual = np.full(edges, _USUAL_SPREAD**2)
    usual[has] = _peer_variance(own_s[has], squares[has], freedom[has])
    strength = max(_STRENGTHS, key=lambda k: _likelihood(k, usual[has], squares[has], freedom[has]))
    variance = (squares + strength * usual) / (freedom + strength)

    error = np.where(has, variance / samples, 0.0)
    mean_s, ratio = np.where(has, own_s, prior.mean_s), 1.0
    both = has & (prior.mean_s > 0)
    if both.any():
        if prior.follows:
            ratio = float(own_s[both].sum() / prior.mean_s[both].sum())
        expected_s = prior.mean_s[both] * ratio
        misses = np.log(own_s[both] / expected_s) ** 2
        miss = ((misses - error[both]).sum() + 2 * _USUAL_MISS**2) / (len(misses) + 2)
        miss = max(miss, _LEAST_MISS**2)
        # Heavy tails: a prior that is far off on one edge is trusted less on that edge.
        doubt = (4 * miss + misses) / 5
        trust = doubt / (doubt + error[both])
        mean_s[both] = trust * own_s[both] + (1 - trust) * expected_s
        error[both] *= trust
        if prior.follows:
            mean_s[~has] *= ratio
            error[~has] = miss
    spread = np.sqrt(variance + error)
    return Estimates(
        count, mean_s, mean_s * np.sqrt(error), spread, own_s, squares, strength, ratio
    )


def _peer_variance(mean_s: F64, squares: F64, freedom: I64) -> F64:
    """The relative variance of edges like each one. Short edges vary more, for their size."""
    rank = np.searchsorted(np.sort(mean_s), mean_s)
    group = rank * max(1, min(len(rank) // _PEERS, 20)) // max(len(rank), 1)
    pooled = (np.bincount(group, squares) + 2 * _USUAL_SPREAD**2) / (
        np.bincount(group, freedom) + 2
    )
    return np.maximum(pooled, _LEAST_SPREAD**2)[group]


def _likelihood(strength: float, usual: F64, squares: F64, freedom: I64) -> float:
    """Of the sums of squares, if edges' variances are scaled inverse chi-squared about `usual`."""
    before, after = strength / 2, (strength + freedom) / 2
    terms = before * np.log(strength * usual) - after * np.log(strength * usual + squares)
    return float((terms + special.gammaln(after) - special.gammaln(before)).sum())


def predict(
    seen: Observations, estimates: Estimates, caution: float, periods: Bools | None
) -> Distributions:
    """For each observed edge, in order, the distribution of the next vehicle's time.

    It mixes the edge's n observations with a lognormal prior that counts as `strength` more. The
    prior is as wide as it takes for the whole to have the estimated spread, so with few
    observations it reaches well past the slowest of them. `estimates` are of `periods`, or all.
    """
    has: Bools = estimates.count > 0
    count, strength = estimates.count[has], estimates.strength
    row_of, block = np.cumsum(has) - 1, (np.cumsum(estimates.count) // BLOCK).astype(np.int16)
    block_of = block[seen.edge]
    if periods is not None:
        block_of[~periods[seen.period]] = -1
    blocks = (seen.take(block_of == number) for number in np.unique(block[has]))
    atoms = [_own_atoms(some, estimates, row_of) for some in blocks]
    row, own, weight = map(np.concatenate, zip(*atoms, strict=True))
    total = count + strength
    missing = (estimates.spread[has] ** 2 * total - estimates.own_squares[has]) / strength
    borrowed = _lognormal_atoms(np.sqrt(np.maximum(missing, _LEAST_SPREAD**2)), _PRIOR_CUTS)
    rows = np.concatenate((row, np.arange(len(count)).repeat(borrowed.shape[1])))
    order = np.argsort(rows, kind="stable")
    weights = weight / total[row], np.outer(strength / total, np.diff(_PRIOR_CUTS)).ravel()
    time_s = np.concatenate((own, borrowed.ravel())) * estimates.cautious_s(caution)[has][rows]
    return replace(
        Distributions.certain(time_s[order]),
        first=offsets(np.bincount(rows)),
        weight=np.concatenate(weights)[order],
        min_s=np.zeros(len(count)),
    )


def _lognormal_atoms(spread: F64, cuts: F64) -> F64:
    """For lognormals of mean 1 (rows), the mean of each slice of probability (columns)."""
    sigma = np.sqrt(np.log1p(spread**2))[:, None]
    return np.asarray(np.diff(special.ndtr(special.ndtri(cuts) - sigma)) / np.diff(cuts))


def _own_atoms(seen: Observations, estimates: Estimates, row_of: I64) -> tuple[I64, F64, F64]:
    """Rows, times as shares of the row's mean, and weights that count observations."""
    row, share = row_of[seen.edge], seen.time_s / estimates.own_mean_s[seen.edge]
    weight, wide = np.ones(len(row)), seen.spread > 0
    if wide.any():
        atoms = share[wide, None] * _lognormal_atoms(seen.spread[wide].astype(float), _SPREAD_CUTS)
        row = np.concatenate((row[~wide], row[wide].repeat(atoms.shape[1])))
        share = np.concatenate((share[~wide], atoms.ravel()))
        weight = np.concatenate((weight[~wide], np.tile(np.diff(_SPREAD_CUTS), len(atoms))))
    # One sort by row and share: a row's number plus a fraction that rises with the share.
    order = np.argsort(row + share / (1 + share))
    row, share, weight = row[order], share[order], weight[order]
    totals = np.bincount(row, weight)
    level = (np.cumsum(weight) - weight / 2 - (np.cumsum(totals) - totals)[row]) / totals[row]
    slices = row * len(_OWN_CUTS) + np.searchsorted(_OWN_CUTS, level)
    starts = np.flatnonzero(np.diff(slices, prepend=-1))
    mass = np.add.reduceat(weight, starts)
    return row[starts], np.add.reduceat(weight * share, starts) / mass, mass
