"""The one reader of every table, however a person or a spreadsheet saved it."""

from surefoot_engine.tables.reader import read_table
from surefoot_engine.tables.table import Table
from surefoot_engine.tables.writer import as_text, write_table

__all__ = ["Table", "as_text", "read_table", "write_table"]
