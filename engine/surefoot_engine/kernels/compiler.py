"""The decorators that compile kernels.

Kernels run without numba's runtime. They cannot allocate, and in return they never touch a
reference count, which would otherwise cost more than the work on a short band.
"""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
from numba.core import config
from numba.core.caching import UserProvidedCacheLocator

from surefoot_engine.kernels.cache import kernel_folder

Function = TypeVar("Function", bound=Callable[..., Any])

_OPTIONS = {"_nrt": False, "error_model": "numpy", "no_cfunc_wrapper": True}


class Locator(UserProvidedCacheLocator):  # type: ignore[misc]
    """Files a kernel by the content of the sources, wherever they are installed."""

    def get_cache_path(self) -> str:
        return str(kernel_folder())

    def get_source_stamp(self) -> str:
        return kernel_folder().name

    @classmethod
    def from_function(cls, function: Callable[..., Any], file: str) -> "Locator":
        return cls(function, file)


def _cached(function: Function, nogil: bool) -> Function:
    usual = config.CACHE_LOCATOR_CLASSES
    config.CACHE_LOCATOR_CLASSES = f"{__name__}.Locator"
    try:
        return cast(Function, numba.njit(cache=True, nogil=nogil, **_OPTIONS)(function))
    finally:
        config.CACHE_LOCATOR_CLASSES = usual


def kernel(function: Function) -> Function:
    """A function that Python calls. It releases the GIL, and is cached on disk."""
    return _cached(function, nogil=True)


def gil_kernel(function: Function) -> Function:
    """A kernel that keeps the GIL: among threads, getting it back takes longer than the call."""
    return _cached(function, nogil=False)


def _private(**options: Any) -> Callable[[Function], Function]:
    jit = numba.njit(no_cpython_wrapper=True, **_OPTIONS, **options)
    return cast(Callable[[Function], Function], jit)


def routine(function: Function) -> Function:
    """A function that only kernels call."""
    return _private()(function)


def inlined(function: Function) -> Function:
    """A routine that is too hot for a call, which copies seven words for each array."""
    return _private(forceinline=True)(function)


def reduction(function: Function) -> Function:
    """An inlined routine whose sums may be taken in any order, so that they vectorise."""
    return _private(forceinline=True, fastmath={"reassoc", "contract"})(function)
