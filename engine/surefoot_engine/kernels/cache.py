"""The files in which compiled kernels are kept. It needs no numba, so that a gateway does not.

Each file starts with a checksum, since damaged machine code would crash or give wrong answers. A
file that fails its check counts as absent, so its kernel is compiled and saved again.
"""

import functools
import hashlib
import logging
import os
import platform
import sys
import tempfile
import zlib
from contextlib import suppress
from importlib.metadata import version
from itertools import takewhile
from pathlib import Path

from surefoot_engine.errors import StorageError
from surefoot_engine.util import durable

_CPU_SETTINGS = "NUMBA_CPU_NAME", "NUMBA_CPU_FEATURES", "NUMBA_ENABLE_AVX"
_CPU_FACTS = "vendor_id", "cpu family", "model", "flags", "CPU implementer", "CPU part", "Features"
_CPU_INFO = Path("/proc/cpuinfo")

_asked_for: set[Path] = set()
"""The file of every kernel that this process has needed."""


@functools.cache
def cache_folder() -> Path:
    """`$SUREFOOT_CACHE`, or the user's cache folder, or if neither is writable a temporary one."""
    try:
        caches = os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache"
        folder = Path(os.environ.get("SUREFOOT_CACHE") or Path(caches) / "surefoot").absolute()
        folder.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
    except (OSError, RuntimeError):
        # Private to this run: numba unpickles its cache, so nobody else may be able to write it.
        return Path(tempfile.mkdtemp(prefix="surefoot-kernels-"))
    return folder


@functools.cache
def kernel_folder() -> Path:
    """Named after all kernel sources, since a kernel's code includes that of its callees."""
    build = sys.version_info[:2], version("numba"), platform.machine()
    return cache_folder() / f"kernels-{digest(build, *sources_in(Path(__file__).parent))}"


def sources_in(folder: Path) -> list[bytes]:
    return [source.read_bytes() for source in sorted(folder.glob("*.py"))]


def digest(*parts: object) -> str:
    return hashlib.sha256(repr(parts).encode()).hexdigest()[:16]


def load(path: Path) -> bytes | None:
    """What was saved there. None if it is missing or damaged."""
    _asked_for.add(path)
    return _read(path)


def save(path: Path, content: bytes) -> None:
    """A full disk costs the next run a compile, and this one nothing."""
    try:
        with durable.writing(path):
            path.parent.mkdir(parents=True, exist_ok=True)
        with durable.replacing(path) as file:
            file.write(_checksum(content) + content)
    except StorageError as error:
        logging.getLogger("surefoot").warning("%s, so the next run compiles again", error)


def kernels_cached() -> bool:
    """False if `compile_kernels` has yet to compile some for this CPU, which takes a while."""
    names = _read(_mark())
    return bool(names and all(_read(kernel_folder() / name) for name in names.decode().split()))


def mark_complete() -> None:
    """Records the kernels that this process has needed as all that a query needs."""
    if not kernels_cached():
        names = sorted(path.name for path in list(_asked_for) if path.parent == kernel_folder())
        save(_mark(), "\n".join(names).encode())


def _read(path: Path) -> bytes | None:
    with suppress(OSError):
        whole = path.read_bytes()
        if len(whole) > 4 and whole[:4] == _checksum(content := whole[4:]):
            return content
    return None


def _checksum(content: bytes) -> bytes:
    return zlib.crc32(content).to_bytes(4)


def _mark() -> Path:
    """One for each type of CPU, since machines may share a home folder."""
    name, features, avx = map(os.environ.get, _CPU_SETTINGS)
    is_named = name is not None and features is not None
    return kernel_folder() / f"complete-{digest(name, features, avx, is_named or _this_cpu())}"


def _this_cpu() -> list[str]:
    try:
        with _CPU_INFO.open(errors="replace") as lines:
            first_core = takewhile(str.strip, lines)
            return [line for line in first_core if line.partition(":")[0].strip() in _CPU_FACTS]
    except OSError:
        return [platform.processor()]
