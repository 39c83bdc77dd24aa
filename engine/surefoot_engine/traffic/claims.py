"""Telling that a running service uses a network's `home`, so that nothing else changes its traffic.

A claim is a lock that the system drops with its process, so a crash leaves none behind.
"""

import hashlib
import os
import struct
import sys
import tempfile
import time
from collections.abc import Collection, Iterator
from contextlib import suppress
from pathlib import Path
from typing import Self
from weakref import WeakSet

from surefoot_engine.kernels.cache import cache_folder

if sys.platform != "win32":
    import fcntl

_LEVELS = 3
"""The home, the network's folder, and the folder that stays when that one is replaced."""
_DYING_S = 1.0
"""The actors of a killed service outlive it by a moment."""


class _FolderLocks:
    """Linux can lock one byte of a folder. That needs no file and no right to write, and it shows
    through a container's mount. The byte stands for the rest of the path, which need not exist."""

    def take(self, home: Path, role: str) -> Iterator[int]:
        for folder, lock in self._places(home, role, fcntl.F_RDLCK):
            with suppress(OSError):
                yield (handle := os.open(folder, os.O_RDONLY))
                fcntl.fcntl(handle, fcntl.F_OFD_SETLK, lock)

    def is_taken(self, home: Path, role: str, own: Collection[int]) -> bool:
        for folder, lock in self._places(home, role, fcntl.F_WRLCK):
            with suppress(OSError):
                # A handle does not see its own lock.
                mine = _same_file(folder, own)
                handle = os.open(folder, os.O_RDONLY) if mine is None else os.dup(mine)
                try:
                    (kind,) = struct.unpack_from("h", fcntl.fcntl(handle, fcntl.F_OFD_GETLK, lock))
                finally:
                    os.close(handle)
                if kind != fcntl.F_UNLCK:
                    return True
        return False

    def _places(self, home: Path, role: str, kind: int) -> Iterator[tuple[Path, bytes]]:
        for path in {home.absolute(), home.resolve()}:
            for folder in [path, *path.parents][:_LEVELS]:
                byte = _number(role, path.relative_to(folder))
                yield folder, struct.pack("hhqqi4x", kind, os.SEEK_SET, byte, 1, 0)


class _FileLocks:
    """Elsewhere each claim locks a file in the user's cache, and only that user sees it."""

    def take(self, home: Path, role: str) -> Iterator[int]:
        with suppress(OSError):
            handle, draft = tempfile.mkstemp(dir=cache_folder())
            yield handle
            fcntl.flock(handle, fcntl.LOCK_EX)
            os.rename(draft, cache_folder() / f"{self._name(home, role)}-{Path(draft).name}")

    def is_taken(self, home: Path, role: str, own: Collection[int]) -> bool:
        for path in cache_folder().glob(f"{self._name(home, role)}-*"):
            with suppress(OSError), path.open("rb") as file:
                if _same_file(path, own) is None:
                    try:
                        fcntl.flock(file, fcntl.LOCK_SH | fcntl.LOCK_NB)
                    except BlockingIOError:
                        return True
                    path.unlink()
        return False

    def _name(self, home: Path, role: str) -> str:
        return f"claim-{_number(role, home.resolve()):x}"


def _number(role: str, path: Path) -> int:
    return int.from_bytes(hashlib.sha256(role.encode() + os.fsencode(path)).digest()[:7])


def _same_file(path: Path, handles: Collection[int]) -> int | None:
    return next((each for each in handles if os.path.samestat(os.fstat(each), path.stat())), None)


_locks: _FolderLocks | _FileLocks = _FolderLocks() if sys.platform == "linux" else _FileLocks()
_claims: WeakSet["Claim"] = WeakSet()


class Claim:
    """Says that a service uses `home`, until it is closed or its process ends.

    The one process of a service that `keeps_state` there may still write to it.
    """

    def __init__(self, home: Path | None, *, keeps_state: bool = False) -> None:
        self.home, self.role = home, "keeps" if keeps_state else "reads"
        self.handles: list[int] = []
        self.renew()
        _claims.add(self)

    def renew(self) -> None:
        """For when the path may have come to lead elsewhere."""
        if self.home and os.name == "posix":
            self._hold(list(_locks.take(self.home, self.role)))

    def close(self) -> None:
        _claims.discard(self)
        self._hold([])

    def _hold(self, handles: list[int]) -> None:
        before, self.handles = self.handles, handles
        for handle in before:
            os.close(handle)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()


def renew_claims() -> None:
    for claim in list(_claims):
        claim.renew()


def is_served(home: Path) -> bool:
    """Whether a service other than the caller would miss a change to the traffic in `home`."""
    if os.name != "posix":
        return False
    kept = [claim for claim in _claims if claim.role == "keeps" and claim.home == home]
    own = [handle for claim in kept for handle in claim.handles]
    roles = ["keeps"] if kept else ["keeps", "reads"]
    give_up = time.monotonic() + _DYING_S
    while any(_locks.is_taken(home, role, own) for role in roles):
        if time.monotonic() > give_up:
            return True
        time.sleep(0.05)
    return False
