from datetime import UTC, datetime, time, timedelta
from types import SimpleNamespace
from zoneinfo import ZoneInfo

import pytest

from surefoot_cli import clock

LISBON = ZoneInfo("Europe/Lisbon")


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

    route, found = clock.latest_departure(arrive_by, set_at, route_at)
    assert (found, route) == (leave_at, route_at(leave_at))


def test_a_night_on_which_the_clocks_change_has_its_real_length():
    evening = clock.today(datetime(2031, 3, 29, 23, 0), LISBON)
    assert clock.next_after(evening, time(3, 0), LISBON) - evening == timedelta(hours=3)
