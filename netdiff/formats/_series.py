"""Files that follow one another, from a list, a folder or a pattern."""

import glob
import re
from collections.abc import Iterable, Set
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np

from netdiff._checks import show
from netdiff._warnings import warn
from netdiff.formats._detect import MODULES
from netdiff.formats._limits import existing_file

# The dot in "t_0.25" is a decimal point, but the one in "cell1.10" is not.
_NUMBERS = (r"(\d+)", r"(\d+(?:\.\d+)?)")
_BEFORE = re.compile(r"(?<![a-z])(pre|before)(?![a-z])|prebleach")  # what precedes a bleach


def files_in_order(given: Any) -> list[Path]:
    """The files in natural order. A list that is not a numbered series keeps its own order."""
    if isinstance(given, str | PathLike):
        return _sorted(_found(Path(given).expanduser()))
    files = [existing_file(path) for path in given] if isinstance(given, Iterable) else []
    if not files:
        raise ValueError(
            "path_or_paths must be a file, a folder, a pattern or a list of files, got "
            + show(given)
        )
    is_series = len(set(files)) == len(files) and any(_alike(files, form) for form in _NUMBERS)
    return _sorted(files) if is_series or isinstance(given, Set) else files


def name_of(files: list[Path]) -> str:
    """How messages name the files of one movie."""
    return str(files[0]) + (f" to {files[-1].name}" if len(files) > 1 else "")


def _found(path: Path) -> list[Path]:
    if path.is_dir():
        files = [file for file in path.iterdir() if _ending(file) in MODULES]
    elif not path.exists() and re.search(r"[*?[]", str(path)):
        files = [Path(name) for name in glob.glob(str(path), recursive=True)]  # noqa: PTH207
    else:
        return [existing_file(path)]
    files = [file for file in files if file.is_file() and not file.name.startswith(".")]
    if not files:
        raise FileNotFoundError(f"{path} has no files that netdiff reads")
    if len(endings := sorted({_ending(file) for file in files} & set(MODULES))) > 1:
        raise ValueError(
            f"{path} has files of several kinds ({', '.join(endings)}); choose one with a pattern, "
            f"such as {show(str(files[0].parent / f'*.{endings[0]}'))}"
        )
    return files


def _ending(file: Path) -> str:
    return file.suffix.lower().lstrip(".")


def _parts(file: Path, form: str) -> tuple[list[str], list[float]]:
    """The words and the numbers of a path."""
    parts = re.split(form, str(file).casefold())
    return parts[::2], [float(number) for number in parts[1::2]]


def _alike(files: list[Path], form: str) -> bool:
    return all(_parts(file, form)[0] == _parts(files[0], form)[0] for file in files)


def _sorted(files: list[Path]) -> list[Path]:
    """Sorted by their numbers, read as whole or decimal, whichever gives equal steps."""
    orders = [sorted(files, key=lambda file: _key(file, form)) for form in _NUMBERS]
    doubts = [_doubt(order, form) for order, form in zip(orders, _NUMBERS, strict=True)]
    best = min((0, 1), key=lambda k: (bool(doubts[k]), not _alike(files, _NUMBERS[k])))
    if doubts[best]:
        names = show([file.name for file in orders[best]])
        is_before = [bool(_BEFORE.search(file.name.casefold())) for file in orders[best]]
        if any(is_before) and not is_before[0]:
            raise ValueError(
                f"in the order {names}, a file from before the bleach does not come first. "
                "Begin each name with its number in the movie, or in Python give them as a list"
            )
        warn(f"the files {names} are taken for frames at equal intervals, but {doubts[best]}")
    return orders[best]


def _key(file: Path, form: str) -> list[tuple[str, float]]:
    words, numbers = _parts(file, form)
    return list(zip(words, [*numbers, -1.0], strict=True))


def _doubt(files: list[Path], form: str) -> str:
    """Why these may not be all the frames of one movie."""
    if len(files) < 2:
        return ""
    remedy = "check that they are of one movie, or choose among them with a pattern"
    if not _alike(files, form):
        return f"their names differ in more than a number; {remedy}. For another order, number them"
    steps = np.diff([_parts(file, form)[1] for file in files], axis=0)
    if steps.any(axis=0).sum() != 1:
        return f"their names differ in several numbers; {remedy}"
    steps = steps.sum(axis=1)
    if np.allclose(steps, steps[0]):
        return ""
    k = int(steps.argmax())
    return f"{files[k + 1].name} follows {files[k].name}; check that none is missing"
