"""The errors that the clients raise. Each message is one line, fit to show to a user."""

from typing import Any

from grpc import StatusCode

from surefoot.v1 import common_pb2
from surefoot_client import _handshake


class SurefootError(Exception):
    """The base of every client error. `field` names the argument at fault, if one is."""

    def __init__(self, message: str, field: str | None = None) -> None:
        super().__init__(message, field)
        self.message = message
        self.field = field

    def __str__(self) -> str:
        return f"{self.field}: {self.message}" if self.field else self.message


class InvalidArgumentError(SurefootError, ValueError):
    """An argument makes no sense, or is past a stated limit."""


class NotFoundError(SurefootError, LookupError):
    """The network has no such node, road or set of travel times, or no road near a point."""


class OverloadedError(SurefootError):
    """The service has no room for the request just now."""

    retry_after_s: float = 0.0


class UnavailableError(SurefootError, ConnectionError):
    """The service cannot be reached, or is stopping."""


class DeadlineExceededError(SurefootError, TimeoutError):
    """No answer came in time."""


class AccessDeniedError(SurefootError):
    """The token is missing or wrong, or does not allow this call."""


_KINDS: dict[StatusCode, type[SurefootError]] = {
    StatusCode.INVALID_ARGUMENT: InvalidArgumentError,
    StatusCode.NOT_FOUND: NotFoundError,
    # Without a retry hint, this is gRPC's own refusal of a message that is too large.
    StatusCode.RESOURCE_EXHAUSTED: InvalidArgumentError,
    StatusCode.UNAVAILABLE: UnavailableError,
    StatusCode.DEADLINE_EXCEEDED: DeadlineExceededError,
    StatusCode.UNAUTHENTICATED: AccessDeniedError,
    StatusCode.PERMISSION_DENIED: AccessDeniedError,
}
_CODES = {code.value[0]: code for code in StatusCode}


def from_rpc(failure: Any, address: str) -> SurefootError:
    """The error for a failed call of either kind of channel."""
    code, message = failure.code(), " ".join((failure.details() or "").split())
    trailers = dict(iter(failure.trailing_metadata() or ()))
    if code == StatusCode.UNAVAILABLE:
        message = f"the service at {address} is not available: {_root_cause(message)}"
    elif code == StatusCode.CANCELLED:  # The client never reports its own cancellations.
        code, message = StatusCode.UNAVAILABLE, f"the service at {address} ended the call"
    elif code == StatusCode.DEADLINE_EXCEEDED:
        message = f"the service at {address} did not answer in time"
    elif code == StatusCode.UNIMPLEMENTED:
        message = f"the server at {address} is not Surefoot, or is too old for this call"
    pushback_ms = trailers.get("grpc-retry-pushback-ms")
    retry_after_s = None if pushback_ms is None else int(pushback_ms) / 1000
    return _error(code, message or code.name, trailers.get("surefoot-field"), retry_after_s)


def from_message(error: common_pb2.Error) -> SurefootError:
    """The error for one failed item of a stream."""
    retry_after_s = error.retry_after_s if error.HasField("retry_after_s") else None
    code = _CODES.get(error.code, StatusCode.UNKNOWN)
    return _error(code, error.message, error.field or None, retry_after_s)


def _error(
    code: StatusCode, message: str, field: str | None, retry_after_s: float | None
) -> SurefootError:
    if retry_after_s is not None:
        overloaded = OverloadedError(message)
        overloaded.retry_after_s = retry_after_s
        return overloaded
    return _KINDS.get(code, SurefootError)(message.removeprefix(f"{field}: "), field)


def _root_cause(details: str) -> str:
    """gRPC wraps a cause in several layers of its own words."""
    if handshake := _handshake.explain(details):
        return handshake
    for cause in ("Connection refused", "Connection reset", "Socket closed"):
        if cause in details:
            return cause.lower()
    return details.rpartition("last error: ")[2]
