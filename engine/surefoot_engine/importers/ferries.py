"""The time of a ferry: a wait for the next sailing, loading, and the crossing."""

from dataclasses import dataclass

import numpy as np

from surefoot_engine import limits
from surefoot_engine.network.distributions import Distributions, Family
from surefoot_engine.util.arrays import F64, Bools, offsets

_WAITS = 8
"""An even wait is a mixture of so many Gaussians side by side."""
_CROSSING_SPREAD = 0.03
_LONGEST_INTERVAL_S = 86_400.0


@dataclass(frozen=True)
class Ferries:
    speed_kph: float = 15.0
    """Where the map gives no duration."""
    interval_s: float = 1800.0
    """Where the map gives none, unless one boat would be back sooner."""
    loading_s: float = 300.0

    def __post_init__(self) -> None:
        limits.check_range(self.speed_kph, 1, limits.MAX_SPEED_KPH, "speed_kph")
        limits.check_range(self.interval_s, 0, _LONGEST_INTERVAL_S, "interval_s")
        limits.check_range(self.loading_s, 0, _LONGEST_INTERVAL_S, "loading_s")

    def distributions(self, crossing_s: F64, interval_s: F64, boards: Bools) -> Distributions:
        """The vehicle knows no timetable. It waits only for an edge that it `boards` from land."""
        usual_s = np.minimum(self.interval_s, 2 * (crossing_s + self.loading_s))
        interval_s = np.where(interval_s > 0, np.minimum(interval_s, _LONGEST_INTERVAL_S), usual_s)
        counts = np.where(boards, _WAITS, 1)
        first, edge = offsets(counts), np.repeat(np.arange(len(counts)), counts)
        slot_s = (boards * interval_s / _WAITS)[edge]
        wait_s = (np.arange(len(edge)) - first[edge] + 0.5) * slot_s
        mean_s = (crossing_s + boards * self.loading_s)[edge] + wait_s
        sd_s = np.hypot(slot_s / 2, _CROSSING_SPREAD * crossing_s[edge])
        family = np.where(sd_s > 0, Family.NORMAL, Family.CERTAIN).astype(np.uint8)
        return Distributions(first, family, 1 / counts[edge], mean_s, sd_s, crossing_s)
