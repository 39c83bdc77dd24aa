"""The RoutingService."""

import asyncio
import time
from collections.abc import AsyncIterator, Callable
from contextlib import aclosing
from typing import Any

from surefoot.v1 import routing_pb2 as pb
from surefoot.v1 import routing_pb2_grpc
from surefoot_workers.errors import call_error
from surefoot_workers.gateway import matrix
from surefoot_workers.gateway.admission import Admission, item_timeout_s
from surefoot_workers.gateway.calls import Calls, Context, single, stopping, streaming
from surefoot_workers.gateway.cluster import Cluster
from surefoot_workers.gateway.route_stream import RouteStream
from surefoot_workers.gateway.status import StatusCollector
from surefoot_workers.questions import RPCS, Rpc


class RoutingService(routing_pb2_grpc.RoutingServiceServicer):
    """A question with one request and one reply has no method here: see `_unary_handler`."""

    def __init__(
        self, calls: Calls, admission: Admission, cluster: Cluster, collector: StatusCollector
    ) -> None:
        self.calls = calls
        self._admission = admission
        self._cluster = cluster
        self._collector = collector

    @single
    async def GetStatus(
        self, request: pb.GetStatusRequest, context: Context
    ) -> pb.GetStatusResponse:
        return pb.GetStatusResponse(status=await self._collector.take())

    @streaming
    async def StreamRoutes(
        self, requests: AsyncIterator[pb.StreamRoutesRequest], context: Context
    ) -> AsyncIterator[pb.StreamRoutesResponse]:
        async with aclosing(RouteStream(self._admission, self.calls).replies(requests)) as replies:
            async for reply in replies:
                yield reply

    @streaming
    async def Matrix(
        self, request: pb.MatrixRequest, context: Context
    ) -> AsyncIterator[pb.MatrixResponse]:
        async with aclosing(matrix.parts(request, self._admission, self._cluster)) as parts:
            async for part in parts:
                for cell in part.cells:
                    self._count(cell)
                yield part

    @streaming
    async def Guide(
        self, requests: AsyncIterator[pb.GuideRequest], context: Context
    ) -> AsyncIterator[pb.GuideResponse]:
        roads = None  # Those of the last reply, to which the next `came_by` refers.
        while request := await self._next(requests):
            reply, error, started = pb.GuideResponse(), None, time.perf_counter()
            try:
                ticket = self._admission.ticket("Guide", request, item_timeout_s(request))
                ticket.roads = roads
                reply.guidance.MergeFromString(await self._admission.ask(ticket))
                roads = ticket.roads
            except Exception as failure:
                error = call_error(failure)
                reply.error.CopyFrom(error.as_message())
            self.calls.record("Guide.item", started, error)
            yield reply

    async def _next(self, requests: AsyncIterator[pb.GuideRequest]) -> pb.GuideRequest | None:
        """A vehicle can be silent for minutes, and draining does not wait for it."""
        reading = asyncio.ensure_future(anext(requests, None))
        either: set[asyncio.Future[Any]] = {reading, self.calls.closing}
        try:
            await asyncio.wait(either, return_when=asyncio.FIRST_COMPLETED)
            if self.calls.closing.done():
                raise stopping()
            return reading.result()
        finally:
            reading.cancel()

    def _count(self, answer: object) -> None:
        if not getattr(answer, "proven_optimal", True):
            self.calls.metrics.unproven.inc()


def _unary_handler(method: str, rpc: Rpc) -> Callable[..., Any]:
    (field,) = rpc.response_type.DESCRIPTOR.fields

    async def handler(service: RoutingService, request: object, context: Context) -> Any:
        reply = rpc.response_type()
        answer = getattr(reply, field.name)
        ticket = service._admission.ticket(method, request, context.time_remaining())
        answer.MergeFromString(await service._admission.ask(ticket))
        service._count(answer)
        return reply

    handler.__name__ = method
    return single(handler)


for _method, _rpc in RPCS.items():
    if not _rpc.streams:
        setattr(RoutingService, _method, _unary_handler(_method, _rpc))
