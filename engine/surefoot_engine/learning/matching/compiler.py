"""Compiles the kernels of matching, which a query never needs, apart from those of queries."""

import hashlib
from functools import cache
from pathlib import Path
from typing import cast

import numba
from numba.core import config

from surefoot_engine.kernels.cache import kernel_folder
from surefoot_engine.kernels.compiler import Function, Locator


@cache
def _folder() -> Path:
    """Inside the folder of the queries' kernels, whose heap these use."""
    sources = sorted(Path(__file__).parent.glob("*.py"))
    digest = hashlib.sha256(b"".join(source.read_bytes() for source in sources))
    return kernel_folder() / f"matching-{digest.hexdigest()[:16]}"


class MatchingLocator(Locator):
    def get_cache_path(self) -> str:
        return str(_folder())


def kernel(function: Function) -> Function:
    """Like the `kernel` of queries: cached on disk, without the GIL, and unable to allocate."""
    usual = config.CACHE_LOCATOR_CLASSES
    config.CACHE_LOCATOR_CLASSES = f"{__name__}.MatchingLocator"
    try:
        jit = numba.njit(cache=True, nogil=True, _nrt=False, error_model="numpy")
        return cast(Function, jit(function))
    finally:
        config.CACHE_LOCATOR_CLASSES = usual
