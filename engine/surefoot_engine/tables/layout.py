"""Finds a table's sheet, separator and header, and the columns that were asked for."""

import csv
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field

from surefoot_engine import limits
from surefoot_engine.errors import DataError
from surefoot_engine.tables.names import Match, Names, spelling, words
from surefoot_engine.tables.sheets import Sheet
from surefoot_engine.tables.table import quote
from surefoot_engine.util.reading import remark

_SEPARATORS = ",;\t|"
_NUMERIC = re.compile(r"[-+]?[\d.,]+([eE][-+]?\d+)?")
_QUOTED = re.compile(r'"[^"]*"')
_BETTER_WITHIN_LINES = 10
"""A title may have a column's name in it, so a line this near below it that has more wins."""
_LONGEST_HEADER = 1 << 20
_MOST_CELLS = 40_000


@dataclass(frozen=True)
class Layout:
    sheet: Sheet
    separator: str
    lines_above: int
    """Those above the first row."""
    header: list[str] | None
    """None if the table has no header, and its rows may then have any length."""
    found: dict[str, list[tuple[int, Match]]] = field(default_factory=dict)
    """For each column its position, and then those of the same header in other units."""


def find_layout(
    sheets: list[Sheet], names: Names, required: Sequence[str], headerless: Sequence[str] = ()
) -> Layout:
    """In the sheet with most of the columns, and then fewest others. Says what it passes over."""
    filled = [sheet for sheet in sheets if "".join(sheet.top).strip()]
    layouts = []
    for sheet in filled or sheets:
        bare = _without_header(sheet, headerless)
        if (
            layout := find_header(sheet, names, required, bare.lines_above if bare else None)
            or bare
        ):
            layouts.append(layout)
    if not layouts:
        raise _no_header((filled or sheets)[0], names, required)
    layout = max(layouts, key=lambda x: (bool(x.header), len(x.found), -len(x.header or ())))
    sheet = layout.sheet
    if others := ", ".join(repr(each.title) for each in filled if each is not sheet):
        remark(f"{sheet.name}: sheet {sheet.title!r} is read, not {others}; --sheet names another")
    if layout.header:
        _check_header(layout, layout.header)
    return layout


def find_header(
    sheet: Sheet, names: Names, required: Sequence[str], lines: int | None = None
) -> Layout | None:
    best = None
    for number, separator, cells in _splits(sheet, lines):
        if best and number > best.lines_above + _BETTER_WITHIN_LINES:
            break
        found = _columns(cells, names)
        if found.keys() >= set(required) and len(found) > len(best.found if best else ()):
            best = Layout(sheet, separator, number, cells, found)
    return best


def check_width(line: str, separator: str, where: str) -> None:
    """Before a line is split, which takes many times its own memory."""
    most = limits.MAX_COLUMNS
    if line.count(separator) >= most and (
        line.count('"') > 64 * most
        or _QUOTED.sub("", line).partition('"')[0].count(separator) >= most
    ):
        raise too_wide(where)


def too_wide(where: str) -> DataError:
    return DataError(f"{where}: the row has more than the limit of {limits.MAX_COLUMNS:,} cells")


def _splits(sheet: Sheet, lines: int | None = None) -> Iterator[tuple[int, str, list[str]]]:
    """The top lines as cells, under each separator, with the number of each one's last line."""
    cells_left = _MOST_CELLS
    for at, line in enumerate(sheet.top[:lines]):
        separators = sorted(_SEPARATORS, key=line.count, reverse=True)
        check_width(line, separators[0], f"{sheet.name}, {sheet.unit} {at + 1}")
        for separator in separators if sheet.title is None else ",":
            height, cells = _split(sheet.top[at : at + _BETTER_WITHIN_LINES], separator)
            yield at + height, separator, cells
            if (cells_left := cells_left - len(cells)) < 0:
                return


def _split(lines: list[str], separator: str) -> tuple[int, list[str]]:
    """The first row, and how many lines it takes: a header's cell may be wrapped."""
    lines = [lines[0][:_LONGEST_HEADER], *lines[1:]]
    if lines[0].count(separator) < limits.MAX_COLUMNS:
        short = [lines[0], *(line for line in lines[1:] if len(line) < limits.MAX_COLUMNS)]
        for some, strict in (short, True), (lines[:1], False):
            reader = csv.reader(some, delimiter=separator, skipinitialspace=True, strict=strict)
            try:
                cells = [cell.strip() for cell in next(reader, [])]
            except csv.Error:
                continue
            return reader.line_num, cells
    return 1, []


def _columns(cells: list[str], names: Names) -> dict[str, list[tuple[int, Match]]]:
    found: dict[str, list[tuple[int, Match]]] = {}
    for at, cell in enumerate(cells):
        matches = names.matches(cell) if cell else {}
        is_mapped = not names.scales.keys().isdisjoint(matches)
        for column, match in matches.items():
            if not is_mapped or not match.rank:
                found.setdefault(column, []).append((at, match))
    for column, all_of in found.items():
        (at, best), *rest = sorted(all_of, key=lambda each: each[1].rank)
        twins = [
            (other, match)
            for other, match in rest
            if match.stem == best.stem and (match.unit or match.rank == best.rank)
        ]
        found[column] = [(at, best), *twins]
    return {column: found[column] for column in names.aliases if column in found}


def _check_header(layout: Layout, header: list[str]) -> None:
    sheet = layout.sheet
    where = f"{sheet.name}, {sheet.unit} {layout.lines_above}"
    keys = {"".join(words(cell)): cell for cell in header}
    for (at, match), *twins in layout.found.values():
        if any(words(header[other]) == words(header[at]) for other, _ in twins):
            raise DataError(f"{where}: two columns are called {header[at]}")
        if match.unit == "min" and (most := keys.get(match.stem + "max")):
            raise DataError(
                f"{where}: beside {most}, {header[at]} could be a minimum or minutes; rename it"
            )
    width = sum(map(bool, header))
    for number, line in enumerate(sheet.top[: layout.lines_above - 1], 1):
        if width > 1 and sum(map(bool, _split([line], layout.separator)[1])) >= width:
            remark(f"{where} is the header, so {sheet.unit} {number} above it is not read")
            break


def _without_header(sheet: Sheet, columns: Sequence[str]) -> Layout | None:
    """The layout of a table of numbers that has nothing like a header above its first row.

    A line as wide as a row is like one. Else a table with unknown headers would be misread.
    """
    if not columns:
        return None
    found = {column: [(at, Match(0, "", "", 1.0))] for at, column in enumerate(columns)}
    for number, line in enumerate(sheet.top):
        splits = {sep: _split([line], sep)[1][: len(columns)] for sep in ";\t|,"}
        wide = {sep: cells for sep, cells in splits.items() if len(cells) == len(columns)}
        for separator, cells in wide.items():
            numeric = [bool(_NUMERIC.fullmatch(cell)) for cell in cells]
            if numeric[-1] or all(numeric[:-1]):
                return Layout(sheet, separator, number, None, found)
        if any(all(cells) for cells in wide.values()):
            return None
    blank = not "".join(sheet.top).strip(_SEPARATORS + " \r\n")
    return Layout(sheet, ",", 0, None, found) if blank else None


def _no_header(sheet: Sheet, names: Names, required: Sequence[str]) -> DataError:
    if not "".join(sheet.top).strip():
        lines = len(sheet.top)
        empty = f"its first {lines} {sheet.unit}s are" if lines >= 100 else "the file is"
        return DataError(f"{sheet.name}: {empty} empty")
    first = {column: spelling(each[0], column) for column, each in names.aliases.items()}

    def missing(cells: list[str]) -> list[str]:
        found = _columns(cells, names)
        return [first[column] for column in required if column not in found]

    number, _, cells = min(_splits(sheet), key=lambda row: (len(missing(row[2])), len(row[2]) < 2))
    if absent := missing(cells):
        lacks = f"no column{'s' * (len(absent) > 1)} {', '.join(absent)}"
    else:
        lacks = f"none of the columns {', '.join('_'.join(words(h)) for h in first.values())}"
    found = quote(", ".join(cells), 120)
    return DataError(f"{sheet.name}, {sheet.unit} {number}: the header has {lacks}; found {found}")
