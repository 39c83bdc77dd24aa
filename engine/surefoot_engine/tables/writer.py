"""Writes tables that a spreadsheet opens without running anything, and `read_table` reads back."""

import csv
import re
from collections.abc import Iterable, Sequence
from typing import TextIO

FORMULA = re.compile(r"'*(?!-\d+$)[=+\-@\t\r]")
"""The start of a text that needs an apostrophe before it. A negative whole number does not."""


def as_text(cell: object) -> object:
    return f"'{cell}" if isinstance(cell, str) and FORMULA.match(cell) else cell


def write_table(file: TextIO, header: Sequence[str], rows: Iterable[Iterable[object]]) -> None:
    """None becomes an empty cell. `file` must leave line ends as they are."""
    writer = csv.writer(file, lineterminator="\r\n")
    writer.writerow(header)
    writer.writerows(map(as_text, row) for row in rows)
