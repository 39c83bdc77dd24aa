"""Dense numbers for users' node ids."""

from collections.abc import Iterable

import numpy as np

from surefoot_engine import limits
from surefoot_engine.errors import DataError
from surefoot_engine.util.arrays import I32


class Numbering(dict[str, int]):
    """Gives each id the next number when it is first looked up."""

    def __missing__(self, node_id: str) -> int:
        number = self[node_id] = len(self)
        return number

    def of(self, node_ids: Iterable[str]) -> I32:
        return np.fromiter(map(self.__getitem__, node_ids), np.int32)


def check_size(name: object, nodes: int = 0, edges: int = 0) -> None:
    for count, most, what in (nodes, limits.MAX_NODES, "nodes"), (edges, limits.MAX_EDGES, "edges"):
        if count > most:
            raise DataError(f"{name}: the network is past the limit of {most:,} {what}")
