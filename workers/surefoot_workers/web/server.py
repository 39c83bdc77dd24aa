"""Opens the HTTP port, and sends each request on its way."""

import logging
import socket
from collections.abc import Awaitable, Callable, Mapping
from typing import Any

from aiohttp.http import HttpProcessingError
from aiohttp.web import Application, AppRunner, Request, Response, SockSite, StreamResponse
from google.protobuf import descriptor_pool
from grpc_health.v1.health_pb2 import HealthCheckRequest, HealthCheckResponse

from surefoot._credentials import is_loopback
from surefoot_engine import Network
from surefoot_workers import limits
from surefoot_workers.errors import CallError, StartError
from surefoot_workers.gateway.access import Access
from surefoot_workers.gateway.calls import Calls
from surefoot_workers.logs import logger
from surefoot_workers.settings import Settings
from surefoot_workers.web.bodies import Room
from surefoot_workers.web.call import Call, HttpError
from surefoot_workers.web.live_map import LiveMap
from surefoot_workers.web.rpcs import HttpRpc
from surefoot_workers.web.sites import check_site

Handler = Callable[[Request], Awaitable[StreamResponse]]

_HEADERS = {
    "Cache-Control": "no-store",
    "Content-Security-Policy": "default-src 'none'; frame-ancestors 'none'",
    "Cross-Origin-Resource-Policy": "same-origin",
    "Referrer-Policy": "same-origin",
    "X-Content-Type-Options": "nosniff",
}


class WebServer:
    def __init__(
        self,
        settings: Settings,
        calls: Calls,
        servicers: Mapping[str, object],
        network: Callable[[], Network],
        checks: Any,
    ) -> None:
        """`servicers` are by the full names of their services, and `checks` is that of health.

        `network` gives the one in force.
        """
        self._settings = settings
        self._calls = calls
        self._checks = checks
        self._hosts = [*settings.security.allowed_hosts]
        if not is_loopback(settings.host):
            self._hosts.append(settings.host.lower())
        access, room = Access(settings.security), Room()
        live_map = LiveMap(network, access, calls)
        self._routes: dict[str, tuple[tuple[str, ...], Handler]] = {
            "/": (("GET", "HEAD"), live_map.page),
            "/roads": (("GET", "HEAD"), live_map.roads),
            "/healthz": (("GET", "HEAD"), self._health),
        }
        for name, servicer in servicers.items():
            for method in descriptor_pool.Default().FindServiceByName(name).methods:
                rpc = HttpRpc(method, servicer, access, calls, room)
                self._routes[rpc.path] = ("POST",), rpc.answer

        application = Application()
        application.router.add_route("*", "/{path:(?s:.*)}", self._answer)
        application.on_response_prepare.append(_add_headers)
        library_log = logger.getChild("http")
        library_log.addFilter(_is_our_fault)
        self._runner = AppRunner(
            application,
            access_log=None,
            logger=library_log,
            auto_decompress=False,  # `bodies` does it, within the limit.
            handler_cancellation=True,  # A caller that leaves takes its request out of the queue.
            keepalive_timeout=limits.HTTP_SILENCE_S,
            shutdown_timeout=1.0,  # The calls have been drained by then.
        )

    async def start(self) -> str:
        """Returns the URL."""
        host, tls = self._settings.host, self._settings.security.https
        address = host, self._settings.http_port or 0
        try:
            family = socket.getaddrinfo(*address)[0][0]
            listener = socket.create_server(address, family=family, dualstack_ipv6=host == "::")
        except OSError as error:
            raise StartError(f"cannot listen on {host}:{address[1]}: {error.strerror}") from None
        await self._runner.setup()
        await SockSite(self._runner, listener, ssl_context=tls, backlog=1024).start()
        host = f"[{host}]" if ":" in host else host
        return f"{'https' if tls else 'http'}://{host}:{listener.getsockname()[1]}"

    async def stop(self) -> None:
        await self._runner.cleanup()

    async def _answer(self, request: Request) -> StreamResponse:
        try:
            check_site(request, self._hosts)
            if request.path not in self._routes:
                raise HttpError(404, f"there is nothing at {request.path[:120]!r}")
            methods, handler = self._routes[request.path]
            if request.method not in methods:
                raise HttpError(405, f"this takes {methods[0]}", {"Allow": ", ".join(methods)})
        except CallError as error:
            # One label for all, or callers could make up labels for the metrics.
            return Call(request, "HTTP", self._calls).refuse(error)
        return await handler(request)

    async def _health(self, _: Request) -> StreamResponse:
        """For balancers that cannot ask over gRPC."""
        status = (await self._checks.Check(HealthCheckRequest(), None)).status
        text = HealthCheckResponse.ServingStatus.Name(status) + "\n"
        return Response(status=200 if status == HealthCheckResponse.SERVING else 503, text=text)


async def _add_headers(_: Request, response: StreamResponse) -> None:
    response.headers["Server"] = "surefoot"
    for name, value in _HEADERS.items():
        response.headers.setdefault(name, value)


def _is_our_fault(record: logging.LogRecord) -> bool:
    """The library quotes a request that is not HTTP, and the quote could hold a token."""
    error = record.exc_info[1] if record.exc_info else None
    return record.levelno >= logging.WARNING and not isinstance(error, HttpProcessingError)
