"""A table in memory: its header and its rows, as text."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

from netdiff._checks import Floats, show
from netdiff.formats import _cells
from netdiff.formats._cells import Column
from netdiff.formats._headers import column_key
from netdiff.formats._text import Text

Row = tuple[str, ...]
Lines = list[tuple[int, Row]]  # rows that are not blank, with their numbers
SUMMARY = re.compile("(grand )?totals?:?|sum(me)?:?|mean:?|average:?", re.IGNORECASE)


@dataclass(frozen=True)
class Table:
    """A header and the rows below it, all as text with no surrounding blanks.

    Attributes
    ----------
    header : tuple of str
        The column names as they stand in the file.
    rows : list of tuples of str
        Each as long as the header, with "" for an empty cell.
    lines : list of int
        The line of the file, or row of the sheet, that each came from, counted from 1.
    """

    source: str
    header: Row
    rows: list[Row]
    lines: list[int]
    line_word: str = "line"
    likely_decimal: str = ""
    text: Text | None = None

    def where(self, row: int) -> str:
        """The file and line of `rows[row]`, to begin a message with."""
        return f"{self.source}, {self.line_word} {self.lines[row]}"

    def find(self, *names: str) -> int | None:
        """The index of the first of these columns that exists, whatever its case and spacing."""
        keys = [column_key(name) for name in self.header]
        for key in map(column_key, names):
            if keys.count(key) > 1:
                name = self.header[keys.index(key)]
                raise ValueError(f"{self.source} has two columns {show(name)}; rename one")
            if key in keys:
                return keys.index(key)
        return None

    def column(self, place: int) -> Column:
        """The cells of the column with this index."""
        return Column(show(self.header[place]), [row[place] for row in self.rows], self.where)

    def numbers(self, places: Sequence[int], decimal: str | None = None) -> list[Floats]:
        """Columns of finite numbers, written with a decimal point or a decimal comma."""
        return self.convert([self.column(place) for place in places], decimal)

    def convert(self, columns: Sequence[Column], decimal: str | None) -> list[Floats]:
        """The same for any selection of this table's cells."""
        return _cells.numbers(columns, decimal, likely=self.likely_decimal, witness=self._witness)

    def _only(self, rows: Iterable[int]) -> "Table":
        """A table of the rows with these indices."""
        kept = list(rows)
        return replace(self, rows=[self.rows[n] for n in kept], lines=[self.lines[n] for n in kept])

    @cached_property
    def _witness(self) -> str:
        """Where the table has a number with a decimal comma, if anywhere."""
        for row, cells in enumerate(self.rows[:1000]):
            for cell in filter(_cells.has_decimal_comma, cells):
                return f"{self.where(row)} has {show(cell)}"
        return ""
