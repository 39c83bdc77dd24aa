"""The account of which columns of a file are read."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from itertools import zip_longest


@dataclass
class Header:
    """A file's header, which its chunks share, and which of its columns are being read."""

    cells: list[str] = field(default_factory=list)
    positions: dict[str, list[int]] = field(default_factory=dict)
    first_values: dict[int, str] = field(default_factory=dict)
    """For each position at which a row has had something so far, the first such cell."""

    def label(self, at: int) -> str:
        named = " ".join("".join(self.cells[at : at + 1]).split())
        return named or f"column {at + 1}"

    def notice(self, rows: list[list[str]]) -> None:
        if max(map(len, rows)) > len(self.first_values):
            columns = zip_longest(*rows, fillvalue="")
            for at, cells in enumerate(columns):
                if at not in self.first_values and "".join(cells).strip():
                    self.first_values[at] = next(filter(None, map(str.strip, cells)))[:100]

    def others(self, also: Sequence[str] = ()) -> dict[str, int]:
        """The positions of the unread columns and of these, by headers that are made distinct."""
        labels: dict[str, int] = {}
        for at in sorted({*self.unread(), *(at for c in also for at in self.positions.get(c, ()))}):
            label = self.label(at)
            labels[f"{label} (column {at + 1})" if label in labels else label] = at
        return labels

    def unread(self) -> dict[int, str]:
        """By position. A column without a name counts only once a row has something in it."""
        named = {at for at, cell in enumerate(self.cells) if cell}
        left = named.union(self.first_values).difference(*self.positions.values())
        return {at: self.label(at) for at in sorted(left)}
