"""Conditional tags, such as `motor_vehicle:conditional = no @ (Mo-Su 00:00-24:00)`."""

import operator
import re
from collections.abc import Mapping
from functools import lru_cache

import numpy as np

from surefoot_engine.importers.osm import units
from surefoot_engine.importers.vehicles import Vehicle

_DAYS = ("mo", "tu", "we", "th", "fr", "sa", "su")
_DAY = "|".join(_DAYS)
_DAY_MINUTES = 24 * 60
_DAY_RANGE = re.compile(rf"({_DAY})(?:-({_DAY}))?")
_HOURS = re.compile(r"(\d\d?):(\d\d)-(\d\d?):(\d\d)")
_ALL_YEAR = re.compile(r"24/7|jan(0?1)?-dec(31)?:?|,?[ps]h,?")
_COMPARISONS = {">=": operator.ge, "<=": operator.le, ">": operator.gt, "<": operator.lt}
_PURPOSES = ("destination", "delivery", "customers")


def settled(tags: Mapping[str, str], vehicle: Vehicle) -> tuple[dict[str, str], set[str]]:
    """The tags with the conditions that always hold applied, and the keys that vary even so.

    A value for those who have business there, as in `none @ destination`, goes to KEY:destination.
    """
    plain, varying = dict(tags), set()
    for conditional, text in tags.items():
        if conditional.endswith(":conditional"):
            key = conditional.removesuffix(":conditional")
            # A semicolon ends a rule unless it is in brackets. Later rules override earlier ones.
            rules = re.findall(r"([^@]+)@((?:\([^)]*\)|[^;])+);?", text[:1000])
            if not rules:
                varying.add(key)
            for value, condition in rules:
                condition = re.sub(r"[()]", "", condition).strip().lower()
                if all(word.strip() in _PURPOSES for word in re.split("[;,]", condition)):
                    plain[f"{key}:destination"] = value.strip()
                    continue
                holds = {_holds(part, vehicle) for part in condition.split(" and ")}
                if holds == {True}:
                    plain[key] = value.strip()
                    varying.discard(key)
                elif False not in holds:
                    varying.add(key)
    return plain, varying


@lru_cache(4096)
def _holds(condition: str, vehicle: Vehicle) -> bool | None:
    """True if it always holds for the vehicle, False if it never does, and None otherwise."""
    found = re.fullmatch(r"\s*(?:max)?(weight|height|width)(?:rating)?\s*([<>]=?)(.*)", condition)
    if not found:
        return _covers_the_week("".join(condition.split())) or None
    limit = (units.weight_t if found[1] == "weight" else units.size_m)(found[3])
    own = {"weight": vehicle.weight_t, "height": vehicle.height_m, "width": vehicle.width_m}
    return None if limit is None else bool(_COMPARISONS[found[2]](own[found[1]], limit))


def _covers_the_week(hours: str) -> bool:
    """For `opening_hours` without spaces. Anything but weekdays and times makes it False."""
    covered = np.zeros(7 * _DAY_MINUTES, np.bool_)
    for rule in re.split(rf";|(?<=\d),(?={_DAY})", hours):
        if not rule or rule in ("ph", "sh") or re.fullmatch(r"[ps]h[\d:,-]+", rule):
            continue
        rule = _ALL_YEAR.sub("", rule)
        if _HOURS.sub("", _DAY_RANGE.sub("", rule)).strip(","):
            return False
        days = [
            _DAYS.index(first) + later
            for first, last in _DAY_RANGE.findall(rule) or [("mo", "su")]
            for later in range((_DAYS.index(last or first) - _DAYS.index(first)) % 7 + 1)
        ]
        for times in _HOURS.findall(rule) or [("0", "0", "24", "0")]:
            start, end = (60 * int(times[at]) + int(times[at + 1]) for at in (0, 2))
            end += (end == _DAY_MINUTES - 1) + _DAY_MINUTES * (end <= start)
            minutes = np.add.outer(np.array(days) * _DAY_MINUTES, np.arange(start, end))
            covered[minutes % len(covered)] = True
    return bool(covered.all())
