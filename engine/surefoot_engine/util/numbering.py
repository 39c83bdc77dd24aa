"""Dense numbers for users' node ids."""

import re
from collections.abc import Collection, Iterable

import numpy as np

from surefoot_engine import limits
from surefoot_engine.errors import DataError
from surefoot_engine.util.arrays import I32
from surefoot_engine.util.reading import remark
from surefoot_engine.util.text import normalized

_TRIVIAL = re.compile(r"[.,]0*$", re.MULTILINE)
_ROUNDED = re.compile(r"^\d[.,]\d+E\+\d\d$", re.MULTILINE)


class Numbering(dict[str, int]):
    """Gives each id the next number when it is first looked up."""

    def __missing__(self, node_id: str) -> int:
        number = self[node_id] = len(self)
        return number

    def of(self, node_ids: Iterable[str]) -> I32:
        return np.fromiter(map(self.__getitem__, node_ids), np.int32)


def remark_lookalikes(name: str, ids: Collection[str]) -> None:
    """Warns of ids that were probably meant as one, or that a spreadsheet has rounded."""
    lines = "\n".join(ids)
    plain = _TRIVIAL.sub("", normalized("NFKC", lines).casefold())
    if plain != lines and len(set(keys := plain.split("\n"))) < len(keys) == len(ids):
        seen: dict[str, str] = {}
        key, second = next(
            (k, i) for k, i in zip(keys, ids, strict=True) if seen.setdefault(k, i) != i
        )
        both = f"{seen[key][:40]} and {second[:40]}"
        remark(f"{name}: both {both} occur; ids are text, so these are not the same")
    if "E+" in lines and (found := _ROUNDED.search(lines)):
        remark(f"{name}: the id {found[0]} looks rounded by a spreadsheet; save ids as text")


def check_size(name: object, nodes: int = 0, edges: int = 0) -> None:
    for count, most, what in (nodes, limits.MAX_NODES, "nodes"), (edges, limits.MAX_EDGES, "edges"):
        if count > most:
            raise DataError(f"{name}: the network is past the limit of {most:,} {what}")
