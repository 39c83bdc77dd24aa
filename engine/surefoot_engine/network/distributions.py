"""Travel-time distributions as the user gave them, in seconds and before any rounding."""

from collections.abc import Sequence
from dataclasses import dataclass
from enum import IntEnum

import numpy as np

from surefoot_engine.arrays import F64, I64, U8, Ints, offsets, take_rows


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

    def take(self, rows: Ints) -> "Distributions":
        first, at = take_rows(self.first, rows)
        parts = self.family[at], self.weight[at], self.mean_s[at], self.sd_s[at]
        return Distributions(first, *parts, self.min_s[rows])

    def scaled(self, factors: F64) -> "Distributions":
        """Each row's times multiplied by its factor."""
        each = np.repeat(factors, np.diff(self.first))
        times = self.mean_s * each, self.sd_s * each, self.min_s * factors
        return Distributions(self.first, self.family, self.weight, *times)
