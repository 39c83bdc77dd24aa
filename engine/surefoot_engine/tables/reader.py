"""Finds a table's header and separator, and hands its rows over in chunks of bounded size."""

import csv
import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import lru_cache
from itertools import compress, islice
from operator import itemgetter
from os import PathLike
from pathlib import Path
from typing import TextIO

import numpy as np

from surefoot_engine import limits
from surefoot_engine.errors import DataError
from surefoot_engine.tables.notation import Notation
from surefoot_engine.tables.table import Table, quote
from surefoot_engine.util.arrays import I64, offsets
from surefoot_engine.util.files import open_text

_SEPARATORS = ",;\t|"
_TITLE_LINES = 100
_CHUNK_BYTES = 1 << 20
# Few enough that the rows' lists are freed before the garbage collector has to walk them.
_BATCH_ROWS = 256
_NUMERIC = re.compile(r"[-+]?[\d.,]+([eE][-+]?\d+)?")
_LINE_END = re.compile(r"\r\n|\r|\n")


@dataclass(frozen=True)
class _Layout:
    separator: str
    lines_above: int
    header: list[str] | None
    """None if the table has no header, and its rows may then have any length."""
    positions: dict[str, int]


def read_table(
    source: str | PathLike[str] | bytes,
    required: Sequence[str],
    optional: Sequence[str] = (),
    *,
    name: str | None = None,
    aliases: Mapping[str, Sequence[str]] | None = None,
    headerless: Sequence[str] = (),
    progress: Callable[[int], object] | None = None,
) -> Iterator[Table]:
    """The rows of a file, or of a file's bytes, in one or more chunks. A chunk may be empty.

    The header is the first line that has every `required` column; columns not asked for are
    ignored. `aliases` gives the headers to look for, best first, in place of a column's own name.
    A table with no header is read only if `headerless` names its first columns. `name` stands for
    the source in errors, and `progress` is told how many bytes have been read.
    """
    content = source if isinstance(source, bytes) else Path(source)
    name = name or ("table" if isinstance(content, bytes) else str(content))
    wanted = {column: (aliases or {}).get(column, [column]) for column in (*required, *optional)}
    csv.field_size_limit(max(csv.field_size_limit(), limits.MAX_CELL_CHARS))
    with open_text(content, name) as text:
        top = list(islice(text, _TITLE_LINES))
        bare = _without_header(top, headerless)
        layout = (
            _find_header(top[: bare.lines_above] if bare else top, name, required, wanted) or bare
        )
        if layout is None:
            raise _no_header(top, name, required, wanted)
        text.seek(0)
        for table in _chunks(text, name, layout):
            yield table
            if progress:
                progress(text.buffer.tell())


def has_header(content: bytes, name: str, columns: Mapping[str, Sequence[str]]) -> bool:
    """Whether `read_table` would find all these columns, each under one of its headers."""
    with open_text(content, name) as text:
        top = list(islice(text, _TITLE_LINES))
    return _find_header(top, name, list(columns), columns) is not None


@lru_cache(4096)
def _key(header: str) -> str:
    """What is left of a header without its case and padding: "Time (s)" is time_s."""
    return re.sub(r"[\W_]+", "_", header.casefold()).strip("_")


def _split(line: str, separator: str) -> list[str]:
    try:
        return next(csv.reader([line], delimiter=separator, skipinitialspace=True), [])
    except csv.Error:
        return []


def _find_header(
    top: list[str], name: str, required: Sequence[str], wanted: Mapping[str, Sequence[str]]
) -> _Layout | None:
    for number, line in enumerate(top, 1):
        for separator in sorted(_SEPARATORS, key=line.count, reverse=True):
            header = [cell.strip() for cell in _split(line, separator)]
            keys = [_key(cell) for cell in header]
            positions = {
                column: found[0]
                for column, names in wanted.items()
                if (found := [keys.index(key) for key in map(_key, names) if key in keys])
            }
            if not positions or not positions.keys() >= set(required):
                continue
            for at in positions.values():
                if keys.count(keys[at]) > 1:
                    raise DataError(f"{name}, line {number}: two columns are called {header[at]}")
            return _Layout(separator, number, header, positions)
    return None


def _without_header(top: list[str], columns: Sequence[str]) -> _Layout | None:
    """The layout of a table of numbers that has nothing like a header above its first row.

    A line as wide as a row is like one. Else a table with unknown headers would be misread.
    """
    if not columns:
        return None
    positions = {column: at for at, column in enumerate(columns)}
    for number, line in enumerate(top):
        splits = {sep: _split(line, sep)[: len(columns)] for sep in ";\t|,"}
        wide = {sep: cells for sep, cells in splits.items() if len(cells) == len(columns)}
        for separator, cells in wide.items():
            numeric = [bool(_NUMERIC.fullmatch(cell.strip())) for cell in cells]
            if numeric[-1] or all(numeric[:-1]):
                return _Layout(separator, number, None, positions)
        if any(all(map(str.strip, cells)) for cells in wide.values()):
            return None
    blank = not "".join(top).strip(_SEPARATORS + " \r\n")
    return _Layout(",", 0, None, positions) if blank else None


def _no_header(
    top: list[str], name: str, required: Sequence[str], wanted: Mapping[str, Sequence[str]]
) -> DataError:
    if not "".join(top).strip():
        return DataError(f"{name}: the file is empty")

    def missing(cells: list[str]) -> list[str]:
        keys = set(map(_key, cells))
        return [wanted[each][0] for each in required if keys.isdisjoint(map(_key, wanted[each]))]

    lines = [(n, _split(line, sep)) for n, line in enumerate(top, 1) for sep in _SEPARATORS]
    number, cells = min(lines, key=lambda line: (len(missing(line[1])), len(line[1]) < 2))
    if absent := missing(cells):
        lacks = f"no column{'s' * (len(absent) > 1)} {', '.join(absent)}"
    else:
        lacks = f"none of the columns {', '.join(_key(names[0]) for names in wanted.values())}"
    found = quote(", ".join(cells), 120)
    return DataError(f"{name}, line {number}: the header has {lacks}; found {found}")


def _chunks(text: TextIO, name: str, layout: _Layout) -> Iterator[Table]:
    notation = Notation(layout.separator)
    labels = {
        column: layout.header[at] if layout.header else column
        for column, at in layout.positions.items()
    }
    batches = _batches(text, name, layout)
    finished = False
    while not finished:
        cells: dict[str, list[str]] = {column: [] for column in layout.positions}
        lines = [np.empty(0, np.int64)]
        stop = text.buffer.tell() + _CHUNK_BYTES
        for rows, numbers in batches:
            lines.append(numbers)
            for column, at in layout.positions.items():
                cells[column] += map(str.strip, map(itemgetter(at), rows))
            if text.buffer.tell() >= stop:
                break
        else:
            finished = True
        if layout.separator != ",":
            # One column's decimal commas put another's 1.250 in doubt, whichever is read first.
            for texts in cells.values():
                if "," in "".join(texts):
                    notation.learn(islice((text for text in texts if "," in text), 100))
        yield Table(name, cells, np.concatenate(lines), labels, notation)


def _batches(text: TextIO, name: str, layout: _Layout) -> Iterator[tuple[list[list[str]], I64]]:
    """Rows that are not blank, each as wide as the header, and the lines on which they start."""
    for _ in range(layout.lines_above):
        text.readline()
    reader = csv.reader(text, delimiter=layout.separator, skipinitialspace=True, strict=True)
    width = len(layout.header or layout.positions)
    while layout.header and not layout.header[width - 1]:
        width -= 1
    while True:
        above = reader.line_num
        start = layout.lines_above + above + 1
        rows: list[list[str]] = []
        try:
            rows.extend(islice(reader, _BATCH_ROWS))
        except csv.Error as error:
            cause = "a cell is too long" if "limit" in str(error) else "a quotation mark is astray"
            raise DataError(f"{name}, line {start + sum(map(_height, rows))}: {cause}") from None
        if not rows:
            return
        if reader.line_num - above == len(rows):
            lines = start + np.arange(len(rows))
        else:
            lines = start + offsets(list(map(_height, rows)))[:-1]
        if set(map(len, rows)) != {width}:
            for row, line in zip(rows, lines, strict=True):
                if layout.header and "".join(row[width:]).strip():
                    raise DataError(
                        f"{name}, line {line}: the row has {len(row)} cells and the header "
                        f"{width}; put quotes round a cell that holds {layout.separator!r}"
                    )
                row += [""] * (width - len(row))
        if not all(map(str.strip, map(itemgetter(0), rows))):
            filled = [bool("".join(row).strip()) for row in rows]
            rows, lines = list(compress(rows, filled)), lines[filled]
        yield rows, lines


def _height(row: list[str]) -> int:
    """The lines that a row takes: quoted cells can hold line ends."""
    return 1 + sum(len(_LINE_END.findall(cell)) for cell in row)
