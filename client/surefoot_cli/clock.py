"""Times of day. One without an offset is in the network's time zone, or else in this machine's."""

import argparse
import re
from collections.abc import Callable
from datetime import UTC, datetime, time, timedelta, tzinfo
from typing import TYPE_CHECKING

from surefoot_engine.limits import MAX_BUDGET_S

if TYPE_CHECKING:
    from surefoot_engine import Route

_MINUTE = timedelta(minutes=1)


def now() -> datetime:
    return datetime.now(UTC).replace(microsecond=0)


def moment(text: str) -> datetime | time:
    """From "09:30", "2026-03-02T09:30", the same with an offset, or "now"."""
    typed = text.strip()
    try:
        if typed == "now":
            return now()
        if re.fullmatch(r"\d\d?(:\d\d){1,2}", typed):
            hour, minute, second = (*map(int, typed.split(":")), 0)[:3]
            return time(hour, minute, second)
        if ":" in typed and 1971 <= (parsed := datetime.fromisoformat(typed)).year <= 2999:
            return parsed
    except ValueError:
        pass
    raise argparse.ArgumentTypeError(
        f"must be a time such as 09:30 or 2026-03-02T09:30, not {text[:40]!r}"
    )


def today(when: datetime | time, zone: tzinfo | None, day: datetime | None = None) -> datetime:
    """`when` in UTC. A time of day is on the date that it is in `zone`, now or at `day`."""
    if isinstance(when, time):
        when = datetime.combine((day or now()).astimezone(zone).date(), when)
    return (when if when.tzinfo else when.replace(tzinfo=zone)).astimezone(UTC)


def next_after(start: datetime, when: datetime | time, zone: tzinfo | None) -> datetime:
    """`when` in UTC. A time of day is the first such time from `start` on."""
    found = today(when, zone, start)
    if found < start and isinstance(when, time):
        tomorrow = start.astimezone(zone).date() + timedelta(days=1)
        return today(datetime.combine(tomorrow, when), zone)
    return found


def latest_departure(
    arrive_by: datetime,
    set_at: Callable[[datetime], str | None],
    route_at: Callable[[datetime], "Route"],
) -> tuple["Route", datetime | None]:
    """The last moment to leave, when the budget depends on the set of times in force just then.

    A schedule changes on whole minutes, so this walks back through them. Leaving before a rush
    hour starts can be in time where the first minute of it is not.
    """
    minute = arrive_by.replace(second=0, microsecond=0)
    first = route_at(minute)
    routes = {set_at(minute): first}
    while first.budget_s is not None and (arrive_by - minute).total_seconds() <= MAX_BUDGET_S + 60:
        name = set_at(minute)
        if name not in routes:
            routes[name] = route_at(minute)
        budget_s = routes[name].budget_s
        if budget_s is not None and (leave_at := arrive_by - timedelta(seconds=budget_s)) >= minute:
            return routes[name], min(leave_at, minute + timedelta(seconds=59))
        minute -= _MINUTE
    return first, None


def format_moment(when: datetime, zone: tzinfo | None) -> str:
    """The time of day, with the date unless that is today."""
    local = when.astimezone(zone)
    day = "" if local.date() == now().astimezone(zone).date() else f" on {local:%a %Y-%m-%d}"
    return f"{local:%H:%M:%S}".removesuffix(":00") + day
