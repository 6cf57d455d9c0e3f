"""Commands that take many files: the flags for each file, and a row for each result."""

import csv
import os
from argparse import Namespace
from collections import Counter
from pathlib import Path
from typing import Any

from netdiff.cli.outputs import check_destinations, words
from netdiff.formats import replacing

DESTINATIONS = ("out", "output", "plot")  # flags that name what is written for one file
NAME = "{name}"


def one_per_file(arguments: Namespace) -> list[Namespace]:
    """The flags as if each file had been given alone. All destinations are checked first."""
    if "files" not in arguments:
        check_destinations(arguments)
        return [arguments]
    files = arguments.files
    if arguments.plot == "" or (arguments.labels and arguments.plot is None):
        arguments.plot = f"{NAME}_{arguments.command}.png"
    patterns = {key: path for key in DESTINATIONS if (path := getattr(arguments, key))}
    if len(files) > 1 and (fixed := [path for path in patterns.values() if NAME not in path]):
        example = Path(fixed[0]).with_name(NAME + Path(fixed[0]).suffix)
        raise ValueError(
            f"each of the {len(files)} files would overwrite {fixed[0]}; put {NAME} where the name "
            f"of each file goes, as in {example}. For one table with a row for each file, use "
            "--summary ROWS.csv"
        )
    runs = []
    for file, name in zip(files, _names(files), strict=True):
        own = {key: path.replace(NAME, name) for key, path in patterns.items()}
        runs.append(Namespace(**vars(arguments) | own | {"file": file}))
        check_destinations(runs[-1])
    return runs


def _names(files: list[str]) -> list[str]:
    """Each file's stem, with its folders and then its ending if that is needed to tell it apart."""
    paths = [Path(os.path.abspath(Path(file).expanduser())) for file in files]  # noqa: PTH100
    shared = set.intersection(*(set(path.parents) for path in paths))
    below = [Path(*path.parts[max(len(shared), 1) :]) for path in paths]
    for names in (
        [path.stem for path in paths],
        ["_".join([*path.parent.parts, path.stem]) for path in below],
        ["_".join(path.parts).replace(".", "_") for path in below],
    ):
        ((name, count),) = Counter(name.casefold() for name in names).most_common(1)
        if count == 1:
            return names
    raise ValueError(f"{count} of the files have the name {name}; give each file once")


def as_rows(summaries: list[dict[str, Any]]) -> str:
    """An aligned table of the single values in each summary."""
    rows = [
        {key: x for key, x in summary.items() if not isinstance(x, dict | list | None)}
        for summary in summaries
    ]
    names = [name for name in _names_in(rows) if name != "error"]
    lines = [[name.replace("_", " ") for name in names]]
    for row in rows:
        cells = [words(row.get(name, "")) for name in names]
        lines.append([row["file"], "failed"] if "error" in row else cells)
    widths = [
        max(len(line[k]) for line in lines if k < len(line)) for k in range(max(map(len, lines)))
    ]
    return "\n".join("  ".join(map(str.ljust, line, widths)).rstrip() for line in lines)


def save_rows(path: str, summaries: list[dict[str, Any]]) -> None:
    """Write a table with all of each summary. A group of values takes a column for each."""
    rows: list[dict[str, Any]] = [{} for _ in summaries]
    for row, summary in zip(rows, summaries, strict=True):
        for name, value in summary.items():
            if isinstance(value, dict):
                row |= {f"{name}_{key}": item for key, item in value.items()}
            elif value is not None:
                row[name] = " | ".join(map(words, value)) if isinstance(value, list) else value
    names = [*(name for name in _names_in(rows) if name != "error"), "error"]
    with replacing(path) as partial, partial.open("w", encoding="utf-8", newline="") as stream:
        writer = csv.DictWriter(stream, names)
        writer.writeheader()
        writer.writerows(rows)


def _names_in(rows: list[dict[str, Any]]) -> list[str]:
    return list(dict.fromkeys(name for row in rows for name in row))
