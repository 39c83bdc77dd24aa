"""Puts a gateway together, opens its ports, and drains it."""

import asyncio
import logging
from collections.abc import Callable
from contextlib import AsyncExitStack

import grpc
from grpc_health.v1 import health, health_pb2_grpc
from grpc_reflection.v1alpha import reflection
from prometheus_client import start_http_server

from surefoot.v1 import admin_pb2_grpc, routing_pb2_grpc
from surefoot_engine import Network
from surefoot_workers import limits
from surefoot_workers.errors import StartError
from surefoot_workers.gateway import access
from surefoot_workers.gateway.admin import AdminService
from surefoot_workers.gateway.admission import Admission
from surefoot_workers.gateway.calls import Calls
from surefoot_workers.gateway.cluster import Cluster
from surefoot_workers.gateway.dispatcher import Dispatcher
from surefoot_workers.gateway.health import SERVICES, Health
from surefoot_workers.gateway.metrics import Metrics
from surefoot_workers.gateway.request_queue import RequestQueue
from surefoot_workers.gateway.routing import RoutingService
from surefoot_workers.gateway.status import StatusCollector
from surefoot_workers.logs import log
from surefoot_workers.settings import Settings
from surefoot_workers.tasks import Tasks

_OPTIONS = (
    ("grpc.so_reuseport", 0),  # Or a second server on the port would silently get half the calls.
    ("grpc.max_receive_message_length", limits.MAX_MESSAGE_BYTES),
    # Pings find the streams of vehicles that have lost their signal.
    ("grpc.keepalive_time_ms", 60_000),
    ("grpc.http2.max_pings_without_data", 0),
    ("grpc.http2.min_ping_interval_without_data_ms", 10_000),
    # A burst must reach the queue, which refuses with a retry hint. gRPC would just cancel it.
    ("grpc.server.max_pending_requests", 20_000),
    ("grpc.server.max_pending_requests_hard_limit", 30_000),
)
_PROBE_OPTIONS = (("grpc.so_reuseport", 0), ("grpc.max_receive_message_length", 1024))


class Gateway:
    def __init__(self, settings: Settings, on_failure: Callable[[str], object]) -> None:
        """`on_failure` gets the cause if the gateway stops because it can never answer again."""
        self._settings = settings
        self._on_failure = on_failure
        self._cleanup = AsyncExitStack()
        self._drain_s = limits.DRAIN_S
        self._stopping: asyncio.Task[None] | None = None
        self.url: str | None = None

    async def start(self, network: Network, read_again: Callable[[], Network] | None) -> str:
        """Returns the address, once requests are answered."""
        settings, tasks, metrics = self._settings, Tasks(), Metrics()
        self._cleanup.push_async_callback(tasks.stop)
        queue = RequestQueue(settings.queue_size)
        dispatcher = Dispatcher(queue, tasks)
        cluster = Cluster(network, read_again, dispatcher, tasks)
        await cluster.join(settings)
        collector = StatusCollector(queue, dispatcher, cluster)
        metrics.status = await collector.take()
        tasks.keep_running(collector.follow, metrics)
        monitor = Health(cluster, is_embedded=not settings.ray_address)
        checks, daemons = monitor.checks, await monitor.daemons()
        await monitor.update()
        tasks.keep_running(monitor.follow)

        calls = Calls(metrics, settings.max_streams)
        admission = Admission(cluster, queue, dispatcher)
        guards = access.interceptors(settings.security, calls)
        # No grace is set, so calls that are open go on over the old connection, however long.
        age = "grpc.max_connection_age_ms", round(settings.connection_age_s * 1000)
        server = grpc.aio.server(interceptors=guards, options=(*_OPTIONS, age))
        # mypy cannot see the handlers that are made from the table of RPCs.
        routing = RoutingService(calls, admission, cluster, collector)  # type: ignore[abstract]
        routing_pb2_grpc.add_RoutingServiceServicer_to_server(routing, server)
        admin = AdminService(calls, admission, cluster)
        admin_pb2_grpc.add_AdminServiceServicer_to_server(admin, server)
        health_pb2_grpc.add_HealthServicer_to_server(checks, server)
        standard = health.SERVICE_NAME, reflection.SERVICE_NAME
        reflection.enable_server_reflection((*SERVICES, *standard), server)

        metrics_port = self._serve_metrics(metrics)
        address = self._listen(server, settings.port, settings.security.tls)
        await server.start()
        # They run last to first.
        self._cleanup.push_async_callback(server.stop, 1.0)
        probes = await self._serve_probes(checks)
        if settings.http_port is not None:
            from surefoot_workers.web.server import WebServer  # Its library is slow to import.

            servicers = dict(zip(SERVICES, (routing, admin), strict=True))
            web = WebServer(settings, calls, servicers, lambda: cluster.network, checks)
            self.url = await web.start()
            self._cleanup.push_async_callback(web.stop)
        self._cleanup.push_async_callback(lambda: calls.drain(self._drain_s))
        self._cleanup.push_async_callback(checks.enter_graceful_shutdown)
        self._cleanup.callback(self._announce_drain)
        tasks.keep_running(monitor.await_the_end, daemons, self._fail)
        version = metrics.status.network.version
        ports = {"address": address, "health_address": probes, "metrics_port": metrics_port}
        log(logging.INFO, "serving", **ports, url=self.url, version=version)
        return address

    async def stop(self) -> None:
        await self._start_stopping()

    def _start_stopping(self) -> asyncio.Task[None]:
        self._stopping = self._stopping or asyncio.create_task(self._cleanup.aclose())
        return self._stopping

    def _announce_drain(self) -> None:
        if self._drain_s:
            log(logging.INFO, "draining")

    def _fail(self, cause: str) -> None:
        """The cause is logged first, as a dead Ray may end this process at any moment."""
        log(logging.ERROR, "failed", cause=cause)
        self._drain_s = 0.0
        self._start_stopping()
        self._on_failure(cause)

    def _listen(
        self, server: grpc.aio.Server, port: int, tls: grpc.ServerCredentials | None
    ) -> str:
        host = self._settings.host
        host = f"[{host}]" if ":" in host else host
        try:
            if tls:
                return f"{host}:{server.add_secure_port(f'{host}:{port}', tls)}"
            return f"{host}:{server.add_insecure_port(f'{host}:{port}')}"
        except RuntimeError:
            raise StartError(f"cannot listen on {host}:{port}: the port is in use") from None

    async def _serve_probes(self, checks: health.aio.HealthServicer) -> str | None:
        if self._settings.health_port is None:
            return None
        server = grpc.aio.server(options=_PROBE_OPTIONS)
        health_pb2_grpc.add_HealthServicer_to_server(checks, server)
        address = self._listen(server, self._settings.health_port, None)
        await server.start()
        self._cleanup.push_async_callback(server.stop, None)
        return address

    def _serve_metrics(self, metrics: Metrics) -> int | None:
        host = self._settings.security.metrics_host(self._settings.host)
        port = self._settings.metrics_port
        if port is None:
            return None
        try:
            server, _ = start_http_server(port, host, metrics.registry)
        except OSError as error:
            raise StartError(f"cannot listen on {host}:{port}: {error.strerror}") from None
        self._cleanup.callback(server.server_close)
        self._cleanup.callback(server.shutdown)
        return server.server_port
