"""Checks the bearer token of each call, before any of its messages is parsed."""

import hashlib
import hmac
from collections.abc import Awaitable, Callable, Sequence
from typing import Any

import grpc

from surefoot_workers.errors import CallError
from surefoot_workers.gateway.calls import Calls, Context
from surefoot_workers.security import Security

ROADS = "/roads"
"""The map's drawing of the network, over HTTP."""
_OPEN = "/grpc.health.v1.Health/"
# Whatever is not listed needs the admin token, so a new service starts out closed.
_QUESTIONS = ("/surefoot.v1.RoutingService/", "/grpc.reflection.", ROADS)


def interceptors(security: Security, calls: Calls) -> list["grpc.aio.ServerInterceptor"]:
    """None for an open service, whose calls then pay nothing."""
    access = Access(security)
    return [] if access.is_open else [_Guard(access, calls)]


class Access:
    def __init__(self, security: Security) -> None:
        self.is_open = not security.checks_callers and not security.admin_tokens
        self._tokens = [_digest(token) for token in security.tokens]
        self._admin_tokens = [_digest(token) for token in security.admin_tokens]

    def check(self, method: str, metadata: Sequence[tuple[str, str]] | None) -> None:
        if not self.is_open and (refusal := self._refusal(method, _bearer(metadata))):
            raise CallError(*refusal)

    def _refusal(self, method: str, token: str | None) -> tuple[grpc.StatusCode, str] | None:
        offered = _digest(token or "")
        is_caller, is_admin = _among(offered, self._tokens), _among(offered, self._admin_tokens)
        is_question = method.startswith(_QUESTIONS)
        if is_admin or (is_question and (is_caller or not self._tokens)):
            return None
        if not is_question and not self._admin_tokens and (is_caller or not self._tokens):
            message = "this call needs an admin token, and the service was started without one"
            return grpc.StatusCode.PERMISSION_DENIED, message
        if is_caller:
            return grpc.StatusCode.PERMISSION_DENIED, "this call needs the admin token"
        if token is None:
            wanted = "a token" if is_question else "the admin token"
            return grpc.StatusCode.UNAUTHENTICATED, f"this call needs {wanted}, and none was sent"
        return grpc.StatusCode.UNAUTHENTICATED, "the token is wrong"


class _Guard(grpc.aio.ServerInterceptor):
    def __init__(self, access: Access, calls: Calls) -> None:
        self._access = access
        self._calls = calls

    async def intercept_service(
        self, continuation: Callable[[Any], Awaitable[Any]], handler_call_details: Any
    ) -> Any:
        handler, method = await continuation(handler_call_details), handler_call_details.method
        # An unknown method is not counted, or callers could make up labels for the metrics.
        if handler is None or method.startswith(_OPEN):
            return handler
        try:
            self._access.check(method, handler_call_details.invocation_metadata)
            return handler
        except CallError as error:
            refusal = error.code, error.message

        async def refuse(_: object, context: Context) -> None:
            with self._calls.serving(method.rpartition("/")[2], context, stream=False):
                raise CallError(*refusal)

        # On the wire, every kind of call is a two-way stream.
        return grpc.stream_stream_rpc_method_handler(refuse)


def _bearer(metadata: Sequence[tuple[str, str]] | None) -> str | None:
    for key, value in metadata or ():
        if key == "authorization":
            scheme, _, token = value.partition(" ")
            return token.strip() if scheme.lower() == "bearer" else None
    return None


def _digest(token: str) -> bytes:
    """Digests have one length, so a comparison does not give away that of a token either."""
    return hashlib.sha256(token.encode(errors="backslashreplace")).digest()


def _among(offered: bytes, known: list[bytes]) -> bool:
    return sum(hmac.compare_digest(offered, each) for each in known) > 0
