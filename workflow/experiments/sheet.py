"""The sheet of an experiment. Each row becomes a command, whose flags are the sheet's columns."""

import re
from argparse import Action, ArgumentParser, BooleanOptionalAction, _AppendAction
from pathlib import Path
from typing import Any, NoReturn

from netdiff.cli.flags import movies, tracks
from netdiff.cli.flags.shared import numbers, pixel_size
from netdiff.formats._cells import Column
from netdiff.formats._series import files_in_order
from workflow.machinery.errors import StudyError, suggestion
from workflow.machinery.files import safe_name
from workflow.machinery.inputs import identity
from workflow.machinery.rows import TRUTH, Sheet, likeness, path_in, stands_for_empty

REQUIRED = ("file", "condition", "cell")
TRACK_ENDINGS = (".csv", ".tsv", ".txt", ".xlsx", ".xml", ".mat")
PATH_FLAGS = ("network", "roi", "nodes")
PAIRS = r"[,;\s]+(?=\w+=)"  # what parts them in a cell, as in x=X_um y=Y_um
OUTPUT_FLAGS = ("help", "json", "output", "plot", "out", "summary", "labels")


class _Parser(ArgumentParser):
    def error(self, message: str) -> NoReturn:
        raise StudyError(re.sub(r"argument --([\w-]+)\S*:", r"column \1:", message))


def read_experiment(path: Path, *, made_in: Path | None = None) -> dict[str, dict[str, Any]]:
    """The rows of a sheet, by a name that is safe for files.

    Files are looked for beside the sheet, unless they are yet to be `made_in` a folder.
    """
    sheet = _Experiment(path, made_in)
    rows = sheet.rows(REQUIRED, ("name", "exclude"), sheet.options)
    if not rows:
        raise StudyError(f"{path} lists no movie; add a row below its header")
    experiment = {}
    for index, (cells, notes) in enumerate(rows):
        with sheet.at(index):
            row = sheet.fit_of(index, cells) | {key: cells[key] for key in REQUIRED}
            sheet.check_labels(index, row)
            is_excluded = _truth("exclude", cells.get("exclude", "no"))
        experiment[safe_name(row["name"])] = row | {"excluded": is_excluded, "own": notes}
    return experiment


def control_of(rows: dict[str, dict[str, Any]], name: object) -> str:
    """The condition that the config names, even if YAML read it as a number, or else the first."""
    conditions = list(dict.fromkeys(row["condition"] for row in rows.values()))
    if name in (None, ""):
        return conditions[0]
    for condition in conditions:  # no two are alike
        if likeness(condition) == likeness(str(name)):
            return condition
    hint = suggestion(name, conditions)
    raise StudyError(f"config key control: the sheet has no condition {str(name)!r}; {hint}")


class _Experiment(Sheet):
    def __init__(self, path: Path, made_in: Path | None) -> None:
        super().__init__(path, "experiments")
        self.folder, self.is_simulated = made_in or path.parent, bool(made_in)
        self.parser = _Parser()
        commands = self.parser.add_subparsers()
        movies.add_commands(commands)
        tracks.add_commands(commands)
        self.flags = {
            command: {
                flag.lstrip("-").replace("-", "_"): action
                for action in parser._actions
                for flag in action.option_strings
                if action.dest not in OUTPUT_FLAGS and not flag.startswith("--no-")
            }
            for command, parser in commands.choices.items()
        }
        self.options = {key for flags in self.flags.values() for key in flags}

    def fit_of(self, index: int, cells: dict[str, str]) -> dict[str, Any]:
        """A row's name, its command, and the folder and files that the command needs."""
        file = cells["file"].replace("\\", "/")
        command = "fit-tracks" if file.lower().endswith(TRACK_ENDINGS) else "fit-movie"
        inputs, words, paths = self._files(file), [command], {"files": "", "file": ""}
        for key in sorted(self.options & cells.keys()):
            action, text = self.flags[command].get(key), cells[key]
            if action is None:
                raise StudyError(
                    f"netdiff {command} has no option {key!r}; leave it empty in this row, or "
                    "rename the column if it is a note of your own"
                )
            in_workbook = key == "nodes" and cells.get("network", "").lower().endswith(".xlsx")
            if key in PATH_FLAGS and not (in_workbook and not path_in(self.folder, text).exists()):
                text = text.replace("\\", "/")
                path = re.sub(r"(?i)(?<=\.zip):.*", "", text)
                inputs, paths[key] = inputs + self._files(path), text.removeprefix(path)
            if key == "regions":
                text = text.replace("\\", "/")
                places = [pair.partition("=")[2] for pair in re.split(PAIRS, text)]
                for path in filter(None, map(tracks.region_file, places)):
                    inputs += self._files(path)
            words += self._flag(action, text, index)
        words += ["--", file]
        settings = repr(vars(self.parser.parse_args(words)) | paths)  # however a path is spelt
        sources = inputs if self.is_simulated else map(identity, inputs)
        if line := self.earlier(index, "fit", settings, *sources):
            raise StudyError(f"it has the same file and options as {line}; remove one")
        return {
            "name": cells.get("name") or self._name(file, cells.get("series")),
            "command": words,
            "folder": str(self.folder),
            "inputs": list(map(str, inputs)),
        }

    def check_labels(self, index: int, row: dict[str, Any]) -> None:
        """Refuse labels that leave in doubt which rows belong together."""
        condition, cell = row["condition"], row["cell"]
        self.check_name(index, row["name"])
        self.check_spelling(index, "condition", condition)
        self.check_spelling(index, "cell", cell, within=condition)
        if stands_for_empty(cell) and (line := self.earlier(index, "unknown", condition, cell)):
            raise StudyError(
                f"the cell {cell!r} would make one cell of this row and {line}; give each cell a "
                "label of its own"
            )

    def _name(self, file: str, series: str | None) -> str:
        """The end of the file's path without its ending, and the series."""
        name = "-".join(Path(file.strip("/")).parts[-3:])
        if not path_in(self.folder, file).is_dir():
            name = re.sub(r"(?i)(\.ome)?\.[a-z]\w{1,3}$", "", name)
        return (f"{name}-{series}" if series else name).replace(" ", "_")

    def _files(self, name: str) -> list[Path]:
        path = path_in(self.folder, name)
        is_one = self.is_simulated or path.is_file()  # else a folder or a pattern, or missing
        return [path] if is_one else files_in_order(path)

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
        if isinstance(action, _AppendAction):
            return [f"{flag}={pair}" for pair in re.split(PAIRS, text)]
        return [f"{flag}={text}"]


def _truth(column: str, text: str) -> bool:
    if text.lower() not in TRUTH:
        raise StudyError(f"{column} must be yes or no, got {text!r}")
    return TRUTH[text.lower()]
