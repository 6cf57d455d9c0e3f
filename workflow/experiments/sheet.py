"""The sheet of an experiment. Each row becomes a command, whose flags are the sheet's columns."""

import difflib
import re
from argparse import Action, ArgumentParser, BooleanOptionalAction, _AppendAction
from pathlib import Path
from typing import Any, NoReturn

from netdiff.cli.flags import movies, tracks
from netdiff.cli.flags.shared import numbers, pixel_size
from netdiff.formats import read_table
from netdiff.formats._cells import Column
from netdiff.formats._headers import column_key, name_and_unit, time_unit
from netdiff.formats._series import files_in_order
from netdiff.formats.tables.table import Table
from workflow.machinery.errors import StudyError
from workflow.machinery.files import safe_name
from workflow.machinery.sheets import TRUTH

REQUIRED = ("file", "condition", "cell")
TRACK_ENDINGS = (".csv", ".tsv", ".txt", ".xlsx", ".xml")
PATH_FLAGS = ("network", "roi", "nodes")
OUTPUT_FLAGS = ("help", "json", "output", "plot", "out", "summary", "labels")
# Likely titles of a user's own columns, which only resemble ours.
OWN_COLUMNS = (
    "notes",
    "frames",
    "channels",
    "fileid",
    "cellid",
    "cellno",
    "track",
    "tracks",
    "tracer",
)
# What these options are called elsewhere. Such a column must not pass for a note.
OTHER_NAMES = {"frameinterval": "interval", "bleachframe": "firstframe", "net": "network"}


class _Parser(ArgumentParser):
    def error(self, message: str) -> NoReturn:
        raise StudyError(re.sub(r"argument --([\w-]+)\S*:", r"column \1:", message))


def read_experiment(path: Path, *, made_in: Path | None = None) -> dict[str, dict[str, Any]]:
    """The rows of a sheet, by a name that is safe for files.

    Files are looked for beside the sheet, unless they are yet to be `made_in` a folder.
    """
    try:
        sheet = _Sheet(read_table(path, expect=["file"]), made_in or path.parent, bool(made_in))
        rows = [sheet.row(index) for index in range(len(sheet.table.rows))]
    except (ValueError, OSError) as error:
        raise StudyError(f"config key experiments: {error}") from None
    if not rows:
        raise StudyError(f"{path} lists no movie; add a row below its header")
    first: dict[Any, int] = {}
    for index, row in enumerate(rows):
        condition, cell = ("".join(row[key].casefold().split()) for key in ("condition", "cell"))
        for key, alike, problem in (
            ("command", tuple(row["command"]), "the same file and options as {}; remove one"),
            ("name", row["name"].casefold(), "the same name as {}; fill in a column 'name'"),
            ("condition", condition, "the condition of {} in another spelling; write them alike"),
            ("cell", (condition, cell), "the cell of {} in another spelling; write them alike"),
        ):
            other = first.setdefault((key, alike), index)
            if other != index and (key not in REQUIRED or rows[other][key] != row[key]):
                line = f"{sheet.table.line_word} {sheet.table.lines[other]}"
                raise StudyError(f"{sheet.table.where(index)} has {problem.format(line)}")
    return {safe_name(row["name"]): row for row in rows}


class _Sheet:
    def __init__(self, table: Table, folder: Path, is_simulated: bool) -> None:
        self.table, self.folder, self.is_simulated = table, folder, is_simulated
        self.parser = _Parser()
        commands = self.parser.add_subparsers()
        movies.add_commands(commands)
        tracks.add_commands(commands)
        self.flags = {
            command: {
                column_key(flag): action
                for action in parser._actions
                for flag in action.option_strings
                if action.dest not in OUTPUT_FLAGS and not flag.startswith("--no-")
            }
            for command, parser in commands.choices.items()
        }
        self.options = {key for flags in self.flags.values() for key in flags}
        self.known = {*REQUIRED, "name", "exclude", *self.options}
        self.keys = [self._key(title) for title in table.header]
        if repeated := [key for key in self.keys if key and self.keys.count(key) > 1]:
            raise StudyError(f"{table.source} has two columns {repeated[0]!r}; remove one")
        if missing := [key for key in REQUIRED if key not in self.keys]:
            raise StudyError(
                f"{table.source} has no column {missing[0]!r}. Each row needs its file, its "
                "condition and its cell, since cells are the replicates of a condition"
            )

    def _key(self, title: str) -> str | None:
        """What a column means, or None if it is one of the user's own."""
        key, unit = name_and_unit(title)
        if key in self.options and unit and unit != "um" and time_unit(unit) != "s":
            raise StudyError(f"{self.table.source}: give the column {title!r} in s or in um")
        if key in self.known:
            return key
        meant = OTHER_NAMES.get(key, key)
        close = difflib.get_close_matches(meant, [*self.known, *OWN_COLUMNS], n=1, cutoff=0.8)
        if close and close[0] in self.known and self.table.find(close[0]) is None:
            raise StudyError(
                f"{self.table.source}: column {title!r} is unknown; did you mean {close[0]!r}? If "
                "it is a note of your own, give it a title that is less like that"
            )
        return None

    def row(self, index: int) -> dict[str, Any]:
        texts = list(
            zip(self.keys, self.table.header, map(str, self.table.rows[index]), strict=True)
        )
        cells = {key: text for key, _, text in texts if key and text}
        try:
            if empty := [key for key in REQUIRED if key not in cells]:
                raise StudyError(f"the column {empty[0]!r} is empty; fill it in for every row")
            file = cells["file"].replace("\\", "/")
            command = "fit-tracks" if file.lower().endswith(TRACK_ENDINGS) else "fit-movie"
            inputs, words = self._files(file), [command]
            for key in sorted(self.options & cells.keys()):
                action, text = self.flags[command].get(key), cells[key]
                if action is None:
                    raise StudyError(
                        f"netdiff {command} has no option {key!r}; leave it empty in this row, or "
                        "rename the column if it is a note of your own"
                    )
                if action.dest in PATH_FLAGS:
                    text = text.replace("\\", "/")
                    inputs += self._files(re.sub(r"(?i)(?<=\.zip):.*", "", text))
                words += self._flag(action, text, index)
            words += ["--", file]
            self.parser.parse_args(words)
            is_excluded = _truth("exclude", cells.get("exclude", "no"))
        except (ValueError, OSError) as error:
            where = f"{self.table.where(index)}: "
            raise StudyError(where + str(error).removeprefix(where)) from None
        name = "-".join([*Path(file.strip("/")).parts[-3:], *filter(None, [cells.get("series")])])
        return {
            "name": cells.get(
                "name", re.sub(r"(?i)(\.ome)?\.[a-z]\w{1,3}(?=$|-)", "", name).replace(" ", "_")
            ),
            **{key: cells[key] for key in REQUIRED},
            "excluded": is_excluded,
            "own": {title: text for key, title, text in texts if title and not key},
            "command": words,
            "folder": str(self.folder),
            "inputs": inputs,
        }

    def _files(self, name: str) -> list[str]:
        path = self.folder / Path(name).expanduser()
        if "{" in str(path):
            raise StudyError(f"Snakemake cannot take a path with braces; rename {str(path)!r}")
        is_one = self.is_simulated or path.is_file()  # else a folder or a pattern, or missing
        return [str(file) for file in ([path] if is_one else files_in_order(path))]

    def _flag(self, action: Action, text: str, index: int) -> list[str]:
        """The words of the command for one cell, in which a number may have a decimal comma."""
        flag = next(flag for flag in action.option_strings if flag.startswith("--"))
        if action.nargs == 0:
            off = action.option_strings[1:] if isinstance(action, BooleanOptionalAction) else []
            return [flag] if _truth(action.dest, text) else list(off)
        is_one = action.type in (pixel_size, numbers) and re.fullmatch(r"\d*,\d+(\w-?\d+)?", text)
        if action.type in (float, int) or is_one:
            column = Column(repr(action.dest), [text], lambda _: self.table.where(index))
            text = f"{self.table.convert([column], None)[0].item():.15g}"
        if isinstance(action, _AppendAction):  # as in x=X_um y=Y_um
            return [f"{flag}={pair}" for pair in re.split(r"[,;\s]+(?=\w+=)", text)]
        return [f"{flag}={text}"]


def _truth(column: str, text: str) -> bool:
    if text.lower() not in TRUTH:
        raise StudyError(f"{column} must be yes or no, got {text!r}")
    return TRUTH[text.lower()]
