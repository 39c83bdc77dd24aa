"""The blocking client."""

import functools
import queue
import threading
import time
from collections.abc import Callable, Iterable, Iterator
from datetime import datetime
from typing import Any, Concatenate, Generic, ParamSpec, Self, TypeVar

import grpc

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
) -> Callable[Concatenate["Client", Arguments], Result]:
    @functools.wraps(build)
    def method(client: "Client", /, *args: Arguments.args, **kwargs: Arguments.kwargs) -> Result:
        call = build(client._conditions, *args, **kwargs)
        attempts = client._attempts(call)
        send = client._connection.method(call.method)
        while True:
            try:
                return call.read(send(call.request, timeout=attempts.time_left_s()))
            except grpc.RpcError as failure:
                time.sleep(attempts.pause_s(from_rpc(failure, client.address)))

    return method


def _streamed(
    build: Callable[Concatenate[Conditions, Arguments], Call[list[Result]]],
) -> Callable[Concatenate["Client", Arguments], Iterator[Result]]:
    @functools.wraps(build)
    def method(
        client: "Client", /, *args: Arguments.args, **kwargs: Arguments.kwargs
    ) -> Iterator[Result]:
        call = build(client._conditions, *args, **kwargs)
        attempts = client._attempts(call)
        send = client._connection.method(call.method)
        while True:
            replies = send(call.request, timeout=attempts.time_left_s())
            try:
                for reply in replies:
                    attempts = Attempts(0)  # Starting again would repeat what was handed out.
                    yield from call.read(reply)
                return
            except grpc.RpcError as failure:
                time.sleep(attempts.pause_s(from_rpc(failure, client.address)))
            finally:
                replies.cancel()

    return method


class Client(BaseClient):
    """Asks a Surefoot service. One client may be shared between threads."""

    _library = grpc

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

    def policy(self, destination: Place) -> "Policy":
        """Guidance to `destination` for one vehicle, over a stream of its own."""
        return Policy(self, destination)

    def route_many(self, trips: Iterable[Trip]) -> Iterator[Outcome]:
        """For each trip, in order, its route or its error."""
        order = Reorder()
        for number, outcome in self.stream_routes(enumerate(trips)):
            yield from order.release(number, outcome)

    def stream_routes(
        self, trips: Iterable[tuple[Id, Trip]], *, interactive: bool = False
    ) -> Iterator[tuple[Id, Outcome]]:
        """Takes (id, trip) and gives (id, route or error), each as soon as it is finished.

        `trips` is read on another thread, as fast as the service takes them. If the stream
        breaks, the trips that have no reply are sent again on a new one.
        """
        pending: PendingTrips[Id] = PendingTrips(
            self._conditions, self._item_timeout_s, interactive
        )
        with _Feed(pending, iter(trips)) as feed:
            attempts = Attempts(self._retries)
            while not pending.settled:
                responses = self._connection.method("StreamRoutes")(feed.requests())
                try:
                    for response in responses:
                        attempts.succeeded()
                        yield from feed.settle(response)
                except grpc.RpcError as failure:
                    time.sleep(attempts.pause_s(from_rpc(failure, self.address)))
                finally:
                    responses.cancel()
        if pending.failure:
            raise pending.failure

    def close(self) -> None:
        """Closes the connection, for this client and all its views."""
        if self._connection.channel is not None:
            self._connection.channel.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()


class _Feed(Generic[Id]):
    """Reads the caller's trips on a thread of its own, as they may come slowly or never end."""

    def __init__(self, pending: PendingTrips[Id], source: Iterator[tuple[Id, Trip]]) -> None:
        self._pending = pending
        self._source = source
        self._changed = threading.Condition()
        self._stream: object | None = object()
        """Stands for the stream that is being fed. None when all is over."""

    def __enter__(self) -> Self:
        threading.Thread(target=self._read, daemon=True).start()
        return self

    def __exit__(self, *_: object) -> None:
        self._switch(None)

    def requests(self) -> Iterator[Any]:
        """For a new stream. Those of the one before come to an end."""
        self._switch(stream := object())
        return self._requests(stream)

    def settle(self, response: Any) -> list[tuple[Id, Outcome]]:
        with self._changed:
            self._changed.notify_all()
            return self._pending.settle(response)

    def _switch(self, stream: object | None) -> None:
        with self._changed:
            self._stream = stream
            self._changed.notify_all()

    def _requests(self, stream: object) -> Iterator[Any]:
        pending, sent = self._pending, 0
        while True:
            with self._changed:
                while self._stream is stream and sent == pending.count and not pending.exhausted:
                    self._changed.wait()
                if self._stream is not stream or sent == pending.count:
                    return
                request, sent = pending.unsent(sent)
            yield request

    def _read(self) -> None:
        pending = self._pending
        try:
            for trip_id, trip in self._source:
                with self._changed:
                    pending.add(trip_id, trip)
                    self._changed.notify_all()
                    self._changed.wait_for(lambda: not (pending.full and self._stream))
                    if not self._stream:
                        return
        except Exception as failure:
            pending.failure = failure
        finally:
            with self._changed:
                pending.exhausted = True
                self._changed.notify_all()


class Policy:
    """The service's policy for one destination. It always rests on the newest traffic."""

    def __init__(self, client: Client, destination: Place) -> None:
        self._client = client
        self._destination = destination
        self._requests: queue.SimpleQueue[Any] = queue.SimpleQueue()
        self._replies: Any = None
        self._turn = threading.Lock()

    def guide(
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
                with self._turn:
                    return read_guidance(self._exchange(request))
            except SurefootError as error:
                time.sleep(attempts.pause_s(error))

    def _exchange(self, request: Any) -> Any:
        if self._replies is None:
            self._requests = queue.SimpleQueue()
            self._replies = self._client._connection.method("Guide")(iter(self._requests.get, None))
        self._requests.put(request)
        timer = threading.Timer(request.timeout_s, self._replies.cancel)
        timer.start()
        try:
            return next(self._replies)
        except BaseException as failure:
            expired = self._replies.cancelled()
            self.close()  # A late reply must not be taken for the answer to the next question.
            if expired:
                raise DeadlineExceededError("no guidance came in time") from None
            if isinstance(failure, grpc.RpcError):
                raise from_rpc(failure, self._client.address) from None
            if isinstance(failure, StopIteration):
                raise UnavailableError("the service ended the stream") from None
            raise
        finally:
            timer.cancel()

    def close(self) -> None:
        if self._replies is not None:
            self._replies.cancel()
            self._requests.put(None)
            self._replies = None

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def __del__(self) -> None:
        self.close()
