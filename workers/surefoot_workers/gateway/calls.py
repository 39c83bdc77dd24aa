"""What surrounds every call: its id, its status, its log line, its metrics, and draining."""

import asyncio
import functools
import itertools
import logging
import secrets
import time
from collections.abc import AsyncIterator, Callable, Coroutine, Iterator
from contextlib import aclosing, contextmanager
from contextvars import ContextVar
from typing import Any, TypeAlias, TypeVar, cast

import grpc

from surefoot_workers import limits
from surefoot_workers.errors import CallError, call_error, refused, too_late, unavailable
from surefoot_workers.gateway.metrics import Metrics
from surefoot_workers.logs import log, logger

Context: TypeAlias = "grpc.aio.ServicerContext[Any, Any]"
Single = TypeVar("Single", bound=Callable[..., Coroutine[Any, Any, Any]])
Streaming = TypeVar("Streaming", bound=Callable[..., AsyncIterator[Any]])

REQUEST_ID = "x-request-id"
_ids = itertools.count(secrets.randbits(63))
_current_id: ContextVar[str] = ContextVar("request_id")


def stopping() -> CallError:
    return unavailable("it is stopping")


def _gone() -> CallError:
    return CallError(grpc.StatusCode.CANCELLED, "the caller has gone")


def deadline(timeout_s: float | None) -> float:
    timeout_s = limits.DEFAULT_TIMEOUT_S if timeout_s is None else timeout_s
    return asyncio.get_running_loop().time() + min(timeout_s, limits.MAX_TIMEOUT_S)


class Calls:
    def __init__(self, metrics: Metrics, max_streams: int) -> None:
        self.metrics = metrics
        self._max_streams = max_streams
        self._open = self._streams = 0
        self._next_refusal_line = 0.0
        self.closing: asyncio.Future[None] = asyncio.Future()
        """Done once the gateway takes no new requests."""

    async def drain(self, patience_s: float) -> None:
        self.closing.set_result(None)
        give_up = time.monotonic() + patience_s
        while self._open and time.monotonic() < give_up:
            await asyncio.sleep(0.01)

    def admit(self, stream: bool) -> None:
        if self.closing.done():
            raise stopping()
        if stream and self._streams > self._max_streams:
            raise refused(f"the limit of {self._max_streams} open streams is reached", 1.0)

    @contextmanager
    def serving(self, method: str, context: Context, stream: bool) -> Iterator[None]:
        """Whatever its block raises becomes the status of the call."""
        started = time.perf_counter()
        _current_id.set(_request_id(context))
        error = None
        self._open += 1
        self._streams += stream
        try:
            yield
        except asyncio.CancelledError:
            left_s = context.time_remaining()  # The caller's clock runs out a little sooner.
            error = too_late() if left_s is not None and left_s < 0.05 else _gone()
            raise
        except Exception as failure:
            error = call_error(failure)
            if error.code == grpc.StatusCode.INTERNAL:
                logger.exception("fault", extra={"fields": {"request_id": _current_id.get()}})
        finally:
            self._open -= 1
            self._streams -= stream
            if error:
                self.record(method, started, error)
            else:  # The reply goes out first.
                asyncio.get_running_loop().call_soon(self.record, method, started, None)
        if error:
            # Not context.abort, whose exception would keep this call's frames until a collection.
            context.set_code(error.code)
            context.set_details(error.message)
            trailers = [(REQUEST_ID, _current_id.get())]
            if error.field:
                trailers.append(("surefoot-field", error.field))
            if error.retry_after_s is not None:
                trailers.append(("grpc-retry-pushback-ms", str(round(error.retry_after_s * 1000))))
            context.set_trailing_metadata(tuple(trailers))

    def _worth_a_line(self, code: grpc.StatusCode, now: float) -> bool:
        """Under overload, a line for each refusal would add to it. The metrics count them all."""
        if code == grpc.StatusCode.RESOURCE_EXHAUSTED:
            if now < self._next_refusal_line:
                return False
            self._next_refusal_line = now + 1.0
        return code != grpc.StatusCode.CANCELLED

    def record(
        self, method: str, started: float, error: CallError | None, item_id: str | None = None
    ) -> None:
        """Counts and logs a call, or one item of a stream."""
        took_s = time.perf_counter() - started
        code = error.code if error else grpc.StatusCode.OK
        self.metrics.observe(method, code, took_s)
        level = logging.INFO if error and self._worth_a_line(code, started) else logging.DEBUG
        if logger.isEnabledFor(level):
            log(
                level,
                "request",
                request_id=_current_id.get(),
                item_id=item_id,
                rpc=method,
                code=code.name,
                seconds=round(took_s, 6),
                error=error and error.message,
            )


def _request_id(context: Context) -> str:
    for key, value in context.invocation_metadata() or ():
        if key == REQUEST_ID:
            return str(value)[:128]
    return f"{next(_ids):016x}"


def single(handler: Single) -> Single:
    """For a method of a servicer with `calls`, which has one reply."""

    @functools.wraps(handler)
    async def method(servicer: Any, request: Any, context: Context) -> Any:
        with servicer.calls.serving(handler.__name__, context, stream=False):
            servicer.calls.admit(stream=False)
            return await handler(servicer, request, context)
        return None  # The status says what went wrong.

    return cast(Single, method)


def streaming(handler: Streaming) -> Streaming:
    """For a method of a servicer with `calls`, which yields its replies."""

    # gRPC drops a generator when its caller leaves, and nothing would clean up behind it.
    async def method(servicer: Any, request: Any, context: Context) -> None:
        with servicer.calls.serving(handler.__name__, context, stream=True):
            servicer.calls.admit(stream=True)
            replies: Any = handler(servicer, request, context)
            async with aclosing(replies):
                async for reply in replies:
                    try:
                        await context.write(reply)
                    except grpc.aio.InternalError:
                        raise _gone() from None

    return cast(Streaming, method)
