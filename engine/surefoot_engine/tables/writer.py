"""Writes tables that a spreadsheet opens without running anything, and `read_table` reads back."""

import bz2
import csv
import gzip
import io
import re
import zipfile
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from pathlib import PurePath
from typing import IO, Any, TextIO, TypeAlias

from surefoot_engine.errors import InvalidArgumentError, StorageError

FORMULA = re.compile(r"'*(?!-\d+$)[=+\-@\t\r]")
"""The start of a text that needs an apostrophe before it. A negative whole number does not."""

_NEGATIVE = re.compile(r"-\d+\.\d+")

WriteRow: TypeAlias = Callable[[Iterable[object]], object]

_PACKINGS = (".gz", ".bz2", ".zip")
TABLE_FORMATS = (".csv", ".tsv", ".xlsx")
_FORMATS = frozenset(
    """.csv .tsv .xlsx .xls .xlsm .xlsb .ods .numbers .json .jsonl .ndjson .geojson .parquet
    .feather .arrow .avro .orc .xml .html .htm .pdf .doc .docx .odt .rtf .md .yaml .yml .toml .db
    .sqlite .sql .dbf .shp .gpkg .kml .kmz .gpx .graphml .osm .pbf .png .jpg .jpeg .svg .pkl .npy
    .npz .h5 .gz .bz2 .zip .xz .zst .7z .rar .tar .tgz""".split()  # noqa: SIM905
)
"""Endings that promise a format. Any other, such as .txt or .out, promises none."""
_SHEET_ROWS = 1_048_576
_SHEET_CELL_CHARS = 32_767
_NOT_IN_XML = re.compile("[\x00-\x08\x0b-\x1f\ufffe\uffff]|_(?=x[0-9A-Fa-f]{4}_)")


def as_text(cell: object) -> object:
    is_formula = isinstance(cell, str) and FORMULA.match(cell) and not _NEGATIVE.fullmatch(cell)
    return f"'{cell}" if is_formula else cell


def promised_format(path: PurePath, packed: bool = False) -> str:
    """The ending of a name that promises a format, or "". With `packed`, that of its content."""
    suffix = path.suffix.lower()
    if packed and suffix in _PACKINGS:
        return promised_format(path.with_suffix(""))
    return suffix if suffix in _FORMATS else ""


def check_format(path: PurePath, formats: Sequence[str]) -> None:
    """Refuses a name that promises a format other than `formats`, packed or not."""
    promised = promised_format(path, packed=True)
    if promised == ".xlsx":  # A workbook is not packed again.
        promised = path.suffix.lower()
    if promised and promised not in formats:
        written = " or ".join(filter(None, (", ".join(formats[:-1]), formats[-1])))
        message = f"the name {path.name} promises {promised}, but this is written as {written}"
        raise InvalidArgumentError(message)


@contextmanager
def text_for(file: IO[bytes], path: PurePath) -> Iterator[TextIO]:
    """UTF-8 text, packed if the name asks for it. Line ends stay as they are."""
    with ExitStack() as stack:
        suffix = path.suffix.lower()
        stream: Any = file
        if suffix == ".gz":
            stream = stack.enter_context(gzip.GzipFile(path.stem, "wb", 6, file))
        elif suffix == ".bz2":
            stream = stack.enter_context(bz2.BZ2File(file, "wb"))
        elif suffix == ".zip":
            archive = stack.enter_context(zipfile.ZipFile(file, "w", zipfile.ZIP_DEFLATED))
            inner = path.stem if promised_format(path, packed=True) else f"{path.stem}.csv"
            stream = stack.enter_context(archive.open(inner, "w", force_zip64=True))
        text = io.TextIOWrapper(stream, "utf-8", "backslashreplace", newline="")
        stack.callback(text.detach)
        yield text


def text_rows(file: TextIO, separator: str = ",", line_end: str = "\r\n") -> WriteRow:
    """None becomes an empty cell."""
    writer = csv.writer(file, delimiter=separator, lineterminator=line_end)
    return lambda row: writer.writerow(map(as_text, row))


@contextmanager
def table_rows(file: IO[bytes], path: PurePath, line_end: str = "\r\n") -> Iterator[WriteRow]:
    """Writes rows in the format that the name asks for, which is CSV unless it is another."""
    if promised_format(path) == ".xlsx":
        with _workbook_rows(file, path) as write:
            yield write
    else:
        with text_for(file, path) as text:
            is_tabbed = promised_format(path, packed=True) == ".tsv"
            yield text_rows(text, "\t" if is_tabbed else ",", line_end)


@contextmanager
def _workbook_rows(file: IO[bytes], path: PurePath) -> Iterator[WriteRow]:
    from openpyxl import Workbook
    from openpyxl.cell import WriteOnlyCell

    book = Workbook(write_only=True)
    sheet = book.create_sheet("Surefoot")
    sheet.freeze_panes = "A2"
    count = 0

    def cell_of(value: object) -> object:
        if not isinstance(value, str):
            return value
        text = _NOT_IN_XML.sub(lambda found: f"_x{ord(found[0]):04X}_", value)
        if len(text) > _SHEET_CELL_CHARS:
            raise refusal(f"{_SHEET_CELL_CHARS:,} characters in a cell")
        cell = WriteOnlyCell(sheet, text)
        cell.data_type = "s"  # Else =1+1 would be a formula, and #N/A an error.
        return cell if text else None

    def refusal(most: str) -> StorageError:
        return StorageError(f"cannot write {path}, row {count}: a sheet holds {most}; ask for .csv")

    def write(row: Iterable[object]) -> None:
        nonlocal count
        if (count := count + 1) > _SHEET_ROWS:
            raise refusal(f"{_SHEET_ROWS:,} rows")
        sheet.append([cell_of(value) for value in row])

    try:
        yield write
    except BaseException:
        sheet.close()
        raise
    book.save(file)
