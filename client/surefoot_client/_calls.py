"""Each method of the clients, written once: the request to send, and how to read the reply."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from itertools import starmap
from typing import Any, Generic, TypeVar

from google.protobuf.message import Message

from surefoot.v1 import admin_pb2, common_pb2, routing_pb2
from surefoot.v1.common_pb2 import Conditions
from surefoot_client import _encode as encode
from surefoot_client._decode import decode, decode_reach
from surefoot_client.errors import InvalidArgumentError
from surefoot_client.results import (
    Arrival,
    Cell,
    Frontier,
    Place,
    Ranking,
    Reach,
    Route,
    Stop,
    Tour,
    Vehicle,
)
from surefoot_client.status import Actors, Preprocessing, ReloadReport, ServiceStatus, TrafficReport
from surefoot_client.traffic import TrafficRow, encode_row

Result = TypeVar("Result", covariant=True)


@dataclass(frozen=True)
class Call(Generic[Result]):
    method: str
    request: Message
    read: Callable[[Any], Result]
    least_timeout_s: float = 0.0
    """For calls that take long by nature. A timeout that the caller chose holds all the same."""
    repeatable: bool = True


def route(
    conditions: Conditions,
    origin: Place,
    destination: Place,
    budget_s: float,
    *,
    pruning: str = "auto",
    max_labels: int | None = None,
) -> Call[Route]:
    """The fixed route with the best chance of arriving within `budget_s`."""
    request = routing_pb2.RouteRequest(
        origin=encode.place(origin),
        destination=encode.place(destination),
        budget_s=encode.number(budget_s, "budget_s"),
        conditions=conditions,
        max_labels=encode.optional_count(max_labels, "max_labels"),
    )
    if pruning != "auto":
        request.pruning = encode.choice(common_pb2.Pruning, "PRUNING_", pruning, "pruning")
    return Call("Route", request, _read_route)


def budget_for(
    conditions: Conditions,
    origin: Place,
    destination: Place,
    probability: float,
    *,
    max_labels: int | None = None,
) -> Call[Route]:
    """The route that reaches `probability` with the least budget, which is its `budget_s`."""
    request = routing_pb2.BudgetForRequest(
        origin=encode.place(origin),
        destination=encode.place(destination),
        probability=encode.number(probability, "probability"),
        conditions=conditions,
        max_labels=encode.optional_count(max_labels, "max_labels"),
    )
    return Call("BudgetFor", request, _read_route)


def _read_route(reply: Any) -> Route:
    return decode(Route, reply.route)


def frontier(
    conditions: Conditions,
    origin: Place,
    destination: Place,
    horizon_s: float | None = None,
    *,
    max_labels: int | None = None,
) -> Call[Frontier]:
    """Each route that is best for some budget, and the curves of probability against budget."""
    request = routing_pb2.FrontierRequest(
        origin=encode.place(origin),
        destination=encode.place(destination),
        horizon_s=encode.optional_number(horizon_s, "horizon_s"),
        conditions=conditions,
        max_labels=encode.optional_count(max_labels, "max_labels"),
    )
    return Call("Frontier", request, lambda reply: decode(Frontier, reply.frontier))


def rank(conditions: Conditions, destination: Place, vehicles: Iterable[Vehicle]) -> Call[Ranking]:
    """The vehicles by their chance of reaching `destination`. One with bad input fails alone."""
    request = routing_pb2.RankRequest(destination=encode.place(destination), conditions=conditions)
    encode.add_vehicles(request, vehicles)
    return Call("Rank", request, lambda reply: decode(Ranking, reply.ranking))


def matrix(
    conditions: Conditions,
    origins: Iterable[Place],
    destinations: Iterable[Place],
    *,
    budget_s: float | None = None,
    probability: float | None = None,
    values: str = "policy",
) -> Call[list[Cell]]:
    """Column by column: the chances within `budget_s`, or the budgets that reach `probability`."""
    if (budget_s is None) == (probability is None):
        raise InvalidArgumentError("give this or probability, and not both", "budget_s")
    request = routing_pb2.MatrixRequest(
        origins=map(encode.place, encode.several(origins, "origins")),
        destinations=map(encode.place, encode.several(destinations, "destinations")),
        budget_s=encode.optional_number(budget_s, "budget_s"),
        probability=encode.optional_number(probability, "probability"),
        values=encode.choice(routing_pb2.MatrixValues, "MATRIX_VALUES_", values, "values"),
        conditions=conditions,
    )
    return Call("Matrix", request, lambda part: [decode(Cell, c) for c in part.cells], 3600)


def evaluate(
    conditions: Conditions,
    nodes: Iterable[str] | None = None,
    *,
    edges: Iterable[int] | None = None,
    budget_s: float | None = None,
) -> Call[Arrival]:
    """The distribution of the travel time of a path, given by its nodes or by its edges."""
    request = routing_pb2.EvaluateRequest(
        budget_s=encode.optional_number(budget_s, "budget_s"), conditions=conditions
    )
    if nodes is not None:
        request.nodes.extend(map(encode.text, encode.several(nodes, "nodes")))
    if edges is not None:
        request.edges.extend(encode.count(edge, "edges") for edge in encode.several(edges, "edges"))
    return Call("Evaluate", request, lambda reply: decode(Arrival, reply.arrival))


def reach(
    conditions: Conditions, destination: Place, budget_s: float, probability: float
) -> Call[Reach]:
    """The nodes from which a guided vehicle arrives within `budget_s` with that `probability`."""
    request = routing_pb2.ReachRequest(
        destination=encode.place(destination),
        budget_s=encode.number(budget_s, "budget_s"),
        probability=encode.number(probability, "probability"),
        conditions=conditions,
    )
    return Call("Reach", request, lambda reply: decode_reach(reply.reach))


def tour(
    conditions: Conditions,
    origin: Place,
    stops: Iterable[Stop],
    *,
    end: Stop | Place | None = None,
    departure_s: float = 0.0,
    probability: float | None = None,
    reorder: bool = False,
) -> Call[Tour]:
    """Routes through `stops` and on to `end`, with the chance of being on time at each."""
    numbered = enumerate(encode.several(stops, "stops"))
    request = routing_pb2.TourRequest(
        origin=encode.place(origin),
        stops=[encode.stop(stop, f"stops[{k}]") for k, stop in numbered],
        departure_s=encode.number(departure_s, "departure_s"),
        probability=encode.optional_number(probability, "probability"),
        reorder=bool(reorder),
        conditions=conditions,
    )
    if end is not None:
        request.end.CopyFrom(encode.stop(end if isinstance(end, Stop) else Stop(end), "end"))
    return Call("Tour", request, lambda reply: decode(Tour, reply.tour))


def status(conditions: Conditions) -> Call[ServiceStatus]:
    """The network that is served, and the state of the queue, the caches and the actors."""
    request = routing_pb2.GetStatusRequest()
    return Call("GetStatus", request, lambda reply: decode(ServiceStatus, reply.status))


def update_traffic(
    conditions: Conditions,
    update: bytes | Iterable[TrafficRow],
    *,
    replace: bool = False,
    time_set: str | None = None,
) -> Call[TrafficReport]:
    """Applies rows, or the bytes of a traffic table: as a patch, or in place of all earlier ones.

    It is never retried: repeated, it could undo an update that came in between.
    """
    request = admin_pb2.UpdateTrafficRequest(replace=replace, time_set=time_set)
    if isinstance(update, bytes):
        request.table = update
    else:
        request.rows.extend(starmap(encode_row, enumerate(encode.several(update, "update"), 1)))
    return Call("UpdateTraffic", request, lambda r: decode(TrafficReport, r), 120, repeatable=False)


def reload(conditions: Conditions) -> Call[ReloadReport]:
    """Makes the service take up the network that is now at its own path, and waits for that."""
    return Call("Reload", admin_pb2.ReloadRequest(), lambda r: decode(ReloadReport, r), 600)


def preprocess(
    conditions: Conditions, destinations: Iterable[Place] = (), *, origin: Place | None = None
) -> Call[Preprocessing]:
    """Queues potentials for the regions of `destinations`, or for all, and returns at once.

    With `origin`, it also queues the path potentials from that place's region.
    """
    request = admin_pb2.PreprocessRequest(
        destinations=map(encode.place, encode.several(destinations, "destinations")),
        origin=None if origin is None else encode.place(origin),
        conditions=conditions,
    )
    return Call("Preprocess", request, lambda reply: decode(Preprocessing, reply.preprocessing))


def watch_preprocessing(conditions: Conditions) -> Call[list[Preprocessing]]:
    """The state of the job queue, now and at each change, until no job is left."""
    return Call(
        "WatchPreprocessing",
        admin_pb2.WatchPreprocessingRequest(),
        lambda reply: [decode(Preprocessing, reply.preprocessing)],
        86_400,
    )


def scale(
    conditions: Conditions,
    *,
    policy_actors: int | None = None,
    path_actors: int | None = None,
    preprocessors: int | None = None,
) -> Call[Actors]:
    """Adds actors until each role has at least that many, and waits until they are ready."""
    request = admin_pb2.ScaleRequest(
        policy_actors=encode.optional_count(policy_actors, "policy_actors"),
        path_actors=encode.optional_count(path_actors, "path_actors"),
        preprocessors=encode.optional_count(preprocessors, "preprocessors"),
    )
    return Call("Scale", request, lambda reply: decode(Actors, reply), 600)
