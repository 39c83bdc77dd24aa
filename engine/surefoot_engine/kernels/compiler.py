"""The decorators that compile kernels.

Kernels run without numba's runtime. They cannot allocate, and in return they never touch a
reference count, which would otherwise cost more than the work on a short band.
"""

import os
from collections.abc import Callable
from functools import wraps
from typing import Any, TypeVar, cast, get_args, get_type_hints

import numba
from numba._dispatcher import compute_fingerprint
from numba.core import config, types
from numba.core.caching import UserProvidedCacheLocator
from numba.core.types import containers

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


def _type_of(value: Any, hint: Any) -> Any:
    """Numbers go by their annotation, and all arrays are writable, so that one code serves all."""
    if hint in (int, float):
        return types.int64 if hint is int else types.float64
    if isinstance(value, tuple):
        hints = get_args(hint) or get_type_hints(hint).values()
        return containers.BaseTuple.from_types(list(map(_type_of, value, hints)), type(value))
    kind = numba.typeof(value)
    return types.Array(kind.dtype, kind.ndim, kind.layout) if hasattr(kind, "layout") else kind


def _cached(function: Function, nogil: bool) -> Function:
    """The first call settles a kernel's types, and later ones go straight to its machine code.

    Telling the types of nested tuples anew would take longer than all of a short query's kernels.
    So every caller must give the same types, which `SUREFOOT_CHECK_KERNELS` makes sure of.
    """
    usual = config.CACHE_LOCATOR_CLASSES
    config.CACHE_LOCATOR_CLASSES = f"{__name__}.Locator"
    try:
        jitted = numba.njit(cache=True, nogil=nogil, **_OPTIONS)(function)
    finally:
        config.CACHE_LOCATOR_CLASSES = usual
    checked: set[bytes] = set()
    run: Callable[..., Any]

    def check_and_run(*arguments: Any) -> Any:
        nonlocal run
        if (seen := compute_fingerprint(arguments)) not in checked:
            kinds = tuple(map(_type_of, arguments, get_type_hints(function).values()))
            if jitted.signatures not in ([], [kinds]):
                raise TypeError(f"{function.__name__} takes {jitted.signatures[0]}, not {kinds}")
            jitted.compile(kinds)
            checked.add(seen)
        (code,) = jitted.overloads.values()
        if not os.environ.get("SUREFOOT_CHECK_KERNELS"):
            run = code.entry_point
        return code.entry_point(*arguments)

    run = check_and_run
    return cast(Function, wraps(function)(lambda *arguments: run(*arguments)))


def kernel(function: Function) -> Function:
    """A function that only Python calls. It releases the GIL, and is cached on disk."""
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
