"""Gathers the state of the service, for GetStatus and for the metrics."""

import asyncio
import time
from collections import Counter
from contextlib import suppress

import ray

from surefoot.v1 import status_pb2 as pb
from surefoot_workers.gateway.cluster import Cluster
from surefoot_workers.gateway.dispatcher import Dispatcher
from surefoot_workers.gateway.metrics import Metrics
from surefoot_workers.gateway.request_queue import RequestQueue
from surefoot_workers.protocol import COORDINATOR

_EVERY_S = 2.0


class StatusCollector:
    def __init__(self, queue: RequestQueue, dispatcher: Dispatcher, cluster: Cluster) -> None:
        self._queue = queue
        self._dispatcher = dispatcher
        self._cluster = cluster
        self._started = time.monotonic()

    async def follow(self, metrics: Metrics) -> None:
        while True:
            await asyncio.sleep(_EVERY_S)
            metrics.status = await self.take()

    async def take(self) -> pb.ServiceStatus:
        described, progress = await asyncio.gather(self._cluster.describe(), self._progress())
        if (coordinator := described[COORDINATOR]) and coordinator.network:
            with suppress(TimeoutError):
                async with asyncio.timeout(_EVERY_S):
                    await self._cluster.catch_up(coordinator.network)
        status = pb.ServiceStatus(
            uptime_s=time.monotonic() - self._started,
            queue=self._queue_info(),
            preprocessing=progress,
            restarts=self._cluster.restarts,
        )
        cache: Counter[str] = Counter()
        for name, actor in described.items():
            info = status.actors.add(name=name, alive=actor is not None)
            if actor:
                info.MergeFrom(
                    pb.ActorInfo(node=actor.node, pid=actor.pid, network_version=actor.version)
                )
                cache.update(actor.cache)
        status.cache.CopyFrom(pb.CacheInfo(**cache))
        version = max(self._dispatcher.version, *(a.network_version for a in status.actors))
        status.network.CopyFrom(self._network_info(version))
        return status

    async def _progress(self) -> pb.Preprocessing | None:
        if not self._cluster.is_up(COORDINATOR):
            return None
        with suppress(ray.exceptions.RayError, TimeoutError):
            async with asyncio.timeout(_EVERY_S):
                return pb.Preprocessing.FromString(
                    await self._cluster.coordinator.progress.remote()
                )
        return None

    def _network_info(self, version: int) -> pb.NetworkInfo:
        network = self._cluster.network
        trip = network.times.trip
        return pb.NetworkInfo(
            version=version,
            id=self._cluster.network_id,
            node_count=network.node_count,
            edge_count=network.edge_count,
            step_s=network.step_s,
            time_sets=list(network.time_sets),
            time_zone=network.time_zone,
            modelled=network.times.modelled,
            has_pace=bool(trip and trip.pace),
            rests_on=trip.rests_on if trip else "",
        )

    def _queue_info(self) -> pb.QueueInfo:
        queue, dispatcher = self._queue, self._dispatcher
        return pb.QueueInfo(
            depth=queue.depth,
            capacity=queue.capacity,
            running=dispatcher.running,
            answered=dispatcher.answered,
            batches=dispatcher.batches,
            refused=queue.refused,
            dropped=queue.dropped,
        )
