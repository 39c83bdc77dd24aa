"""Splits a sheet's lines into rows of cells, a few at a time."""

import csv
import re
from collections.abc import Iterator
from itertools import chain, compress, islice
from operator import itemgetter

import numpy as np

from surefoot_engine import limits
from surefoot_engine.errors import DataError
from surefoot_engine.tables.layout import Layout, check_width, too_wide
from surefoot_engine.util.arrays import I64, offsets

# Few enough that the rows' lists are freed before the garbage collector has to walk them.
_BATCH_ROWS = 256
_LINE_END = re.compile(r"\r\n|\r|\n")


class Rows:
    """Gives batches of rows that are not blank, with the lines on which they start."""

    def __init__(self, layout: Layout) -> None:
        self._layout = layout
        self.chars = 0
        """How many have been read."""
        self._separators = 0
        """How many have been read for this batch. Quotes let one row run over many lines."""

    def __iter__(self) -> Iterator[tuple[list[list[str]], I64]]:
        layout = self._layout
        lines = islice(chain.from_iterable(self._blocks()), layout.lines_above, None)
        reader = csv.reader(lines, delimiter=layout.separator, skipinitialspace=True, strict=True)
        width = len(layout.header or ())
        while layout.header and not layout.header[width - 1]:
            width -= 1
        blanks_left = limits.MAX_BLANK_ROWS
        while True:
            above, self._separators = reader.line_num, 0
            start = layout.lines_above + above + 1
            rows: list[list[str]] = []
            try:
                rows.extend(islice(reader, _BATCH_ROWS))
            except csv.Error as error:
                long = "limit" in str(error)
                cause = "a cell is too long" if long else "a quotation mark is astray"
                raise DataError(
                    f"{self._where(start + sum(map(_height, rows)))}: {cause}"
                ) from None
            if not rows:
                return
            if reader.line_num - above == len(rows):
                numbers = start + np.arange(len(rows))
            else:
                numbers = start + offsets(list(map(_height, rows)))[:-1]
            if layout.header and max(map(len, rows)) > width:
                self._check_extra_cells(rows, numbers, len(layout.header), width)
            if not all(rows) or not all(map(str.strip, map(itemgetter(0), rows))):
                filled = list(map(bool, map(str.strip, map("".join, rows))))
                blanks_left -= filled.count(False)
                if blanks_left < 0:
                    raise DataError(
                        f"{self._where(start)}: past the limit of {limits.MAX_BLANK_ROWS:,} "
                        "blank rows"
                    )
                rows, numbers = list(compress(rows, filled)), numbers[filled]
            blanks_left += 2 * len(rows)
            if rows:
                yield rows, numbers

    def _blocks(self) -> Iterator[list[str]]:
        separator, count = self._layout.separator, 0
        for lines in self._layout.sheet.blocks():
            text = "".join(lines)
            self.chars += len(text)
            separators = text.count(separator)
            if separators >= limits.MAX_COLUMNS:
                for number, line in enumerate(lines, count + 1):
                    if len(line) >= limits.MAX_COLUMNS:
                        check_width(line, separator, self._where(number))
            if self._separators > _BATCH_ROWS * limits.MAX_COLUMNS:
                raise too_wide(self._where(count))
            self._separators += separators
            count += len(lines)
            yield lines

    def _check_extra_cells(self, rows: list[list[str]], lines: I64, cells: int, width: int) -> None:
        """Under a header that ends in empty cells, they may as well be a number's other half."""
        for row, line in zip(rows, lines, strict=True):
            if "".join(row[width:]).strip() and self._layout.sheet.title is None:
                raise DataError(
                    f"{self._where(line)}: the row has {len(row)} cells and the header {width}; "
                    f"put quotes round a cell that holds {self._layout.separator!r}"
                    + ", or give its column a name"
                    * (cells > width)
                )

    def _where(self, line: int) -> str:
        return f"{self._layout.sheet.name}, {self._layout.sheet.unit} {line}"


def _height(row: list[str]) -> int:
    """The lines that a row takes: quoted cells can hold line ends."""
    return 1 + sum(len(_LINE_END.findall(cell)) for cell in row)
