"""Which header means which column, and in which unit.

A column's own name tells its quantity: `budget_s` is a time. Each of its aliases is one of:

- `time_left_s`, which stands for `time_left` with any unit: "Time left (min)", "timeLeftHours";
- `budget`, the same, and alone in the column's own unit;
- `duration_?`, the same, and alone if each cell carries a unit, as "15m" and "0:12:30" do.
"""

import re
import unicodedata
from collections.abc import Mapping, Sequence
from functools import lru_cache
from math import nan
from typing import NamedTuple

from surefoot_engine.util.units import CLOCK_FACES, SECONDS, units_of

_ENDS = "", "_node", "_node_id", "_id"
FROM = (
    *(word + end for end in _ENDS for word in ("from", "origin", "source")),
    *("start_node", "start_node_id", "from_osm_node", "from_osm_id", "osm_start_node_id", "src"),
)
TO = (
    *(word + end for end in _ENDS for word in ("to", "destination", "target")),
    *("end_node", "end_node_id", "to_osm_node", "to_osm_id", "osm_end_node_id", "dest", "dst"),
)
LAT = "lat", "latitude", "lat_deg", "latitude_deg"
LON = "lon", "lng", "longitude", "long", "lon_deg", "longitude_deg"
SPEED = "speed_kph", "edge_speed_kph", "speed_mean_kph", "mean_speed_kph", "avg_speed_kph", "km/h"

_NO_TIMES = {("trip", "m"), ("trip", "day"), ("trip", "hour"), ("time", "day")}
"""These are a trip's length and when it was made, not how long it took."""
_LONGEST_HEADER = 100
_HUMP = re.compile(r"(?<=[a-z])(?=[A-Z])")


class Match(NamedTuple):
    rank: int
    """Lower is better, and 0 is the first alias as it is spelt."""
    stem: str
    unit: str
    """As the header has it, or empty."""
    scale: float
    """What turns its numbers into the column's unit. NaN if the header does not tell."""


@lru_cache(4096)
def words(header: str) -> tuple[str, ...]:
    """A header without its case and punctuation: "Time (s)" and "timeS" are time, s."""
    text = unicodedata.normalize("NFKC", header[:_LONGEST_HEADER]).replace("%", " pct ")
    return tuple(re.findall(r"[^\W_]+", _HUMP.sub(" ", text).casefold()))


def spelling(alias: str, column: str) -> str:
    """An alias as a message gives it."""
    return alias.replace("?", column.rpartition("_")[2])


class Names:
    """The headers that stand for some columns. Those in `scales` have exactly one, and its unit."""

    def __init__(self, aliases: Mapping[str, Sequence[str]], scales: Mapping[str, float]) -> None:
        self.aliases, self.scales = aliases, scales
        self._whole: dict[str, list[tuple[str, Match]]] = {}
        self._stems: dict[str, dict[str, int]] = {}
        for column, names in aliases.items():
            for rank, alias in enumerate(names):
                self._add(column, alias, 10 * rank)

    def _add(self, column: str, alias: str, rank: int) -> None:
        key, own = "".join(words(alias)), column.rpartition("_")[2]
        stem, _, unit = alias.rpartition("_")
        if column in self.scales or not units_of(column):
            whole = Match(rank, key, "", self.scales.get(column, 1.0))
        elif stem and unit == own and own in units_of(column):
            self._stems.setdefault("".join(words(stem)), {}).setdefault(column, rank)
            return
        else:
            self._stems.setdefault(key, {}).setdefault(column, rank)
            whole = Match(10_000 + rank, key, "", nan) if unit == "?" else Match(rank, key, "", 1.0)
        self._whole.setdefault(key, []).append((column, whole))

    def matches(self, header: str) -> dict[str, Match]:
        """The columns that a header may stand for."""
        if header[0].isdigit():  # Most lines that are tried as a header are rows of numbers.
            return dict(self._whole.get("".join(words(header)), ())) if self.scales else {}
        found = dict(self._whole.get("".join(words(header)), ())[::-1])
        for stem, unit in _stems_and_units(words(header)):
            for column, rank in self._stems.get(stem, {}).items():
                units = units_of(column)
                scale = nan if units is SECONDS and unit in CLOCK_FACES else units.get(unit)
                if scale is not None and column not in found and (stem, unit) not in _NO_TIMES:
                    found[column] = Match(rank + (scale != 1), stem, unit, scale)
        return found


@lru_cache(4096)
def _stems_and_units(parts: tuple[str, ...]) -> list[tuple[str, str]]:
    """Each way to take a unit out of a header: budget (in min), speed mph mean, minutes left."""
    found = []
    for start in range(len(parts) if len(parts) < 10 else 0):
        before = parts[: start - 1] if parts[start - 1 : start] == ("in",) else parts[:start]
        for stop in range(start + 1, min(start + 4, len(parts)) + 1):
            unit = "".join(parts[start:stop])
            if before or len(unit) > 3:  # At the start, min is a minimum.
                found.append(("".join((*before, *parts[stop:])), unit))
    joined = "".join(parts)
    return found + [(joined[:at], joined[at:]) for at in range(3, len(joined) - 2)]
