"""Each RPC that an actor answers, described once: how the gateway admits it, and its answer.

The gateway imports this, and so it must not load the engine's kernels.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from enum import Enum, auto
from typing import TYPE_CHECKING, Any, TypeAlias

from google.protobuf.message import Message
from google.protobuf.message_factory import GetMessageClass

from surefoot.v1 import common_pb2, results_pb2, routing_pb2
from surefoot_engine import Cancellation, Vehicle, internal, limits
from surefoot_workers import reading, writing
from surefoot_workers.limits import MAX_PATH_ITEMS, MAX_VEHICLES
from surefoot_workers.protocol import Outcome, Task

if TYPE_CHECKING:
    from surefoot_engine import Policy, Route, Router


@dataclass
class Question:
    task: Task
    request: Any
    router: Router
    """Under the request's conditions."""
    cancel: Cancellation

    @property
    def longest_s(self) -> float:
        """The greatest budget that the engine takes under these conditions."""
        return internal.clock_of(self.router).longest_s

    def outcome(self, reply: Message, warm: bool, budget_s: float | None) -> Outcome:
        least_factor = internal.clock_of(self.router).least_factor
        horizon_s = None if budget_s is None else budget_s / least_factor
        return Outcome(reply.SerializeToString(), warm, horizon_s)

    def route_outcome(self, found: Route) -> Outcome:
        """Where no look-up would share a policy, as on maps, routes alone do not repay it."""
        form = reading.choice(self.request, "geometry_format")
        counts = found.edges and (found.stats.warm or internal.reads_policy(self.router))
        reply = writing.message(results_pb2.Route, found, form)
        return self.outcome(reply, found.stats.warm, found.budget_s if counts else None)


Policies: TypeAlias = "Callable[[Question, float | None], Policy | None]"
"""Gives a policy for the question's destination, if it can: with that horizon, or with any."""
Answerer: TypeAlias = Callable[[Question, Policies], Outcome]


class PolicyUse(Enum):
    """What a request does with the warm policy of its `destination`."""

    NONE = auto()
    HEURISTIC = auto()
    """A path actor searches, which is quicker with the policy. Asking often warms one."""
    LOOKUP = auto()
    """The answer is read from the policy, by the policy actor that has the destination."""


@dataclass(frozen=True)
class Rpc:
    request_type: Any
    response_type: Any
    streams: bool
    """If not, the gateway's handler is made from this: the response's one field is the answer."""
    answer: Answerer
    policy_use: Callable[[Any], PolicyUse]
    most_items: Mapping[str, int]
    """The limit of each repeated field of the request."""


RPCS: dict[str, Rpc] = {}
"""By their names in the RoutingService."""


def _rpc(
    name: str, policy: PolicyUse | Callable[[Any], PolicyUse], **most_items: int
) -> Callable[[Answerer], Answerer]:
    """Makes a function the answer to an RPC. `policy` may depend on the request."""
    method = routing_pb2.DESCRIPTOR.services_by_name["RoutingService"].methods_by_name[name]
    request, response = GetMessageClass(method.input_type), GetMessageClass(method.output_type)
    streams = method.client_streaming or method.server_streaming
    use = policy if callable(policy) else lambda _: policy

    def register(answer: Answerer) -> Answerer:
        RPCS[name] = Rpc(request, response, streams, answer, use, most_items)
        return answer

    return register


def _unless_pruning_is_chosen(request: routing_pb2.RouteRequest) -> PolicyUse:
    automatic = request.pruning in (common_pb2.PRUNING_UNSPECIFIED, common_pb2.PRUNING_AUTO)
    return PolicyUse.HEURISTIC if automatic else PolicyUse.NONE


@_rpc("Route", _unless_pruning_is_chosen)
def route(question: Question, policies: Policies) -> Outcome:
    request = question.request
    found = question.router.route(
        reading.place(request, "origin"),
        reading.place(request, "destination"),
        reading.required(request, "budget_s"),
        pruning=reading.choice(request, "pruning") or "auto",
        max_labels=reading.max_labels(request),
        policy=policies(question, None),
        cancel=question.cancel,
    )
    return question.route_outcome(found)


@_rpc("BudgetFor", PolicyUse.HEURISTIC)
def budget_for(question: Question, policies: Policies) -> Outcome:
    request = question.request
    found = question.router.budget_for(
        reading.place(request, "origin"),
        reading.place(request, "destination"),
        reading.required(request, "probability"),
        max_labels=reading.max_labels(request),
        policy=policies(question, None),
        cancel=question.cancel,
    )
    return question.route_outcome(found)


@_rpc("Frontier", PolicyUse.HEURISTIC)
def frontier(question: Question, policies: Policies) -> Outcome:
    request = question.request
    found = question.router.frontier(
        reading.place(request, "origin"),
        reading.place(request, "destination"),
        reading.optional(request, "horizon_s"),
        max_labels=reading.max_labels(request),
        policy=policies(question, None),
        cancel=question.cancel,
    )
    reply = writing.message(results_pb2.Frontier, found, reading.choice(request, "geometry_format"))
    return question.outcome(reply, found.stats.warm, found.horizon_s)


@_rpc("Evaluate", PolicyUse.NONE, nodes=MAX_PATH_ITEMS, edges=MAX_PATH_ITEMS)
def evaluate(question: Question, policies: Policies) -> Outcome:
    request = question.request
    found = question.router.evaluate(
        request.nodes[:] or None,
        edges=request.edges[:] or None,
        budget_s=reading.optional(request, "budget_s"),
        cancel=question.cancel,
    )
    reply = writing.message(results_pb2.Arrival, found, reading.choice(request, "geometry_format"))
    return Outcome(reply.SerializeToString())


@_rpc("Matrix", PolicyUse.NONE)
def matrix(question: Question, policies: Policies) -> Outcome:
    """Some rows of one column."""
    request, part = question.request, question.task.part
    assert part
    cells = question.router.matrix(
        [reading.batch_place(place) for place in request.origins],
        [reading.batch_place(place) for place in request.destinations],
        budget_s=reading.optional(request, "budget_s"),
        probability=reading.optional(request, "probability"),
        values=reading.choice(request, "values") or "policy",
        cancel=question.cancel,
    )
    reply = routing_pb2.MatrixResponse()
    for cell in cells:
        placed = replace(cell, row=part.first_row + cell.row, column=part.column)
        writing.fill(reply.cells.add(), placed)
    return Outcome(reply.SerializeToString())


@_rpc("Rank", PolicyUse.LOOKUP, vehicles=MAX_VEHICLES)
def rank(question: Question, policies: Policies) -> Outcome:
    request = question.request
    vehicles = [
        Vehicle(
            vehicle.id,
            vehicle.place.node or reading.batch_place(vehicle.place),
            vehicle.time_left_s or (0.0 if vehicle.HasField("time_left_s") else math.nan),
        )
        for vehicle in request.vehicles
    ]
    horizon_s = _horizon_s(question, [one.time_left_s for one in vehicles])
    is_whole = internal.reads_policy(question.router, horizon_s)
    policy = policies(question, horizon_s) if is_whole else None
    destination = reading.place(request, "destination")
    found = question.router.rank(destination, vehicles, policy=policy, cancel=question.cancel)
    return Outcome(writing.ranking(found).SerializeToString())


@_rpc("Guide", PolicyUse.LOOKUP)
def guide(question: Question, policies: Policies) -> Outcome:
    request = question.request
    place, time_left_s = reading.place(request, "place"), reading.required(request, "time_left_s")
    horizon_s = _horizon_s(question, [time_left_s])
    policy = policies(question, horizon_s) if internal.reads_policy(question.router) else None
    policy = policy or internal.guidance_to(
        question.router, reading.place(request, "destination"), horizon_s, question.cancel
    )
    found = policy.guide(place, time_left_s, came_by=reading.optional(request, "came_by"))
    return Outcome(writing.message(results_pb2.Guidance, found).SerializeToString())


@_rpc("Reach", PolicyUse.LOOKUP)
def reach(question: Question, policies: Policies) -> Outcome:
    request = question.request
    budget_s = limits.check_budget(reading.required(request, "budget_s"))
    probability = limits.check_probability(reading.required(request, "probability"))
    found = question.router.reach(
        reading.place(request, "destination"),
        budget_s,
        probability,
        policy=policies(question, _horizon_s(question, [budget_s])),
        cancel=question.cancel,
    )
    return Outcome(writing.reach(found, request.geojson).SerializeToString())


@_rpc("Tour", PolicyUse.NONE, stops=limits.MAX_STOPS)
def tour(question: Question, policies: Policies) -> Outcome:
    request = question.request
    found = question.router.tour(
        reading.place(request, "origin"),
        [reading.stop(stop, f"stops[{k}]") for k, stop in enumerate(request.stops)],
        end=reading.stop(request.end, "end") if request.HasField("end") else None,
        departure_s=request.departure_s,
        probability=reading.optional(request, "probability"),
        reorder=request.reorder,
        cancel=question.cancel,
    )
    reply = writing.message(results_pb2.Tour, found, reading.choice(request, "geometry_format"))
    return Outcome(reply.SerializeToString())


def _horizon_s(question: Question, times_s: list[float]) -> float:
    """A time that makes no sense is left for the engine to reject under its own name."""
    longest_s = question.longest_s
    return max((time_s for time_s in times_s if 0 <= time_s <= longest_s), default=0.0)
