"""Tables with one row for both directions of a road, as pgRouting and GMNS have them."""

from dataclasses import replace

import numpy as np

from surefoot_engine.importers.columns import Columns
from surefoot_engine.importers.job import ImportReport
from surefoot_engine.tables import Table
from surefoot_engine.util.arrays import Bools

_COSTS = ("time_s", "mean_s", "free_flow_s", "length_m")
_REVERSIBLE = (*_COSTS, "sd_s", "variance_s2")
_BLOCKED = 1_000_000
"""The cost that osm2po gives the wrong way of a one-way street."""


def direction_headers(columns: Columns) -> dict[str, list[str]]:
    """The columns that may tell of the other direction, and the headers to look for."""
    headers = {"directed": ["directed"], "cost": ["cost", "cost_s"]}
    headers["reverse_cost"] = ["reverse_cost", "reverse_cost_s"]
    for column in _REVERSIBLE:
        own = columns.headers.get(column, [column])[0]
        headers[f"reverse_{column}"] = [f"reverse_{own}", f"{own}_reverse"]
    return headers


def one_row_an_edge(table: Table, report: ImportReport) -> Table:
    """Each row is followed by its reverse, if it has one. A negative cost means no road."""
    own = [column for column in _REVERSIBLE if column in table and f"reverse_{column}" in table]
    cost = next((column for column in own if column in _COSTS), "cost")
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
    edges = table.take(rows)
    swaps = {"from": "to", "to": "from"} | {column: f"reverse_{column}" for column in own}
    cells = dict(edges.cells)
    for column, other in swaps.items():
        pairs = zip(edges.cells[column], edges.cells[other], strict=True)
        cells[column] = [pair[side] for pair, side in zip(pairs, back.tolist(), strict=True)]
    return replace(edges, cells=cells)


def _is_open(table: Table, column: str) -> Bools:
    cost = replace(table, scales={}).numbers(column, required=False)
    return np.asarray((cost >= 0) & (cost != _BLOCKED))
