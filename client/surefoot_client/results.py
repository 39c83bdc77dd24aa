"""What the service answers, field for field as the engine does. The .proto files explain each.

Times are in seconds, and None stands for "there is none".
"""

from dataclasses import dataclass
from enum import StrEnum
from typing import Any, TypeAlias

from surefoot_client._drawing import Drawn, Line

Place: TypeAlias = str | tuple[float, float]
"""A node id, or a point as "lat,lon" or (lat, lon)."""


class Status(StrEnum):
    OK = "ok"
    TOO_LATE = "too_late"
    UNREACHABLE = "unreachable"
    INVALID = "invalid"
    NOT_FOUND = "not_found"


class Pruning(StrEnum):
    AUTO = "auto"
    NONE = "none"
    CORRIDOR = "corridor"
    POLICY = "policy"
    PATH = "path"


@dataclass(frozen=True)
class Trip:
    origin: Place
    destination: Place
    budget_s: float


@dataclass(frozen=True)
class Vehicle:
    id: str
    place: Place
    time_left_s: float


@dataclass(frozen=True)
class Stats:
    pruning: Pruning
    edges_considered: int
    labels: int
    warm: bool


@dataclass(frozen=True)
class Answer:
    """Which travel times an answer rests on."""

    network_version: int
    time_set: str | None
    modelled: bool


@dataclass(frozen=True)
class Route(Answer, Drawn):
    """The fixed route with the best chance. With status `too_late`, the quickest on average."""

    status: Status
    budget_s: float | None
    probability: float
    proven_optimal: bool
    upper_bound: float
    nodes: tuple[str, ...]
    edges: tuple[int, ...]
    expected_time_s: float | None
    quantiles_s: dict[float, float]
    geometry: Line
    least_expected_probability: float
    least_expected_time_s: float | None
    origin_snap_m: float | None
    destination_snap_m: float | None
    stats: Stats


@dataclass(frozen=True)
class Arrival(Answer, Drawn):
    """The travel time of one path: it takes at most `times_s[k]` with `probabilities[k]`."""

    status: Status
    nodes: tuple[str, ...]
    edges: tuple[int, ...]
    budget_s: float | None
    probability: float | None
    expected_time_s: float | None
    quantiles_s: dict[float, float]
    times_s: tuple[float, ...]
    probabilities: tuple[float, ...]
    geometry: Line


@dataclass(frozen=True)
class FrontierRoute:
    """A route that is best for every budget from `from_budget_s` to `to_budget_s`, inclusive."""

    from_budget_s: float
    to_budget_s: float
    nodes: tuple[str, ...]
    edges: tuple[int, ...]
    expected_time_s: float
    geometry: Line


@dataclass(frozen=True)
class Frontier(Answer):
    """The best routes of one trip for all budgets. The curves have one value for each budget."""

    status: Status
    horizon_s: float | None
    proven_optimal: bool
    routes: tuple[FrontierRoute, ...]
    budgets_s: tuple[float, ...]
    probabilities: tuple[float, ...]
    least_expected_probabilities: tuple[float, ...]
    policy_probabilities: tuple[float, ...]
    least_expected: FrontierRoute | None
    stats: Stats


@dataclass(frozen=True)
class Guidance(Answer):
    """The next road for a vehicle, and its chance if it keeps following the guidance."""

    status: Status
    probability: float
    arrived: bool
    edge: int | None
    next_node: str | None
    street: str


@dataclass(frozen=True)
class RankedVehicle:
    id: str
    status: Status
    probability: float | None
    expected_time_s: float | None
    error: str | None


@dataclass(frozen=True)
class Ranking(Answer):
    """The best chance first, and vehicles with bad input last."""

    vehicles: tuple[RankedVehicle, ...]


@dataclass(frozen=True)
class Cell(Answer):
    """One entry of a matrix. `row` indexes the origins and `column` the destinations."""

    row: int
    column: int
    status: Status
    probability: float | None
    budget_s: float | None
    proven_optimal: bool
    error: str | None


@dataclass(frozen=True)
class Reach(Answer):
    """The nodes from which a guided vehicle makes it. The tuples have one value for each node."""

    nodes: tuple[str, ...]
    probabilities: tuple[float, ...]
    points: tuple[tuple[float, float] | None, ...]

    @property
    def geojson(self) -> dict[str, Any]:
        """A FeatureCollection with one Point a node."""
        features = [
            {
                "type": "Feature",
                "geometry": point and {"type": "Point", "coordinates": [point[1], point[0]]},
                "properties": {"node": node, "probability": chance},
            }
            for node, chance, point in zip(self.nodes, self.probabilities, self.points, strict=True)
        ]
        return {"type": "FeatureCollection", "features": features}
