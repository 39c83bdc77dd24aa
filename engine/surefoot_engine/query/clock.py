"""Between the user's seconds and the network's steps, under congestion factors."""

import numpy as np
from numpy.typing import ArrayLike

from surefoot_engine import limits
from surefoot_engine.errors import InvalidArgumentError
from surefoot_engine.kernels.arrival import FUZZ
from surefoot_engine.network.travel_times import Congestion
from surefoot_engine.util.arrays import I32, frozen


class Clock:
    """A trip takes `factor * step_s * steps` seconds, with one factor drawn for all of it."""

    def __init__(self, step_s: float, congestion: Congestion) -> None:
        self.step_s, self.congestion = step_s, congestion
        order = np.argsort(congestion.factors)
        self.factors = frozen(np.array(congestion.factors)[order], np.float64)
        self.weights = frozen(np.array(congestion.weights)[order], np.float64)
        self.mean_factor = congestion.mean
        self._factors = sorted(congestion.factors)
        self.least_factor = float(self._factors[0])
        self.longest_s = min(
            limits.MAX_BUDGET_S, limits.MAX_BUDGET_STEPS * step_s * self.least_factor
        )

    def check(self, time_s: float, field: str) -> float:
        time_s = limits.check_budget(time_s, field)
        if time_s > self.longest_s:
            raise InvalidArgumentError(
                f"{time_s:g} s is more than the limit of {limits.MAX_BUDGET_STEPS:,} steps of "
                f"{self.step_s:g} s; use a longer step",
                field,
            )
        return time_s

    def top(self, time_s: float) -> int:
        """The most steps that fit into `time_s` under any factor."""
        return int(time_s / self.step_s / self.least_factor + FUZZ)

    def horizon_s(self, steps: int) -> float:
        """The longest time whose `top` is `steps`, or without factors the time of those steps."""
        if self.least_factor == 1:
            return self.seconds(steps)
        return (steps + 1 - 100 * FUZZ) * self.step_s * self.least_factor

    def steps(self, times_s: ArrayLike) -> I32:
        """For each time (a row), the steps that fit under each factor (a column, falling)."""
        whole = np.asarray(times_s, np.float64).reshape(-1, 1) / self.step_s
        return (whole / self.factors + FUZZ).astype(np.int32)

    def steps_of(self, time_s: float) -> I32:
        """The same for one time, without numpy's cost for each call."""
        whole = time_s / self.step_s
        return np.array([[int(whole / factor + FUZZ) for factor in self._factors]], np.int32)

    def seconds(self, steps: float) -> float:
        """Whole steps as seconds, without the noise of binary fractions."""
        time_s = float(steps) * self.step_s
        return time_s if time_s.is_integer() else round(time_s, 9)
