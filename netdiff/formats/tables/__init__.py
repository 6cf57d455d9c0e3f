"""Tables in CSV, TSV or xlsx: file -> header and rows -> columns by name -> what they describe."""

from netdiff.formats.tables.files import read_table
from netdiff.formats.tables.table import Table
from netdiff.formats.tables.writing import write_table

__all__ = ["Table", "read_table", "write_table"]
