"""The largest sizes that are read. Readers check them before they allocate memory."""

from os import PathLike
from pathlib import Path

from netdiff._checks import show

LIMITS = {
    "edges": 10**7,
    "nodes": 2 * 10**7,
    "path points": 10**8,
    "bytes": 4 * 10**9,
}
IN_SERIES = (".czi", ".lif", ".nd2")  # of these, only the series that is read must be in the limit


def check_size(where: object, count: int, what: str) -> None:
    """Refuse more of `what`, a key of LIMITS, than netdiff reads."""
    if count > LIMITS[what]:
        raise ValueError(
            f"{where}: {count:,} {what} is past the limit of {LIMITS[what]:,}; if the file is not "
            "damaged, save a smaller region"
        )


def existing_file(path: str | PathLike[str]) -> Path:
    """The path of a file that exists, and is neither empty nor too large."""
    if not isinstance(path, str | PathLike):
        raise ValueError(f"path must be a file name, got {show(path)}")
    file = Path(path).expanduser()
    if not file.exists():
        raise FileNotFoundError(f"there is no file {path}")
    if not file.is_file():
        raise ValueError(f"{path} is a folder or a stream; give the name of a file")
    if file.stat().st_size == 0:
        raise ValueError(f"{path} is empty; save or copy it again")
    if file.suffix.lower() not in IN_SERIES:
        check_size(path, file.stat().st_size, "bytes")
    return file
