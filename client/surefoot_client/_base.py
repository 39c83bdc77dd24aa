"""What the two clients share: the connection, the conditions, deadlines and retries."""

import copy
import random
import threading
import time
from collections.abc import Callable
from datetime import datetime
from types import ModuleType
from typing import Any, Self

from surefoot.v1 import admin_pb2_grpc, common_pb2, routing_pb2_grpc
from surefoot_client import _encode as encode
from surefoot_client._calls import Call
from surefoot_client.errors import (
    InvalidArgumentError,
    OverloadedError,
    SurefootError,
    UnavailableError,
)
from surefoot_client.security import Access, Tls

DEFAULT_ADDRESS = "127.0.0.1:50051"
DEFAULT_TIMEOUT_S = 60.0
DEFAULT_RETRIES = 4
FIRST_BACKOFF_S = 0.1
MAX_BACKOFF_S = 5.0

_CHANNEL_OPTIONS = (
    ("grpc.max_receive_message_length", -1),
    ("grpc.initial_reconnect_backoff_ms", 100),
    ("grpc.max_reconnect_backoff_ms", 1000),
    # A stream has no deadline, so only pings can find out that its server is gone.
    ("grpc.keepalive_time_ms", 30_000),
    ("grpc.http2.max_pings_without_data", 0),
    # Only the address that the user named is contacted, whatever $http_proxy says.
    ("grpc.enable_http_proxy", 0),
    # Otherwise a new client inherits the reconnection back-off of an earlier one.
    ("grpc.use_local_subchannel_pool", 1),
)


class Connection:
    """A channel that opens on first use, as an asyncio one must: inside its event loop."""

    def __init__(self, library: ModuleType, address: str, access: Access) -> None:
        self._library = library
        self._access = access
        self._address = address
        self._methods: dict[str, Any] = {}
        self._opening = threading.Lock()
        self.channel: Any = None

    def method(self, name: str) -> Callable[..., Any]:
        with self._opening:
            if self.channel is None:
                self.channel = self._access.open(self._library, self._address, _CHANNEL_OPTIONS)
                self._methods |= vars(routing_pb2_grpc.RoutingServiceStub(self.channel))
                self._methods |= vars(admin_pb2_grpc.AdminServiceStub(self.channel))
        method, metadata = self._methods[name], self._access.metadata
        # Not functools.partial, whose repr would show the token.
        return lambda *request, **options: method(*request, metadata=metadata, **options)


class Attempts:
    """Decides whether a failed call is tried again, and after how long."""

    def __init__(self, retries: int, timeout_s: float = float("inf")) -> None:
        self._retries = retries
        self._deadline = time.monotonic() + timeout_s
        self._failures = 0

    def time_left_s(self) -> float:
        return self._deadline - time.monotonic()

    def succeeded(self) -> None:
        self._failures = 0

    def pause_s(self, error: SurefootError) -> float:
        """How long to wait before the next attempt. Raises `error` if there is to be none."""
        pause_s = min(FIRST_BACKOFF_S * 2.0 ** min(self._failures, 16), MAX_BACKOFF_S)
        if isinstance(error, OverloadedError):
            pause_s = max(pause_s, error.retry_after_s)
        # Callers that were refused together must not come back together.
        pause_s *= random.uniform(1.0, 1.5)
        self._failures += 1
        passing = isinstance(error, UnavailableError | OverloadedError)
        if not passing or self._failures > self._retries or pause_s >= self.time_left_s():
            raise error from None
        return pause_s


class BaseClient:
    _library: ModuleType

    def __init__(
        self,
        address: str = DEFAULT_ADDRESS,
        *,
        timeout_s: float | None = None,
        retries: int = DEFAULT_RETRIES,
        tls: Tls | bool = False,
        token: str | None = None,
        insecure: bool = False,
    ) -> None:
        """`timeout_s` covers a call with all its retries, or one item of a two-way stream.

        `insecure` lets a `token` travel beyond loopback without `tls`.
        """
        if not isinstance(address, str) or not address.strip():
            raise InvalidArgumentError(f"must be HOST:PORT, not {address!r}", "address")
        self.address = address
        self._timeout_s = None if timeout_s is None else encode.timeout(timeout_s)
        self._retries = encode.count(retries, "retries")
        self._conditions = common_pb2.Conditions()
        self._connection = Connection(self._library, address, Access(address, tls, token, insecure))

    def given(
        self,
        *,
        time_set: str | None = None,
        depart_at: datetime | None = None,
        factor: float | None = None,
        snap_radius_m: float | None = None,
    ) -> Self:
        """A view that asks under these conditions. It shares this client's connection."""
        view = copy.copy(self)
        view._conditions = encode.conditions(
            self._conditions, time_set, depart_at, factor, snap_radius_m
        )
        return view

    def within(self, timeout_s: float) -> Self:
        """A view with another timeout. It shares this client's connection."""
        view = copy.copy(self)
        view._timeout_s = encode.timeout(timeout_s)
        return view

    @property
    def _item_timeout_s(self) -> float:
        return self._timeout_s or DEFAULT_TIMEOUT_S

    def _attempts(self, call: Call[Any]) -> Attempts:
        timeout_s = self._timeout_s or max(DEFAULT_TIMEOUT_S, call.least_timeout_s)
        return Attempts(self._retries if call.repeatable else 0, timeout_s)
