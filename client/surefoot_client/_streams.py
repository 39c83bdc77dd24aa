"""The messages and the bookkeeping of the two-way streams, without any input or output."""

from collections.abc import Iterator
from datetime import datetime
from typing import Any, Generic, TypeAlias, TypeVar

from surefoot.v1 import routing_pb2
from surefoot.v1.common_pb2 import Conditions
from surefoot_client import _calls as calls
from surefoot_client import _encode as encode
from surefoot_client._decode import decode
from surefoot_client.errors import InvalidArgumentError, SurefootError, from_message
from surefoot_client.results import Guidance, Place, Route, Trip

WINDOW = 512
"""The trips that may be without a reply. The caller's iterator is not read further ahead."""
_TRIPS_A_MESSAGE = 64

Id = TypeVar("Id")
Outcome: TypeAlias = Route | SurefootError


class PendingTrips(Generic[Id]):
    """The trips that have no reply yet, so that a new stream can take over from a broken one.

    On the wire a trip goes by its number, so the caller's ids may be anything and may repeat.
    """

    def __init__(self, conditions: Conditions, timeout_s: float, interactive: bool) -> None:
        self._conditions = conditions
        self._timeout_s = timeout_s
        self._priority = (
            routing_pb2.PRIORITY_INTERACTIVE if interactive else routing_pb2.PRIORITY_BULK
        )
        self._open: dict[int, tuple[Id, routing_pb2.Trip]] = {}
        self._refused: dict[int, SurefootError] = {}
        self.count = 0
        self.exhausted = False
        self.failure: Exception | None = None
        """What the caller's iterator raised. It is raised again after the last reply."""

    def add(self, trip_id: Id, trip: Trip) -> None:
        request = routing_pb2.Trip(
            id=str(self.count), timeout_s=self._timeout_s, priority=self._priority
        )
        try:
            given = encode.conditions(self._conditions, trip.time_set, trip.depart_at, trip.factor)
            ends = trip.origin, trip.destination
            if trip.probability is None and trip.budget_s is not None:
                call: Any = calls.route(given, *ends, trip.budget_s)
                request.route.CopyFrom(call.request)
            elif trip.probability is None or trip.budget_s is not None:
                raise InvalidArgumentError("give either a budget or a probability", "budget_s")
            else:
                call = calls.budget_for(given, *ends, trip.probability)
                request.budget_for.CopyFrom(call.request)
        except InvalidArgumentError as error:
            self._refused[self.count] = error  # It goes out empty, and so gets its turn to fail.
        self._open[self.count] = trip_id, request
        self.count += 1

    @property
    def full(self) -> bool:
        return len(self._open) >= WINDOW

    def unsent(self, first: int) -> tuple[routing_pb2.StreamRoutesRequest, int]:
        """Some open trips from number `first` on, and the number to go on from."""
        first = max(first, next(iter(self._open), self.count))
        stop = min(first + _TRIPS_A_MESSAGE, self.count)
        trips = [self._open[number][1] for number in range(first, stop) if number in self._open]
        return routing_pb2.StreamRoutesRequest(trips=trips), stop

    def settle(self, response: routing_pb2.StreamRoutesResponse) -> list[tuple[Id, Outcome]]:
        return list(map(self._settle, response.replies))

    def _settle(self, reply: routing_pb2.TripReply) -> tuple[Id, Outcome]:
        number = int(reply.id)
        trip_id, _ = self._open.pop(number)
        if reply.HasField("route"):
            return trip_id, decode(Route, reply.route)
        return trip_id, self._refused.pop(number, None) or from_message(reply.error)

    @property
    def settled(self) -> bool:
        return self.exhausted and not self._open


class Reorder:
    """Puts numbered outcomes back in order."""

    def __init__(self) -> None:
        self._early: dict[int, Outcome] = {}
        self._next = 0

    def release(self, number: int, outcome: Outcome) -> Iterator[Outcome]:
        self._early[number] = outcome
        while self._next in self._early:
            yield self._early.pop(self._next)
            self._next += 1


def guide_request(
    conditions: Conditions,
    destination: Place,
    place: Place,
    time_left_s: float,
    came_by: int | None,
    depart_at: datetime | None,
) -> routing_pb2.GuideRequest:
    return routing_pb2.GuideRequest(
        destination=encode.place(destination),
        place=encode.place(place),
        time_left_s=encode.number(time_left_s, "time_left_s"),
        came_by=encode.optional_count(came_by, "came_by"),
        conditions=encode.conditions(conditions, depart_at=depart_at),
    )


def read_guidance(reply: routing_pb2.GuideResponse) -> Guidance:
    if reply.HasField("error"):
        raise from_message(reply.error)
    return decode(Guidance, reply.guidance)
