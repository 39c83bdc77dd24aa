"""Traffic news as Python objects, and what became of it."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass


@dataclass(frozen=True)
class TrafficRow:
    """One road and its news: new times in one form, a `factor` or a speed, and `closed`.

    The road is each edge from `from_node` to `to_node`, or the one at `edge_index`.
    """

    from_node: str | None = None
    to_node: str | None = None
    edge_index: int | None = None
    closed: bool | None = None
    """True closes the road and False reopens it. New times alone do neither."""
    factor: float | None = None
    """Multiplies the network's own times, not those of an earlier update."""
    speed_kph: float | None = None
    time_s: float | None = None
    samples_s: Sequence[float] | None = None
    histogram: Mapping[float, float] | Sequence[tuple[float, float]] | None = None
    mean_s: float | None = None
    sd_s: float | None = None
    family: str | None = None
    mixture: Sequence[tuple[float, float, float]] | None = None
    min_s: float | None = None


@dataclass(frozen=True)
class TrafficReport:
    network_version: int
    applied: int
    """The rows that named a road of the network."""
    unmatched: int
    unmatched_lines: tuple[int, ...] = ()
    """The lines of the first 100 unmatched rows. Typed rows count from 1."""
    unread_columns: tuple[str, ...] = ()
    """The headers of a table's columns that were not read."""
    table_notes: tuple[str, ...] = ()
    """What the reader of the table assumed or passed over, a line each."""
