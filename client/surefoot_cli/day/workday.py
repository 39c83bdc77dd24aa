"""The clock of a tour or a plan: from the times in a table to the engine's seconds, and back."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from datetime import date, datetime, time, timedelta, tzinfo
from typing import NamedTuple, TypeAlias

from surefoot_cli import clock
from surefoot_cli.terminal import format_duration

_HALF_A_DAY_S = 43_200


class OnTheClock(NamedTuple):
    at: time | datetime
    days: int = 0
    """How many days later, for a time such as 25:30."""


When: TypeAlias = OnTheClock | float | None
"""A number is seconds after leaving."""


@dataclass(frozen=True)
class Workday:
    zone: tzinfo | None
    day: date
    """That of the times which have none."""
    zero: datetime | None = None
    """The engine's time 0. None if no clock is involved."""

    @staticmethod
    def of(zone: tzinfo | None, day: date | None, whens: Iterable[When]) -> "Workday":
        """Without a `day`, it is the first that `whens` name, or else today."""
        named = (x.at for x in whens if isinstance(x, OnTheClock) and isinstance(x.at, datetime))
        first = min((clock.today(at, zone) for at in named), default=clock.now())
        return Workday(zone, day or first.astimezone(zone).date())

    def starting(self, whens: Iterable[When]) -> "Workday":
        """With the first of the clock times among them as its zero."""
        zero = min((self.moment(x) for x in whens if isinstance(x, OnTheClock)), default=None)
        return Workday(self.zone, self.day, zero)

    def moment(self, when: OnTheClock, days: int = 0) -> datetime:
        at = datetime.combine(self.day, when.at) if isinstance(when.at, time) else when.at
        return clock.today(at + timedelta(days=when.days + days), self.zone)

    def window_s(self, opens: When, closes: When) -> tuple[float | None, float | None]:
        """A time of day that is 12 hours or more before the start is the next day's."""
        closes_s = self._seconds(closes, self._is_long_past(closes))
        opens_s = self._seconds(opens, self._is_long_past(opens))
        if closes_s is not None and (opens_s or 0) > closes_s and not self._is_long_past(closes):
            opens_s = self._seconds(opens, 0)  # It has been open since the morning.
        return opens_s, closes_s

    def local(self, time_s: float) -> datetime:
        assert self.zero is not None
        return (self.zero + timedelta(seconds=round(time_s))).astimezone(self.zone)

    def has_passed_today(self, time_s: float) -> bool:
        now = clock.now().astimezone(self.zone)
        return self.zero is not None and self.day == now.date() and self.local(time_s) < now

    def text(self, time_s: float | None, rounded: Callable[[float], int] | None = None) -> str:
        """To the second, or `rounded` to a minute. Another day's time says which."""
        if time_s is None:
            return ""
        if self.zero is None:
            if rounded:
                unit_s = 60 if abs(time_s) >= 3600 else 1
                time_s = unit_s * rounded(time_s / unit_s)
            return "-" * (time_s < 0) + format_duration(abs(time_s))
        at = self._on_the_minute(time_s, rounded)
        return f"{at:%a }" * (at.date() != self.day) + f"{at:%H:%M:%S}".removesuffix(":00")

    def cell(self, time_s: float | None, rounded: Callable[[float], int] | None = None) -> object:
        """The same for a table, in a form that can be read back."""
        if time_s is None or self.zero is None:
            return time_s
        at = self._on_the_minute(time_s, rounded)
        return f"{at:%Y-%m-%d }" * (at.date() != self.day) + f"{at:%H:%M:%S}".removesuffix(":00")

    def _on_the_minute(self, time_s: float, rounded: Callable[[float], int] | None) -> datetime:
        past_s = self.local(0).second
        return self.local(60 * rounded((time_s + past_s) / 60) - past_s if rounded else time_s)

    def _is_long_past(self, when: When) -> bool:
        is_time = isinstance(when, OnTheClock) and isinstance(when.at, time)
        return is_time and (self._seconds(when, 0) or 0) <= -_HALF_A_DAY_S

    def _seconds(self, when: When, days: int) -> float | None:
        if not isinstance(when, OnTheClock):
            return when
        assert self.zero is not None
        return (self.moment(when, days) - self.zero).total_seconds()
