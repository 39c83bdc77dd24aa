"""Stops that have been checked and placed on the network."""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from functools import lru_cache
from itertools import islice
from typing import TypeVar

import numpy as np

from surefoot_engine import limits
from surefoot_engine.errors import InvalidArgumentError
from surefoot_engine.network.distributions import Distributions, Family
from surefoot_engine.network.rounding import TooLongError, round_to_steps
from surefoot_engine.network.spot import Spot
from surefoot_engine.results import Stop
from surefoot_engine.tours.moments import Duration
from surefoot_engine.tours.roads import Roads

Item = TypeVar("Item")
_MOST_SPREAD = 3
"""A service time's deviation, over its mean."""


@dataclass(frozen=True, eq=False)
class Call:
    index: int | None
    id: str
    spot: Spot
    earliest_s: float
    latest_s: float
    """An open end of the window is infinite."""
    service_s: float
    service: Duration

    @property
    def has_deadline(self) -> bool:
        return self.latest_s < math.inf


def listed(items: object, kind: type[Item], least: int, most: int, field: str) -> list[Item]:
    if isinstance(items, str) or not isinstance(items, Iterable):
        raise InvalidArgumentError(f"must be a list, not {items!r:.80}", field)
    found = list(islice(items, most + 1))
    if len(found) > most:
        raise InvalidArgumentError(f"there are more than the limit of {most:,}", field)
    if len(found) < least:
        raise InvalidArgumentError("there are none", field)
    for k, item in enumerate(found):
        if not isinstance(item, kind):
            raise InvalidArgumentError(
                f"must be a {kind.__name__}, not {item!r:.80}", f"{field}[{k}]"
            )
    return found


def check_time(time_s: float, field: str) -> float:
    """A time on a tour's clock. One that has passed is negative."""
    return limits.check_range(time_s, -limits.MAX_BUDGET_S, limits.MAX_BUDGET_S, field, " s")


def call_at(
    roads: Roads, stop: Stop, index: int | None, field: str, *, onward: bool = True
) -> Call:
    earliest_s, latest_s = -math.inf, math.inf
    if stop.earliest_s is not None:
        earliest_s = check_time(stop.earliest_s, f"{field}.earliest_s")
    if stop.latest_s is not None:
        latest_s = check_time(stop.latest_s, f"{field}.latest_s")
    if latest_s < earliest_s:
        raise InvalidArgumentError(
            f"the window closes at {latest_s:g} s, before it opens at {earliest_s:g} s",
            f"{field}.latest_s",
        )
    mean_s = limits.check_range(stop.service_s, 0, limits.MAX_SERVICE_S, f"{field}.service_s", " s")
    sd_field = f"{field}.service_sd_s"
    sd_s = limits.check_range(stop.service_sd_s, 0, limits.MAX_SERVICE_S, sd_field, " s")
    if sd_s > _MOST_SPREAD * mean_s:
        raise InvalidArgumentError(
            f"{sd_s:g} s is over {_MOST_SPREAD} times the service time of {mean_s:g} s", sd_field
        )
    try:
        service = _service(mean_s, sd_s, roads.step_s)
    except TooLongError as error:
        raise InvalidArgumentError(error.message, sd_field) from None
    spot = roads.locate(stop.place, f"{field}.place", onward=onward)
    return Call(index, str(stop.id), spot, earliest_s, latest_s, mean_s, service)


def return_to(depot: Spot, latest_s: float) -> Call:
    return Call(None, "", depot, -math.inf, latest_s, 0.0, _service(0.0, 0.0, 1.0))


@lru_cache(32)
def _service(mean_s: float, sd_s: float, step_s: float) -> Duration:
    one = np.ones(1)
    if not sd_s:
        return Duration(one, one, mean_s * one, one[None])
    gamma = np.full(1, Family.GAMMA, np.uint8)
    source = Distributions(np.arange(2), gamma, one, mean_s * one, sd_s * one, 0 * one)
    _, steps, mass = round_to_steps(source, step_s).taps
    return Duration(steps.astype(float), mass / mass.sum(dtype=float), step_s * one, one[None])
