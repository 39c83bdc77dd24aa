"""One call of StreamRoutes."""

import asyncio
import time
from collections.abc import AsyncGenerator, AsyncIterator

from surefoot.v1.routing_pb2 import (
    PRIORITY_INTERACTIVE,
    StreamRoutesRequest,
    StreamRoutesResponse,
    Trip,
)
from surefoot_engine.errors import InvalidArgumentError
from surefoot_workers import limits
from surefoot_workers.errors import CallError, call_error
from surefoot_workers.gateway.admission import Admission, item_timeout_s
from surefoot_workers.gateway.calls import Calls, stopping
from surefoot_workers.gateway.request_queue import Ticket

_METHODS = {"route": "Route", "budget_for": "BudgetFor"}


class RouteStream:
    """Reads on only while the window and the queue have room, and gRPC then slows the sender."""

    def __init__(self, admission: Admission, calls: Calls) -> None:
        self._admission = admission
        self._calls = calls
        self._window = asyncio.Semaphore(limits.STREAM_WINDOW)
        self._tickets: set[Ticket] = set()
        self._finished = StreamRoutesResponse()
        self._changed = asyncio.Event()

    async def replies(
        self, requests: AsyncIterator[StreamRoutesRequest]
    ) -> AsyncGenerator[StreamRoutesResponse, None]:
        reader = asyncio.create_task(self._read(requests))
        reader.add_done_callback(lambda _: self._changed.set())

        def stop_reading(_: object) -> None:
            reader.cancel()

        self._calls.closing.add_done_callback(stop_reading)
        try:
            while not reader.done() or self._tickets or self._finished.replies:
                await self._changed.wait()
                self._changed.clear()
                if self._finished.replies:
                    finished, self._finished = self._finished, StreamRoutesResponse()
                    yield finished
                    for _ in range(len(finished.replies)):
                        self._window.release()
            if reader.cancelled():
                raise stopping()  # What was accepted is answered. The rest goes to another gateway.
            reader.result()
        finally:
            self._calls.closing.remove_done_callback(stop_reading)
            reader.cancel()
            for ticket in list(self._tickets):
                ticket.reply.cancel()

    async def _read(self, requests: AsyncIterator[StreamRoutesRequest]) -> None:
        async for request in requests:
            limits.check_count(request.trips, limits.MAX_TRIPS_A_MESSAGE, "trips")
            # All join the line at once, so that none outwaits its deadline behind another.
            started, admissions = time.perf_counter(), []
            for trip in request.trips:
                await self._window.acquire()
                admissions.append(self._accept(trip, started))
            for admitted in filter(None, admissions):
                await admitted

    def _accept(self, request: Trip, started: float) -> asyncio.Future[None] | None:
        """Its time runs from `started`, when its message was read."""
        try:
            if len(request.id) > limits.MAX_ID_CHARACTERS:
                request.id = request.id[: limits.MAX_ID_CHARACTERS]
                message = f"is longer than {limits.MAX_ID_CHARACTERS} characters"
                raise InvalidArgumentError(message, "id")
            query = request.WhichOneof("query")
            if query is None:
                raise InvalidArgumentError("must be a route or a budget_for request", "query")
            bulk = request.priority != PRIORITY_INTERACTIVE
            ticket = self._admission.ticket(
                _METHODS[query], getattr(request, query), item_timeout_s(request), bulk
            )
        except Exception as error:
            self._reply(request.id, call_error(error), started)
            return None
        ticket.deadline -= time.perf_counter() - started
        trip_id = request.id

        def ended(reply: asyncio.Future[bytes]) -> None:
            self._tickets.discard(ticket)
            self._changed.set()
            if not reply.cancelled():
                error = reply.exception()
                self._reply(trip_id, call_error(error) if error else reply.result(), started)

        self._tickets.add(ticket)
        ticket.reply.add_done_callback(ended)
        return self._admission.queue.line_up(ticket)

    def _reply(self, trip_id: str, result: bytes | CallError, started: float) -> None:
        reply, error = self._finished.replies.add(id=trip_id), None
        if isinstance(result, CallError):
            error = result
            reply.error.CopyFrom(error.as_message())
        else:
            reply.route.MergeFromString(result)
            if not reply.route.proven_optimal:
                self._calls.metrics.unproven.inc()
        self._calls.record("StreamRoutes.item", started, error, trip_id)
        self._changed.set()
