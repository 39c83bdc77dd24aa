"""Excel workbooks, read with openpyxl. Each cell becomes the text that a person would type."""

import io
import re
import warnings
import zipfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from datetime import date, datetime, time, timedelta
from decimal import Decimal
from functools import cached_property, partial
from itertools import islice, repeat
from typing import Any, BinaryIO

import openpyxl
from openpyxl.utils.cell import range_boundaries
from openpyxl.utils.escape import unescape

from surefoot_engine import limits
from surefoot_engine.errors import DataError
from surefoot_engine.util.files import too_packed
from surefoot_engine.util.reading import current, remark
from surefoot_engine.util.text import composed

_BLOCK_ROWS = 100
_MERGED = re.compile(rb'mergeCell ref="([A-Z]{1,3}\d{1,7}:[A-Z]{1,3}\d{1,7})"')
_UNCALCULATED = re.compile(rb"</f>(?:<v ?/>|<v></v>)?</c>")
_HIDDEN_ROW = re.compile(rb'<row [^>]{0,200}hidden="[1t]')


@contextmanager
def open_workbook(
    stream: BinaryIO, name: str
) -> Iterator[dict[str, Callable[[], Iterator[list[str]]]]]:
    """By title, the lines of the sheet that the user named, or else of each that is not hidden."""
    if isinstance(getattr(stream, "raw", None), io.FileIO | None):
        book = _Workbook(stream, name)
    else:  # Seeking back in a packed file starts it again.
        book = _Workbook(io.BytesIO(stream.read()), name)
    book.check()
    sheets, wanted = book.values.worksheets, current().sheet
    chosen = [sheet for sheet in sheets if sheet.sheet_state == "visible"] or sheets
    if wanted is not None:
        named = [sheet for sheet in sheets if _same(sheet.title, wanted)]
        if not named and len(sheets) > 1:
            titles = ", ".join(repr(sheet.title) for sheet in sheets[:20])
            raise DataError(f"{name}: there is no sheet {wanted[:40]!r}; it has {titles}")
        if not named and sheets:
            remark(f"{name}: there is no sheet {wanted[:40]!r}, so its only sheet is read")
        chosen = named or chosen
    if not chosen:
        raise DataError(f"{name}: the workbook has no sheet of cells")
    yield {sheet.title: partial(book.blocks, sheet.title) for sheet in chosen}


@dataclass
class _Marks:
    """What openpyxl's streaming reader does not tell of a sheet."""

    merged: dict[int, list[tuple[int, int]]] = field(default_factory=dict)
    """By its first row, each merged range's first column, from 0, and its last row."""
    uncalculated: bool = False
    hidden_rows: bool = False


@dataclass
class _Workbook:
    stream: BinaryIO
    name: str

    def check(self) -> None:
        archive = zipfile.ZipFile(self.stream)
        if not any(re.fullmatch(r"xl/workbook\d*\.xml", part) for part in archive.namelist()):
            raise DataError(
                f"{self.name}: this is not an .xlsx workbook; save the table as .xlsx or CSV"
            )
        parts, expansion = archive.infolist(), limits.MAX_WORKBOOK_EXPANSION
        excess = sum(max(0, part.file_size - expansion * part.compress_size) for part in parts)
        if excess > limits.FREELY_UNPACKED_SHEET_BYTES:
            raise too_packed(self.name, expansion)

    @cached_property
    def size_bytes(self) -> int:
        return self.stream.seek(0, io.SEEK_END)

    @cached_property
    def values(self) -> Any:
        return self._load(data_only=True)

    @cached_property
    def formulas(self) -> Any:
        return self._load(data_only=False)

    def blocks(self, title: str) -> Iterator[list[str]]:
        lines = self._lines(title)
        # One long text may stand in any number of cells, which the size of the XML does not show.
        left = limits.FREELY_UNPACKED_BYTES + limits.MAX_EXPANSION * self.size_bytes
        while True:
            with self._guarded():
                block = list(islice(lines, _BLOCK_ROWS))
            if not block:
                return
            if (left := left - sum(map(len, block))) < 0:
                raise too_packed(self.name, limits.MAX_EXPANSION)
            yield block

    def _load(self, data_only: bool) -> Any:
        with self._guarded():
            return openpyxl.load_workbook(
                self.stream, read_only=True, data_only=data_only, keep_links=False
            )

    @contextmanager
    def _guarded(self) -> Iterator[None]:
        """openpyxl warns of styles that it drops, and raises whatever a damaged file leads to."""
        try:
            with warnings.catch_warnings(action="ignore"):
                yield
        except (DataError, MemoryError):
            raise
        except Exception as error:
            cause = " ".join(str(error).split())[:80]
            raise DataError(f"{self.name}: the workbook is damaged ({cause})") from None

    def _lines(self, title: str) -> Iterator[str]:
        marks = _marks(self.values[title])
        if marks.hidden_rows:
            remark(f"{self.name}: sheet {title!r} has hidden rows, which are read like the others")
        formulas = _rows(self.formulas[title]) if marks.uncalculated else repeat(())
        spans: dict[int, tuple[int, str]] = {}
        rows = zip(_rows(self.values[title]), formulas, strict=False)
        cells_left = limits.FREE_SHEET_CELLS + limits.MAX_CELLS_PER_BYTE * self.size_bytes
        for number, (cells, sources) in enumerate(rows, 1):
            if not (cells or spans or number in marks.merged):
                yield "\n"
                continue
            texts = ["" if cell.value is None else _text(cell) for cell in cells]
            for at, source in enumerate(sources):
                # As its formula it is refused where a number is needed. Empty, it might pass.
                if source.data_type == "f" and not texts[at] and cells[at].data_type == "n":
                    texts[at] = str(getattr(source.value, "text", source.value))
            for at, last in marks.merged.get(number, ()):
                spans[at] = last, "".join(texts[at : at + 1])
            for at, (_, text) in spans.items():
                texts += [""] * (at + 1 - len(texts))
                texts[at] = text
            spans = {at: span for at, span in spans.items() if span[1] and number < span[0]}
            if (cells_left := cells_left - len(texts)) < 0:
                raise DataError(
                    f"{self.name}, row {number}: past the limit of {limits.MAX_CELLS_PER_BYTE} "
                    "cells for each byte of the file, empty ones included; delete the unused "
                    "columns, or save the table as CSV"
                )
            line = ",".join(['"' + text.replace('"', '""') + '"' if text else "" for text in texts])
            yield composed(line.rstrip(",")) + "\n"


def _same(title: str, wanted: str) -> bool:
    return title.strip().casefold() == wanted.strip().casefold()


def _rows(sheet: Any) -> Iterator[Any]:
    sheet.reset_dimensions()  # Some programs state a wrong size, past which cells would be lost.
    rows: Iterator[Any] = iter(sheet.iter_rows())
    return rows


def _marks(sheet: Any) -> _Marks:
    marks, ranges, block = _Marks(), set[bytes](), b""
    with sheet._get_source() as xml:
        while more := xml.read(1 << 20):
            block = block[-300:] + more
            ranges.update(_MERGED.findall(block))
            marks.uncalculated |= bool(_UNCALCULATED.search(block))
            marks.hidden_rows |= b"hidden=" in block and bool(_HIDDEN_ROW.search(block))
    for each in ranges:
        column, first, _, last = (bound or 0 for bound in range_boundaries(each.decode()))
        marks.merged.setdefault(first, []).append((column - 1, last))
    return marks


def _text(cell: Any) -> str:
    value = cell.value
    if isinstance(value, str):
        return unescape(value) if "_x0" in value else value
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, timedelta):
        minutes, seconds = divmod(abs(round(value.total_seconds(), 3)), 60)
        clock = f"{minutes // 60:.0f}:{minutes % 60:02.0f}:{seconds:06.3f}".removesuffix(".000")
        return "-" * (value < timedelta()) + clock
    if isinstance(value, datetime) and value.year < 1901:  # A day or more, shown as a time of day.
        return f"{(value - datetime(1899, 12, 31)).days} days {value.time().isoformat()}"
    if isinstance(value, datetime) and not re.search("[hs]", cell.number_format, re.IGNORECASE):
        return value.isoformat(" ").removesuffix(" 00:00:00")
    if isinstance(value, time) and not value.second and "s" not in cell.number_format.lower():
        return f"{value:%H:%M}"
    if isinstance(value, datetime | date | time):
        return str(value)
    shown = cell.number_format or ""
    if shown.endswith("%") and not shown.endswith("\\%"):
        return f"{(100 * Decimal(repr(value))).normalize():f}%"
    if isinstance(value, float) and not (value.is_integer() and abs(value) < 1e18):
        return repr(value)
    return str(int(value)).zfill(len(shown) if not shown.strip("0") else 0)
