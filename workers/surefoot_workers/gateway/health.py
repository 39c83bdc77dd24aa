"""Whether the service can answer, and whether it ever will again."""

import asyncio
import logging
from collections.abc import Callable
from typing import NamedTuple

import ray
from grpc_health.v1.health import aio
from grpc_health.v1.health_pb2 import HealthCheckResponse

from surefoot_workers.actors import placement
from surefoot_workers.gateway.cluster import Cluster
from surefoot_workers.logs import log
from surefoot_workers.protocol import COORDINATOR, PATH

ROUTING, ADMIN = SERVICES = ("surefoot.v1.RoutingService", "surefoot.v1.AdminService")
_EVERY_S = 0.5
_REFUSALS = 3


class Daemon(NamedTuple):
    name: str
    host: str
    port: int


class Health:
    def __init__(self, cluster: Cluster, is_embedded: bool) -> None:
        self.checks = aio.HealthServicer()
        self._cluster = cluster
        self._is_embedded = is_embedded
        self._known: dict[str, bool] = {}

    async def update(self) -> None:
        """Path actors stand in for policy actors, so any one of them can answer a question."""
        can_answer = self._cluster.is_up(PATH)
        now = {"": can_answer, ROUTING: can_answer, ADMIN: self._cluster.is_up(COORDINATOR)}
        for service, is_well in now.items():
            if self._known.get(service) != is_well:
                status = HealthCheckResponse.SERVING if is_well else HealthCheckResponse.NOT_SERVING
                await self.checks.set(service, status)
                if service and service in self._known:
                    log(logging.WARNING, "health", service=service, serving=is_well)
        self._known = now

    async def follow(self) -> None:
        while True:
            await asyncio.sleep(_EVERY_S)
            await self.update()

    async def daemons(self) -> list[Daemon]:
        """Those that this gateway cannot do without. A cluster's head may come back."""
        here = placement.this_node()
        node = next(n for n in await asyncio.to_thread(ray.nodes) if n["NodeID"] == here)
        raylet = Daemon("raylet", node["NodeManagerAddress"], node["NodeManagerPort"])
        host, _, port = str(ray.get_runtime_context().gcs_address).rpartition(":")
        return [raylet, *[Daemon("GCS", host, int(port))] * self._is_embedded]

    async def await_the_end(self, daemons: list[Daemon], fail: Callable[[str], object]) -> None:
        """Calls `fail` with the cause when only a new start can help."""
        loop, refusals = asyncio.get_running_loop(), dict.fromkeys(daemons, 0)
        last_well = loop.time()
        while True:
            await asyncio.sleep(1)
            for daemon in daemons:
                refusals[daemon] = refusals[daemon] + 1 if await _refuses(daemon) else 0
                if refusals[daemon] >= _REFUSALS:
                    fail(f"Ray's {daemon.name} on this machine has died")
                    return
            if self._cluster.is_up(PATH) or not self._is_embedded:
                last_well = loop.time()
            elif loop.time() - last_well > placement.PATIENCE_S:
                fail(f"no path actor has answered for {placement.PATIENCE_S:g} s")
                return


async def _refuses(daemon: Daemon) -> bool:
    """The kernel accepts for a process that is merely slow, so load cannot be taken for death."""
    try:
        async with asyncio.timeout(1):
            _, connection = await asyncio.open_connection(daemon.host, daemon.port)
    except OSError as error:
        return isinstance(error, ConnectionRefusedError)
    connection.close()
    return False
