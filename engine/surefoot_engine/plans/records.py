"""What a plan takes and answers. All its times are on one clock, which starts at `depart_at`."""

from dataclasses import dataclass, field
from enum import StrEnum

from surefoot_engine.results import Answer, Place, Stop, Tour


@dataclass(frozen=True)
class Order(Stop):
    """A stop that some van must make, with a `load` that it takes there from its depot."""

    load: float = 0.0


@dataclass(frozen=True)
class Van:
    """A vehicle that leaves its depot no sooner than `start_s`, and is back by `end_s`."""

    id: str
    depot: Place
    start_s: float = 0.0
    end_s: float | None = None
    capacity: float | None = None


class Cause(StrEnum):
    """Why an order is not served."""

    INVALID = "invalid"
    NOT_FOUND = "not_found"
    UNREACHABLE = "unreachable"
    TOO_LARGE = "too_large"
    TOO_LATE = "too_late"
    """No van could keep the promise even if it had no other order."""
    CROWDED_OUT = "crowded_out"
    """One could, and the search found no place for it among the others."""


@dataclass(frozen=True)
class Unserved:
    index: int
    """Its position among the orders."""
    id: str
    cause: Cause
    reason: str
    """The cause in words."""


@dataclass(frozen=True)
class Plan(Answer):
    """Each order is in exactly one tour, or among the unserved."""

    tours: dict[str, Tour] = field(default_factory=dict)
    """By the id of each van that goes out. A stop's `index` is its position among the orders, and
    the last stop, which has none, is the depot."""
    unserved: tuple[Unserved, ...] = ()
    probability: float = 0.0
    """The wanted one, which every stop and every return to a depot reaches."""
    expected_driving_s: float = 0.0
    expected_working_s: float = 0.0
    """From leaving the depot to being back, for all vans together."""
    distance_m: float | None = None
    timed_out: bool = False
    """True if the time limit cut the search short. Otherwise the same seed gives the same plan."""
