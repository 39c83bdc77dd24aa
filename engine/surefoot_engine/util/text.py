"""Users' files as text, in whichever encoding they were saved."""

import codecs
import io
import re
import unicodedata
from collections.abc import Iterator
from contextlib import contextmanager
from itertools import islice
from math import inf
from pathlib import Path
from typing import BinaryIO, Literal, TextIO

from surefoot_engine.errors import DataError
from surefoot_engine.util.code_pages import WESTERN, detect_code_page
from surefoot_engine.util.files import ZIP, open_bytes
from surefoot_engine.util.reading import current, remark

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_NOT_TEXT = {
    ZIP: "a workbook or a zip archive",
    b"\xd0\xcf\x11\xe0": "an .xls workbook, or one with a password; save it as plain .xlsx or CSV",
    b"\x1f\x8b": "packed with gzip; unpack it first",
    b"\xfd7zXZ": "packed with xz; unpack it first",
    b"\x28\xb5\x2f\xfd": "packed with zstd; unpack it first",
    b"7z\xbc\xaf": "a 7-Zip archive; unpack it first",
    b"Rar!\x1a": "a RAR archive; unpack it first",
    b"PAR1\x15": "Parquet; save the table as CSV",
    b"%PDF-": "a PDF; save the table as .xlsx or CSV",
}
_STRAY_BYTES = "surefoot.windows-1252"
_CELL = re.compile(rb'[^\r\n\t,;"]+')
_ACCENT = re.compile(rb"\xc3[\x80-\xbf]")
_MARK = r"[^\w\x00-\u02ff]"
_MANY_MARKS = re.compile(rf"({_MARK}(?<!{_MARK}{{2}}){_MARK}{{30,}})")
_SAMPLE_CELLS = 1000
_SAMPLE_BLOCKS = 3
_ADVICE = "name its encoding with --encoding, or save it as UTF-8"


@contextmanager
def open_text(source: Path | bytes, name: str) -> Iterator[TextIO]:
    """The content as text, with its line ends as they are."""
    with open_bytes(source, name) as stream, decoded(stream, name) as text:
        yield text


@contextmanager
def decoded(
    stream: BinaryIO, name: str, most_lines: float = inf, top_bytes: float = inf
) -> Iterator[TextIO]:
    """The whole stream is looked over first, so one past a limit is refused before any work.

    A caller that will read no more than `top_bytes` has only those looked over.
    """
    encoding = _encoding(stream, name, most_lines, top_bytes)
    stream.seek(0)
    errors = "strict" if current().encoding else _STRAY_BYTES
    try:
        yield io.TextIOWrapper(stream, encoding, errors, newline="")
    except UnicodeError:
        shown = encoding.removesuffix("-sig")
        raise DataError(f"{name}: this is not valid {shown} text; {_ADVICE}") from None


def composed(text: str) -> str:
    """One spelling for texts that look the same: accents composed, and only plain spaces."""
    if text.isascii():
        return text
    # A byte-order mark in the middle is where two files were joined.
    plain = text.replace("\xa0", " ").replace("\u200b", "").replace("\ufeff", "")
    return normalized("NFC", plain)


def normalized(form: Literal["NFC", "NFD", "NFKC"], text: str) -> str:
    """Leaves alone a run of accents that no language has: sorting it takes quadratic time."""
    if unicodedata.is_normalized(form, text):
        return text
    parts = _MANY_MARKS.split(text)
    parts[::2] = [unicodedata.normalize(form, part) for part in parts[::2]]
    return "".join(parts)


def marked_encoding(start: bytes) -> str | None:
    """The encoding that the first bytes of a text show, if they show one."""
    for mark, encoding in _MARKS:
        if start.startswith(mark):
            return encoding
    even, odd = start[::2].count(0), start[1::2].count(0)
    if max(even, odd) > len(start) / 4 and min(even, odd) <= len(start) / 50:
        return "utf-16-le" if odd > even else "utf-16-be"
    return None


def _encoding(stream: BinaryIO, name: str, most_lines: float, top_bytes: float) -> str:
    block, given = stream.read(1 << 20), current().encoding
    for magic, what in _NOT_TEXT.items():
        if block.startswith(magic):
            raise DataError(f"{name}: this is {what}")
    marked = marked_encoding(block[:4096])
    if not marked and b"\0" in block:
        if given and b"\0" in "a".encode(given):
            return given
        raise DataError(f"{name}: this is not a text file")
    decoder = codecs.getincrementaldecoder("utf-8")("replace")
    good = bad = lines = 0
    cells: dict[bytes, None] = {}
    samples_left = _SAMPLE_BLOCKS
    while block:
        lines += block.count(b"\n") or block.count(b"\r")
        if lines > most_lines:
            raise DataError(f"{name}: past the limit of {most_lines:,} lines")
        if marked in (None, "utf-8-sig") and not (text := decoder.decode(block)).isascii():
            strays = text.count("\ufffd") - block.count("\ufffd".encode())
            bad += strays
            good += len(text) - len(text.encode("ascii", "ignore")) - strays
            if strays and len(cells) < _SAMPLE_CELLS and (samples_left := samples_left - 1) >= 0:
                cells |= dict.fromkeys(cell for cell in _CELL.findall(block) if not cell.isascii())
        block = stream.read(1 << 20) if stream.tell() < top_bytes else b""
    if stream.tell() < top_bytes and (cut_short := decoder.getstate()[0]):
        bad, cells[cut_short] = bad + 1, None
    sample = list(islice(cells, 10 * _SAMPLE_CELLS))
    foreign = [cell for cell in sample if not _is_utf8(cell)]
    # Text in a code page is valid UTF-8 only here and there, by accident: seldom a whole cell, and
    # seldom as Western accents.
    accents = sum(len(_ACCENT.findall(cell)) for cell in foreign)
    is_mixed = good > 2 * bad or len(foreign) < 0.8 * len(sample) or accents >= max(bad / 2, 2)
    if marked or not bad or is_mixed or not foreign:
        unicode = marked or "utf-8"
        if bad and not given:
            remark(f"{name}: UTF-8 with some text in another encoding, which is read as {WESTERN}")
        elif given and (marked or good) and not codecs.lookup(given).name.startswith("utf"):
            if bad and not marked:
                return given
            remark(f"{name}: read as {unicode.removesuffix('-sig')}, which it is, not as {given}")
        return unicode
    return given or _code_page(foreign[:_SAMPLE_CELLS], name)


def _is_utf8(cell: bytes) -> bool:
    return cell.decode("utf-8", "ignore").encode() == cell


def _code_page(cells: list[bytes], name: str) -> str:
    """Detected from the cells that are not ASCII, since numbers would only drown them."""
    page = detect_code_page(b"\n".join(c for c in cells if len(c) < 1000) or cells[0][:1000])
    if page is None:
        raise DataError(f"{name}: this is not UTF-8, nor a code page that is known; {_ADVICE}")
    example = cells[0].decode(page, "replace").strip()[:40]
    remark(f"{name}: not UTF-8, so read as {page}, as in {example!r}; --encoding names another")
    return page


def _as_windows(error: UnicodeError) -> tuple[str, int]:
    """Reads a stray byte in UTF-8 as Windows-1252: someone pasted rows from another file."""
    if not isinstance(error, UnicodeDecodeError) or error.encoding != "utf-8":
        raise error
    return error.object[error.start : error.end].decode(WESTERN), error.end


codecs.register_error(_STRAY_BYTES, _as_windows)
