"""Tables with one row for both directions of a road, as pgRouting, GMNS and people make them."""

import math
import re
from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from surefoot_engine.errors import DataError
from surefoot_engine.importers.job import ImportReport
from surefoot_engine.tables import Table
from surefoot_engine.util.arrays import Bools, Ints

_COSTS = ("time_s", "mean_s", "free_flow_s", "length_m")
_REVERSIBLE = (*_COSTS, "sd_s", "variance_s2")
_BLOCKED = 1_000_000
"""The cost that osm2po gives the wrong way of a one-way street."""
_WAYS = {
    "oneway": ("oneway", "is_oneway"),
    "two_way": ("two_way", "is_two_way", "bidirectional", "both_ways", "both_directions"),
    "direction": ("direction", "directions", "dir"),
}
_BOTH = ("both", "b", "two-way", "two way", "twoway", "bidirectional", "both ways")
_AGAINST = ("-1", "-1.0", "reverse", "tf")


def direction_headers(
    aliases: Mapping[str, Sequence[str]], scales: Mapping[str, float]
) -> tuple[dict[str, Sequence[str]], dict[str, float]]:
    """The columns that may tell of the other direction, and the scales of all that are mapped."""
    headers: dict[str, Sequence[str]] = {"directed": ["directed"], "cost": ["cost", "cost_s"]}
    headers["reverse_cost"] = ["reverse_cost", "reverse_cost_s"]
    for column in _REVERSIBLE:
        before = [f"reverse_{own}" for own in aliases[column]]
        after = [re.sub(r"_(\?|s|s2|m)$", r"_reverse_\1", own) for own in aliases[column]]
        after = [f"{aliases[column][0]}_reverse"] if column in scales else after
        headers[f"reverse_{column}"] = [*before, *(each for each in after if "reverse" in each)]
    reverse = {f"reverse_{column}": scales[column] for column in _REVERSIBLE if column in scales}
    return headers | _WAYS, reverse | dict(scales)


def marked_ways(table: Table) -> tuple[Table, Bools]:
    """The table with its roads of `oneway` -1 turned round, and the rows marked as two-way."""
    both = table.flags("two_way")[0] | table.flags("oneway", (*_AGAINST, "ft"), _BOTH)[1]
    if "direction" in table:  # It may say anything, such as north, so only these words count.
        says_both = _is_one_of(table, "direction", _BOTH)
        both |= says_both
        if not says_both.any():
            table = table.without("direction")
    if "oneway" in table:
        swaps = {"from": "to", "to": "from"}
        table = _swapped(table, swaps, _is_one_of(table, "oneway", _AGAINST).tolist())
    return table, both


def missing_reverses(ends: Ints, two_way: Bools) -> Ints:
    """The two-way edges whose other direction has no row of its own, as it has with OSMnx."""
    tail, head = ends.T
    forth, back = ((a.astype(np.int64) << 32) + b for a, b in ((tail, head), (head, tail)))
    return np.flatnonzero(two_way)[~np.isin(back[two_way], forth)]


def one_row_an_edge(table: Table, report: ImportReport) -> Table:
    """Each row is followed by its reverse, if it has one. A negative cost means no road."""
    own = [column for column in _REVERSIBLE if column in table and f"reverse_{column}" in table]
    cost = next((column for column in own if column in _COSTS), "cost")
    unpaired = [f"reverse_{column}" for column in _REVERSIBLE if column not in own]
    by_cost = cost == "cost" and "reverse_cost" in table
    table = table.without(*unpaired, *() if by_cost else ("cost", "reverse_cost"))
    for column in own:
        sizes = [table.scales.get(each, 1.0) for each in (column, f"reverse_{column}")]
        if sizes[0] != sizes[1] and not math.isnan(sizes[1]):
            raise DataError(
                f"{table.name}: {table.labels[column]} and {table.labels[f'reverse_{column}']} "
                "need the same unit"
            )
    if f"reverse_{cost}" in table:
        forward = _is_open(table, cost) | ~table.filled(cost)
        backward = _is_open(table, f"reverse_{cost}")
    elif "directed" in table:
        forward, backward = np.ones(len(table), np.bool_), table.flags("directed")[1]
    else:
        return table
    report.read["rows with a road in both directions"] += int((forward & backward).sum())
    report.left_out["rows with no road in either direction"] += int((~forward & ~backward).sum())
    rows, back = np.divmod(np.flatnonzero(np.column_stack((forward, backward))), 2)
    swaps = {"from": "to", "to": "from"} | {column: f"reverse_{column}" for column in own}
    return _swapped(table.take(rows), swaps, back.tolist())


def _swapped(table: Table, swaps: Mapping[str, str], rows: Sequence[int]) -> Table:
    """Where `rows` has a 1, each column of `swaps` takes the cell of its other."""
    cells = dict(table.cells)
    for column, other in swaps.items():
        pairs = zip(table.cells[column], table.cells[other], strict=True)
        cells[column] = [pair[side] for pair, side in zip(pairs, rows, strict=True)]
    return replace(table, cells=cells)


def _is_one_of(table: Table, column: str, words: Sequence[str]) -> Bools:
    return np.array([text.lower() in words for text in table.cells[column]], np.bool_)


def _is_open(table: Table, column: str) -> Bools:
    cost = replace(table, scales={}).numbers(column, required=False)
    return np.asarray((cost >= 0) & (cost != _BLOCKED))
