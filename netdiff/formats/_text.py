"""Text as people save it: any encoding, any line ends, fields with any separator."""

import codecs
import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple

from netdiff._checks import Floats, show
from netdiff._spelling import option
from netdiff._warnings import warn
from netdiff.formats._cells import Column, fills_a_number, numbers
from netdiff.formats._limits import LIMITS, check_size

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)
_DECLARED = re.compile(rb"""\s*<\?xml[^>]*encoding=["']([\w.-]+)""")


class Text(NamedTuple):
    """The content of a text file, in which every line ends with a plain line feed."""

    path: Path
    content: str
    guessed: bool  # whether the code page is a guess

    def at(self, line: int) -> str:
        return f"{self.path}, line {line}"

    def at_end(self) -> str:
        return self.at(self.content.rstrip().count("\n") + 1)

    def numbers(self, columns: Sequence[Column], decimal: str | None) -> list[Floats]:
        """Columns of this text. Semicolons between the fields make a decimal comma likely."""
        has_semicolons = re.search(r"^[^#\n]*\d;", self.content[:100_000], re.MULTILINE)
        return numbers(columns, decimal, likely="," if has_semicolons else "")

    def check_rows(self, what: str) -> None:
        """Refuse a file with one row for each of too many `what`, without parsing it."""
        if self.content.count("\n") > LIMITS[what] + 1:
            rows = self.content.count("\n") - len(re.findall(r"\n[\s,;]*?(?=\n|#)", self.content))
            check_size(self.path, rows - 1, what)

    def check_spelling(self, names: Iterable[object]) -> None:
        """Warn if one of the names depends on a code page that was guessed."""
        if self.guessed and (doubtful := [name for name in names if not str(name).isascii()]):
            warn(
                f"{self.path} is not Unicode and was read as Windows-1252, which gives "
                f"{show(doubtful[0])}; if that is misspelt, pass {option('encoding')} or save the "
                "file as UTF-8"
            )

    def records(self) -> Iterator[tuple[int, list[str]]]:
        """The number and the fields of each line that has more than a comment."""
        for line, content in enumerate(self.content.split("\n"), 1):
            if fields := split_fields(content):
                yield line, fields

    def check_end(self, rows: Sequence[Sequence[str]]) -> None:
        """Refuse a last row that has no line break, and fewer fields or digits than the others."""
        if self.content[-1:].isspace() or self.content.endswith((",", ";")) or len(rows) < 3:
            return
        *before, last = ([cell for cell in row if cell] for row in rows[-100:])
        *decimals, final = (re.split("[.,]", f"{row[-1]}.")[1] for row in (*before, last))
        digits = {len(part) for part in decimals}
        fixed = len(digits) == 1 and any(part.endswith("0") for part in decimals)
        if len(last) < min(map(len, before)) or (fixed and min(digits) > max(len(final), 2)):
            raise cut_short(self.at_end())


@dataclass
class Records:
    """Lines of one kind, split into fields."""

    text: Text
    lines: list[int] = field(default_factory=list)
    rows: list[tuple[str, ...]] = field(default_factory=list)

    @classmethod
    def numeric(
        cls, text: Text, width: int, form: str, *, more: bool = False, after: int = 0
    ) -> "Records":
        """The lines of `width` numbers, or `more`, that follow line `after` and any title."""
        records = cls(text)
        for line, fields in text.records():
            if line <= after:
                continue
            numeric = list(map(fills_a_number, fields)) if not (after or records.rows) else [True]
            if not all(numeric) and sum(numeric) < width - 1:
                continue  # a title, or the names of the columns
            if len(fields) < width or (len(fields) > width and not more):
                raise ValueError(
                    f"{text.at(line)}: expected {form}, got {show(' '.join(fields))}; the line is "
                    "truncated or malformed"
                )
            records.add(line, fields)
        if not records.rows:
            raise ValueError(f"{text.at_end()}: the file ends without a line of {form}")
        text.check_end(records.rows)
        return records

    def add(self, line: int, fields: list[str]) -> None:
        self.lines.append(line)
        self.rows.append(tuple(fields))

    def where(self, row: int) -> str:
        return self.text.at(self.lines[row])

    def column(self, name: str, place: int, default: str = "") -> Column:
        cells = [row[place] if place < len(row) else default for row in self.rows]
        return Column(name, cells, self.where)


def cut_short(where: str) -> ValueError:
    """The error for a last line that seems to have lost its end."""
    return ValueError(
        f"{where}: the file seems truncated in the middle of this line; copy it again, or if the "
        "line is whole, end it with a line break"
    )


def split_fields(line: str) -> list[str]:
    """The fields before any "#", separated by blanks, semicolons or commas."""
    line = line.partition("#")[0]
    if ";" in line:
        fields = line.split(";")
    elif "," in line and len(line.replace(", ", ",").split()) == 1:
        fields = line.split(",")
    elif '"' in line:
        return [cell.strip('"') for cell in line.split()]
    else:
        return line.split()
    fields = [cell.strip().strip('"') for cell in fields]
    while fields and not fields[-1]:
        fields.pop()
    return fields


def read_text(path: Path, encoding: str | None = None) -> Text:
    """Decode a file by its byte-order mark, else as UTF-8, else as Windows-1252."""
    text = decode(path, path.read_bytes(), encoding)
    if (nul := text.content.find("\0")) >= 0:
        line = text.content.count("\n", 0, nul) + 1
        raise ValueError(
            f"{text.at(line)}: a zero byte, so the file is damaged or is not text; save it again"
        )
    return text


def decode(path: Path, data: bytes, encoding: str | None, *, partial: bool = False) -> Text:
    """The text in the bytes of the file at `path`, or roughly that in a `partial` copy."""
    marked = next((name for mark, name in _MARKS if data.startswith(mark)), None)
    stated = marked or encoding or _evident_encoding(data[:4096])
    guessed = False
    try:
        content = data.decode(stated or "utf-8", "replace" if partial else "strict")
    except (LookupError, TypeError):
        raise ValueError(
            f"{path}: {show(stated)} is not an encoding; pass one such as "
            f"{option('encoding', 'cp1250')}"
        ) from None
    except UnicodeDecodeError as error:
        if stated:
            line = data[: error.start].decode(stated, "replace").count("\n") + 1
            raise ValueError(
                f"{path}, line {line}: this is not {stated} text ({error.reason}); the file is "
                "truncated or in another encoding, so save it again as UTF-8"
            ) from None
        # Bytes that Windows-1252 leaves out stay distinct, so two ids never become one.
        content, guessed = data.decode("cp1252", "backslashreplace"), True
    content = content.replace("\ufeff", "").removesuffix("\x1a")
    if "\r" in content:
        content = content.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    return Text(path, content, guessed)


def _evident_encoding(head: bytes) -> str | None:
    """Recognise UTF-16 without a byte-order mark by its zero bytes, and XML by its header."""
    even, odd = head[::2].count(0), head[1::2].count(0)
    if max(even, odd) > len(head) / 4 and min(even, odd) < len(head) / 20:
        return "utf-16-be" if even > odd else "utf-16-le"
    declared = _DECLARED.match(head)
    if declared and not declared[1].lower().startswith(b"utf"):
        return declared[1].decode()
    return None
