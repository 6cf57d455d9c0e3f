"""CSV files whose cells a spreadsheet does not alter."""

import re
from collections.abc import Iterable, Sequence
from itertools import chain
from os import PathLike
from typing import Any

import numpy as np

from netdiff._checks import show
from netdiff.formats._atomic import replacing
from netdiff.formats._cells import SPREADSHEET_DIGITS
from netdiff.formats.tables.table import SUMMARY

_MONTHS = "jan|feb|m[aä]r|apr|ma[iy]|jun|jul|aug|sep|o[ck]t|nov|de[cz]"
_CONVERTED = re.compile(
    rf"(true|false|{SUMMARY.pattern})$|({_MONTHS})[a-z]*[-\s./]*\d", re.IGNORECASE
)


def write_table(
    path: str | PathLike[str], header: Sequence[str], rows: Iterable[Sequence[Any]]
) -> None:
    """Write a CSV file atomically, in a form that a spreadsheet reads without changing text.

    Text that a spreadsheet would take for a number, a date or a formula gets an apostrophe before
    it, as does an integer that it would round. `read_table` takes the apostrophe off again.
    Floats are written in full, and None as an empty cell.
    """
    with replacing(path) as temporary:
        temporary.write_bytes(encode_table(header, rows))


def encode_table(header: Sequence[str], rows: Iterable[Sequence[Any]]) -> bytes:
    """The content of the file that `write_table` writes."""
    lines = (",".join(map(_protected, row)) + "\n" for row in chain([header], rows))
    content = "".join(lines)
    return content.encode("ascii" if content.isascii() else "utf-8-sig")  # Excel needs the BOM


def _protected(value: Any) -> str:
    cell = "" if value is None else str(value)
    if isinstance(value, int | np.integer):
        return f"'{cell}" if len(cell) > SPREADSHEET_DIGITS else cell
    if not isinstance(value, str):
        return cell
    if re.search("[\0\r\ufeff]", cell):
        raise ValueError(f"CSV cannot keep a character of {show(cell)}; write a .nc file")
    if not cell[:1].isalpha() or cell[-1].isspace() or _CONVERTED.match(cell):
        cell = f"'{cell}'" if cell[-1:].isspace() or cell.endswith("'") else f"'{cell}"
    return '"' + cell.replace('"', '""') + '"' if re.search(r'[",;\t\r\n]', cell) else cell
