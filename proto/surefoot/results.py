"""What the engine and the clients take and answer. Times are in seconds, and None stands for
"there is none".

Callers may give the fields by position, so a new field goes last, with a default.
"""

from dataclasses import dataclass, field
from datetime import datetime
from enum import StrEnum
from typing import Any, NoReturn, TypeAlias

from surefoot.lines import Drawn, Line

Place: TypeAlias = str | tuple[float, float] | tuple[float, float, float]
"""A node id, or a point as "lat,lon" or (lat, lon).

A third number is the heading of a moving vehicle, in degrees clockwise from north.
"""


def _required(name: str) -> Any:
    """A field that must be given, though it follows fields with defaults."""

    def missing() -> NoReturn:
        raise TypeError(f"missing required argument: {name!r}")

    return field(default_factory=missing)


class Status(StrEnum):
    OK = "ok"
    TOO_LATE = "too_late"
    """Connected, but with no chance within the budget."""
    UNREACHABLE = "unreachable"
    INVALID = "invalid"
    """In a batch only: the item's input makes no sense, and its `error` says why."""
    NOT_FOUND = "not_found"
    """In a batch only: the item names a place that the network does not have."""


class Pruning(StrEnum):
    AUTO = "auto"
    NONE = "none"
    CORRIDOR = "corridor"
    POLICY = "policy"
    PATH = "path"


class Turn(StrEnum):
    """How a driver gets onto a street."""

    DEPART = "depart"
    STRAIGHT = "straight"
    SLIGHT_LEFT = "slight_left"
    LEFT = "left"
    SHARP_LEFT = "sharp_left"
    SLIGHT_RIGHT = "slight_right"
    RIGHT = "right"
    SHARP_RIGHT = "sharp_right"
    U_TURN = "u_turn"
    ROUNDABOUT = "roundabout"
    UNKNOWN = "unknown"
    """The network has no coordinates to tell by."""


@dataclass(frozen=True)
class Step:
    """The stretch of a route along one street."""

    name: str
    """Empty if the street has none."""
    turn: Turn
    distance_m: float | None
    expected_time_s: float


@dataclass(frozen=True)
class Stats:
    """How much work an answer took."""

    pruning: Pruning = Pruning.NONE
    """The pruning that ran, which is never `auto`."""
    edges_considered: int = 0
    """The edges of the graph that the policy was computed on."""
    labels: int = 0
    """The partial routes that the search made."""
    warm: bool = False
    """True if a policy that was already there served as the heuristic."""


@dataclass(frozen=True)
class Answer:
    """Which travel times an answer rests on."""

    network_version: int = 1
    time_set: str | None = None
    modelled: bool = False
    """True if the travel times are modelled, not measured."""


@dataclass(frozen=True)
class Route(Answer, Drawn):
    """The fixed route with the best chance. With status `too_late`, the quickest on average."""

    status: Status = _required("status")
    budget_s: float | None = _required("budget_s")
    """None only from `budget_for`, when the destination is unreachable."""
    probability: float = 0.0
    proven_optimal: bool = True
    upper_bound: float = 0.0
    """No fixed route has a better chance. It is `probability` when that is proven optimal."""
    nodes: tuple[str, ...] = ()
    """The nodes passed. A trip between points starts before the first and ends after the last."""
    edges: tuple[int, ...] = ()
    """Edges by their position in the network, from 0. The first and last may be driven in part."""
    expected_time_s: float | None = None
    quantiles_s: dict[float, float] = field(default_factory=dict)
    """For each level, the least time within which the route arrives with that probability."""
    geometry: Line = ()
    least_expected_probability: float = 0.0
    least_expected_time_s: float | None = None
    origin_snap_m: float | None = None
    destination_snap_m: float | None = None
    stats: Stats = Stats()
    distance_m: float | None = None
    """None where the network has neither lengths nor coordinates."""
    steps: tuple[Step, ...] = ()


@dataclass(frozen=True)
class Arrival(Answer, Drawn):
    """The travel time of one path: it takes at most `times_s[k]` with `probabilities[k]`."""

    status: Status = _required("status")
    """`unreachable` if the path drives a closed road."""
    nodes: tuple[str, ...] = ()
    edges: tuple[int, ...] = ()
    budget_s: float | None = None
    probability: float | None = None
    """The chance of arriving within `budget_s`, if one was given."""
    expected_time_s: float | None = None
    quantiles_s: dict[float, float] = field(default_factory=dict)
    times_s: tuple[float, ...] = ()
    probabilities: tuple[float, ...] = ()
    geometry: Line = ()
    distance_m: float | None = None
    """None where the network has neither lengths nor coordinates."""
    steps: tuple[Step, ...] = ()


@dataclass(frozen=True)
class FrontierRoute:
    """A route that is best for every budget from `from_budget_s` to `to_budget_s`, inclusive."""

    from_budget_s: float
    to_budget_s: float
    nodes: tuple[str, ...]
    edges: tuple[int, ...]
    expected_time_s: float
    geometry: Line
    distance_m: float | None = None
    steps: tuple[Step, ...] = ()


@dataclass(frozen=True)
class Frontier(Answer):
    """The best routes of one trip for all budgets.

    The curves have one value for each of `budgets_s`. Those start where a chance does, and end at
    the horizon or where the least-expected-time route is sure.
    """

    status: Status = _required("status")
    horizon_s: float | None = _required("horizon_s")
    proven_optimal: bool = True
    routes: tuple[FrontierRoute, ...] = ()
    """By rising budget. A route that is best in two separate ranges is listed twice."""
    budgets_s: tuple[float, ...] = ()
    probabilities: tuple[float, ...] = ()
    least_expected_probabilities: tuple[float, ...] = ()
    policy_probabilities: tuple[float, ...] = ()
    least_expected: FrontierRoute | None = None
    stats: Stats = Stats()
    origin_snap_m: float | None = None
    destination_snap_m: float | None = None


@dataclass(frozen=True)
class Guidance(Answer):
    """The next road for a vehicle, and its chance if it keeps following the guidance."""

    status: Status = _required("status")
    probability: float = 0.0
    arrived: bool = False
    edge: int | None = None
    next_node: str | None = None
    """Where `edge` leads. None also if the destination lies on `edge`, before its end."""
    street: str = ""
    snap_m: float | None = None
    """If the vehicle's place was a point: how far it was moved onto a road."""
    destination_snap_m: float | None = None


@dataclass(frozen=True)
class Vehicle:
    id: str
    place: Place
    time_left_s: float


@dataclass(frozen=True)
class RankedVehicle:
    id: str
    status: Status
    probability: float | None = None
    """The chance under guidance. None if the vehicle's input is bad."""
    expected_time_s: float | None = None
    """The least expected time to the destination, which breaks ties."""
    error: str | None = None
    snap_m: float | None = None
    """If the vehicle's place was a point: how far it was moved onto a road."""


@dataclass(frozen=True)
class Ranking(Answer):
    vehicles: tuple[RankedVehicle, ...] = _required("vehicles")
    """The best chance first, and vehicles with bad input last."""
    destination_snap_m: float | None = None


@dataclass(frozen=True)
class Cell(Answer):
    """One entry of a matrix. `row` indexes the origins and `column` the destinations."""

    row: int = _required("row")
    column: int = _required("column")
    status: Status = _required("status")
    probability: float | None = None
    budget_s: float | None = None
    proven_optimal: bool = True
    error: str | None = None
    distance_m: float | None = None
    """For a guided vehicle, that of the route on which it would set off."""
    origin_snap_m: float | None = None
    destination_snap_m: float | None = None


@dataclass(frozen=True)
class Reach(Answer):
    """The nodes from which a guided vehicle makes it. The tuples have one value for each node."""

    nodes: tuple[str, ...] = _required("nodes")
    probabilities: tuple[float, ...] = _required("probabilities")
    points: tuple[tuple[float, float] | None, ...] = _required("points")
    """(lat, lon), where the node has coordinates."""
    destination_snap_m: float | None = None

    @property
    def geojson(self) -> dict[str, Any]:
        """A FeatureCollection of points. A node without coordinates has no geometry."""
        features = [
            {
                "type": "Feature",
                "geometry": point and {"type": "Point", "coordinates": [point[1], point[0]]},
                "properties": {"node": node, "probability": chance},
            }
            for node, chance, point in zip(self.nodes, self.probabilities, self.points, strict=True)
        ]
        return {"type": "FeatureCollection", "features": features}


@dataclass(frozen=True)
class Trip:
    """One question of many: the best route within `budget_s`, or the least for `probability`."""

    origin: Place
    destination: Place
    budget_s: float | None = None
    probability: float | None = None
    time_set: str | None = None
    depart_at: datetime | None = None
    factor: float | None = None
    """These three are as for `given`. Each that is set wins over that of the router or client."""


@dataclass(frozen=True)
class Stop:
    """A call on a tour. Its window is in seconds after leaving, and either end may be open."""

    place: Place
    earliest_s: float | None = None
    """A vehicle that comes before this waits."""
    latest_s: float | None = None
    """A vehicle that comes after this is late. It serves the stop all the same."""
    service_s: float = 0.0
    service_sd_s: float = 0.0
    """Above 0, the service time is a gamma with that deviation, and `service_s` as its mean."""
    id: str = ""


@dataclass(frozen=True)
class TourStop:
    """How a tour fares at one stop."""

    index: int | None
    """Its position among the stops that were given. None for the tour's `end`."""
    id: str
    earliest_s: float | None
    latest_s: float | None
    probability: float
    """That it is reached by `latest_s`, whether or not the stops before it were."""
    expected_arrival_s: float | None = None
    """None if it cannot be reached."""
    quantiles_s: dict[float, float] = field(default_factory=dict)
    """For each level, the time by which the vehicle is there with that probability."""
    expected_wait_s: float = 0.0
    snap_m: float | None = None
    """If its place was a point: how far it was moved onto a road."""


@dataclass(frozen=True)
class TourLeg(Drawn):
    """The route to one stop, from the one before."""

    nodes: tuple[str, ...]
    edges: tuple[int, ...]
    expected_time_s: float
    geometry: Line
    distance_m: float | None
    steps: tuple[Step, ...]


@dataclass(frozen=True)
class Tour(Answer):
    """One vehicle's day. Its times are on the clock of the stops' windows."""

    status: Status = _required("status")
    """`too_late` if there is no chance of being on time everywhere."""
    probability: float = 0.0
    """That every stop is reached by its `latest_s`."""
    stops: tuple[TourStop, ...] = ()
    """In the order driven."""
    legs: tuple[TourLeg, ...] = ()
    """`legs[k]` leads to `stops[k]`. With status `unreachable`, they end where the roads do."""
    riskiest_stop: int | None = None
    """The position in `stops` of the first with the least chance. None if all are certain."""
    departure_s: float = 0.0
    """When this tour leaves."""
    latest_departure_s: float | None = None
    """The last departure that reaches the wanted probability, if one was wanted and one does."""
    expected_end_s: float | None = None
    """When the last stop has been served."""
    end_quantiles_s: dict[float, float] = field(default_factory=dict)
    expected_driving_s: float | None = None
    distance_m: float | None = None
    least_expected_probability: float = 0.0
    """The chance with the legs that are fastest on average. It is never above `probability`."""
    origin_snap_m: float | None = None

    @property
    def geojson(self) -> dict[str, Any]:
        """A FeatureCollection with a LineString for each leg and a Point for each stop."""
        features = []
        for number, (leg, stop) in enumerate(zip(self.legs, self.stops, strict=False)):
            if not leg.geometry:
                continue
            if len(leg.geometry) > 1:
                about = {"expected_time_s": leg.expected_time_s, "distance_m": leg.distance_m}
                features.append((leg.geojson, {"leg": number, **about}))
            lat, lon = leg.geometry[-1]
            point = {"type": "Point", "coordinates": [lon, lat]}
            features.append((point, {"stop": number, **vars(stop)}))
        return {
            "type": "FeatureCollection",
            "features": [{"type": "Feature", "geometry": g, "properties": p} for g, p in features],
        }
