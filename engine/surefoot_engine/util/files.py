"""Opening users' files, which may be missing, or packed with gzip, bzip2 or zip."""

import bz2
import gzip
import io
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path, PurePosixPath
from typing import IO, Any, BinaryIO, cast

from surefoot_engine import limits
from surefoot_engine.errors import DataError
from surefoot_engine.util.reading import remark

ZIP = b"PK\x03\x04"
_EMPTY_ZIP = b"PK\x05\x06"
_TABLES = (".csv", ".tsv", ".xlsx", ".gpx")


def reason(error: Exception) -> str:
    """Why a file operation failed, without the error number and the path."""
    text = error.strerror if isinstance(error, OSError) and error.strerror else str(error)
    return text[:1].lower() + text[1:]


@contextmanager
def open_bytes(source: Path | bytes, name: str) -> Iterator[BinaryIO]:
    """A seekable stream of the content. A failure to read it becomes a `DataError`.

    A workbook is left packed. Bytes come from callers, whose size limit has to mean something, so
    only a small zip is unpacked from them.
    """
    try:
        with io.BytesIO(source) if isinstance(source, bytes) else source.open("rb") as file:
            stream: BinaryIO = file if file.seekable() else io.BytesIO(file.read())
            yield _unpacked(stream, name, is_file=not isinstance(source, bytes))
    except (OSError, EOFError, zlib.error) as error:
        raise DataError(f"{name}: {reason(error)}") from None
    except zipfile.BadZipFile:
        raise DataError(f"{name}: this workbook or zip archive is damaged or cut short") from None


def too_packed(name: str, expansion: int) -> DataError:
    return DataError(
        f"{name}: it unpacks to more than the limit of {expansion} times its size; "
        "if it is sound, give its content as a plain file"
    )


def _unpacked(file: BinaryIO, name: str, is_file: bool) -> BinaryIO:
    magic = file.read(10)
    file.seek(0)
    content: Any
    if magic.startswith((ZIP, _EMPTY_ZIP)):
        archive = zipfile.ZipFile(file)
        unpacked_bytes = sum(member.file_size for member in archive.infolist())
        if not is_file and unpacked_bytes > limits.FREELY_UNPACKED_BYTES:
            most = limits.FREELY_UNPACKED_BYTES >> 20
            raise DataError(f"{name}: it unpacks to more than the limit of {most} MiB")
        if {"[Content_Types].xml", "mimetype"} & set(archive.namelist()):
            file.seek(0)
            return file
        content = _only_member(archive, name)
    elif is_file and magic.startswith(b"\x1f\x8b"):
        content = gzip.GzipFile(fileobj=file)
    elif is_file and magic.startswith(b"BZh") and magic[4:] == b"1AY&SY":
        content = bz2.BZ2File(file)
    else:
        return file
    return cast(BinaryIO, io.BufferedReader(_Bounded(content, file, name)))


def _only_member(archive: zipfile.ZipFile, name: str) -> IO[bytes]:
    paths = {PurePosixPath(each.filename): each for each in archive.infolist() if not each.is_dir()}
    files = [path for path in paths if path.name[:1] != "." and "__MACOSX" not in path.parts]
    tables = [path for path in files if path.suffix.lower() in _TABLES] or files
    if len(tables) != 1:
        listed = ", ".join(path.name[:40] for path in tables[:5]) + ", ..." * (len(tables) > 5)
        held = f"{len(tables):,} files ({listed}); unpack it, and name one" if tables else "no file"
        raise DataError(f"{name}: the zip archive holds {held}")
    if len(files) > 1:
        remark(f"{name}: of its {len(files):,} files, only {tables[0].name[:60]} is read")
    member = paths[tables[0]]
    if member.flag_bits & 1:
        raise DataError(f"{name}: the zip archive has a password; unpack it first")
    # zipfile bounds its memory only for these two.
    if member.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
        raise DataError(f"{name}: the zip archive is packed in an unusual way; unpack it first")
    return archive.open(member)


class _Bounded(io.RawIOBase):
    """Unpacked content, which may not outgrow what has been read of its file by too much."""

    def __init__(self, content: IO[bytes], file: BinaryIO, name: str) -> None:
        self._content, self._file, self._name = content, file, name

    def readable(self) -> bool:
        return True

    def seekable(self) -> bool:
        return True

    def seek(self, offset: int, whence: int = io.SEEK_SET) -> int:
        return self._content.seek(offset, whence)

    def readinto(self, buffer: Any) -> int:
        block = self._content.read(len(buffer))
        buffer[: len(block)] = block
        most = max(limits.FREELY_UNPACKED_BYTES, limits.MAX_EXPANSION * self._file.tell())
        if self._content.tell() > most:
            raise too_packed(self._name, limits.MAX_EXPANSION)
        return len(block)
