"""Finding a table in a file as a spreadsheet saves it: its separator, sheet and header."""

import csv
import io
from collections.abc import Callable, Iterable, Sequence
from itertools import chain, islice
from os import PathLike
from pathlib import Path
from statistics import multimode
from typing import NamedTuple

from netdiff._checks import show
from netdiff._spelling import option
from netdiff.formats import _cells
from netdiff.formats._cells import Verbatim
from netdiff.formats._headers import column_key
from netdiff.formats._limits import existing_file
from netdiff.formats._text import Text, read_text
from netdiff.formats.tables.decoding import (
    read_workbook,
    split_lines,
    split_loosely,
)
from netdiff.formats.tables.table import Lines, Row, Table

HeaderTest = Callable[[Row], bool]

_TOP = 100  # the header is looked for in this many rows
_DELIMITERS = "\t;,| "


class Beginning(NamedTuple):
    """Where a table begins among the first rows: at its header, or with `names` at its data."""

    place: int
    names: Row | None = None


Finder = Callable[[Lines], Beginning | None]


def read_table(
    path: str | PathLike[str],
    *,
    expect: Sequence[str] = (),
    sheet: str | None = None,
    encoding: str | None = None,
) -> Table:
    """Read a CSV, TSV or xlsx table, whatever its encoding, separator and line ends.

    A title above the header, blank rows and comments that begin with "# " are skipped.

    Parameters
    ----------
    expect : column names, optional
        The header is the first row that has them all, in any letter case. By default it is the
        first row that is as wide as the table.
    sheet : str, optional
        The sheet of a workbook. It is needed only if several have such a header.
    encoding : str, optional
        The code page of a file that is neither Unicode nor Windows-1252.

    Returns
    -------
    Table
        With `header`, `rows` and `lines`; `find(name)` and `where(row)`.
    """
    wanted = {column_key(name) for name in ([expect] if isinstance(expect, str) else expect)}
    test = (lambda row: wanted <= set(map(column_key, row))) if wanted else None
    source = TableFile(existing_file(path), encoding)
    table = source.table(test, sheet)
    if table is None:
        raise source.no_header(f"the columns {show(expect)}" if wanted else "column names")
    if table.text:
        table.text.check_spelling(chain.from_iterable(table.rows))
    return table


class TableFile:
    """A text file or a workbook, in which tables are found by their headers."""

    def __init__(self, path: Path, encoding: str | None, counts: str = "edges") -> None:
        self.path = path
        with path.open("rb") as file:
            magic = file.read(4)
        if magic == b"\xd0\xcf\x11\xe0":
            raise ValueError(f"{path} is an old or locked Excel file; save it as .xlsx or .csv")
        self.text: Text | None = None
        self.sheets: dict[str, Lines] = {}
        if magic != b"PK\x03\x04":
            self.text = read_text(path, encoding)
            self.text.check_rows(counts)
        elif encoding is not None:
            raise ValueError(
                f"{option('encoding')} does not apply to the workbook {path}; leave it out"
            )
        else:
            self.sheets = read_workbook(path)

    def table(
        self, is_header: HeaderTest | None, sheet: str | None = None, names: Row | None = None
    ) -> Table | None:
        """The table below the first header. With `names`, that row is the first of the data."""

        def find(rows: Lines) -> Beginning | None:
            place = _header_row(rows, is_header)
            return None if place is None else Beginning(place, names)

        return self.table_at(find, sheet)

    def table_at(self, find: Finder, sheet: str | None = None) -> Table | None:
        """The table that begins where `find` says."""
        if self.text is None:
            return self._from_workbook(find, sheet)
        if sheet is not None:
            raise ValueError(
                f"{option('sheet')} does not apply to the text file {self.path}; leave it out"
            )
        return _from_text(self.text, find)

    def no_header(self, wanted: str, remedy: str = "add or correct the header") -> ValueError:
        """The error for a file in which `table` found nothing."""
        if self.text is None:
            rows = chain.from_iterable(self.sheets.values())
            top = [", ".join(row) for _, row in islice(rows, 2)]
        else:
            top = self.text.content[:1000].strip().split("\n")[:2]
        begins = " and ".join(map(show, top)) or "empty"
        return ValueError(
            f"{self.path} has no header line with {wanted} (it begins {begins}); {remedy}"
        )

    def _from_workbook(self, find: Finder, sheet: str | None) -> Table | None:
        titles = [t for t in self.sheets if sheet is None or t.lower() == str(sheet).lower()]
        if not titles:
            raise ValueError(f"{self.path} has no sheet {show(sheet)}; it has {list(self.sheets)}")
        starts = {title: find(self.sheets[title][:_TOP]) for title in titles}
        found = {title: start for title, start in starts.items() if start is not None}
        if len(found) > 1:
            raise ValueError(
                f"{self.path} has such a table on each of the sheets {list(found)}; choose one "
                f"with {option('sheet')}, or save it as a file of its own"
            )
        for title, (start, names) in found.items():
            _check_title(f"{self.path}, sheet {title!r}, row", self.sheets[title], start)
            rows = self.sheets[title][start:]
            table = Table(f"{self.path}, sheet {title!r}", names or rows[0][1], [], [], "row")
            # In a workbook, cells to the right of the header are notes and not misread fields.
            body = ((line, row[: len(table.header)]) for line, row in rows[names is None :])
            return _filled(table, (entry for entry in body if any(entry[1])))
        return None


def _from_text(text: Text, find: Finder) -> Table | None:
    lines = io.StringIO(text.content)
    top = [(n, line) for n, line in enumerate(islice(lines, 10 * _TOP), 1) if line.strip()][:_TOP]
    found = []
    for delimiter in _DELIMITERS:
        rows = [(n, row) for n, line in top if (row := split_loosely(line, delimiter))]
        if (beginning := find(rows)) is not None:
            start, names = beginning
            # The right separator splits the most rows. Blanks count only if nothing else does.
            split = sum(len(row) > 1 for _, row in rows[start:]) * (len(rows[start][1]) > 1)
            rank = (not split, delimiter == " ", -split, _DELIMITERS.index(delimiter))
            found.append((rank, delimiter, start, names, rows))
    if not found:
        return None
    _, delimiter, start, names, rows = min(found)
    _check_title(f"{text.path}, line", rows, start)
    line, header = rows[start]
    lines.seek(0)
    skipped = line - (names is not None)
    body = split_lines(text, islice(lines, skipped, None), skipped, delimiter)
    likely = "," if delimiter == ";" else ""
    table = Table(str(text.path), names or header, [], [], likely_decimal=likely, text=text)
    limit = csv.field_size_limit(2**31 - 1)  # the path of an edge is one long cell
    try:
        return _filled(table, body, complete=delimiter == " ")
    finally:
        csv.field_size_limit(limit)


def is_comment(row: Row) -> bool:
    """Whether a row is a comment, and not one that begins with an id such as "#1"."""
    first = row[0]
    if first[:1] != "#" or isinstance(first, Verbatim):
        return False
    return len(row) == 1 or first[1:2] in ("", " ", "#")


def _header_row(rows: Lines, is_header: HeaderTest | None) -> int | None:
    if is_header is not None:
        found = [place for place, (_, row) in enumerate(rows) if is_header(row)]
        # A comment may be the header, as numpy writes it, or may only describe the one below.
        return min(found, key=lambda place: is_comment(rows[place][1]), default=None)
    widths = {place: len(row) for place, (_, row) in enumerate(rows) if not is_comment(row)}
    usual = min(multimode(width for width in widths.values() if width > 1), default=1)
    return next((place for place, width in widths.items() if width >= usual), None)


def _check_title(where: str, rows: Lines, start: int) -> None:
    """Refuse data above the header, which is the result of sorting a sheet with its header."""
    if 0 < start < len(rows) - 1:
        above, below = (list(map(_cells.looks_numeric, rows[start + n][1])) for n in (-1, 1))
        if above == below and len(above) > 1 and any(above) and not is_comment(rows[start - 1][1]):
            raise ValueError(
                f"{where} {rows[start - 1][0]}: this looks like data but stands above the header; "
                "move the header to the top, or put '# ' before a title"
            )


def _filled(table: Table, body: Iterable[tuple[int, Row]], *, complete: bool = False) -> Table:
    """Put rows into an empty table. In a `complete` one, no row may be short."""
    width = len(table.header)
    for line, row in body:
        if is_comment(row):
            continue
        table.lines.append(line)
        table.rows.append(row + ("",) * (width - len(row)))
        if len(row) > width or (complete and len(row) < width):
            raise ValueError(
                f"{table.where(-1)}: {len(row)} cells below a header of {width}; correct the line, "
                "and put quotation marks around a cell that holds the separator or a decimal comma"
            )
    return table
