"""The errors of the service, and the gRPC status of each."""

from grpc import StatusCode

from surefoot.v1 import common_pb2
from surefoot_engine import errors as engine


class StartError(engine.SurefootError):
    """The service cannot start."""


class CallError(Exception):
    """How a request ends if it has no answer."""

    def __init__(
        self,
        code: StatusCode,
        message: str,
        field: str | None = None,
        retry_after_s: float | None = None,
    ) -> None:
        super().__init__(code, message, field, retry_after_s)
        self.code = code
        self.message = message[:2000]  # It travels in a header, and those are small.
        self.field = field
        self.retry_after_s = retry_after_s

    def as_message(self) -> common_pb2.Error:
        return common_pb2.Error(
            code=self.code.value[0],
            message=self.message,
            field=self.field,
            retry_after_s=self.retry_after_s,
        )


def unavailable(message: str) -> CallError:
    return CallError(StatusCode.UNAVAILABLE, message)


def too_late(message: str = "the deadline passed before there was an answer") -> CallError:
    return CallError(StatusCode.DEADLINE_EXCEEDED, message)


def refused(message: str, retry_after_s: float) -> CallError:
    return CallError(StatusCode.RESOURCE_EXHAUSTED, message, None, retry_after_s)


_CODES = (
    (engine.NotFoundError, StatusCode.NOT_FOUND),
    (engine.CancelledError, StatusCode.CANCELLED),
    # Not RESOURCE_EXHAUSTED, which invites a retry: a full disk needs a person.
    (engine.StorageError, StatusCode.FAILED_PRECONDITION),
    (engine.SurefootError, StatusCode.INVALID_ARGUMENT),
)


def call_error(error: BaseException) -> CallError:
    """What the caller is told about `error`: one line, and never a traceback."""
    error = getattr(error, "cause", None) or error  # Ray wraps what an actor raises.
    if isinstance(error, CallError):
        return error
    for kind, code in _CODES:
        if isinstance(error, kind):
            return CallError(code, str(error), error.field)
    return CallError(StatusCode.INTERNAL, f"a fault in the service: {error!r}".splitlines()[0])
