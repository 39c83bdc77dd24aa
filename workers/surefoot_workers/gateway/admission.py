"""Turns requests into tickets. What can be refused without an actor is refused here."""

from typing import Any

from surefoot.v1 import common_pb2
from surefoot_engine.errors import InvalidArgumentError, NotFoundError
from surefoot_engine.limits import MAX_FACTOR, MIN_FACTOR, check_range
from surefoot_workers import limits, reading
from surefoot_workers.gateway.calls import deadline
from surefoot_workers.gateway.cluster import Cluster
from surefoot_workers.gateway.dispatcher import Dispatcher
from surefoot_workers.gateway.request_queue import RequestQueue, Ticket
from surefoot_workers.protocol import PolicyKey
from surefoot_workers.questions import RPCS, PolicyUse


class Admission:
    def __init__(self, cluster: Cluster, queue: RequestQueue, dispatcher: Dispatcher) -> None:
        self._cluster = cluster
        self._dispatcher = dispatcher
        self.queue = queue

    def time_set(self, conditions: common_pb2.Conditions) -> str | None:
        return self._choose(_checked(conditions))

    def ticket(
        self, method: str, request: Any, timeout_s: float | None, bulk: bool = False
    ) -> Ticket:
        rpc, given, key = RPCS[method], _checked(request.conditions), None
        for field, most in rpc.most_items.items():
            limits.check_count(getattr(request, field), most, field)
        try:
            time_set, use = self._choose(given), rpc.policy_use(request)
        except (NotFoundError, InvalidArgumentError):
            # The actor decides, as it may have a newer network, or a matrix's older one.
            time_set, use = None, PolicyUse.NONE
        if use != PolicyUse.NONE:
            radius_m = given.get("snap_radius_m")
            key = PolicyKey(time_set, reading.place(request, "destination"), radius_m)
        ticket = Ticket(
            method, request.SerializeToString(), deadline(timeout_s), bulk, time_set, key
        )
        ticket.lookup = use == PolicyUse.LOOKUP
        return self._dispatcher.assign(ticket)

    async def ask(self, ticket: Ticket) -> bytes:
        self.queue.put(ticket)
        return await ticket.reply  # If the caller leaves, this cancels the ticket.

    def _choose(self, given: dict[str, Any]) -> str | None:
        return self._cluster.network.choose_time_set(given.get("time_set"), given.get("depart_at"))


def _checked(conditions: common_pb2.Conditions) -> dict[str, Any]:
    if conditions.HasField("factor"):
        check_range(conditions.factor, MIN_FACTOR, MAX_FACTOR, "factor")
    return reading.conditions(conditions)


def item_timeout_s(request: Any) -> float | None:
    """The timeout in one message of a stream."""
    if request.HasField("timeout_s") and not request.timeout_s > 0:
        raise InvalidArgumentError(f"must be above 0, not {request.timeout_s}", "timeout_s")
    return float(request.timeout_s) or None
