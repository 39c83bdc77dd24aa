"""numpy's scalar casts, which inside a kernel give plain machine numbers, and are typed so."""

from collections.abc import Callable
from typing import Any, cast

import numpy as np

signed = cast(Callable[[Any], int], np.int64)
unsigned = cast(Callable[[Any], int], np.uint64)
"""An unsigned index is not tested for wrapping round, and that test stops a loop vectorising."""
single = cast(Callable[[Any], float], np.float32)
double = cast(Callable[[Any], float], np.float64)
boolean = cast(Callable[[Any], bool], np.bool_)
"""For a constant argument: numba would compile the callee once more for each literal."""
