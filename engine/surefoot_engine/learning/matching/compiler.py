"""Compiles the kernels of matching, which a query never needs, apart from those of queries."""

from functools import cache
from pathlib import Path
from typing import cast

from surefoot_engine.kernels.cache import digest, kernel_folder, sources_in
from surefoot_engine.kernels.compiler import Function, kept_in


@cache
def _folder() -> Path:
    """Inside the folder of the queries' kernels, whose heap these use."""
    return kernel_folder() / f"matching-{digest(*sources_in(Path(__file__).parent))}"


def kernel(function: Function) -> Function:
    """Like the `kernel` of queries: cached on disk, without the GIL, and unable to allocate."""
    return cast(Function, kept_in(_folder, function, nogil=True))
