"""The last moment to leave, against trying every second."""

import math
import random
from datetime import UTC, datetime, timedelta
from types import SimpleNamespace

import pytest

from surefoot_cli.departure import latest_departure


def at(hour, minute, second=0):
    return datetime(2031, 3, 3, hour, minute, second, tzinfo=UTC)


@pytest.mark.parametrize(
    ("arrive_by", "leave_at"),
    [
        (at(8, 50), at(8, 20)),  # Inside the rush hour.
        (at(8, 20), at(7, 59, 59)),  # Its first minute is too late, but the one before is not.
        (at(9, 5), at(8, 35)),  # The roads are clear on arrival, but not on leaving.
        (at(9, 10), at(9, 0)),
    ],
)
def test_the_last_departure_allows_for_the_rush_hour(arrive_by, leave_at):
    def set_at(when):
        return "rush" if when.hour == 8 else None

    def route_at(when):
        return SimpleNamespace(budget_s=1800 if set_at(when) else 600)

    route, found = latest_departure(arrive_by, set_at, route_at)
    assert (found, route) == (leave_at, route_at(leave_at))


@pytest.mark.parametrize("seed", range(60))
def test_no_later_second_is_in_time(seed):
    """A pace that swings, and with some seeds sets that are slower, quicker or closed."""
    rng = random.Random(seed)
    swing, phase = rng.uniform(0, 0.99), rng.uniform(0, 7)
    sets = [rng.choice([900, 1500, 2400, None]) if seed % 2 else 1500 for _ in range(12)]
    arrive_by = at(9, rng.randrange(60), rng.randrange(60))
    asked = set()

    def set_at(when):
        return sets[when.minute // 5] if at(8, 30) <= when < at(9, arrive_by.minute) else 1500

    def route_at(when):
        asked.add(when)
        wave_s = 600 * swing * math.sin(when.timestamp() / 600 + phase)
        return SimpleNamespace(budget_s=set_at(when) and math.ceil(set_at(when) + wave_s))

    def in_time(when):
        budget_s = route_at(when).budget_s
        return budget_s is not None and when + timedelta(seconds=budget_s) <= arrive_by

    route, found = latest_departure(arrive_by, set_at, route_at)
    assert len(asked) < 120
    seconds = (arrive_by - timedelta(seconds=before_s) for before_s in range(86_400))
    assert (found, route) == (next(filter(in_time, seconds)), route_at(found))


def test_a_trip_that_is_not_possible_has_no_departure():
    nothing = SimpleNamespace(budget_s=None)
    assert latest_departure(at(9, 0), lambda _: None, lambda _: nothing) == (nothing, None)
