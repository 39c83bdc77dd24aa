"""The decorators that compile kernels.

Kernels run without numba's runtime. They cannot allocate, and in return they never touch a
reference count, which would otherwise cost more than the work on a short band.

This file uses private parts of numba, which is why pyproject.toml caps its version.
"""

import os
import pickle
from collections.abc import Callable
from functools import wraps
from pathlib import Path
from typing import Any, TypeVar, cast, get_args, get_type_hints

import numba
from numba._dispatcher import compute_fingerprint
from numba.core import serialize, types
from numba.core.caching import NullCache
from numba.core.compiler import CompileResult
from numba.core.types import containers

from surefoot_engine.kernels import cache

Function = TypeVar("Function", bound=Callable[..., Any])

_OPTIONS = {"_nrt": False, "error_model": "numpy", "no_cfunc_wrapper": True}


class _Files(NullCache):  # type: ignore[misc]
    """In place of numba's cache, which trusts its files, and keeps them by their source's path."""

    def __init__(self, function: Callable[..., Any], folder: Callable[[], Path]) -> None:
        self._function, self._folder = function, folder

    def load_overload(self, signature: Any, context: Any) -> Any:
        # numba's own cache would first load all that compiling needs: a third of a command's time.
        saved = cache.load(self._path(signature, context))
        return CompileResult._rebuild(context, *pickle.loads(saved)) if saved else None

    def save_overload(self, signature: Any, code: Any) -> None:
        if code.library.has_dynamic_globals:
            raise TypeError(f"{self._function.__name__} holds an address, and so cannot be saved")
        cache.save(self._path(signature, code.target_context), serialize.dumps(code._reduce()))

    def _path(self, signature: Any, context: Any) -> Path:
        name, cpu = self._function.__name__, context.codegen().magic_tuple()
        variant = cache.digest(self._function.__module__, list(map(str, signature)), cpu)
        return self._folder() / f"{name}-{variant}.kernel"


def kept_in(folder: Callable[[], Path], function: Callable[..., Any], **options: Any) -> Any:
    """numba's dispatcher for `function`. The name of the `folder` must change with the source."""
    jitted = numba.njit(**_OPTIONS, **options)(function)
    jitted._cache = _Files(function, folder)
    return jitted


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
    jitted = kept_in(cache.kernel_folder, function, nogil=nogil)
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
