"""The RoutingService."""

import asyncio
import time
from collections.abc import AsyncIterator
from contextlib import aclosing
from typing import Any

from surefoot.v1 import results_pb2, routing_pb2_grpc
from surefoot.v1 import routing_pb2 as pb
from surefoot_workers.errors import call_error
from surefoot_workers.gateway import matrix
from surefoot_workers.gateway.calls import Calls, Context, single, stopping, streaming
from surefoot_workers.gateway.cluster import Cluster
from surefoot_workers.gateway.desk import Desk, item_timeout_s
from surefoot_workers.gateway.route_stream import RouteStream
from surefoot_workers.gateway.status import StatusBoard


class RoutingService(routing_pb2_grpc.RoutingServiceServicer):
    def __init__(self, calls: Calls, desk: Desk, cluster: Cluster, board: StatusBoard) -> None:
        self.calls = calls
        self._desk = desk
        self._cluster = cluster
        self._board = board

    @single
    async def Route(self, request: pb.RouteRequest, context: Context) -> pb.RouteResponse:
        reply = pb.RouteResponse()
        reply.route.MergeFromString(await self._ask("Route", request, context))
        self._count(reply.route)
        return reply

    @single
    async def BudgetFor(
        self, request: pb.BudgetForRequest, context: Context
    ) -> pb.BudgetForResponse:
        reply = pb.BudgetForResponse()
        reply.route.MergeFromString(await self._ask("BudgetFor", request, context))
        self._count(reply.route)
        return reply

    @single
    async def Frontier(self, request: pb.FrontierRequest, context: Context) -> pb.FrontierResponse:
        reply = pb.FrontierResponse()
        reply.frontier.MergeFromString(await self._ask("Frontier", request, context))
        self._count(reply.frontier)
        return reply

    @single
    async def Rank(self, request: pb.RankRequest, context: Context) -> pb.RankResponse:
        reply = pb.RankResponse()
        reply.ranking.MergeFromString(await self._ask("Rank", request, context))
        return reply

    @single
    async def Evaluate(self, request: pb.EvaluateRequest, context: Context) -> pb.EvaluateResponse:
        reply = pb.EvaluateResponse()
        reply.arrival.MergeFromString(await self._ask("Evaluate", request, context))
        return reply

    @single
    async def Reach(self, request: pb.ReachRequest, context: Context) -> pb.ReachResponse:
        reply = pb.ReachResponse()
        reply.reach.MergeFromString(await self._ask("Reach", request, context))
        return reply

    @single
    async def GetStatus(
        self, request: pb.GetStatusRequest, context: Context
    ) -> pb.GetStatusResponse:
        return pb.GetStatusResponse(status=await self._board.take())

    @streaming
    async def StreamRoutes(
        self, requests: AsyncIterator[pb.StreamRoutesRequest], context: Context
    ) -> AsyncIterator[pb.StreamRoutesResponse]:
        async with aclosing(RouteStream(self._desk, self.calls).replies(requests)) as replies:
            async for reply in replies:
                yield reply

    @streaming
    async def Matrix(
        self, request: pb.MatrixRequest, context: Context
    ) -> AsyncIterator[pb.MatrixResponse]:
        async with aclosing(matrix.parts(request, self._desk, self._cluster)) as parts:
            async for part in parts:
                for cell in part.cells:
                    self._count(cell)
                yield part

    @streaming
    async def Guide(
        self, requests: AsyncIterator[pb.GuideRequest], context: Context
    ) -> AsyncIterator[pb.GuideResponse]:
        while request := await self._next(requests):
            reply, error, started = pb.GuideResponse(), None, time.perf_counter()
            try:
                guidance = await self._desk.ask("Guide", request, item_timeout_s(request))
                reply.guidance.MergeFromString(guidance)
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

    async def _ask(self, method: str, request: object, context: Context) -> bytes:
        return await self._desk.ask(method, request, context.time_remaining())

    def _count(self, answer: results_pb2.Route | results_pb2.Frontier | results_pb2.Cell) -> None:
        if not answer.proven_optimal:
            self.calls.metrics.unproven.inc()
