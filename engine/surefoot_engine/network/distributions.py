"""Travel-time distributions as the user gave them, in seconds and before any rounding."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from enum import IntEnum
from typing import Any

import numpy as np
from numpy.typing import NDArray

from surefoot_engine.util.arrays import F64, I64, U8, Bools, Ints, offsets, take_rows


class Family(IntEnum):
    CERTAIN = 0
    NORMAL = 1
    LOGNORMAL = 2
    GAMMA = 3


@dataclass(frozen=True, eq=False)
class Distributions:
    """One mixture a row. Every form of an edge table is one: a sample is a certain component.

    Row `r` has the components `first[r]` to `first[r + 1]`, whose weights sum to 1. Mass below
    `min_s[r]`, which is 0 where no floor was given, moves up to it.
    """

    first: I64
    family: U8
    weight: F64
    mean_s: F64
    sd_s: F64
    min_s: F64

    def __len__(self) -> int:
        return len(self.min_s)

    @staticmethod
    def certain(time_s: F64) -> "Distributions":
        rows = len(time_s)
        parts = np.zeros(rows, np.uint8), np.ones(rows), time_s, np.zeros(rows)
        return Distributions(np.arange(rows + 1), *parts, np.zeros(rows))

    @staticmethod
    def blank(rows: int) -> "Distributions":
        """Rows without components, which stand for "not given"."""
        return Distributions.joined([]).spread(np.zeros(rows, np.bool_))

    @staticmethod
    def joined(parts: Sequence["Distributions"]) -> "Distributions":
        """The rows of all `parts`, one after another."""
        if len(parts) == 1:
            return parts[0]
        none = np.empty(0)
        return Distributions(
            offsets(np.concatenate([np.empty(0, np.int64), *(np.diff(p.first) for p in parts)])),
            np.concatenate([np.empty(0, np.uint8), *(part.family for part in parts)]),
            np.concatenate([none, *(part.weight for part in parts)]),
            np.concatenate([none, *(part.mean_s for part in parts)]),
            np.concatenate([none, *(part.sd_s for part in parts)]),
            np.concatenate([none, *(part.min_s for part in parts)]),
        )

    @staticmethod
    def interleaved(parts: Sequence["Distributions"], part: Ints | Bools) -> "Distributions":
        """The rows of `parts`, in the order in which `part` says where each row is from."""
        return Distributions.joined(parts).take(np.argsort(np.argsort(part, kind="stable")))

    def arrays(self) -> tuple[NDArray[Any], ...]:
        return self.first, self.family, self.weight, self.mean_s, self.sd_s, self.min_s

    def variances_s2(self) -> F64:
        """Each row's, were it without its floor."""
        starts, mean_s = self.first[:-1], self.mean_s
        squares = np.add.reduceat(self.weight * (mean_s**2 + self.sd_s**2), starts)
        means_s = np.add.reduceat(self.weight * mean_s, starts)
        return np.asarray(np.maximum(squares - means_s**2, 0.0))

    def spread(self, where: Bools) -> "Distributions":
        """These rows where `where` is true, with blank rows between them."""
        min_s = np.zeros(len(where))
        min_s[where] = self.min_s
        return replace(self, first=self.first[offsets(where)], min_s=min_s)

    def equals(self, other: "Distributions") -> Bools:
        """For each row, whether `other` has the same."""
        same: Bools = (np.diff(self.first) == np.diff(other.first)) & (self.min_s == other.min_s)
        rows = np.flatnonzero(same)
        a, b = self.take(rows), other.take(rows)
        differs = (a.family != b.family) | (a.weight != b.weight)
        differs |= (a.mean_s != b.mean_s) | (a.sd_s != b.sd_s)
        same[rows] = np.diff(offsets(differs)[a.first]) == 0
        return same

    def take(self, rows: Ints) -> "Distributions":
        first, at = take_rows(self.first, rows)
        parts = self.family[at], self.weight[at], self.mean_s[at], self.sd_s[at]
        return Distributions(first, *parts, self.min_s[rows])

    def scaled(self, factors: F64) -> "Distributions":
        """Each row's times multiplied by its factor."""
        each = np.repeat(factors, np.diff(self.first))
        times = self.mean_s * each, self.sd_s * each, self.min_s * factors
        return Distributions(self.first, self.family, self.weight, *times)
