"""Users' files, and the account of their rows: which are used, and why the others are not."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from os import PathLike, fspath
from pathlib import Path
from typing import TypeAlias

import numpy as np

from surefoot_engine import limits
from surefoot_engine.errors import DataError, InvalidArgumentError
from surefoot_engine.util.arrays import Bools, Ints
from surefoot_engine.util.files import open_bytes

Source: TypeAlias = str | PathLike[str] | bytes
Sources: TypeAlias = Source | Iterable[Source]
"""A table's path or its content, or several of them."""


def listed(sources: Sources) -> list[Source]:
    """Sources that can be read more than once, which an iterator or a pipe cannot."""
    found = [sources] if isinstance(sources, str | bytes | PathLike) else list(sources)
    if not found:
        raise InvalidArgumentError("name at least one table", "observations")
    for at, source in enumerate(found):
        if not isinstance(source, bytes) and Path(source).is_fifo():
            with open_bytes(Path(source), name_of(source)) as pipe:
                found[at] = pipe.read()
    return found


def name_of(source: Source) -> str:
    return "table" if isinstance(source, bytes) else str(Path(fspath(source)))


def check_rows(name: str, rows: int) -> None:
    if rows > limits.MAX_OBSERVATIONS:
        raise DataError(f"{name}: past the limit of {limits.MAX_OBSERVATIONS:,} rows")


@dataclass(frozen=True)
class SetAside:
    """Rows that were not used, for one reason."""

    reason: str
    rows: int
    first: str
    """The file and line of the first of them."""


@dataclass(eq=False, kw_only=True)
class Ledger:
    """The rows of some files, in their order."""

    line: Ints
    usable: Bools
    files: list[tuple[str, int]]
    """Each file's name, and the row after its last."""
    row: Ints | None = None
    """Where entries are not the files' rows themselves, the row that stands for each."""
    set_aside: list[SetAside] = field(default_factory=list)

    def __len__(self) -> int:
        return len(self.line)

    @property
    def name(self) -> str:
        return self.files[0][0] + " and the other files" * (len(self.files) > 1)

    def where(self, row: int) -> str:
        in_files = row if self.row is None else self.row[row]
        name = next(name for name, stop in self.files if in_files < stop)
        return f"{name}, line {self.line[row]}"

    def drop(self, bad: Bools, reason: str) -> None:
        """Sets rows aside. Each is counted once, under the first reason that applies."""
        bad = bad & self.usable
        if rows := int(np.count_nonzero(bad)):
            self.set_aside.append(SetAside(reason, rows, self.where(int(bad.argmax()))))
            self.usable[bad] = False

    def require_some(self) -> None:
        if not len(self):
            raise DataError(f"{self.name}: the table has a header but no rows")
        if not self.usable.any():
            raise self.refusal()

    def refusal(self) -> DataError:
        """The error for when no row is left, which names the commonest reason."""
        most = max(self.set_aside, key=lambda kind: kind.rows)
        return DataError(
            f"{most.first}: {most.reason}; no row can be used, {most.rows:,} for this reason"
        )
