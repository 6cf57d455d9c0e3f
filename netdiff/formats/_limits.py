"""What a file may hold or claim. Readers check before they allocate."""

from os import PathLike
from pathlib import Path

from netdiff._checks import show

LIMITS = {
    "edges": 10**7,
    "nodes": 2 * 10**7,
    "path points": 10**8,
    "bytes": 4 * 10**9,
}


def check_size(where: object, count: int, what: str) -> None:
    """Refuse more of `what`, a key of LIMITS, than netdiff reads."""
    if count > LIMITS[what]:
        raise ValueError(
            f"{where}: {count:,} {what} is past the limit of {LIMITS[what]:,}; if the file is not "
            "damaged, save a smaller region"
        )


def existing_file(path: str | PathLike[str]) -> Path:
    """The path of a file that is there, with something in it but not too much."""
    if not isinstance(path, str | PathLike):
        raise ValueError(f"path must be a file name, got {show(path)}")
    file = Path(path).expanduser()
    if not file.exists():
        raise FileNotFoundError(f"there is no file {path}")
    if not file.is_file():
        raise ValueError(f"{path} is a folder or a stream; give the name of a file")
    if file.stat().st_size == 0:
        raise ValueError(f"{path} is empty; save or copy it again")
    check_size(path, file.stat().st_size, "bytes")
    return file
