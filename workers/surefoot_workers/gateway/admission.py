"""Turns requests into tickets. What can be refused without an actor is refused here."""

from typing import Any

from surefoot.v1 import common_pb2
from surefoot_engine import Network
from surefoot_engine.errors import InvalidArgumentError
from surefoot_engine.limits import MAX_FACTOR, MIN_FACTOR, check_range
from surefoot_workers import limits, reading
from surefoot_workers.gateway.calls import deadline
from surefoot_workers.gateway.dispatcher import Dispatcher
from surefoot_workers.gateway.request_queue import RequestQueue, Ticket
from surefoot_workers.protocol import PolicyKey
from surefoot_workers.questions import RPCS, PolicyUse


class Admission:
    def __init__(self, network: Network, queue: RequestQueue, dispatcher: Dispatcher) -> None:
        self._network = network
        self._dispatcher = dispatcher
        self.queue = queue

    def time_set(self, conditions: common_pb2.Conditions) -> str | None:
        if conditions.HasField("factor"):
            check_range(conditions.factor, MIN_FACTOR, MAX_FACTOR, "factor")
        return reading.time_set(conditions, self._network)

    def ticket(
        self, method: str, request: Any, timeout_s: float | None, bulk: bool = False
    ) -> Ticket:
        rpc, time_set, key = RPCS[method], self.time_set(request.conditions), None
        for field, most in rpc.most_items.items():
            limits.check_count(getattr(request, field), most, field)
        use = rpc.policy_use(request)
        if use != PolicyUse.NONE:
            radius_m = reading.optional(request.conditions, "snap_radius_m")
            key = PolicyKey(time_set, reading.place(request, "destination"), radius_m)
        ticket = Ticket(
            method, request.SerializeToString(), deadline(timeout_s), bulk, time_set, key
        )
        ticket.lookup = use == PolicyUse.LOOKUP
        return self._dispatcher.assign(ticket)

    async def ask(self, method: str, request: Any, timeout_s: float | None) -> bytes:
        ticket = self.ticket(method, request, timeout_s)
        self.queue.put(ticket)
        return await ticket.reply  # If the caller leaves, this cancels the ticket.


def item_timeout_s(request: Any) -> float | None:
    """The timeout in one message of a stream."""
    if request.HasField("timeout_s") and not request.timeout_s > 0:
        raise InvalidArgumentError(f"must be above 0, not {request.timeout_s}", "timeout_s")
    return float(request.timeout_s) or None
