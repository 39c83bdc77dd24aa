"""From an exception to the one line and the exit status that the user gets."""

import sys
from collections.abc import Mapping

from surefoot_engine.errors import SurefootError

FAILED = 1
BAD_USAGE = 2
SOME_ITEMS_FAILED = 3
INTERRUPTED = 130
BROKEN_PIPE = 141

_REINSTALL = (
    "part of Surefoot is gone, as after uninstalling surefoot-client, which has the same files; "
    "install Surefoot again, with pip's --force-reinstall"
)
_MISSING = {
    "grpc": "running or asking a service needs grpcio, which has no wheel for Windows on Arm and "
    "is not installed; commands on a NETWORK work without it",
    "surefoot": _REINSTALL,
    "surefoot_client": _REINSTALL,
}


class CommandError(Exception):
    """A command cannot do what was asked. The message is one line, fit to show to a user."""


class UsageError(CommandError):
    """The command line makes no sense."""


class Abandoned(KeyboardInterrupt):
    """Ctrl-C came while another thread was in compiled code, where it still is."""


def explain(error: Exception, flags: Mapping[str, str]) -> str | None:
    """What to tell the user, or None if `error` is a fault of Surefoot's own.

    `flags` maps the field names that the engine and the service blame to what the user typed.
    """
    if isinstance(error, CommandError):
        return str(error)
    if isinstance(error, SurefootError) or _is_from_client(error):
        field, colon, rest = str(error).partition(": ")
        named = getattr(error, "field", None) == field and field in flags
        return f"{flags[field]}{colon}{rest}" if named else str(error)
    if isinstance(error, OSError):
        cause = error.strerror or str(error)
        return f"{error.filename}: {cause}" if error.filename else cause
    if isinstance(error, MemoryError):
        return "there is not enough memory for this"
    if isinstance(error, ImportError):
        return _MISSING.get((error.name or "").partition(".")[0])
    return None


def _is_from_client(error: Exception) -> bool:
    # Importing the client's base class would load gRPC for commands that never use it.
    return "surefoot_client" in sys.modules and any(
        kind.__module__.startswith("surefoot_client") for kind in type(error).__mro__
    )
