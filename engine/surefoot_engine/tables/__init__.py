"""The one reader of every table, however a person or a spreadsheet saved it."""

from surefoot_engine.tables.reader import read_table
from surefoot_engine.tables.table import Table

__all__ = ["Table", "read_table"]
