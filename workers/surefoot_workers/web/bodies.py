"""Reads the body of a request, whole or line by line, and never more than a message may be."""

import asyncio
import zlib
from collections.abc import AsyncIterator
from dataclasses import dataclass

from aiohttp.http import HttpProcessingError
from aiohttp.web import Request, RequestPayloadError
from grpc import StatusCode

from surefoot_engine.errors import InvalidArgumentError
from surefoot_workers import limits
from surefoot_workers.errors import CallError, refused, too_late

_FREE_BYTES = 64 << 10
"""So much of each body is not counted, so that large ones cannot shut out the usual ones."""


@dataclass
class Room:
    """For all the bodies of a port together. Packed, a thousand large ones cost little to send."""

    free_bytes: int = limits.MAX_QUEUE_BYTES


class Body:
    def __init__(self, request: Request, room: Room) -> None:
        self._request = request
        self._room = room
        self._held_bytes = 0

    def close(self) -> None:
        self._room.free_bytes += self._held_bytes
        self._held_bytes = 0

    async def whole(self) -> bytes:
        is_packed = self._is_packed()
        _check_size(self._request.content_length or 0, "the body")
        body = bytearray()
        while piece := await self._piece():
            body += piece
            self._hold(len(body), "the body")
        return await self._unpack(body) if body and is_packed else bytes(body)

    async def lines(self) -> AsyncIterator[tuple[int, bytes]]:
        """Those that are not blank, with their numbers, as they arrive."""
        is_packed = self._is_packed()
        number, unfinished = 0, bytearray()
        read = self.whole if is_packed else self._piece
        while piece := await read():
            start = 0
            while start < len(piece):
                end = piece.find(b"\n", start) + 1 or len(piece)
                unfinished += piece[start:end]
                start = end
                if not is_packed:
                    self._hold(len(unfinished), f"line {number + 1}")
                if unfinished.endswith(b"\n"):
                    number, line, unfinished = number + 1, bytes(unfinished), bytearray()
                    if not line.isspace():
                        yield number, line
                    if number % 64 == 0:
                        await asyncio.sleep(0)  # Lines at hand would keep other calls waiting.
        if unfinished.strip():
            yield number + 1, bytes(unfinished)

    async def _piece(self) -> bytes:
        try:
            async with asyncio.timeout(limits.HTTP_SILENCE_S):
                return await self._request.content.readany()
        except TimeoutError:
            raise too_late(f"nothing was sent for {limits.HTTP_SILENCE_S:g} s") from None
        except (ConnectionError, HttpProcessingError, RequestPayloadError):
            raise CallError(StatusCode.CANCELLED, "the body broke off") from None

    def _is_packed(self) -> bool:
        coding = self._request.headers.get("Content-Encoding", "identity").lower()
        if coding not in ("identity", "gzip"):
            complaint = f"Content-Encoding must be gzip or identity, not {coding[:40]!r}"
            raise CallError(StatusCode.UNIMPLEMENTED, complaint)
        return coding == "gzip"

    async def _unpack(self, packed: bytes | bytearray) -> bytes:
        unpacker, body = zlib.decompressobj(wbits=16 + zlib.MAX_WBITS), bytearray()
        try:
            while not unpacker.eof and (piece := unpacker.decompress(packed, 1 << 18)):
                body += piece
                self._hold(len(body), "the body, unpacked,")
                packed = unpacker.unconsumed_tail
                await asyncio.sleep(0)
        except zlib.error:
            raise InvalidArgumentError("the body is not gzip") from None
        if not unpacker.eof or unpacker.unused_data:
            raise InvalidArgumentError("the body is not one whole gzip file")
        return bytes(body)

    def _hold(self, size: int, what: str) -> None:
        _check_size(size, what)
        more = max(0, size - _FREE_BYTES) - self._held_bytes
        if more > self._room.free_bytes:
            raise refused(f"{limits.MAX_QUEUE_BYTES >> 20} MiB of bodies are being served", 1.0)
        self._room.free_bytes -= more
        self._held_bytes += more


def _check_size(size: int, what: str) -> None:
    """The code is the one that gRPC gives a message that is too large."""
    if size > limits.MAX_MESSAGE_BYTES:
        complaint = f"{what} is over the limit of {limits.MAX_MESSAGE_BYTES >> 20} MiB"
        raise CallError(StatusCode.RESOURCE_EXHAUSTED, complaint)
