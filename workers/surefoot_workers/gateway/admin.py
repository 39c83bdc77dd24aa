"""The AdminService."""

import asyncio
import logging
from collections.abc import AsyncIterator

import ray

from surefoot.v1 import admin_pb2 as pb
from surefoot.v1 import admin_pb2_grpc
from surefoot_workers import limits, reading, writing
from surefoot_workers.errors import refused, unavailable
from surefoot_workers.gateway.admission import Admission
from surefoot_workers.gateway.calls import Calls, Context, single, stopping, streaming
from surefoot_workers.gateway.cluster import Cluster
from surefoot_workers.logs import log
from surefoot_workers.protocol import PATH, POLICY, PREPROCESSOR

_WATCH_EVERY_S = 0.2


class AdminService(admin_pb2_grpc.AdminServiceServicer):
    def __init__(self, calls: Calls, admission: Admission, cluster: Cluster) -> None:
        self.calls = calls
        self._admission = admission
        self._cluster = cluster
        self._updates = 0

    @single
    async def UpdateTraffic(
        self, request: pb.UpdateTrafficRequest, context: Context
    ) -> pb.UpdateTrafficResponse:
        if self._updates >= limits.MAX_OPEN_UPDATES:
            raise refused(f"{self._updates} traffic updates are already waiting", 1.0)
        self._updates += 1
        try:
            await self._cluster.ask("describe")  # The update itself is sent only once.
            content = request.SerializeToString()
            report = await self._cluster.coordinator.update_traffic.remote(content)
        except ray.exceptions.RayActorError:
            raise unavailable(
                "the update was interrupted, and may or may not be in force"
            ) from None
        finally:
            self._updates -= 1
        log(logging.INFO, "traffic", version=report.network_version, applied=report.applied)
        return writing.message(pb.UpdateTrafficResponse, report)

    @single
    async def Preprocess(
        self, request: pb.PreprocessRequest, context: Context
    ) -> pb.PreprocessResponse:
        limits.check_count(request.destinations, limits.MAX_PREPROCESS_PLACES, "destinations")
        progress = await self._cluster.ask(
            "preprocess",
            self._admission.time_set(request.conditions),
            [reading.batch_place(place) for place in request.destinations],
            reading.place(request, "origin") if request.HasField("origin") else None,
        )
        reply = pb.PreprocessResponse()
        reply.preprocessing.MergeFromString(progress)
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
        await self._cluster.grow(
            {
                POLICY: request.policy_actors,
                PATH: request.path_actors,
                PREPROCESSOR: request.preprocessors,
            }
        )
        counts = self._cluster.counts
        return pb.ScaleResponse(
            policy_actors=counts[POLICY],
            path_actors=counts[PATH],
            preprocessors=counts[PREPROCESSOR],
        )
