"""Reading tables as spreadsheets save them."""

import csv
import io
import re
import warnings
import zipfile
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import chain, islice
from os import PathLike
from pathlib import Path
from statistics import multimode
from typing import Any, NamedTuple

from netdiff._checks import Floats, show
from netdiff._spelling import option
from netdiff.formats import _cells
from netdiff.formats._cells import Column, Verbatim
from netdiff.formats._headers import column_key
from netdiff.formats._limits import check_size, existing_file
from netdiff.formats._text import Text, read_text

Row = tuple[str, ...]
Lines = list[tuple[int, Row]]  # rows that are not blank, with their numbers
HeaderTest = Callable[[Row], bool]

_TOP = 100  # the header is looked for in this many rows
_DELIMITERS = "\t;,| "
SUMMARY = re.compile("(grand )?totals?:?|sum(me)?:?|mean:?|average:?", re.IGNORECASE)


class Beginning(NamedTuple):
    """Where a table begins among the first rows: at its header, or with `names` at its data."""

    place: int
    names: Row | None = None


Finder = Callable[[Lines], Beginning | None]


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

    @cached_property
    def _witness(self) -> str:
        """Where the table has a number with a decimal comma, if anywhere."""
        for row, cells in enumerate(self.rows[:1000]):
            for cell in filter(_cells.has_decimal_comma, cells):
                return f"{self.where(row)} has {show(cell)}"
        return ""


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
            self.sheets = _read_workbook(path)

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
        rows = [(n, row) for n, line in top if (row := _split_loosely(line, delimiter))]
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
    body = _split(text, islice(lines, skipped, None), skipped, delimiter)
    likely = "," if delimiter == ";" else ""
    table = Table(str(text.path), names or header, [], [], likely_decimal=likely, text=text)
    limit = csv.field_size_limit(2**31 - 1)  # the path of an edge is one long cell
    try:
        return _filled(table, body, complete=delimiter == " ")
    finally:
        csv.field_size_limit(limit)


def _reader(lines: Iterable[str], delimiter: str, *, strict: bool) -> Any:
    if delimiter == " ":
        lines = (line.replace("\t", " ").strip() + "\n" for line in lines)
    elif delimiter == "\t":
        lines = (line.rstrip(" \n") + "\n" for line in lines)
    else:  # strict quoting allows no blank after the closing quote
        padded = re.compile(rf'(?<!")" +(?=[{delimiter}]|$)')
        lines = (padded.sub('"', line) if '" ' in line and strict else line for line in lines)
    return csv.reader(lines, delimiter=delimiter, skipinitialspace=True, strict=strict)


def _split_loosely(line: str, delimiter: str) -> Row:
    return _tidy(next(_reader([line[:100_000]], delimiter, strict=False), []))


def _split(
    text: Text, lines: Iterable[str], before: int, delimiter: str
) -> Iterator[tuple[int, Row]]:
    reader, line = _reader(lines, delimiter, strict=True), before + 1
    try:
        for cells in reader:
            if row := _tidy(cells):
                yield line, row
            line = before + reader.line_num + 1
    except csv.Error:
        raise ValueError(
            f"{text.at(line)}: a quotation mark is not closed, or has text after it; the line is "
            "truncated or malformed"
        ) from None


def _tidy(cells: list[str]) -> Row:
    """Cells without blanks or the marks that protect text, and without empty ones at the end."""
    cells = [cell.strip() for cell in cells]
    while cells and not cells[-1]:
        cells.pop()
    joined = "".join(cells)
    return tuple(map(_unprotected, cells) if "'" in joined or '="' in joined else cells)


def _unprotected(cell: str) -> str:
    if cell.startswith("'"):
        return Verbatim(cell[1:].removesuffix("'"))
    if cell.startswith('="') and cell.endswith('"'):
        return Verbatim(cell[2:-1].replace('""', '"'))
    return cell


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


def _read_workbook(path: Path) -> dict[str, Lines]:
    """The rows of each sheet that are not blank, with their numbers."""
    import openpyxl

    def damaged(error: Exception) -> ValueError:
        return ValueError(
            f"{path} is truncated, damaged or not an xlsx workbook ({error}); save it again as "
            ".xlsx or .csv"
        )

    try:
        with zipfile.ZipFile(path) as archive:
            unpacked = sum(member.file_size for member in archive.infolist())
    except Exception as error:
        raise damaged(error) from None
    check_size(path, unpacked, "bytes")
    sheets = {}
    try:
        with path.open("rb") as file, warnings.catch_warnings():
            warnings.simplefilter("ignore")  # about styles and extensions, which hold no cells
            for sheet in openpyxl.load_workbook(file, read_only=True, data_only=True).worksheets:
                sheet.reset_dimensions()  # some programs store wrong ones
                values = islice(sheet.iter_rows(values_only=True), 2**20 + 1)
                rows = [_tidy(["" if x is None else str(x) for x in row]) for row in values]
                if len(rows) > 2**20:
                    raise ValueError(f"sheet {sheet.title!r} is past the limit of {2**20:,} rows")
                sheets[sheet.title] = [(n, row) for n, row in enumerate(rows, 1) if row]
    except Exception as error:  # openpyxl passes on whatever its zip and XML parsers raise
        raise damaged(error) from None
    return sheets
