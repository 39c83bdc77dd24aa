"""What OpenStreetMap's tags mean for a vehicle, whether they come in an extract or in GraphML."""

from collections.abc import Iterable, Mapping
from enum import IntEnum
from functools import lru_cache
from typing import NamedTuple, TypeAlias

from surefoot_engine.importers.model import class_number
from surefoot_engine.importers.osm import units
from surefoot_engine.importers.osm.conditions import settled
from surefoot_engine.importers.vehicles import Vehicle
from surefoot_engine.network.roads import Trait

Tags: TypeAlias = Mapping[str, str]


class Access(IntEnum):
    CLOSED = 0
    LOCAL = 1
    OPEN = 2


class Road(NamedTuple):
    """Each pair holds what is so along the way, and against it."""

    closed: str = ""
    """Why it is left out, in the words of the report. Empty if it may be driven."""
    road_class: int = 0
    traits: int = 0
    """All but `Trait.LOCAL`, which `access` tells."""
    access: tuple[Access, ...] = (Access.CLOSED, Access.CLOSED)
    limit_kph: tuple[float, ...] = (0.0, 0.0)
    duration_s: float = 0.0
    interval_s: float = 0.0
    """A limit, and a ferry's duration and interval, are 0 where none can be read."""
    unread: tuple[str, ...] = ()
    """What it says that is not obeyed, in the words of the report."""


def _words(text: str) -> frozenset[str]:
    return frozenset(text.split())


_MAIN = ("motorway", "trunk", "primary", "secondary", "tertiary")
_MINOR = ("unclassified", "residential", "living_street", "service", "road")
DRIVABLE = frozenset((*_MAIN, *(f"{highway}_link" for highway in _MAIN), *_MINOR))
FERRIES = ("ferry", "shuttle_train")
NO_ROAD = "paths, tracks and other ways that are no roads"
AT_TIMES = "conditional tags that hold only at times"

_PRIVATE = _words("private permit residents employees staff")
_ACCESS = {
    **dict.fromkeys(_words("yes permissive designated official public"), Access.OPEN),
    **dict.fromkeys(_words("destination delivery customers customer visitors"), Access.LOCAL),
    **dict.fromkeys(_PRIVATE | _words("local discouraged unsuitable"), Access.LOCAL),
    **dict.fromkeys(_words("no restricted military emergency agricultural"), Access.CLOSED),
    **dict.fromkeys(_words("forestry psv bus taxi hov"), Access.CLOSED),
}
_LOCAL_SERVICES = _words("driveway parking_aisle drive-through drive_through parking")
_PASSABLE = _words(
    "no toll_booth cattle_grid entrance border_control checkpoint kerb height_restrictor arch "
    "sally_port coupure gate lift_gate swing_gate sliding_gate sliding_beam bump_gate "
    "hampshire_gate"
)
_SIDES = (":forward", ":backward")
_LIMITS = ("maxheight", "maxwidth", "maxweight", "maxweightrating", "maxgcweight")
NODE_KEYS = ("highway", "barrier", *_LIMITS, "maxheight:physical", "maxwidth:physical")
"""A node that has none of these keys changes nothing."""
_TURNING_PLACES = ("mini_roundabout", "turning_circle", "turning_loop")
NODE_HIGHWAYS = ("traffic_signals", *_TURNING_PLACES)
_RULES = _words("access vehicle motor_vehicle motorcar goods hgv hov oneway maxspeed") | {*_LIMITS}
_KEYS = _RULES | _words(
    "highway route ferry service junction area tunnel motorroad impassable status smoothness "
    "duration interval foot bicycle maxlength maxaxleload"
)


def road(tags: Iterable[tuple[str, str]], vehicle: Vehicle) -> Road:
    """What a way is. Few ways differ in the tags that matter, so each answer is remembered."""
    return _road(tuple(tag for tag in tags if tag[0].partition(":")[0] in _KEYS), vehicle)


@lru_cache(1 << 14)
def _road(given: tuple[tuple[str, str], ...], vehicle: Vehicle) -> Road:
    tags, varying = settled(dict(given), vehicle)
    highway = tags.get("highway", "")
    ferry = tags.get("route") in FERRIES and highway not in DRIVABLE
    direction = _oneway(tags, vehicle)
    allowed = [
        Access.CLOSED if direction == against else _permission(tags, vehicle, side)
        for side, against in zip(_SIDES, ("-1", "yes"), strict=True)
    ]
    fits = [_fit(tags, vehicle, side) for side in _SIDES]
    most = Access.LOCAL if tags.get("service") in _LOCAL_SERVICES else Access.OPEN
    access = tuple(min(*both, most) for both in zip(allowed, fits, strict=True))
    reasons = {
        NO_ROAD: not ferry and highway not in DRIVABLE,
        "ferries that take no cars": ferry and not _takes_cars(tags, vehicle),
        "reversible ways": direction == "reversible",
        "areas": tags.get("area") == "yes",
        f"ways closed to {vehicle.profile}s": not any(allowed)
        or tags.get("service") == "emergency_access",
        "ways for high-occupancy vehicles only": _is_for_car_pools(tags),
        "impassable ways": tags.get("impassable") == "yes"
        or "impassable" in (tags.get("status"), tags.get("smoothness")),
        f"ways too low, narrow or weak for the {vehicle.profile}": not any(access),
    }
    if closed := next((why for why, holds in reasons.items() if holds), ""):
        return Road(closed)
    unread = {
        AT_TIMES: any(_binds(key, vehicle) for key in varying),
        "limits on length and axle load": vehicle.profile != "car"
        and ("maxlength" in tags or "maxaxleload" in tags),
        "limits on size or weight that cannot be read": any(map(_is_garbled, tags.items())),
    }
    return Road(
        "",
        class_number("ferry" if ferry else highway),
        _traits(tags, ferry),
        access,
        tuple(_limit_kph(tags, vehicle, side) for side in _SIDES),
        ferry * (units.duration_s(tags.get("duration", "")) or 0.0),
        ferry * (units.duration_s(tags.get("interval", "")) or 0.0),
        tuple(what for what, holds in unread.items() if holds),
    )


def _traits(tags: Tags, ferry: bool) -> int:
    highway = tags.get("highway", "")
    tunnel = tags.get("tunnel", "no") not in ("no", "building_passage")
    fast = highway == "motorway" or highway.endswith("_link") or tags.get("motorroad") == "yes"
    circle = tags.get("junction") in ("roundabout", "circular")
    return Trait.NO_ADDRESS * (ferry or tunnel or fast) | Trait.ROUNDABOUT * circle


def _binds(key: str, vehicle: Vehicle) -> bool:
    """Whether a key such as `maxspeed:hgv:forward` sets a rule for this vehicle."""
    first, *rest = key.split(":")
    own = (*vehicle.kinds, "forward", "backward", "lanes")
    general = first in _RULES and first not in ("goods", "hgv")
    return (general or first in own) and all(part in own for part in rest)


def _stated(tags: Tags, kinds: Iterable[str], side: str = "") -> tuple[Access, set[str]] | None:
    """What the most specific access tag says, if any does, and in which words."""
    for kind in kinds:
        for key in dict.fromkeys((kind + side, kind)):
            words = {word.strip() for word in tags.get(key, "").lower().split(";")} & _ACCESS.keys()
            if words:
                served = _ACCESS.get(tags.get(f"{key}:destination", "no"), Access.CLOSED)
                return max(min(served, Access.LOCAL), *map(_ACCESS.__getitem__, words)), words
    return None


def _permission(tags: Tags, vehicle: Vehicle, side: str) -> Access:
    stated = _stated(tags, (*vehicle.kinds, "access"), side)
    return stated[0] if stated else Access.OPEN


def _takes_cars(tags: Tags, vehicle: Vehicle) -> bool:
    """A ferry that names only walkers or cyclists is for them alone."""
    if _stated(tags, vehicle.kinds) or tags.get("ferry") in DRIVABLE:
        return True
    named = {tags.get("foot", "no"), tags.get("bicycle", "no")} != {"no"}
    return not named and tags.get("ferry", "yes") == "yes"


def _is_for_car_pools(tags: Tags) -> bool:
    lanes = tags.get("hov:lanes", "").split("|")
    return tags.get("hov") in ("designated", "only") or set(lanes) == {"designated"}


def _most_specific(tags: Tags, key: str, vehicle: Vehicle, side: str) -> list[str]:
    """Those that the tags have of `key` and its forms for the vehicle and the side."""
    forms = (*(f"{key}:{kind}" for kind in vehicle.kinds), key)
    return [each for form in forms for each in (form + side, form) if each in tags]


def _fit(tags: Tags, vehicle: Vehicle, side: str = "") -> Access:
    """What the limits on height, width and weight leave to the vehicle."""
    access = Access.OPEN
    for name in (*_LIMITS, "maxheight:physical", "maxwidth:physical"):
        for key in _most_specific(tags, name, vehicle, side)[:1]:
            if _exceeds(vehicle, key, tags[key]):
                served = not _exceeds(vehicle, key, tags.get(f"{key}:destination", tags[key]))
                access = min(access, Access.LOCAL if served else Access.CLOSED)
    return access


def _limit(key: str, text: str) -> float | None:
    return units.weight_t(text) if "weight" in key else units.size_m(text)


def _exceeds(vehicle: Vehicle, key: str, text: str) -> bool:
    if text == "below_default":  # Lower than the tallest vehicles that the law allows.
        return vehicle.profile == "truck"
    size_m = vehicle.height_m if "height" in key else vehicle.width_m
    own = vehicle.weight_t if "weight" in key else size_m
    return own > (_limit(key, text) or own)


def _is_garbled(tag: tuple[str, str]) -> bool:
    return tag[0] in _LIMITS and any(map(str.isdigit, tag[1])) and not _limit(*tag)


def _limit_kph(tags: Tags, vehicle: Vehicle, side: str) -> float:
    keys = _most_specific(tags, "maxspeed", vehicle, side)
    return next(filter(None, (units.speed_limit_kph(tags[key]) for key in keys)), 0.0)


def _oneway(tags: Tags, vehicle: Vehicle) -> str:
    """One of "yes", "-1", "no" and "reversible"."""
    keys = _most_specific(tags, "oneway", vehicle, "")
    value = tags[keys[0]].strip().lower() if keys else ""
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


class Point(NamedTuple):
    """What a node on a road is."""

    passage: Access = Access.OPEN
    turning_place: bool = False
    signals: tuple[bool, ...] = (False, False)
    """Whether a signal faces those who drive along its way, and against it."""
    at_times: bool = False


def point(given: Tags, vehicle: Vehicle) -> Point:
    tags, varying = settled(given, vehicle)
    highway = tags.get("highway")
    facing = tags.get("traffic_signals:direction") or tags.get("direction")
    return Point(
        min(_barrier(tags, vehicle), _fit(tags, vehicle)),
        highway in _TURNING_PLACES,
        tuple(highway == "traffic_signals" and facing != away for away in ("backward", "forward")),
        "barrier" in tags and any(key == "locked" or _binds(key, vehicle) for key in varying),
    )


def _barrier(tags: Tags, vehicle: Vehicle) -> Access:
    """A gate lets a vehicle by unless its tags keep it out, and a bollard only if they let it."""
    if not tags.get("barrier"):
        return Access.OPEN
    if tags.get("locked") == "yes":
        return Access.CLOSED
    kinds = {kind.strip() for kind in tags["barrier"].split(";")}
    passable = kinds <= _PASSABLE or tags.get("bollard") == "rising"
    stated = _stated(tags, (*vehicle.kinds, "access"))
    if stated and (passable or not stated[1] <= _PRIVATE):
        return stated[0]
    return Access.OPEN if passable else Access.CLOSED


def restriction(given: Tags, vehicle: Vehicle) -> tuple[str | None, bool]:
    """The turn restriction that always binds the vehicle, and whether one does so at times."""
    tags, varying = settled(given, vehicle)
    exempt = {word.strip() for word in tags.get("except", "").split(";")}
    # An exception for cars is none for a truck, though a ban on cars holds for it too.
    own = vehicle.kinds if "hgv" not in vehicle.kinds else ("hgv", "motor_vehicle", "vehicle")
    kind = tags.get("type", "").removeprefix("restriction:")
    if exempt.intersection(own) or kind not in ("restriction", *vehicle.kinds):
        return None, False
    keys = (*(f"restriction:{kind}" for kind in vehicle.kinds), "restriction")
    stated = next(filter(None, map(tags.get, keys)), None)
    return None if stated == "none" else stated, not varying.isdisjoint(keys)
