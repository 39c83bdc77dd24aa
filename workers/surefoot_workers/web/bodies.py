"""Reads the body of a request, whole or line by line, and never more than a message may be."""

import asyncio
import zlib
from collections.abc import AsyncIterator

from aiohttp.http import HttpProcessingError
from aiohttp.web import Request, RequestPayloadError
from grpc import StatusCode

from surefoot_engine.errors import InvalidArgumentError
from surefoot_workers import limits
from surefoot_workers.errors import CallError, too_late


async def whole(request: Request) -> bytes:
    coding = _coding(request)
    _check_size(request.content_length or 0, "the body")
    body = bytearray()
    while piece := await _piece(request):
        body += piece
        _check_size(len(body), "the body")
    return await asyncio.to_thread(_unpack, body) if body and coding == "gzip" else bytes(body)


async def lines(request: Request) -> AsyncIterator[tuple[int, bytes]]:
    """Those that are not blank, with their numbers, as they arrive."""
    number, unfinished = 0, bytearray()
    async for piece in _pieces(request):
        start = 0
        while end := piece.find(b"\n", start) + 1:
            number += 1
            unfinished += piece[start:end]
            _check_size(len(unfinished), f"line {number}")
            if not unfinished.isspace():
                yield number, bytes(unfinished)
            unfinished.clear()
            start = end
            if number % 64 == 0:
                await asyncio.sleep(0)  # Lines that are at hand would keep other calls waiting.
        unfinished += piece[start:]
        _check_size(len(unfinished), f"line {number + 1}")
    if unfinished.strip():
        yield number + 1, bytes(unfinished)


async def _pieces(request: Request) -> AsyncIterator[bytes]:
    if _coding(request) == "gzip":
        yield await whole(request)
        return
    while piece := await _piece(request):
        yield piece


async def _piece(request: Request) -> bytes:
    try:
        async with asyncio.timeout(limits.HTTP_SILENCE_S):
            return await request.content.readany()
    except TimeoutError:
        raise too_late(f"nothing was sent for {limits.HTTP_SILENCE_S:g} s") from None
    except (ConnectionError, HttpProcessingError, RequestPayloadError):
        raise CallError(StatusCode.CANCELLED, "the body broke off") from None


def _coding(request: Request) -> str:
    coding = request.headers.get("Content-Encoding", "identity").lower()
    if coding not in ("identity", "gzip"):
        complaint = f"Content-Encoding must be gzip or identity, not {coding[:40]!r}"
        raise CallError(StatusCode.UNIMPLEMENTED, complaint)
    return coding


def _unpack(packed: bytearray) -> bytes:
    unpacker = zlib.decompressobj(wbits=16 + zlib.MAX_WBITS)
    try:
        body = unpacker.decompress(packed, limits.MAX_MESSAGE_BYTES + 1)
    except zlib.error:
        raise InvalidArgumentError("the body is not gzip") from None
    _check_size(len(body), "the body, unpacked,")
    if not unpacker.eof or unpacker.unused_data:
        raise InvalidArgumentError("the body is not one whole gzip file")
    return body


def _check_size(size: int, what: str) -> None:
    """The code is the one that gRPC gives a message that is too large."""
    if size > limits.MAX_MESSAGE_BYTES:
        complaint = f"{what} is over the limit of {limits.MAX_MESSAGE_BYTES >> 20} MiB"
        raise CallError(StatusCode.RESOURCE_EXHAUSTED, complaint)
