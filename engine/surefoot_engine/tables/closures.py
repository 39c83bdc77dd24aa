"""The columns that say whether a road is closed."""

import numpy as np

from surefoot_engine.tables.table import Table
from surefoot_engine.util.arrays import Bools

ALIASES = {
    "closed": (
        "closed",
        "is_closed",
        "road_closed",
        "closure",
        "blocked",
        "is_blocked",
        "disabled",
    ),
    "open": ("open", "is_open", "passable", "enabled", "active", "is_active"),
    "status": ("status", "road_status", "state", "access"),
}
_SHUT = ("closed", "close", "blocked", "shut")
_OPEN = ("open", "opened", "reopen", "reopened")


def read_closures(table: Table) -> tuple[Bools, Bools]:
    """Which rows say that their road is closed, and which that it is open."""
    closed, opened = np.zeros((2, len(table)), np.bool_)
    if "status" in table:  # It may say anything, so it counts only with those words.
        said = np.array([text.lower() for text in table.texts("status", required=False)], object)
        shut = ("no",) if table.labels["status"].lower() == "access" else _SHUT
        closed, opened = np.isin(said, shut), np.isin(said, _OPEN)
        if not (closed | opened | ~table.filled("status")).all():
            table.without("status")
    if "closed" in table:
        yes, no = table.flags("closed", _SHUT, _OPEN)
        closed, opened = closed | yes, opened | no
    if "open" in table:
        yes, no = table.flags("open", _OPEN, _SHUT)
        closed, opened = closed | no, opened | yes
    column = next((column for column in ALIASES if column in table), "closed")
    table.check(~(closed & opened), column, "is contradicted by another column of its row")
    return closed, opened
