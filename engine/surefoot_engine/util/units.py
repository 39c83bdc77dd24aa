"""Units as people write them, in a header or after a number, and durations."""

import re
from collections.abc import Mapping
from decimal import Decimal
from typing import TypeAlias

Units: TypeAlias = Mapping[str, float]
"""Each unit's size in Surefoot's own, by its spelling without case or punctuation."""


def _units(sizes: Mapping[str, float]) -> Units:
    return {word: size for words, size in sizes.items() for word in words.split()}


SECONDS = _units(
    {
        "s sec secs second seconds": 1,
        "ms msec millis milliseconds": 0.001,
        "min m mins minute minutes": 60,
        "h hr hrs hour hours": 3600,
        "d day days": 86_400,
    }
)
METRES = _units(
    {
        "m metre metres meter meters": 1,
        "km kms kilometre kilometres kilometer kilometers": 1000,
        "mi mile miles": 1609.344,
        "ft foot feet": 0.3048,
        "yd yard yards": 0.9144,
    }
)
KPH = _units({"kph kmh kmph kmhr kmperh": 1, "mph mih": 1.609344, "mps ms": 3.6, "knots": 1.852})
SHARE = _units({"pct percent": 0.01})
CLOCK_FACES = _units({"hmm hhmm": 60, "mss mmss": 1, "hms hmmss hhmmss": 0})
"""Headers that say how a duration is written, and the seconds in the last part of 12:30."""

_BY_SUFFIX: dict[str, Units] = {
    "s": SECONDS,
    "s2": {f"{word}2": size**2 for word, size in SECONDS.items()},
    "m": METRES,
    "kph": KPH,
    "kg": _units({"kg kgs kilograms": 1, "t tonne tonnes": 1000, "lb lbs pounds": 0.45359237}),
    "histogram": SECONDS,
    "mixture": SECONDS,
    "probability": SHARE,
    "factor": SHARE,
}
ALL_UNITS = frozenset((*CLOCK_FACES, "deg", "degrees", "")).union(*_BY_SUFFIX.values())

_NUMBER = r"(?:\d+(?:\.\d*)?|\.\d+)"
_PART = re.compile(rf"({_NUMBER}) ?([a-z]+)\.?,? ?")
_STOPWATCH = re.compile(r"(?:(\d+)(?: days?,? |\.))?(\d+):([0-5]\d):([0-5]\d(?:\.\d+)?)")
_TWO_PARTS = re.compile(r"(\d+):([0-5]\d)(\.\d+)?")
_ISO = re.compile(rf"p({_NUMBER}d)?(?:t((?:{_NUMBER}[hms])+))?")


class AmbiguousError(ValueError):
    """A text has two meanings. The message names both."""


def units_of(column: str) -> Units:
    """The units that a column may be in, which its own name tells: `budget_s` is a time."""
    return _BY_SUFFIX.get(column.rpartition("_")[2], {})


def parse_duration(text: str, last_part_s: float = 0) -> float:
    """The seconds in "1h30m", "15 min", "0:12:30" or "PT15M". Anything else is a `ValueError`.

    "12:30" is read only if `last_part_s` says whether it ends in minutes or in seconds.
    """
    typed = " ".join(text[:100].lower().split())
    if not typed or len(text) > 100:
        raise ValueError(text)
    # In floats, 4.1 minutes come to just under 246 s, which is a whole step less.
    if found := _STOPWATCH.fullmatch(typed):
        days, hours, minutes, seconds = map(Decimal, found.groups("0"))
        return float(((days * 24 + hours) * 60 + minutes) * 60 + seconds)
    if found := _TWO_PARTS.fullmatch(typed):
        first, last, fraction = found.groups("")
        if not (last_part_s or fraction):
            raise AmbiguousError(f"could mean {int(first)}h{last}m or {int(first)}m{last}s")
        return float((60 * int(first) + Decimal(last + fraction)) * int(last_part_s or 1))
    if found := _ISO.fullmatch(typed):
        typed = "".join(found.groups(""))
    parts = _PART.findall(typed)
    sizes = [SECONDS.get(unit, 0) for _, unit in parts]
    if _PART.sub("", typed) or not (parts and all(sizes)) or sizes != sorted({*sizes})[::-1]:
        raise ValueError(text)
    return float(sum(Decimal(n) * Decimal(str(SECONDS[unit])) for n, unit in parts))
