"""Between the user's seconds and the network's steps, under congestion factors."""

from functools import lru_cache

import numpy as np
from numpy.typing import ArrayLike

from surefoot_engine import limits
from surefoot_engine.errors import InvalidArgumentError
from surefoot_engine.kernels.arrival import FUZZ, Ticks
from surefoot_engine.network.travel_times import Congestion
from surefoot_engine.query.timeline import Timeline
from surefoot_engine.util.arrays import F64, I32, frozen

_STEADY = Ticks(np.empty(0), np.empty(0))
_REMEMBERED = 2048
"""A query asks about one budget several times, and the cells of a matrix share theirs."""


@lru_cache(maxsize=16)
def _rising(factors: tuple[float, ...], weights: tuple[float, ...]) -> tuple[F64, F64]:
    """Both in the order of the factors. With a pace, every trip makes a clock of its own."""
    ordered = np.array((factors, weights))[:, np.argsort(factors)]
    return frozen(ordered[0], np.float64), frozen(ordered[1], np.float64)


class Clock:
    """A trip is `scale * factor * step_s * steps` seconds of work, with one factor for all of it.

    A second of work takes a second on the clock, unless there is a `timeline`.
    """

    def __init__(
        self,
        step_s: float,
        congestion: Congestion,
        scale: float = 1.0,
        timeline: Timeline | None = None,
    ) -> None:
        self.step_s, self.congestion, self.timeline = step_s, congestion, timeline
        factors, self.weights = _rising(tuple(congestion.factors), tuple(congestion.weights))
        self.factors, self.mean_factor = (
            frozen(factors * scale, np.float64),
            congestion.mean * scale,
        )
        self._factors: list[float] = self.factors.tolist()
        self.least_factor = self._factors[0]
        self._steps: dict[float, I32] = {}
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

    def work_s(self, time_s: float) -> float:
        if self.timeline is None:
            return time_s
        return float(np.interp(time_s, *self.timeline.reaching(time_s)))

    def ticks(self, steps: int) -> Ticks:
        """The timeline in steps, for a trip of up to so many under any factor."""
        if self.timeline is None:
            return _STEADY
        clock_s, work_s = self.timeline.reaching(work_s=steps * self.step_s * self._factors[-1])
        return Ticks(clock_s / self.step_s, work_s / self.step_s)

    def top(self, time_s: float) -> int:
        """The most steps that fit into `time_s` under any factor."""
        return int(self.work_s(time_s) / self.step_s / self.least_factor + FUZZ)

    def horizon_s(self, steps: int) -> float:
        """The longest time whose `top` is `steps`, or without factors the time of those steps.

        It is for clocks without a timeline.
        """
        if self.least_factor == 1:
            return self.seconds(steps)
        return float((steps + 1 - 100 * FUZZ) * self.step_s * self.least_factor)

    def steps(self, times_s: ArrayLike) -> I32:
        """For each time (a row), the steps that fit under each factor (a column, falling)."""
        work_s = np.asarray(times_s, np.float64)
        if self.timeline is not None:
            work_s = np.interp(work_s, *self.timeline.reaching(work_s.max(initial=0.0)))
        whole = work_s.reshape(-1, 1) / self.step_s
        return (whole / self.factors + FUZZ).astype(np.int32)

    def steps_of(self, time_s: float) -> I32:
        """The same for one time, without numpy's cost for each call."""
        if (steps := self._steps.get(time_s)) is None:
            if len(self._steps) >= _REMEMBERED:
                self._steps.clear()
            whole = self.work_s(time_s) / self.step_s
            steps = np.array([[int(whole / factor + FUZZ) for factor in self._factors]], np.int32)
            self._steps[time_s] = steps
        return steps

    def seconds(self, steps: float) -> float:
        """Whole steps as seconds, without the noise of binary fractions."""
        time_s = float(steps) * self.step_s
        return time_s if time_s.is_integer() else round(time_s, 9)
