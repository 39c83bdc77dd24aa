"""Speeds, sizes, weights and durations, as OpenStreetMap's mappers write them."""

import re
from collections.abc import Mapping
from functools import lru_cache

from surefoot_engine import limits

_MPH = 1.609344
_UNITS = {None: 1.0, "km/h": 1.0, "kmh": 1.0, "kph": 1.0, "mph": _MPH, "knots": 1.852}
_WORDS = {
    "none": 130.0,
    "walk": 6.0,
    "living_street": 10.0,
    "bicycle_road": 30.0,
    "urban": 50.0,
    "rural": 90.0,
    "trunk": 100.0,
    "motorway": 120.0,
    "nsl_restricted": 30 * _MPH,
    "nsl_single": 60 * _MPH,
    "nsl_dual": 70 * _MPH,
    "gb:motorway": 70 * _MPH,
    "ru:urban": 60.0,
    "ru:motorway": 110.0,
    **{f"{country}:rural": 80.0 for country in ("ch", "dk", "fi", "fr", "li", "nl", "no")},
    **{f"{country}:rural": 100.0 for country in ("at", "de")},
    **{f"{country}:motorway": 130.0 for country in ("at", "cz", "de", "dk", "fr", "it", "ro")},
}

_FOOT_M, _INCH_M, _POUND_T = 0.3048, 0.0254, 0.00045359237
_METRES = {
    **dict.fromkeys(("", "m", "meter", "meters", "metre", "metres"), 1.0),
    **dict.fromkeys(("'", "ft", "foot", "feet"), _FOOT_M),
    **dict.fromkeys(('"', "''", "in", "inch", "inches"), _INCH_M),
    "cm": 0.01,
}
_TONNES = {
    **dict.fromkeys(("", "t", "ton", "tons", "tonne", "tonnes"), 1.0),
    **dict.fromkeys(("lb", "lbs"), _POUND_T),
    "kg": 0.001,
    "st": 2000 * _POUND_T,
    "lt": 2240 * _POUND_T,
}
_SECONDS = {
    **dict.fromkeys(("d", "day", "days"), 86_400.0),
    **dict.fromkeys(("h", "hr", "hrs", "hour", "hours"), 3600.0),
    **dict.fromkeys(("", "m", "min", "mins", "minute", "minutes"), 60.0),
    **dict.fromkeys(("s", "sec", "seconds"), 1.0),
}
_AMOUNT = re.compile(r"""(\d+(?:\.\d+)?)\s*([a-z'"]*)[\s-]*""")
_PRIMES = str.maketrans("\u2019\u2032\u201d\u2033", "''\"\"")


@lru_cache(4096)
def speed_limit_kph(text: str | None) -> float | None:
    """The speed that a `maxspeed` value allows, or None if it names none, like `signals` or `0`.

    Of several limits (`50; 40`) the lowest counts, and of those of lanes (`70|100`) the highest.
    """
    text = (text or "").strip().lower()
    for separator, choose in (";", min), ("|", max):
        if separator in text:
            unit = " mph" if text.endswith("mph") else ""
            parts = (part + unit * part.strip().isdigit() for part in text.split(separator))
            return choose(filter(None, map(speed_limit_kph, parts)), default=None)
    found = re.fullmatch(
        r"(?:([a-z-]+):zone:?)?(\d+(?:[.,]\d+)?)\s*(km/h|kmh|kph|mph|knots)?", text
    )
    if not found:
        return _WORDS.get(text) or _WORDS.get(text.rpartition(":")[2])
    unit_kph = _MPH if found[1] in ("gb", "uk") else _UNITS[found[3]]
    kph = float(found[2].replace(",", ".")) * unit_kph
    return kph if 1 <= kph <= limits.MAX_SPEED_KPH else None


def size_m(text: str) -> float | None:
    """A height or a width: `3.5`, `3,5 m`, `350 cm`, `12'6"`. Of several, the least counts."""
    return _least(re.sub(r"('\s*\d+)\s*$", r'\1"', text.translate(_PRIMES)), _METRES)


def weight_t(text: str) -> float | None:
    """`7.5`, `7500 kg`, `10 st` or `12,000 lbs`."""
    return _least(re.sub(r",(?=\d{3}\s*(kg|lb))", "", text), _TONNES)


def duration_s(text: str) -> float | None:
    """`20` (minutes), `1:30` (hours and minutes), `1:30:00`, `PT1H30M` or `1 h 30 min`."""
    text = text.strip().lower()
    if clock := re.fullmatch(r"(\d{1,4}):(\d\d?)(?::(\d\d?))?\s*h?", text):
        return 3600.0 * int(clock[1]) + 60 * int(clock[2]) + int(clock[3] or 0) or None
    if span := re.fullmatch(r"[\d:]+\s*[-;]\s*(\d[^-;]*)", text):
        return duration_s(span[1])
    if text.startswith("p"):
        text = text[1:].replace("t", "")
    return _sum(text, _SECONDS)


def _least(text: str, units: Mapping[str, float]) -> float | None:
    return min(filter(None, (_sum(part, units) for part in text.split(";"))), default=None)


def _sum(text: str, units: Mapping[str, float]) -> float | None:
    """The total of some amounts with their units, if the text is nothing else and it is not 0."""
    text = text.strip().lower().replace(",", ".")
    amounts = _AMOUNT.findall(text)
    if _AMOUNT.sub("", text) or any(unit not in units for _, unit in amounts):
        return None
    return round(sum(float(number) * units[unit] for number, unit in amounts), 6) or None
