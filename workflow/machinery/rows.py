"""The reader of sheets, whether of networks or of experiments: their columns, rows and labels."""

import difflib
import re
import unicodedata
from collections.abc import Collection, Hashable, Iterator
from contextlib import contextmanager
from decimal import Decimal
from pathlib import Path

from netdiff.formats import read_table
from netdiff.formats._cells import Verbatim
from netdiff.formats._headers import column_key, name_and_unit, time_unit
from workflow.machinery.errors import StudyError

TRUTH = {"true": True, "yes": True, "1": True, "false": False, "no": False, "0": False}
# What R, pandas, Excel and people write for an empty cell. A failed formula is not among them.
EMPTY = {"NA", "N/A", "n/a", "n.a.", "#N/A", "NaN", "nan", "NULL", "-"}
SYNONYMS = {"interval": "frameinterval", "frameinterval": "interval"}
# What some options are called elsewhere. Such a column must not pass for a note.
OTHER_NAMES = {"bleachframe": "firstframe", "net": "network"}
# Likely titles of a user's own columns, which only resemble ours.
OWN_COLUMNS = (
    *("notes", "column", "frames", "channels", "fileid", "cellid", "cellno"),
    *("track", "tracks", "tracer"),
)
MISSPELT = 0.8  # the likeness, by difflib, of a word of five letters with one of them wrong


class Sheet:
    """A table with a file to a row. Each error names the sheet and, for a row, its line."""

    def __init__(self, path: Path, config_key: str) -> None:
        try:
            self.table = read_table(path, expect=["file"])
        except (ValueError, OSError) as error:
            raise StudyError(f"config key {config_key}: {error}") from None
        self._first: dict[Hashable, tuple[int, str]] = {}

    def rows(
        self, required: Collection[str], labels: Collection[str], options: Collection[str]
    ) -> list[tuple[dict[str, str], dict[str, str]]]:
        """For each row, its filled cells by the name of their column, and the user's own notes."""
        names = self._column_names([*required, *labels], options)
        if missing := [name for name in required if name not in names]:
            raise StudyError(
                f"{self.table.source} has no column {missing[0]!r}; give each row its "
                + ", ".join(required)
            )
        rows = []
        for index, row in enumerate(self.table.rows):
            cells, notes = {}, {}
            for name, title, text in zip(names, self.table.header, row, strict=True):
                if name is None and title:
                    notes[title] = str(text)
                elif name and text and (name in required or not stands_for_empty(text)):
                    cells[name] = str(text)
            if empty := [name for name in required if name not in cells]:
                raise StudyError(
                    f"{self.table.where(index)}: the column {empty[0]!r} is empty; fill it in for "
                    "every row"
                )
            rows.append((cells, notes))
        return rows

    @contextmanager
    def at(self, index: int) -> Iterator[None]:
        """A block whose errors are those of one row."""
        try:
            yield
        except (ValueError, OSError) as error:
            where = f"{self.table.where(index)}: "
            raise StudyError(where + str(error).removeprefix(where)) from None

    def earlier(self, index: int, *key: Hashable) -> str | None:
        """The line, such as "line 2", of an earlier row for which this key was given."""
        first, _ = self._first.setdefault(key, (index, ""))
        return None if first == index else self._line(first)

    def check_name(self, index: int, name: str) -> None:
        """Refuse a name that a file system may not tell from that of an earlier row."""
        if line := self.earlier(index, "name", unicodedata.normalize("NFC", name).casefold()):
            raise StudyError(
                f"the name {name!r} is repeated from {line}; give each row its own, in the column "
                "'name'"
            )

    def check_spelling(self, index: int, column: str, label: str, within: str = "") -> None:
        """Refuse a label that may be an earlier one of its group, spelt in another way."""
        first, other = self._first.setdefault((column, within, likeness(label)), (index, label))
        if other != label:
            look_alike = len({unicodedata.normalize("NFKC", x) for x in (label, other)}) == 1
            show = ascii if look_alike else repr
            raise StudyError(
                f"the {column} {show(label)} may be {show(other)} of {self._line(first)} in "
                "another spelling; write them alike if they are one, and else less alike"
            )

    def _line(self, index: int) -> str:
        return f"{self.table.line_word} {self.table.lines[index]}"

    def _column_names(self, labels: Collection[str], options: Collection[str]) -> list[str | None]:
        """What each column means, or None if it is one of the user's own."""
        source, known = self.table.source, {column_key(name): name for name in (*labels, *options)}
        titles = set(map(column_key, self.table.header))
        names: list[str | None] = []
        for title in self.table.header:
            key, unit = name_and_unit(title)
            key = key if key in known else SYNONYMS.get(key, key)
            # Beside a column with the very name, one that only comes near it is a note.
            name = known.get(key) if key == column_key(title) or key not in titles else None
            if name in options and unit and unit != "um" and time_unit(unit) != "s":
                raise StudyError(f"{source}: give the column {title!r} in s or in um")
            if name and name in names:
                raise StudyError(f"{source} has two columns {name!r}; remove one")
            candidates = [*known, *OWN_COLUMNS]
            close = difflib.get_close_matches(OTHER_NAMES.get(key, key), candidates, 1, MISSPELT)
            if not name and close and close[0] in known.keys() - titles:
                raise StudyError(
                    f"{source}: column {title!r} is unknown; did you mean {known[close[0]]!r}? If "
                    "it is a note of your own, give it a title that is less like that"
                )
            names.append(name)
        return names


def stands_for_empty(text: str) -> bool:
    """Whether a cell is a mark such as NA. With an apostrophe before it, it is text."""
    return text in EMPTY and not isinstance(text, Verbatim)


def path_in(folder: Path, cell: str) -> Path:
    """The path that a cell names, also if the sheet was written on Windows."""
    return folder / Path(cell.replace("\\", "/")).expanduser()


def likeness(label: str) -> str:
    """A label without what is seldom meant to tell two apart: case, accents, blanks and zeros.

    >>> likeness("Traité 0,50 µM") == likeness("traite_0.5uM")
    True
    """
    text = unicodedata.normalize("NFKD", label).casefold()
    text = "".join(letter for letter in text if unicodedata.category(letter) != "Cf")  # invisible
    text = re.sub("[\u0300-\u036f]", "", text).replace("\N{GREEK SMALL LETTER MU}", "u")
    text = re.sub("[\N{HYPHEN}-\N{EM DASH}\N{MINUS SIGN}]", "-", text)
    text = re.sub(r"\d+([.,]\d+)*", _plain_number, text)
    return re.sub(r"(?<!\d) | (?!\d)", "", re.sub(r"[\s_]+", " ", text))


def _plain_number(match: re.Match[str]) -> str:
    """A number without needless zeros. One with several points is a date or the like."""
    parts = re.split("[.,]", match[0])
    numbers = [".".join(parts)] if len(parts) == 2 else parts
    return ".".join(f"{Decimal(number).normalize():f}" for number in numbers)
