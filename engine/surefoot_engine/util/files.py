"""Opening users' files, which may be compressed, missing or in any common encoding."""

import bz2
import codecs
import gzip
import io
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import BinaryIO, TextIO, cast

from surefoot_engine.errors import DataError

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_STRAY_BYTES = "surefoot.windows-1252"
_WORKBOOKS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")


def reason(error: Exception) -> str:
    """Why a file operation failed, without the error number and the path."""
    text = error.strerror if isinstance(error, OSError) and error.strerror else str(error)
    return text[:1].lower() + text[1:]


@contextmanager
def open_bytes(source: Path | bytes, name: str) -> Iterator[BinaryIO]:
    """A seekable stream of the content. A failure to read it becomes a `DataError`.

    Only files are decompressed: bytes come from callers, whose size limit has to mean something.
    """
    try:
        if isinstance(source, bytes):
            yield io.BytesIO(source)
            return
        with source.open("rb") as file:
            stream: BinaryIO = file if file.seekable() else io.BytesIO(file.read())
            magic = stream.read(10)
            stream.seek(0)
            if magic.startswith(b"\x1f\x8b"):
                stream = cast(BinaryIO, gzip.GzipFile(fileobj=stream))
            elif magic.startswith(b"BZh") and magic[4:] == b"1AY&SY":
                stream = cast(BinaryIO, bz2.BZ2File(stream))
            yield stream
    except (OSError, EOFError, zlib.error) as error:
        raise DataError(f"{name}: {reason(error)}") from None


@contextmanager
def open_text(source: Path | bytes, name: str) -> Iterator[TextIO]:
    """The content as text, with its line ends as they are."""
    with open_bytes(source, name) as stream:
        encoding = _encoding(stream, name)
        stream.seek(0)
        try:
            yield io.TextIOWrapper(stream, encoding, _STRAY_BYTES, newline="")
        except UnicodeError:
            raise DataError(
                f"{name}: this is not valid {encoding.removesuffix('-sig')} text; save it as UTF-8"
            ) from None


def marked_encoding(start: bytes) -> str | None:
    """The encoding that the first bytes of a text show, if they show one."""
    for mark, encoding in _MARKS:
        if start.startswith(mark):
            return encoding
    even, odd = start[::2].count(0), start[1::2].count(0)
    if max(even, odd) > len(start) / 4 and min(even, odd) <= len(start) / 50:
        return "utf-16-le" if odd > even else "utf-16-be"
    return None


def _encoding(stream: BinaryIO, name: str) -> str:
    block = stream.read(1 << 20)
    if block.startswith(_WORKBOOKS):
        raise DataError(f"{name}: this is a workbook or a zip archive; save the table as CSV")
    if encoding := marked_encoding(block[:4096]):
        return encoding
    if b"\0" in block:
        raise DataError(f"{name}: this is not a text file")
    decoder = codecs.getincrementaldecoder("utf-8")("replace")
    good = bad = 0
    while block:
        text = decoder.decode(block)
        if not text.isascii():
            bad += text.count("\ufffd")
            good += len(text) - len(text.encode("ascii", "ignore")) - text.count("\ufffd")
        block = stream.read(1 << 20)
    # Windows-1252 text is valid UTF-8 only here and there, by accident.
    return "cp1252" if bad > 4 * good else "utf-8"


def _as_windows(error: UnicodeError) -> tuple[str, int]:
    """Reads a stray byte in UTF-8 as Windows-1252: someone pasted rows from another file."""
    if not isinstance(error, UnicodeDecodeError) or error.encoding != "utf-8":
        raise error
    return error.object[error.start : error.end].decode("cp1252"), error.end


codecs.register_error(_STRAY_BYTES, _as_windows)
