"""The continuous families of travel times, each given by its mean and standard deviation.

Importing this module imports scipy, which tables of samples and histograms can do without.
"""

import numpy as np
from scipy import special

from surefoot_engine.network.distributions import Family
from surefoot_engine.util.arrays import F64, I64

TAIL = 1e-7
"""The mass beyond each end of a distribution's range."""
_TAIL_Z = -float(special.ndtri(TAIL))


class Normal:
    """Many distributions at once. `cdf` takes `counts[k]` values in a row for the k-th."""

    def __init__(self, mean: F64, sd: F64) -> None:
        self.mean, self.sd = mean, sd

    def range(self) -> tuple[F64, F64]:
        return self.mean - _TAIL_Z * self.sd, self.mean + _TAIL_Z * self.sd

    def cdf(self, x: F64, counts: I64) -> F64:
        return _phi((x - self.mean.repeat(counts)) / self.sd.repeat(counts))

    def mean_above(self, floor: F64) -> F64:
        """E[max(X, floor)]."""
        z = (floor - self.mean) / self.sd
        density = np.exp(-z * z / 2) / np.sqrt(2 * np.pi)
        return np.asarray(floor * _phi(z) + self.mean * _phi(-z) + self.sd * density)


class Lognormal:
    def __init__(self, mean: F64, sd: F64) -> None:
        self.mean = mean
        self.sigma = np.sqrt(np.log1p((sd / mean) ** 2))
        self.log = Normal(np.log(mean) - self.sigma**2 / 2, self.sigma)

    def range(self) -> tuple[F64, F64]:
        low, high = self.log.range()
        return np.exp(low), np.exp(high)

    def cdf(self, x: F64, counts: I64) -> F64:
        return self.log.cdf(np.log(x), counts)

    def mean_above(self, floor: F64) -> F64:
        z = (np.log(floor) - self.log.mean) / self.sigma
        return floor * _phi(z) + self.mean * _phi(self.sigma - z)


class Gamma:
    def __init__(self, mean: F64, sd: F64) -> None:
        self.mean, self.shape, self.scale = mean, (mean / sd) ** 2, sd**2 / mean

    def range(self) -> tuple[F64, F64]:
        low, high = special.gammaincinv(self.shape, TAIL), special.gammainccinv(self.shape, TAIL)
        return low * self.scale, high * self.scale

    def cdf(self, x: F64, counts: I64) -> F64:
        shape, scale = self.shape.repeat(counts), self.scale.repeat(counts)
        return np.asarray(special.gammainc(shape, x / scale))

    def mean_above(self, floor: F64) -> F64:
        below = special.gammainc(self.shape, floor / self.scale)
        above = special.gammaincc(self.shape + 1, floor / self.scale)
        return np.asarray(floor * below + self.mean * above)


FAMILIES: dict[int, type[Normal | Lognormal | Gamma]] = {
    Family.NORMAL: Normal,
    Family.LOGNORMAL: Lognormal,
    Family.GAMMA: Gamma,
}


def _phi(z: F64) -> F64:
    return np.asarray(special.ndtr(z))
