"""The errors that the engine raises. Each message is one line, fit to show to a user."""


class SurefootError(Exception):
    """The base of every engine error. `field` names the argument at fault, if one is."""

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


class DataError(SurefootError, ValueError):
    """A file is missing, damaged or malformed. The message names the file and the place in it."""


class StorageError(SurefootError):
    """Something could not be written, as on a full disk. What was there before is unharmed."""


class CancelledError(SurefootError):
    """The work was stopped through its `Cancellation`."""
