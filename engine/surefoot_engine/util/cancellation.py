"""Stopping a query from another thread."""

import numpy as np

from surefoot_engine.errors import CancelledError


class Cancellation:
    """A switch that kernels poll between nodes. They release the GIL, so a thread can flip it."""

    def __init__(self) -> None:
        self.flag = np.zeros(1, np.uint8)

    def cancel(self) -> None:
        self.flag[0] = 1

    def check(self) -> None:
        if self.flag[0]:
            raise CancelledError("the query was cancelled")
