"""What OpenStreetMap's tags mean for a car."""

import re
from functools import lru_cache
from typing import Protocol

from surefoot_engine import limits

_MAIN = ("motorway", "trunk", "primary", "secondary", "tertiary")
_MINOR = ("unclassified", "residential", "living_street", "service", "road")
DRIVABLE = frozenset((*_MAIN, *(f"{highway}_link" for highway in _MAIN), *_MINOR))
NOT_FOR_CARS = frozenset(
    ("footway", "path", "cycleway", "steps", "pedestrian", "bridleway", "corridor", "elevator")
)

_VEHICLES = ("motorcar", "motor_vehicle", "vehicle")
"""The kinds of vehicle that a car is, the most specific first."""
_ALLOWED = {"yes", "permissive", "designated", "destination", "customers", "delivery", "official"}
_DENIED = {"no", "private", "permit", "restricted", "residents", "military", "emergency"}
_DENIED |= {"agricultural", "forestry", "psv", "bus", "taxi"}
_SOLID = {
    "bollard",
    "block",
    "jersey_barrier",
    "chain",
    "debris",
    "log",
    "planter",
    "wall",
    "fence",
}
_SOLID |= {"bus_trap", "sump_buster", "cycle_barrier", "stile", "kissing_gate", "turnstile"}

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


class Tags(Protocol):
    def get(self, key: str, /) -> str | None: ...


def allows_cars(tags: Tags, direction: str = "") -> bool | None:
    """What the most specific access tag says, if any does. `direction` may be ":forward"."""
    for vehicle in (*_VEHICLES, "access"):
        for key in dict.fromkeys((vehicle + direction, vehicle)):
            if value := tags.get(key):
                words = {word.strip() for word in value.lower().split(";")}
                if words & (_ALLOWED | _DENIED):
                    return bool(words & _ALLOWED)
    return None


def stops_cars(node: Tags) -> bool:
    """A bollard does unless its tags let cars by, and a gate only if its tags keep them out."""
    if not node.get("barrier"):
        return False
    allowed = allows_cars(node)
    if allowed is None:
        return node.get("barrier") in _SOLID and node.get("bollard") != "rising"
    return not allowed


def oneway(tags: Tags) -> str:
    """One of "yes", "-1", "no" and "reversible"."""
    keys = (*(f"oneway:{vehicle}" for vehicle in _VEHICLES), "oneway")
    value = next(filter(None, map(tags.get, keys)), "").strip().lower()
    if value in ("yes", "true", "1"):
        return "yes"
    if value in ("-1", "reverse"):
        return "-1"
    if value in ("no", "false", "0", "alternating"):
        return "no"
    if value == "reversible":
        return value
    implied = (
        tags.get("junction") in ("roundabout", "circular") or tags.get("highway") == "motorway"
    )
    return "yes" if implied else "no"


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


def restriction(tags: Tags) -> str | None:
    """The turn restriction that binds a car at all times, such as `no_left_turn`."""
    exempt = {word.strip() for word in (tags.get("except") or "").split(";")}
    kind = (tags.get("type") or "").removeprefix("restriction:")
    if exempt.intersection(_VEHICLES) or kind not in ("restriction", *_VEHICLES):
        return None
    keys = (*(f"restriction:{vehicle}" for vehicle in _VEHICLES), "restriction")
    return next(filter(None, map(tags.get, keys)), None)


def is_conditional(tags: Tags) -> bool:
    """Whether a turn restriction for cars holds only at some times."""
    keys = ("restriction", *(f"restriction:{vehicle}" for vehicle in _VEHICLES))
    return any(tags.get(f"{key}:conditional") for key in keys)
