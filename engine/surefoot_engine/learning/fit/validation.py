"""What whole trips do that their edges do not show, found by cross-validation over periods.

Each fold estimates the edges without some periods, picks routes on those estimates, and drives
them in the periods left out. Nothing but the observations given to the fit is used.
"""

from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array

from surefoot_engine.learning.fit.edges import Prior, estimate_edges, moments_of
from surefoot_engine.learning.fit.sample_routes import sample_routes
from surefoot_engine.learning.observed.edge_times import BLOCK, Observations
from surefoot_engine.network.topology import Topology
from surefoot_engine.util.arrays import F64, I64

_FOLDS = 6
_PERIODS_A_FOLD = 100
_LEAST_EDGES = 5
_LEAST_DRIVES = 200
"""With fewer drives of routes that have `_LEAST_EDGES` edges, nothing is corrected."""
_MOST_CAUTION = 2.0
_PERIODS_FOR_A_GAIN = 8
"""A slope through fewer points is mostly noise."""


class Corrections(NamedTuple):
    caution: float = 0.0
    """Standard errors added to each edge's mean. A search favours edges that were lucky in the
    data, so without this its routes take longer than they promise: the winner's curse."""
    gain: float = 1.0
    """How much more strongly than the typical edge a route responds to a period's congestion."""
    local_variance: float = 0.0
    """Of the logarithm of the congestion that a route's edges share, but the network does not."""


class _Drives(NamedTuple):
    """Sums over the observed edges of one route in one period, with its factor taken out."""

    period: I64
    edges: F64
    took_s: F64
    mean_s: F64
    error_s: F64
    variance_s2: F64


def cross_validate(
    topology: Topology, seen: Observations, prior: Prior, effect: F64
) -> Corrections:
    """`seen` has had the factors exp(`effect`) taken out."""
    if len(effect) < 2:
        return Corrections()
    caution, folds = 0.0, _folds(seen, topology.edge_count, len(effect))
    # Caution changes the routes, and so the caution that they need.
    for _ in range(2):
        drives = _drive_folds(topology, folds, prior, caution)
        if len(drives.period) < _LEAST_DRIVES or not drives.error_s.any():
            return Corrections()
        late_s = (drives.took_s - drives.mean_s).sum()
        caution = float(np.clip(late_s / drives.error_s.sum(), 0, _MOST_CAUTION))

    # What edges share shows only where several were seen together.
    drives = _Drives._make(sums[drives.edges >= _LEAST_EDGES] for sums in drives)
    if len(drives.period) < _LEAST_DRIVES:
        return Corrections(caution)
    residual = drives.took_s / (drives.mean_s + caution * drives.error_s)
    residual = residual / residual.mean() - 1
    shared = effect[drives.period] - effect[drives.period].mean()
    slope = 0.0
    if len(effect) >= _PERIODS_FOR_A_GAIN and (scale := float(shared @ shared)) > 1e-9:
        slope = float(residual @ shared) / scale
        pulls = np.bincount(drives.period, (residual - slope * shared) * shared)
        slope *= slope**2 / (slope**2 + float(pulls @ pulls) / scale**2 + 1e-12)
    excess = (residual - slope * shared) ** 2 - drives.variance_s2 / drives.mean_s**2
    local = float(excess.mean())
    # Drives in one period are not independent, so errors are taken over periods.
    error = np.linalg.norm(np.bincount(drives.period, excess - local)) / len(excess)
    gain = float(np.clip(1 + slope, 0.5, 2))
    return Corrections(caution, gain, float(np.log1p(local)) if local > 2 * error else 0.0)


def _folds(seen: Observations, edges: int, periods: int) -> list[tuple[F64, Observations]]:
    """For each fold, the moments of the other folds, and those of its own cells that are driven."""
    count = min(_FOLDS, periods)
    turn, fold_of = np.divmod(np.random.default_rng(0).permutation(periods), count)
    driven = turn < min(_PERIODS_A_FOLD, max(2, BLOCK * periods // len(seen)))
    return [
        (
            moments_of(seen, edges, fold_of != fold),
            seen.take(((fold_of == fold) & driven)[seen.period]).one_a_cell(),
        )
        for fold in range(count)
    ]


def _drive_folds(
    topology: Topology, folds: list[tuple[F64, Observations]], prior: Prior, caution: float
) -> _Drives:
    parts = []
    for fold, (moments, held) in enumerate(folds):
        estimates = estimate_edges(moments, prior)
        observed = np.flatnonzero(estimates.count)
        routes = sample_routes(topology, estimates.cautious_s(caution), observed, fold)

        judged = held.take(estimates.mean_s[held.edge] > 0)
        names, column = np.unique(judged.period, return_inverse=True)
        mean_s = estimates.mean_s[judged.edge]
        columns = (
            np.ones(len(judged)),
            judged.drawn_s,
            mean_s,
            estimates.error_s[judged.edge],
            (mean_s * estimates.spread[judged.edge]) ** 2,
        )
        shape = topology.edge_count, len(names)
        sums = [
            (routes @ csr_array((values, (judged.edge, column)), shape=shape)).toarray()
            for values in columns
        ]
        enough = (sums[0] > 0) & (routes.sum(axis=1) >= _LEAST_EDGES)[:, None]
        parts.append((names[np.nonzero(enough)[1]], *(each[enough] for each in sums)))
    return _Drives._make(map(np.concatenate, zip(*parts, strict=True)))
