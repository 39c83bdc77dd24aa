"""A file as one or more sheets of lines, within the limits on a table's size."""

import io
import re
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cached_property, partial
from math import inf
from pathlib import Path
from typing import TextIO

from surefoot_engine import limits
from surefoot_engine.errors import DataError
from surefoot_engine.util.files import ZIP, open_bytes
from surefoot_engine.util.text import composed, decoded

_TITLE_LINES = 100
_BLOCK_CHARS = 1 << 16
_FENCE = re.compile(r"^```[a-z]*(?=\r?$)", re.MULTILINE)


@dataclass
class Sheet:
    name: str
    """What stands for it in messages."""
    blocks: Callable[[], Iterator[list[str]]]
    """Its lines from the top, some at a time, with their ends and with accents composed."""
    title: str | None = None
    """Its name in a workbook, each of whose rows is one line of comma-separated cells."""

    @property
    def unit(self) -> str:
        return "line" if self.title is None else "row"

    @cached_property
    def top(self) -> list[str]:
        """The lines among which a header may stand."""
        lines: list[str] = []
        for block in self.blocks():
            lines += block
            if len(lines) >= _TITLE_LINES or sum(map(len, lines)) > 16 * _BLOCK_CHARS:
                break
        return lines[:_TITLE_LINES]


@contextmanager
def open_sheets(source: Path | bytes, name: str, top_bytes: float = inf) -> Iterator[list[Sheet]]:
    """A text is one sheet. Of a workbook's, those that may be meant, and at least one."""
    with open_bytes(source, name) as stream:
        is_workbook = stream.read(len(ZIP)) == ZIP
        stream.seek(0)
        if is_workbook:
            from surefoot_engine.tables.workbook import open_workbook

            with open_workbook(stream, name) as sheets:
                yield [Sheet(name, blocks, title) for title, blocks in sheets.items()]
        else:
            with decoded(stream, name, limits.MAX_TABLE_LINES, top_bytes) as text:
                yield [Sheet(name, partial(_blocks, text, name))]


def _blocks(text: TextIO, name: str) -> Iterator[list[str]]:
    text.seek(0)
    count = 0
    while block := text.read(_BLOCK_CHARS):
        rest = text.readline(limits.MAX_CELL_CHARS)
        block = composed(block + rest)
        if "```" in block:  # It was copied from a chat.
            block = _FENCE.sub("", block)
        lines = io.StringIO(block, newline="").readlines()
        count += len(lines)
        if len(rest) == limits.MAX_CELL_CHARS:
            raise DataError(
                f"{name}, line {count}: the row is longer than the limit of "
                f"{limits.MAX_CELL_CHARS:,} characters"
            )
        yield lines
