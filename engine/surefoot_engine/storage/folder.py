"""An imported network: a manifest, and one file of arrays that is mapped into memory.

The file of arrays has a new name each time, and replacing the manifest is what switches to it. So
a crash leaves the old network or the new one, and a running server keeps the one that it mapped.
"""

import json
import mmap
import re
import secrets
import zlib
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import replace
from os import PathLike
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np

from surefoot_engine.errors import DataError, StorageError
from surefoot_engine.network.network import Network
from surefoot_engine.storage.layout import Arrays, put_together, take_apart
from surefoot_engine.traffic import with_overlay
from surefoot_engine.traffic.store import FILE as TRAFFIC_FILE
from surefoot_engine.traffic.store import hand_over_traffic
from surefoot_engine.util import durable
from surefoot_engine.util.files import reason

MANIFEST = "surefoot.json"
HOME = ".surefoot"
FORMAT_VERSION = 2
"""Format 1 is the same without lengths, classes, road rules, a trip model and the index."""

_ARRAYS_FILE = re.compile(r"arrays-[0-9a-f]{16}\.bin")
_ALIGNMENT = 64


def is_stored(folder: Path) -> bool:
    return (folder / MANIFEST).exists() or bool(_arrays_files(folder))


def check_destination(folder: Path) -> None:
    """Refuses a place where saving a network would mix it with, or hide, a user's own files."""
    with durable.writing(folder):
        if folder.exists() and not folder.is_dir():
            raise StorageError(f"{folder} is a file; name a new folder")
        if folder.is_dir() and not _arrays_files(folder) and not _has_our_manifest(folder):
            other = next((path for path in folder.iterdir() if path.name[0] != "."), None)
            if other:
                raise StorageError(
                    f"{folder} is no imported network, and holds {other.name}; name a new folder"
                )


def save_network(
    network: Network, folder: str | PathLike[str], *, notes: Sequence[str] = ()
) -> str | None:
    """Writes `network` with its own travel times, in place of any that `folder` holds.

    `notes` say where it came from, for `surefoot info`. If the folder has stored traffic, it is
    kept where the roads are the same and else set aside, and the result is a line that says which.
    """
    folder = Path(folder)
    check_destination(folder)
    network = with_overlay(network, None)
    about, arrays = take_apart(network)
    name = f"arrays-{secrets.token_hex(8)}.bin"
    is_new, home, old = not folder.exists(), (folder / HOME).absolute(), None
    if (home / TRAFFIC_FILE).exists():
        with suppress(DataError):
            old = replace(open_stored(folder), home=home)
    with durable.writing(folder), durable.locked(folder):
        try:
            with durable.new_file(folder / name) as file:
                layout = _write_arrays(file, arrays)
            content = about | layout | {"file": name, "notes": list(notes)}
            manifest = {"surefoot_format": FORMAT_VERSION, "crc32": _crc(content), **content}
            durable.remove_drafts(folder / MANIFEST)
            with durable.replacing(folder / MANIFEST) as file:
                file.write(json.dumps(manifest).encode() + b"\n")
        finally:
            _tidy(folder, name, is_new)
    return hand_over_traffic(old, replace(network, home=home))


def open_stored(folder: Path) -> Network:
    """The network in `folder`. Every byte is checked, as kernels trust the indexes in it."""
    about = read_manifest(folder)
    try:
        arrays = _map_arrays(folder, about)
    except DataError:
        if read_manifest(folder) == about:
            raise
        return open_stored(folder)  # It was replaced between the two reads.
    with _damage(folder / MANIFEST):
        return put_together(about, arrays)


def read_manifest(folder: Path) -> dict[str, Any]:
    path = folder / MANIFEST
    with _damage(path):
        about: dict[str, Any] = dict(json.loads(path.read_bytes()))
        version = about.pop("surefoot_format")
        if version > FORMAT_VERSION:
            raise DataError(
                f"{path}: the network has format {version}, newer than this Surefoot's "
                f"{FORMAT_VERSION}; upgrade Surefoot, or import the network again"
            )
        crc = about.pop("crc32")
        if version < 1 or crc != _crc(about) or not _ARRAYS_FILE.fullmatch(about["file"]):
            raise ValueError
    return about | {"format": version}


@contextmanager
def _damage(path: Path) -> Iterator[None]:
    try:
        yield
    except DataError:
        raise
    except FileNotFoundError:
        raise DataError(f"{path} is missing, so the network is damaged; import it again") from None
    except OSError as error:
        raise DataError(f"{path}: {reason(error)}") from None
    except (ValueError, TypeError, LookupError):
        raise DataError(f"{path} is damaged; import the network again") from None


def _crc(content: dict[str, Any]) -> int:
    return zlib.crc32(json.dumps(content, sort_keys=True).encode())


def _arrays_files(folder: Path) -> list[Path]:
    return [path for path in folder.glob("arrays-*.bin") if _ARRAYS_FILE.fullmatch(path.name)]


def _has_our_manifest(folder: Path) -> bool:
    return (folder / MANIFEST).is_file() and b"surefoot_format" in (folder / MANIFEST).read_bytes()


def _tidy(folder: Path, written: str, is_new: bool) -> None:
    """Removes the files of arrays that lost: the old ones, or after a failure the new one."""
    with suppress(OSError):
        won = (folder / MANIFEST).exists() and written.encode() in (folder / MANIFEST).read_bytes()
        for path in _arrays_files(folder):
            if (path.name == written) != won:
                path.unlink()
        if is_new and not won:
            folder.rmdir()


def _write_arrays(file: BinaryIO, arrays: Arrays) -> dict[str, Any]:
    places, crc = {}, 0
    for key, array in arrays.items():
        array = np.ascontiguousarray(array)
        places[key] = array.dtype.str, array.shape, file.tell()
        for block in array.reshape(-1).view(np.uint8).data, bytes(-array.nbytes % _ALIGNMENT):
            file.write(block)
            crc = zlib.crc32(block, crc)
    return {"arrays": places, "file_bytes": file.tell(), "file_crc32": crc}


def _map_arrays(folder: Path, about: dict[str, Any]) -> Arrays:
    path = folder / about["file"]
    with _damage(path), path.open("rb") as file:
        crc = 0
        while block := file.read(1 << 18):
            crc = zlib.crc32(block, crc)
        if (file.tell(), crc) != (about["file_bytes"], about["file_crc32"]):
            raise ValueError
        memory = mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ)
        return {
            key: np.frombuffer(memory, dtype, int(np.prod(shape)), offset).reshape(shape)
            for key, (dtype, shape, offset) in about["arrays"].items()
        }
