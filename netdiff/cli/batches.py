"""The flags for each of a command's files, with the names of what is written for it."""

import os
from argparse import Namespace
from collections import Counter
from pathlib import Path

from netdiff.cli.outputs import check_destinations

DESTINATIONS = ("out", "output", "plot")  # flags that name what is written for one file
NAME = "{name}"


def one_per_file(arguments: Namespace) -> list[Namespace]:
    """The flags as if each file had been given alone. All destinations are checked first."""
    if arguments.plot == "" or (arguments.labels and arguments.plot is None):
        name = NAME if "files" in arguments else Path(arguments.file).stem
        arguments.plot = f"{name}_{arguments.command}.png"
    if "files" not in arguments:
        check_destinations(arguments)
        return [arguments]
    files = arguments.files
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
