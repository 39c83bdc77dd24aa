"""What a user has said about their files, and what the readers have to say in return.

A file is opened many calls below the function that a user calls, and often more than once. So both
travel with the context, as a decimal precision does, and not as arguments.
"""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field, replace
from typing import Any, TypeVar, cast

from surefoot_engine.errors import InvalidArgumentError

Report = TypeVar("Report")
_NAMED_COLUMNS = 30


@dataclass(frozen=True)
class Reading:
    encoding: str | None = None
    """That of text which is not Unicode. None has it detected."""
    day_first: bool | None = None
    """The order of 02/03/2026. None leaves it to the other dates of the file."""
    sheet: str | None = None
    """The sheet of a workbook. None takes the one that has the columns."""
    notes: list[str] = field(default_factory=list)
    """What was assumed or passed over, a line each."""
    unread_columns: list[str] = field(default_factory=list)
    tell: Callable[[str], object] | None = None
    outer: "Reading | None" = None

    def told(self, report: Report) -> Report:
        """A dataclass, with the notes in its `unread_columns` and `table_notes`."""
        said = {"unread_columns": tuple(self.unread_columns), "table_notes": tuple(self.notes)}
        return cast(Report, replace(cast(Any, report), **said))


_CURRENT: ContextVar[Reading | None] = ContextVar("reading", default=None)


def current() -> Reading:
    return _CURRENT.get() or Reading(tell=_log)


@contextmanager
def reading(
    encoding: str | None = None,
    day_first: bool | None = None,
    sheet: str | None = None,
    *,
    tell: Callable[[str], object] | None = None,
    reported: bool = False,
) -> Iterator[Reading]:
    """Sets the options for a block, and gathers its notes. An outer block gets them too.

    Notes that nobody is told, and that will not be `reported`, are logged as warnings.
    """
    if encoding is not None:
        _check_encoding(encoding)
    outer = _CURRENT.get()
    given = outer or Reading()
    inner = Reading(
        encoding or given.encoding,
        given.day_first if day_first is None else day_first,
        sheet or given.sheet,
        tell=tell or (None if outer or reported else _log),
        outer=outer,
    )
    with _entered(inner):
        yield inner


@contextmanager
def quietly() -> Iterator[None]:
    """For a first look at a file that will be read again."""
    with _entered(replace(current(), notes=[], unread_columns=[], tell=None, outer=None)):
        yield


def remark(line: str, unread: Sequence[str] = ()) -> None:
    """Says something about a file, once."""
    block: Reading | None = current()
    while block and line not in block.notes:
        block.notes.append(line)
        block.unread_columns[:] = dict.fromkeys((*block.unread_columns, *unread))
        if block.tell:
            block.tell(line)
        block = block.outer


def remark_unread(name: str, headers: Sequence[str], fate: str = "not read") -> None:
    if headers:
        named = ", ".join(header[:60] for header in headers[:_NAMED_COLUMNS])
        more = len(headers) - _NAMED_COLUMNS
        rest = f" and {more:,} more" if more > 0 else ""
        remark(
            f"{name}: column{'s' * (len(headers) > 1)} {fate}: {named}{rest}",
            [header[:200] for header in headers],
        )


def _log(line: str) -> None:
    import logging

    logging.getLogger("surefoot.tables").warning(line)


@contextmanager
def _entered(block: Reading) -> Iterator[None]:
    token = _CURRENT.set(block)
    try:
        yield
    finally:
        _CURRENT.reset(token)


def _check_encoding(encoding: str) -> None:
    try:
        "a".encode(encoding)
    except (LookupError, TypeError, ValueError):
        raise InvalidArgumentError(
            f"must be an encoding such as cp1251 or shift_jis, not {encoding!r:.40}", "encoding"
        ) from None
