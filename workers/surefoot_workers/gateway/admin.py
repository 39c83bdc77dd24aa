"""The AdminService."""

import asyncio
import logging
import math
import time
from collections import defaultdict
from collections.abc import AsyncIterator, Callable, Coroutine
from typing import Any, TypeVar

import ray

from surefoot.v1 import admin_pb2 as pb
from surefoot.v1 import admin_pb2_grpc
from surefoot_engine import TrafficReport
from surefoot_workers import limits, reading, writing
from surefoot_workers.errors import refused, unavailable
from surefoot_workers.gateway.admission import Admission
from surefoot_workers.gateway.calls import Calls, Context, single, stopping, streaming
from surefoot_workers.gateway.cluster import Cluster
from surefoot_workers.logs import log
from surefoot_workers.protocol import PATH, POLICY, PREPROCESSOR, Reloaded

Result = TypeVar("Result")
_WATCH_EVERY_S = 0.2


class AdminService(admin_pb2_grpc.AdminServiceServicer):
    def __init__(self, calls: Calls, admission: Admission, cluster: Cluster) -> None:
        self.calls = calls
        self._admission = admission
        self._cluster = cluster
        self._changes: dict[str, set[asyncio.Task[Any]]] = defaultdict(set)

    @single
    async def UpdateTraffic(
        self, request: pb.UpdateTrafficRequest, context: Context
    ) -> pb.UpdateTrafficResponse:
        content, ends = request.SerializeToString(), context.time_remaining()
        ends = time.monotonic() + (math.inf if ends is None else ends)

        async def update() -> TrafficReport:
            await self._cluster.ask("describe")  # The update itself is sent only once.
            left_s = ends - time.monotonic()
            report: TrafficReport = await self._cluster.coordinator.update_traffic.remote(
                content, left_s
            )
            log(logging.INFO, "traffic", version=report.network_version, applied=report.applied)
            return report

        report = await self._change("traffic update", update)
        return writing.message(pb.UpdateTrafficResponse, report)

    @single
    async def Reload(self, request: pb.ReloadRequest, context: Context) -> pb.ReloadResponse:
        async def reload() -> Reloaded:
            done = await self._cluster.reload()
            log(logging.INFO, "reload", **done._asdict())
            return done

        return writing.message(pb.ReloadResponse, await self._change("reload", reload))

    @single
    async def Preprocess(
        self, request: pb.PreprocessRequest, context: Context
    ) -> pb.PreprocessResponse:
        limits.check_count(request.destinations, limits.MAX_PREPROCESS_PLACES, "destinations")
        destinations = [reading.batch_place(place) for place in request.destinations]
        origin = reading.place(request, "origin") if request.HasField("origin") else None

        async def preprocess() -> Any:
            await self._cluster.catch_up((await self._cluster.ask("newest")).pin.network)
            time_set = self._admission.time_set(request.conditions)
            return await self._cluster.ask("preprocess", time_set, destinations, origin)

        reply = pb.PreprocessResponse()
        reply.preprocessing.MergeFromString(await self._change("preprocessing call", preprocess))
        return reply

    @streaming
    async def WatchPreprocessing(
        self, request: pb.WatchPreprocessingRequest, context: Context
    ) -> AsyncIterator[pb.WatchPreprocessingResponse]:
        last = None
        while not self.calls.closing.done():
            reply = pb.WatchPreprocessingResponse()
            reply.preprocessing.MergeFromString(await self._cluster.ask("progress"))
            if reply != last:
                yield reply
            if not reply.preprocessing.queued and not reply.preprocessing.running:
                return
            last = reply
            await asyncio.sleep(_WATCH_EVERY_S)
        raise stopping()

    @single
    async def Scale(self, request: pb.ScaleRequest, context: Context) -> pb.ScaleResponse:
        wanted = {
            POLICY: request.policy_actors,
            PATH: request.path_actors,
            PREPROCESSOR: request.preprocessors,
        }
        await self._change("scaling call", lambda: self._cluster.grow(wanted))
        counts = self._cluster.counts
        return pb.ScaleResponse(
            policy_actors=counts[POLICY],
            path_actors=counts[PATH],
            preprocessors=counts[PREPROCESSOR],
        )

    async def _change(self, kind: str, work: Callable[[], Coroutine[Any, Any, Result]]) -> Result:
        """Work that the coordinator has goes on if its caller leaves, and so keeps its place."""
        under_way = self._changes[kind]
        if len(under_way) >= limits.MAX_OPEN_UPDATES:
            raise refused(f"{len(under_way)} {kind}s are already waiting", 1.0)

        def ended(task: asyncio.Task[Result]) -> None:
            under_way.discard(task)
            if not task.cancelled():
                task.exception()  # Nobody may be left to hear of it.

        task = asyncio.create_task(work())
        under_way.add(task)
        task.add_done_callback(ended)
        try:
            await asyncio.wait([task])
            return task.result()
        except ray.exceptions.RayActorError:
            message = f"the {kind} was interrupted, and may or may not be in force"
            raise unavailable(message) from None
