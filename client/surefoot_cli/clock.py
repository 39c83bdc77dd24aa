"""Times of day. One without an offset is in the network's time zone, or else in this machine's."""

import argparse
import re
from datetime import UTC, datetime, time, timedelta, tzinfo


class Now(datetime):
    """The moment at which a command was told "now". One that keeps running may read the clock."""


def now() -> datetime:
    return datetime.now(UTC).replace(microsecond=0)


def moment(text: str) -> datetime | time:
    """From "09:30", "2026-03-02T09:30", the same with an offset, or "now"."""
    typed = text.strip()
    try:
        if typed == "now":
            return Now.fromtimestamp(now().timestamp(), UTC)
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


def format_moment(when: datetime, zone: tzinfo | None) -> str:
    """The time of day, with the date unless that is today."""
    local = when.astimezone(zone)
    day = "" if local.date() == now().astimezone(zone).date() else f" on {local:%a %Y-%m-%d}"
    return f"{local:%H:%M:%S}".removesuffix(":00") + day
