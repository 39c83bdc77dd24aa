"""Hands a table's rows over in chunks of bounded size, and names the columns that nobody read."""

import csv
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from itertools import islice
from operator import itemgetter
from os import PathLike
from pathlib import Path

import numpy as np

from surefoot_engine import limits
from surefoot_engine.errors import DataError
from surefoot_engine.tables.header import Header
from surefoot_engine.tables.layout import Layout, find_header, find_layout
from surefoot_engine.tables.names import Names, words
from surefoot_engine.tables.notation import Notation
from surefoot_engine.tables.rows import Rows
from surefoot_engine.tables.sheets import open_sheets
from surefoot_engine.tables.table import Table
from surefoot_engine.util.reading import quietly, remark_unread
from surefoot_engine.util.units import ALL_UNITS, units_of

_CHUNK_CHARS = 1 << 20

csv.field_size_limit(max(csv.field_size_limit(), limits.MAX_CELL_CHARS))


def read_table(
    source: str | PathLike[str] | bytes,
    required: Sequence[str],
    optional: Sequence[str] = (),
    *,
    name: str | None = None,
    aliases: Mapping[str, Sequence[str]] | None = None,
    scales: Mapping[str, float] | None = None,
    headerless: Sequence[str] = (),
    keep_others: bool = False,
) -> Iterator[Table]:
    """The rows of a file, or of a file's bytes, in one or more chunks. A chunk may be empty.

    The header is a line that has every `required` column. `aliases` gives the headers to look for,
    best first, in place of a column's own name; `names.py` says how they take units. A column in
    `scales` has been mapped by the user: its alias is taken as it is, in that unit. A table with
    no header is read only if `headerless` names its first columns. `name` stands for the source in
    messages.

    After the last chunk, the columns that were not read are named in a note. With `keep_others`,
    `Table.others` gives their cells.
    """
    content = source if isinstance(source, bytes) else Path(source)
    name = name or ("table" if isinstance(content, bytes) else str(content))
    wanted = {column: (aliases or {}).get(column, [column]) for column in (*required, *optional)}
    with open_sheets(content, name) as sheets:
        layout = find_layout(sheets, Names(wanted, scales or {}), required, headerless)
        header = Header(layout.header or [])
        for column, found in layout.found.items():
            header.positions[column] = [at for at, _ in found]
        yield from _chunks(layout, header, keep_others)
    fate = "only copied to the answer" if keep_others else "not read"
    remark_unread(name, list(header.unread().values()), fate)


def has_header(content: bytes, name: str, columns: Mapping[str, Sequence[str]]) -> bool:
    """Whether `read_table` would find all these columns, each under one of its headers."""
    with quietly(), open_sheets(content, name) as sheets:
        return find_header(sheets[0], Names(columns, {}), list(columns)) is not None


def as_utf8(
    source: Path | bytes, name: str, columns: Mapping[str, Sequence[str]], most_chars: float
) -> bytes:
    """A table as plain text, in whole lines until `most_chars` is passed.

    Of a workbook's sheets, it is the one that has most of these columns.
    """
    with open_sheets(source, name, top_bytes=4 * most_chars) as sheets:
        sheet = sheets[0]
        if len(sheets) > 1:
            sheet = find_layout(sheets, Names(columns, {}), ()).sheet
        parts, left = [], most_chars
        for lines in sheet.blocks():
            parts.append("".join(lines))
            if (left := left - len(parts[-1])) < 0:
                parts[-1] = parts[-1][:_CHUNK_CHARS]  # Only a line that is far too long is cut.
                break
    return "".join(parts).encode()


def _chunks(layout: Layout, header: Header, keep_rows: bool) -> Iterator[Table]:
    # A column's second header, in another unit, goes by a name that keeps its quantity.
    found = {
        "twin_" * nth + column: each
        for column, all_of in layout.found.items()
        for nth, each in enumerate(all_of)
    }
    empty = Table(
        layout.sheet.name,
        {},
        np.empty(0, np.int64),
        {
            column: header.label(at) if layout.header else column
            for column, (at, _) in found.items()
        },
        Notation(layout.separator),
        layout.sheet.unit,
        scales={column: match.scale for column, (_, match) in found.items() if match.scale != 1},
        units={column: match.unit for column, (_, match) in found.items()},
        header=header,
    )
    last = max(at for at, _ in found.values())
    source = Rows(layout)
    batches = iter(source)
    finished = False
    while not finished:
        cells: dict[str, list[str]] = {column: [] for column in found}
        lines, kept = [empty.lines], list[list[str]]()
        stop = source.chars + _CHUNK_CHARS
        for rows, numbers in batches:
            lines.append(numbers)
            if not header.first_values:
                _refuse_units(rows[0], header, f"{empty.name}, {empty.unit} {numbers[0]}")
            header.notice(rows)
            whole = min(map(len, rows)) > last
            for column, (at, _) in found.items():
                if whole:
                    cells[column] += map(str.strip, map(itemgetter(at), rows))
                else:
                    cells[column] += [row[at].strip() if at < len(row) else "" for row in rows]
            if keep_rows:
                kept += rows
            if source.chars >= stop:
                break
        else:
            finished = True
        if layout.separator != ",":
            # One column's decimal commas put another's 1.250 in doubt, whichever is read first.
            for texts in cells.values():
                if "," in "".join(texts):
                    empty.notation.learn(islice((text for text in texts if "," in text), 100))
        table = replace(empty, cells=cells, lines=np.concatenate(lines), rows=kept)
        for twin in reversed([column for column in found if column not in layout.found]):
            table = _merged(table, twin.removeprefix("twin_"), twin)
        yield table


def _refuse_units(first_row: list[str], header: Header, where: str) -> None:
    """Else the row would fail alone, and those below it be read in the wrong unit."""
    cells = {at: "".join(words(cell)) for at, cell in enumerate(first_row) if cell.strip()}
    given = [column for column, (at, *_) in header.positions.items() if at in cells]
    measures = [c for c in given if units_of(c) or c.endswith(("lat", "lon", "heading"))]
    # A dash under a name is no unit, and no name either.
    has_name = any(cells[header.positions[c][0]] for c in given if c not in measures)
    if measures and not has_name and ALL_UNITS.issuperset(cells.values()):
        raise DataError(f"{where}: this is a row of units; put each in its header, as Time (min)")


def _merged(table: Table, column: str, twin: str) -> Table:
    """`budget_s` and `budget_min` as one column. Where a row has both, they must agree."""
    own, other = table.cells[column], table.cells[twin]
    has_own, has_other = table.filled(column), table.filled(twin)
    both = table.take(np.flatnonzero(has_own & has_other))
    # Rounded to whole minutes a time may be a minute off, and with decimals a tenth of one.
    coarse = max((column, twin), key=lambda each: table.scales.get(each, 1.0))
    size = np.nan_to_num(table.scales.get(coarse, 1.0), nan=1.0)
    slack = np.where(both.numbers(coarse) / size % 1 == 0, size, size / 10)
    agree = np.abs(both.numbers(column) - both.numbers(twin)) < slack
    both.check(agree, column, f"disagrees with {table.labels[twin]}; give only one of them")
    for row in np.flatnonzero(has_other & ~has_own).tolist():
        is_bare = other[row][-1].isdigit() and ":" not in other[row]
        own[row] = f"{other[row]} {table.units[twin]}" if is_bare else other[row]
    return replace(table, cells={name: each for name, each in table.cells.items() if name != twin})
