"""Tables of measurements. Their headers may be anything, so they are found by their numbers."""

import re
from itertools import pairwise, zip_longest
from statistics import mode

from netdiff.formats._cells import is_missing, is_number
from netdiff.formats._headers import TIME_UNITS, time_unit
from netdiff.formats.tables.files import Beginning, TableFile, is_comment
from netdiff.formats.tables.table import SUMMARY, Lines, Row, Table

CLOCK = re.compile(r"(\d+:){1,2}\d+([.,]\d*)?")  # as in 1:05.25
_STATISTIC = re.compile(rf"{SUMMARY.pattern}|sd|min|max", re.IGNORECASE)
_UNSPLIT = re.compile(r"[-+\d.,eE]*\d[\s;|]+[-+.]*\d[-+\d.,eE\s;|]*")


def read_series(file: TableFile, sheet: str | None) -> list[Table]:
    """The rows of numbers in a file. Without a header, the columns are named "1", "2", ...

    Where the header comes again, as for each channel in Leica's export, a new table begins.
    """
    table = file.table_at(_start_of_numbers, sheet)
    if table is None:
        raise file.no_header("rows of numbers below it", "save one row for each frame")
    if table.text is not None:
        table.text.check_end(table.rows)
    headers = [n for n, row in enumerate(table.rows) if row == table.header]
    blocks = []
    for above, end in pairwise([-1, *headers, len(table.rows)]):
        first, is_last = above + 1, end == len(table.rows)
        while end > first + 1 and (
            _sums_up(table.rows[end - 1], table.rows[first])
            or not (is_last or any(map(is_measured, table.rows[end - 1])))  # the next one's title
        ):
            end -= 1
        blocks.append(table._only(range(first, end)))
    return blocks


def is_measured(cell: str) -> bool:
    """Whether a cell is a number or the reading of a clock."""
    return is_number(cell) or CLOCK.fullmatch(cell) is not None


def _sums_up(row: Row, first: Row) -> bool:
    """Whether a row is one that Fiji's Summarize, or the user, put below the data."""
    return any(_STATISTIC.fullmatch(x) and x != top for x, top in zip(row, first, strict=True))


def _start_of_numbers(lines: Lines) -> Beginning | None:
    """Data begin at the first two successive rows with a number in the usual first column."""
    rows = {place: row for place, (_, row) in enumerate(lines) if not is_comment(row)}
    marks = {place: list(map(is_measured, row)) for place, row in rows.items()}
    leading = [found.index(True) for found in marks.values() if any(found)]
    if not leading:
        return None
    column = mode(reversed(leading))
    data = {
        place: row
        for place, row in rows.items()
        if column < len(row) and (marks[place][column] or all(map(is_missing, row)))
    }
    first = next((a for a, b in pairwise(rows) if a in data and b in data), None)
    body = [row for place, row in data.items() if first is not None and place >= first]
    if first is None or any(_UNSPLIT.fullmatch(x) and not is_number(x) for x in body[-1]):
        return None
    width = mode(map(len, body))
    # A first row with a typing error is no header. The header is the last row with only words.
    words = [n for n in rows if n < first and not any(marks[n]) and n not in data]
    if words and len(rows[words[-1]]) >= width:
        first = min(n for n in rows if n > words[-1] and (any(marks[n]) or n in data))
    names = _names([row for _, row in lines[max(first - 2, 0) : first]], body, width)
    if names is None and width == 2 and _split_at_decimal_comma(body):
        return None
    return Beginning(first, names or tuple(str(n + 1) for n in range(max(map(len, body)))))


def _names(above: list[Row], body: list[Row], width: int) -> Row | None:
    """The header in the two rows above the data, of which the lower may give only units."""
    if not above:
        return None
    names = above[-1]
    units = [cell.strip("()[]") for cell in names]
    if len(above) == 2 and len(above[0]) >= width and time_unit(units[0]) in TIME_UNITS:
        pairs = zip_longest(above[0], units, fillvalue="")
        names = tuple(f"{name} ({unit})" if unit else name for name, unit in pairs)
    if is_comment(names):  # as numpy writes a header
        names = names[1:] if names[0] == "#" and len(names) > width else names
        names = (names[0].lstrip("# "), *names[1:])
    if len(names) == width - 1 > 1:  # R leaves out the name of the column that counts the rows
        names = ("", *names) if _counts(body, 0) else (*names, "") if _counts(body, -1) else names
    return names if len(names) >= min(width, 2) else None


def _counts(body: list[Row], column: int) -> bool:
    return all(row[column] == str(count) for count, row in enumerate(body, 1))


def _split_at_decimal_comma(body: list[Row]) -> bool:
    """Whether two columns of digits are one number with a decimal comma."""
    if not all(cell.isdecimal() for row in body for cell in row):
        return False
    return any(int(row[0]) >= int(below[0]) for row, below in pairwise(body))
