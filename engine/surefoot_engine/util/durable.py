"""Writes that survive a crash: a reader finds the old content or the new, never a part."""

import os
import secrets
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import BinaryIO

from surefoot_engine.errors import StorageError
from surefoot_engine.util.files import reason


@contextmanager
def writing(path: Path) -> Iterator[None]:
    """Turns a full disk or a read-only folder into one line that names `path`."""
    try:
        yield
    except OSError as error:
        raise StorageError(f"cannot write {path}: {reason(error)}") from None


@contextmanager
def new_file(path: Path) -> Iterator[BinaryIO]:
    """A file that is on the disk, not only in its cache, when the block ends."""
    with path.open("xb") as file:
        yield file
        file.flush()
        os.fsync(file.fileno())


@contextmanager
def replacing(path: Path) -> Iterator[BinaryIO]:
    """A file that takes the place of `path` when the block ends, and vanishes if that fails."""
    draft = path.with_name(f".{path.name}.{secrets.token_hex(4)}.draft")
    try:
        with writing(path):
            with new_file(draft) as file:
                yield file
            draft.replace(path)
            sync_folder(path.parent)
    finally:
        with suppress(OSError):
            draft.unlink()


def remove_drafts(path: Path) -> None:
    """Clears away what killed writers of `path` left. The caller holds the folder's lock."""
    for draft in path.parent.glob(f".{path.name}.*.draft"):
        draft.unlink(missing_ok=True)


def sync_folder(folder: Path) -> None:
    if os.name == "posix":
        with _opened(folder) as handle:
            os.fsync(handle)


@contextmanager
def locked(folder: Path) -> Iterator[None]:
    """Makes `folder` if need be, and keeps other writers out of it."""
    if not folder.is_dir():
        folder.mkdir(parents=True, exist_ok=True)
        sync_folder(folder.parent)
    if os.name != "posix":
        yield
        return
    import fcntl

    with _opened(folder) as handle:
        # Some network file systems cannot lock a folder. Each write is still atomic there.
        with suppress(OSError):
            fcntl.flock(handle, fcntl.LOCK_EX)
        yield


@contextmanager
def _opened(folder: Path) -> Iterator[int]:
    handle = os.open(folder, os.O_RDONLY)
    try:
        yield handle
    finally:
        os.close(handle)
