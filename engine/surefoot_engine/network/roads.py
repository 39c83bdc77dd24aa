"""What a map says about its roads, beyond where they lead."""

from dataclasses import dataclass
from enum import IntFlag

import numpy as np

from surefoot_engine.util.arrays import F64, I32, U8, Bools, frozen

ROAD_CLASSES = (
    "motorway",
    "trunk",
    "primary",
    "secondary",
    "tertiary",
    "link",
    "unclassified",
    "residential",
    "living_street",
    "service",
    "other",
    "ferry",
)
"""Stored networks hold a class as its position here, so new ones go at the end."""


class Trait(IntFlag):
    LOCAL = 1
    """It serves the trips that start or end on it, and is no shortcut."""
    NO_ADDRESS = 2
    """A tunnel, a motorway, a slip road or a ferry: trips seldom start or end on it."""
    ROUNDABOUT = 4


@dataclass(frozen=True, eq=False)
class RoadRules:
    """How each edge may be driven. An edge table has none, and its trips turn as they like."""

    traits: U8
    road: I32
    """The road and direction of each edge: `road ^ 1` is the same road the other way.

    Edges with one value are copies, of which one remembers that the vehicle is part of the way
    through a turn restriction over several roads.
    """
    u_turn_s: F64
    """The time to turn round at each edge's end. It is infinite where that is not allowed."""

    def __post_init__(self) -> None:
        for name, kind in ("traits", np.uint8), ("road", np.int32), ("u_turn_s", np.float64):
            object.__setattr__(self, name, frozen(getattr(self, name), kind))

    def has(self, trait: Trait) -> Bools:
        return np.asarray(self.traits & np.uint8(trait) != 0)
