"""The asyncio client."""

import asyncio
import functools
from collections.abc import AsyncIterable, AsyncIterator, Callable, Coroutine, Iterable
from datetime import datetime
from typing import Any, Concatenate, ParamSpec, Self, TypeVar

import grpc.aio

from surefoot.v1.common_pb2 import Conditions
from surefoot_client import _calls as calls
from surefoot_client._base import Attempts, BaseClient
from surefoot_client._calls import Call
from surefoot_client._streams import (
    Id,
    Outcome,
    PendingTrips,
    Reorder,
    guide_request,
    read_guidance,
)
from surefoot_client.errors import (
    DeadlineExceededError,
    SurefootError,
    UnavailableError,
    from_rpc,
)
from surefoot_client.results import Guidance, Place, Trip

Arguments = ParamSpec("Arguments")
Result = TypeVar("Result")


def _single(
    build: Callable[Concatenate[Conditions, Arguments], Call[Result]],
) -> Callable[Concatenate["AsyncClient", Arguments], Coroutine[Any, Any, Result]]:
    @functools.wraps(build)
    async def method(
        client: "AsyncClient", /, *args: Arguments.args, **kwargs: Arguments.kwargs
    ) -> Result:
        call = build(client._conditions, *args, **kwargs)
        attempts = client._attempts(call)
        send = client._connection.method(call.method)
        while True:
            try:
                return call.read(await send(call.request, timeout=attempts.time_left_s()))
            except grpc.RpcError as failure:
                await asyncio.sleep(attempts.pause_s(from_rpc(failure, client.address)))

    return method


def _streamed(
    build: Callable[Concatenate[Conditions, Arguments], Call[list[Result]]],
) -> Callable[Concatenate["AsyncClient", Arguments], AsyncIterator[Result]]:
    @functools.wraps(build)
    async def method(
        client: "AsyncClient", /, *args: Arguments.args, **kwargs: Arguments.kwargs
    ) -> AsyncIterator[Result]:
        call = build(client._conditions, *args, **kwargs)
        attempts = client._attempts(call)
        send = client._connection.method(call.method)
        while True:
            replies = send(call.request, timeout=attempts.time_left_s())
            try:
                async for reply in replies:
                    attempts = Attempts(0)  # Starting again would repeat what was handed out.
                    for result in call.read(reply):
                        yield result
                return
            except grpc.RpcError as failure:
                await asyncio.sleep(attempts.pause_s(from_rpc(failure, client.address)))
            finally:
                replies.cancel()

    return method


async def _each(items: Iterable[Result] | AsyncIterable[Result]) -> AsyncIterator[Result]:
    if isinstance(items, AsyncIterable):
        async for item in items:
            yield item
    else:
        for item in items:
            yield item


async def _write(stream: Any, request: Any) -> bool:
    """False if the stream has ended. Reading from it then tells why."""
    try:
        await stream.write(request)
    except (grpc.RpcError, asyncio.InvalidStateError):
        return False
    return True


class AsyncClient(BaseClient):
    """Asks a Surefoot service. It has the methods of `Client`, to be awaited or iterated."""

    _library = grpc.aio

    route = _single(calls.route)
    budget_for = _single(calls.budget_for)
    frontier = _single(calls.frontier)
    rank = _single(calls.rank)
    matrix = _streamed(calls.matrix)
    evaluate = _single(calls.evaluate)
    reach = _single(calls.reach)
    tour = _single(calls.tour)
    status = _single(calls.status)
    update_traffic = _single(calls.update_traffic)
    reload = _single(calls.reload)
    preprocess = _single(calls.preprocess)
    watch_preprocessing = _streamed(calls.watch_preprocessing)
    scale = _single(calls.scale)

    def policy(self, destination: Place) -> "AsyncPolicy":
        """Guidance to `destination` for one vehicle, over a stream of its own."""
        return AsyncPolicy(self, destination)

    async def route_many(
        self, trips: Iterable[Trip] | AsyncIterable[Trip]
    ) -> AsyncIterator[Outcome]:
        """For each trip, in order, its route or its error."""

        async def numbered() -> AsyncIterator[tuple[int, Trip]]:
            number = 0
            async for trip in _each(trips):
                yield number, trip
                number += 1

        order = Reorder()
        async for number, finished in self.stream_routes(numbered()):
            for outcome in order.release(number, finished):
                yield outcome

    async def stream_routes(
        self,
        trips: Iterable[tuple[Id, Trip]] | AsyncIterable[tuple[Id, Trip]],
        *,
        interactive: bool = False,
    ) -> AsyncIterator[tuple[Id, Outcome]]:
        """Takes (id, trip) and gives (id, route or error), each as soon as it is finished.

        If the stream breaks, the trips that have no reply are sent again on a new one.
        """
        pending: PendingTrips[Id] = PendingTrips(
            self._conditions, self._item_timeout_s, interactive
        )
        room, news = asyncio.Event(), asyncio.Event()

        async def read() -> None:
            try:
                async for trip_id, trip in _each(trips):
                    pending.add(trip_id, trip)
                    news.set()
                    while pending.full:
                        room.clear()
                        await room.wait()
            except Exception as failure:
                pending.failure = failure
            pending.exhausted = True
            news.set()

        async def send(stream: Any) -> None:
            sent = 0
            while sent < pending.count or not pending.exhausted:
                if sent == pending.count:
                    news.clear()
                    await news.wait()
                    continue
                request, sent = pending.unsent(sent)
                if not await _write(stream, request):
                    return
            await stream.done_writing()

        attempts, reader = Attempts(self._retries), asyncio.create_task(read())
        try:
            while not pending.settled:
                stream = self._connection.method("StreamRoutes")()
                sender = asyncio.create_task(send(stream))
                try:
                    async for response in stream:
                        attempts.succeeded()
                        room.set()
                        for finished in pending.settle(response):
                            yield finished
                except grpc.RpcError as failure:
                    error = await _broken(failure, self, "StreamRoutes")
                    await asyncio.sleep(attempts.pause_s(error))
                finally:
                    sender.cancel()
                    stream.cancel()
        finally:
            reader.cancel()
        if pending.failure:
            raise pending.failure

    async def close(self) -> None:
        """Closes the connection, for this client and all its views."""
        if self._connection.channel is not None:
            await self._connection.channel.close()

    async def __aenter__(self) -> Self:
        return self

    async def __aexit__(self, *_: object) -> None:
        await self.close()


async def _broken(failure: Any, client: AsyncClient, method: str) -> SurefootError:
    address = client.address
    # If a write notices the end of a stream first, grpc.aio hides the cause behind INTERNAL.
    if failure.code() == grpc.StatusCode.INTERNAL and "from Core" in (failure.details() or ""):
        try:  # An empty stream is refused for the same cause, and has no write to hide it.
            await client._connection.method(method)(iter(()), timeout=1.0).read()
        except grpc.RpcError as probe:
            if probe.code() != grpc.StatusCode.DEADLINE_EXCEEDED:
                return from_rpc(probe, address)
        return UnavailableError(f"the service at {address} is not available: the stream broke")
    return from_rpc(failure, address)


class AsyncPolicy:
    """The service's policy for one destination. It always rests on the newest traffic."""

    def __init__(self, client: AsyncClient, destination: Place) -> None:
        self._client = client
        self._destination = destination
        self._stream: Any = None
        self._turn = asyncio.Lock()

    async def guide(
        self,
        place: Place,
        time_left_s: float,
        *,
        came_by: int | None = None,
        depart_at: datetime | None = None,
    ) -> Guidance:
        """The next road from `place`. `came_by` is the edge just driven, for turn restrictions.

        `depart_at` is the moment of asking, in place of the one that the client was `given`.
        """
        client = self._client
        request = guide_request(
            client._conditions, self._destination, place, time_left_s, came_by, depart_at
        )
        attempts = Attempts(client._retries, client._item_timeout_s)
        while True:
            request.timeout_s = max(attempts.time_left_s(), 1e-3)
            try:
                async with self._turn:
                    return read_guidance(await self._exchange(request))
            except SurefootError as error:
                await asyncio.sleep(attempts.pause_s(error))

    async def _exchange(self, request: Any) -> Any:
        if self._stream is None:
            self._stream = self._client._connection.method("Guide")()
        try:
            async with asyncio.timeout(request.timeout_s):
                await _write(self._stream, request)
                reply = await self._stream.read()
            if reply is grpc.aio.EOF:
                raise UnavailableError("the service ended the stream")
            return reply
        except BaseException as failure:
            self.close()  # A late reply must not be taken for the answer to the next question.
            if isinstance(failure, TimeoutError):
                raise DeadlineExceededError("no guidance came in time") from None
            if isinstance(failure, grpc.RpcError):
                raise await _broken(failure, self._client, "Guide") from None
            raise

    def close(self) -> None:
        if self._stream is not None:
            self._stream.cancel()
            self._stream = None

    async def __aenter__(self) -> Self:
        return self

    async def __aexit__(self, *_: object) -> None:
        self.close()
