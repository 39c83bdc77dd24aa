"""Where compiled kernels are kept."""

import functools
import hashlib
import os
import platform
import sys
import tempfile
from importlib.metadata import version
from pathlib import Path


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
    """Named after all kernel sources, since numba's own check misses edits to a callee's file."""
    build = sys.version_info[:2], version("numba"), platform.machine()
    digest = hashlib.sha256(repr((build, os.environ.get("NUMBA_CPU_NAME"))).encode())
    for source in sorted(Path(__file__).parent.glob("*.py")):
        digest.update(source.read_bytes())
    return cache_folder() / f"kernels-{digest.hexdigest()[:16]}"


def kernels_cached() -> bool:
    """False if `compile_kernels` has yet to compile them, which takes a while."""
    return (kernel_folder() / "complete").exists()
