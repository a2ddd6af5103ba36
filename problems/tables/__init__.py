"""Read users' tables: text as people and programs save it, workbooks, Parquet and Arrow.

A file gives the values that its author meant, or a ValueError naming the file, row and cause.
"""

from problems.tables.designs import read_designs
from problems.tables.reader import read_table
from problems.tables.sheet import Sheet

__all__ = ["Sheet", "read_designs", "read_table"]
