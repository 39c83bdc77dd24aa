"""One HTTP request, in the place of gRPC's context. Its failures are Connect's errors."""

import asyncio
import base64
import json
import math
import re
import secrets
from collections.abc import Iterable
from contextlib import suppress

from aiohttp.web import ContentCoding, Request, Response, StreamResponse
from google.protobuf import json_format
from google.protobuf.message import Message
from grpc import StatusCode

from surefoot_engine.errors import InvalidArgumentError
from surefoot_workers import limits
from surefoot_workers.errors import CallError
from surefoot_workers.gateway.calls import REQUEST_ID, Calls
from surefoot_workers.web import messages

_STATUSES = {
    StatusCode.INVALID_ARGUMENT: 400,
    StatusCode.FAILED_PRECONDITION: 400,
    StatusCode.OUT_OF_RANGE: 400,
    StatusCode.UNAUTHENTICATED: 401,
    StatusCode.PERMISSION_DENIED: 403,
    StatusCode.NOT_FOUND: 404,
    StatusCode.ALREADY_EXISTS: 409,
    StatusCode.ABORTED: 409,
    StatusCode.RESOURCE_EXHAUSTED: 429,
    StatusCode.CANCELLED: 499,
    StatusCode.UNIMPLEMENTED: 501,
    StatusCode.UNAVAILABLE: 503,
    StatusCode.DEADLINE_EXCEEDED: 504,
}
_WORTH_PACKING_BYTES = 1024


class HttpError(CallError):
    """A request that is no call at all. HTTP has its own status for that."""

    def __init__(self, status: int, message: str, headers: dict[str, str] | None = None) -> None:
        super().__init__(StatusCode.UNIMPLEMENTED, message)
        self.status = status
        self.headers = headers or {}


class Call:
    def __init__(self, request: Request, name: str, calls: Calls) -> None:
        """`name` is its label in the metrics and the log."""
        self.request = request
        self.deadline: float | None = None
        self.error: CallError | None = None
        self._name = name
        self._calls = calls
        self._status: int | None = None
        given_id = re.sub("[^ -~]", "?", request.headers.get(REQUEST_ID, "")[:128])
        self._id = given_id or secrets.token_hex(8)
        self._headers = {"X-Request-Id": self._id}
        self._stream: StreamResponse | None = None

    def read_deadline(self) -> None:
        text = self.request.headers.get("Connect-Timeout-Ms")
        if text is None:
            return
        if not re.fullmatch(r"[0-9]{1,10}", text) or not int(text):
            complaint = f"must be 1 to 10 digits, and above 0, not {text[:40]!r}"
            raise InvalidArgumentError(complaint, "Connect-Timeout-Ms")
        timeout_s = min(int(text) / 1000, limits.MAX_TIMEOUT_S)
        self.deadline = asyncio.get_running_loop().time() + timeout_s

    def refuse(self, failure: Exception) -> StreamResponse:
        """Ends a call that has reached no servicer, and counts and logs it as they do."""
        if isinstance(failure, HttpError):
            self._status = failure.status
            self._headers |= failure.headers
        with self._calls.serving(self._name, self, stream=False):  # type: ignore[arg-type]
            raise failure
        return self.failure()

    def failure(self) -> Response:
        assert self.error is not None
        status = self._status or _STATUSES.get(self.error.code, 500)
        if status == 401:
            self._headers["WWW-Authenticate"] = "Bearer"
        body = _as_json(self.error)
        return Response(status=status, body=body, content_type=messages.JSON, headers=self._headers)

    async def reply(self, message: Message) -> Response:
        kind = self.request.content_type
        body = await messages.write(message, kind)
        response = Response(body=body, content_type=kind, zlib_executor_size=1 << 16)
        if len(body) > _WORTH_PACKING_BYTES and takes_gzip(self.request):
            response.enable_compression(ContentCoding.gzip)
        return response

    async def end_stream(self) -> StreamResponse:
        if self._stream is None:
            return self.failure() if self.error else Response(content_type=messages.LINES)
        transport = self.request.transport
        if self.error and transport and not transport.is_closing():
            # The status has gone out as 200. Without the last chunk, no caller takes it for whole.
            with suppress(CallError):
                await self._write_line(_as_json(self.error))
            transport.close()
        return self._stream

    # What follows is what the servicers ask of a context.

    def invocation_metadata(self) -> list[tuple[str, str]]:
        return [
            (REQUEST_ID, self._id),
            ("authorization", self.request.headers.get("Authorization", "")),
        ]

    def time_remaining(self) -> float | None:
        if self.deadline is None:
            return None
        return max(0.0, self.deadline - asyncio.get_running_loop().time())

    def set_code(self, code: StatusCode) -> None:
        self.error = CallError(code, "")

    def set_details(self, details: str) -> None:
        assert self.error is not None
        self.error.message = details

    def set_trailing_metadata(self, pairs: Iterable[tuple[str, str]]) -> None:
        assert self.error is not None
        trailers = dict(pairs)
        self.error.field = trailers.get("surefoot-field")
        if wait_ms := trailers.get("grpc-retry-pushback-ms"):
            self.error.retry_after_s = int(wait_ms) / 1000
            self._headers["Retry-After"] = str(math.ceil(self.error.retry_after_s))

    async def write(self, message: Message) -> None:
        await self._write_line(await messages.write(message, messages.JSON))

    async def _write_line(self, line: bytes) -> None:
        try:
            if self._stream is None:
                self._stream = StreamResponse(headers={"Content-Type": messages.LINES})
                await self._stream.prepare(self.request)
            async with asyncio.timeout(limits.HTTP_SILENCE_S):
                await self._stream.write(line)
        except (ConnectionError, TimeoutError):
            if self.request.transport:
                self.request.transport.abort()
            raise CallError(StatusCode.CANCELLED, "the caller has gone") from None


def takes_gzip(request: Request) -> bool:
    offers = request.headers.get("Accept-Encoding", "").lower().replace(" ", "").split(",")
    return any(re.fullmatch(r"gzip(;q=(1|0\.0*[1-9])[.0-9]*)?", offer) for offer in offers)


def _as_json(error: CallError) -> bytes:
    code = "canceled" if error.code == StatusCode.CANCELLED else error.code.name.lower()
    body: dict[str, object] = {"code": code, "message": error.message}
    if error.field or error.retry_after_s is not None:
        detail = error.as_message()
        value = base64.b64encode(detail.SerializeToString()).decode().rstrip("=")
        debug = json_format.MessageToDict(detail)
        body["details"] = [{"type": detail.DESCRIPTOR.full_name, "value": value, "debug": debug}]
    return json.dumps(body).encode() + b"\n"
