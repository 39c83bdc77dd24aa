"""Travel-time distributions for roads of which only the free-flow time is known."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, fields, replace
from os import PathLike
from pathlib import Path
from typing import Any, TypeVar

import numpy as np

from surefoot_engine import limits
from surefoot_engine.errors import DataError, InvalidArgumentError
from surefoot_engine.importers.ferries import Ferries
from surefoot_engine.importers.trip_model import Junctions, Trip
from surefoot_engine.network.distributions import Distributions, Family
from surefoot_engine.network.roads import ROAD_CLASSES
from surefoot_engine.util.arrays import F64, Ints, offsets
from surefoot_engine.util.text import open_text

_MOST_SIGNALS = 12


@dataclass(frozen=True)
class RoadClass:
    """A road flows or is congested. Either way its time is a Gaussian, floored at free flow."""

    speed_kph: float
    """The speed where the source gives none."""
    flowing: float
    """The mean time of a flowing road, as a multiple of its free-flow time."""
    congested: float
    congested_chance: float
    flowing_spread: float = 0.07
    """The standard deviation of a flowing road's time, as a share of its mean."""
    congested_spread: float = 0.15

    def __post_init__(self) -> None:
        limits.check_range(self.speed_kph, 1, limits.MAX_SPEED_KPH, "speed_kph")
        limits.check_range(self.flowing, 1, 100, "flowing")
        limits.check_range(self.congested, 1, 100, "congested")
        for name in "congested_chance", "flowing_spread", "congested_spread":
            limits.check_range(getattr(self, name), 0, 1, name)


@dataclass(frozen=True)
class Signals:
    """Each traffic signal is red on its own, and a red one adds a Gaussian wait."""

    red_chance: float = 0.45
    wait_s: float = 20.0
    wait_sd_s: float = 8.0

    def __post_init__(self) -> None:
        limits.check_range(self.red_chance, 0, 1, "red_chance")
        limits.check_range(self.wait_s, 0, 3600, "wait_s")
        limits.check_range(self.wait_sd_s, 0, 3600, "wait_sd_s")


@dataclass(frozen=True)
class Turns:
    """The time that it takes to turn round. Where it is infinite, that is not allowed."""

    dead_end_s: float = 15.0
    junction_s: float = 60.0

    def __post_init__(self) -> None:
        for name in "dead_end_s", "junction_s":
            if getattr(self, name) != math.inf:
                limits.check_range(getattr(self, name), 0, 3600, name)


CLASSES = {
    "motorway": RoadClass(110, 1.08, 2.4, 0.12, 0.05),
    "trunk": RoadClass(85, 1.10, 2.2, 0.12, 0.05),
    "primary": RoadClass(60, 1.15, 2.0, 0.15),
    "secondary": RoadClass(50, 1.15, 1.9, 0.12),
    "tertiary": RoadClass(40, 1.18, 1.8, 0.10),
    "link": RoadClass(45, 1.15, 2.2, 0.12),
    "unclassified": RoadClass(35, 1.20, 1.7, 0.06),
    "residential": RoadClass(30, 1.25, 1.7, 0.06),
    "living_street": RoadClass(10, 1.20, 1.6, 0.05),
    "service": RoadClass(15, 1.20, 1.6, 0.05),
    "other": RoadClass(40, 1.15, 1.9, 0.12),
}
_NUMBERS = {name: number for number, name in enumerate(ROAD_CLASSES)}
FERRY = _NUMBERS["ferry"]


def class_number(highway: str) -> int:
    """The place in `ROAD_CLASSES` of an OpenStreetMap `highway` value."""
    return _NUMBERS.get("link" if highway.endswith("_link") else highway, _NUMBERS["other"])


@dataclass(frozen=True)
class Model:
    classes: Mapping[str, RoadClass] = field(default_factory=CLASSES.copy)
    signals: Signals = Signals()
    turns: Turns = Turns()
    ferries: Ferries = field(default_factory=Ferries)
    junctions: Junctions | None = None
    trip: Trip | None = None
    """These two are None unless a file has their sections. Only maps get them by default."""

    def column(self, name: str, road_class: Ints) -> F64:
        """One setting of `RoadClass` for each of some roads."""
        classes = (self.classes.get(key, self.classes["other"]) for key in ROAD_CLASSES)
        return np.array([getattr(each, name) for each in classes], float)[road_class]

    def distributions(
        self, free_s: F64, road_class: Ints | None = None, signals: Ints | None = None
    ) -> Distributions:
        """For each edge, one Gaussian for each state of the road and number of red signals."""
        edges = len(free_s)
        road_class = np.full(edges, _NUMBERS["other"]) if road_class is None else road_class
        lights = np.zeros(edges, int) if signals is None else np.minimum(signals, _MOST_SIGNALS)
        first = offsets(2 * (lights + 1))
        edge = np.repeat(np.arange(edges), np.diff(first))
        reds, jammed = np.divmod(np.arange(len(edge)) - first[edge], 2)

        def by_state(flowing: str, congested: str) -> F64:
            values = (self.column(name, road_class)[edge] for name in (congested, flowing))
            return np.where(jammed, *values)

        chance = self.column("congested_chance", road_class)[edge]
        weight = np.where(jammed, chance, 1 - chance) * self._red_chances()[lights[edge], reds]
        drive_s = free_s[edge] * by_state("flowing", "congested")
        drive_sd_s = drive_s * by_state("flowing_spread", "congested_spread")
        mean_s = drive_s + reds * self.signals.wait_s
        sd_s = np.hypot(drive_sd_s, np.sqrt(reds) * self.signals.wait_sd_s)
        family = np.where(sd_s > 0, Family.NORMAL, Family.CERTAIN).astype(np.uint8)
        kept = weight > 0
        parts = family[kept], weight[kept], mean_s[kept], sd_s[kept]
        return Distributions(offsets(kept)[first], *parts, free_s)

    def _red_chances(self) -> F64:
        """At [n, k], the chance that k of n signals are red."""
        red, counts = self.signals.red_chance, range(_MOST_SIGNALS + 1)
        return np.array(
            [[math.comb(n, k) * red**k * (1 - red) ** abs(n - k) for k in counts] for n in counts]
        )


_SECTIONS = ("all", "signals", "turns", "ferries", "junctions", "trip", *CLASSES)


def read_model(path: str | PathLike[str]) -> Model:
    """The default model with the settings of a TOML file."""
    import tomllib

    with open_text(Path(path), str(path)) as text:
        try:
            sections = tomllib.loads(text.read())
        except tomllib.TOMLDecodeError as error:
            raise DataError(f"{path}: {error}") from None
    for name, settings in sections.items():
        if name not in _SECTIONS or not isinstance(settings, dict):
            known = ", ".join(_SECTIONS)
            raise DataError(f"{path}: {name!r} is no section; the sections are {known}")
    classes = {name: _adjusted(CLASSES[name], path, sections, ("all", name)) for name in CLASSES}
    return Model(
        classes,
        _adjusted(Signals(), path, sections, ("signals",)),
        _adjusted(Turns(), path, sections, ("turns",)),
        _adjusted(Ferries(), path, sections, ("ferries",)),
        _adjusted(Junctions(), path, sections, ("junctions",)) if "junctions" in sections else None,
        _adjusted(Trip(), path, sections, ("trip",)) if "trip" in sections else None,
    )


Settings = TypeVar("Settings", RoadClass, Signals, Turns, Ferries, Junctions, Trip)


def _adjusted(
    settings: Settings, path: object, sections: dict[str, Any], names: Sequence[str]
) -> Settings:
    known = [each.name for each in fields(settings)]
    for name in names:
        for key in sections.get(name, {}).keys() - known:
            raise DataError(f"{path}, [{name}]: {key!r} is not one of {', '.join(known)}")
        try:
            settings = replace(settings, **sections.get(name, {}))
        except InvalidArgumentError as error:
            raise DataError(f"{path}, [{name}], {error}") from None
    return settings
