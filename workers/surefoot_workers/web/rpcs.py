"""An RPC over HTTP. Its descriptor says all that is needed, and gRPC's servicer answers it."""

import asyncio
from collections.abc import AsyncIterator
from contextlib import closing
from typing import Any

from aiohttp.web import Request, StreamResponse
from google.protobuf.message import Message
from google.protobuf.message_factory import GetMessageClass

from surefoot_engine.errors import InvalidArgumentError
from surefoot_workers import limits
from surefoot_workers.errors import too_late
from surefoot_workers.gateway.access import Access
from surefoot_workers.gateway.calls import Calls
from surefoot_workers.web import messages
from surefoot_workers.web.bodies import Body, Room
from surefoot_workers.web.call import Call, HttpError


class HttpRpc:
    def __init__(
        self, method: Any, servicer: object, access: Access, calls: Calls, room: Room
    ) -> None:
        self.path = f"/{method.containing_service.full_name}/{method.name}"
        self._method = method
        self._handler = getattr(servicer, method.name)
        self._request_type = GetMessageClass(method.input_type)
        # A page of another site can send none of these without asking first, which is refused.
        streams = method.client_streaming or method.server_streaming
        self._kinds = messages.JSON, messages.LINES if streams else messages.PROTO
        self._access = access
        self._calls = calls
        self._room = room

    async def answer(self, request: Request) -> StreamResponse:
        with closing(Body(request, self._room)) as body:
            return await self._answer(Call(request, self._method.name, self._calls), body)

    async def _answer(self, call: Call, body: Body) -> StreamResponse:
        try:
            question = await self._accept(call, body)
        except Exception as failure:
            return call.refuse(failure)
        try:
            async with asyncio.timeout_at(call.deadline):
                reply = await self._handler(question, call)
        except TimeoutError:
            call.error = too_late()
        if self._method.server_streaming:
            return await call.end_stream()
        return call.failure() if call.error else await call.reply(reply)

    async def _accept(self, call: Call, body: Body) -> Message | AsyncIterator[Message]:
        request, kind = call.request, call.request.content_type
        self._access.check(self.path, call.invocation_metadata())
        if kind not in self._kinds or (request.charset or "utf-8").lower() != "utf-8":
            complaint = f"Content-Type must be {' or '.join(self._kinds)}, in UTF-8"
            raise HttpError(415, complaint, {"Accept-Post": ", ".join(self._kinds)})
        if request.headers.get("Connect-Protocol-Version", "1") != "1":
            raise InvalidArgumentError("must be 1", "Connect-Protocol-Version")
        call.read_deadline()
        if self._method.client_streaming and kind == messages.LINES:
            return self._lines(body)
        left_s = call.time_remaining()
        try:
            async with asyncio.timeout(limits.DEFAULT_TIMEOUT_S if left_s is None else left_s):
                message = await messages.read(await body.whole(), kind, self._request_type())
        except TimeoutError:
            raise too_late("the deadline passed before the body was read") from None
        return _only(message) if self._method.client_streaming else message

    async def _lines(self, body: Body) -> AsyncIterator[Message]:
        async for number, line in body.lines():
            try:
                message = await messages.read(line, messages.JSON, self._request_type())
            except InvalidArgumentError as error:
                complaint = f"{error.message} (line {number})"
                raise InvalidArgumentError(complaint, error.field) from None
            yield message


async def _only(message: Message) -> AsyncIterator[Message]:
    yield message
