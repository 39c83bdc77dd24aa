"""The time that a trip spends at its two ends, which is the same for all its routes."""

import numpy as np

from surefoot_engine.kernels.bands import Curve
from surefoot_engine.kernels.chernoff import measure
from surefoot_engine.kernels.taps import Taps
from surefoot_engine.network.distributions import Distributions, Family
from surefoot_engine.network.rounding import round_to_steps
from surefoot_engine.network.travel_times import TravelTimes


class Delay:
    """In each form that a query needs. `taps` has one row."""

    def __init__(self, taps: Taps, mean_s: float) -> None:
        _, self.steps, self.mass = self.taps = taps
        self.mean_s, lo = mean_s, int(self.steps[0])
        dense = np.bincount(self.steps - lo, self.mass) / self.mass.sum(dtype=np.float64)
        self.curve = Curve(dense[:0:-1].cumsum()[::-1].astype(np.float32), lo, mean_s)
        late = np.arange(len(dense))
        self.variance_steps = float(dense @ (late - dense @ late) ** 2)
        self._lengths: dict[int, float] = {}

    def length(self, rung: int) -> float:
        if rung not in self._lengths:
            self._lengths[rung] = measure(self.taps, np.zeros(1), rung).item()
        return self._lengths[rung]


NO_DELAY = Delay(Taps(np.arange(2), np.zeros(1, np.int32), np.ones(1, np.float32)), 0.0)


def delay_under(times: TravelTimes, *, moving: bool) -> Delay:
    """Setting off and pulling up. A vehicle under way has only the latter."""
    if not (times.trip and times.trip.ends_s):
        return NO_DELAY
    share = np.array([0.5 if moving else 1.0])
    mean_s, sd_s = times.trip.ends_s * share, times.trip.ends_sd_s * np.sqrt(share)
    gamma = np.full(1, Family.GAMMA, np.uint8)
    source = Distributions(np.arange(2), gamma, np.ones(1), mean_s, sd_s, np.zeros(1))
    rounded = round_to_steps(source, times.step_s)
    return Delay(rounded.taps, rounded.mean_s.item())
