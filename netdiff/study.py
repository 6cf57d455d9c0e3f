"""Laying out the study in a folder of the user's, and running Snakemake there."""

import hashlib
import json
import subprocess
import sys
from collections.abc import Iterator, Sequence
from os import PathLike
from pathlib import Path

from netdiff._extras import require
from netdiff._provenance import FORMAT_VERSION
from netdiff.formats import replacing

_PARTS = ("Snakefile", "workflow", "config", "profiles")
_RECORD = ".netdiff-study.json"  # the checksum of each file as it was laid out


def run(directory: str | PathLike[str], arguments: Sequence[str] = ()) -> int:
    """Lay out the study in `directory`, run Snakemake there, and return its exit status.

    Files that the user has edited stay as they are, and the rest follow the installed version.

    Parameters
    ----------
    directory : folder name
        Made if it is missing.
    arguments : strings
        For Snakemake. Relative paths among them are taken from `directory`.
    """
    for module in ("snakemake", "pooch"):
        require(module, "workflow")
    folder = Path(directory).expanduser()
    _lay_out(folder)
    command = [sys.executable, "-m", "snakemake", *arguments]
    with subprocess.Popen(command, cwd=folder) as snakemake:
        while True:
            try:
                return snakemake.wait()
            except KeyboardInterrupt:
                continue  # Snakemake has had it too, and needs time to stop its jobs


def _lay_out(folder: Path) -> None:
    if folder.exists() and not folder.is_dir():
        raise ValueError(f"{folder} is a file; name a folder for the study, new or old")
    recorded = _recorded(folder)
    shipped = dict(_shipped())
    if not recorded:
        for name, content in shipped.items():
            if (folder / name).exists() and (folder / name).read_bytes() != content:
                raise ValueError(
                    f"{folder / name} exists and is not from netdiff study; name another folder"
                )
    for name, content in shipped.items():
        path, new = folder / name, _checksum(content)
        present = _checksum(path.read_bytes()) if path.exists() else None
        if present not in (None, new, recorded.get(name)):
            if new != recorded.get(name):
                _write(path.with_name(f"{path.name}.new"), content)
                print(f"Kept your {path}; this version's is {path.name}.new", file=sys.stderr)
        elif present != new:
            _write(path, content)
    checksums = {name: _checksum(content) for name, content in shipped.items()}
    record = {"format_version": FORMAT_VERSION, "files": checksums}
    _write(folder / _RECORD, json.dumps(record, indent=1).encode())


def _shipped() -> Iterator[tuple[str, bytes]]:
    """The study's files: inside an installed package, or beside it in a checkout."""
    package = Path(__file__).parent
    root = package / "_study" if (package / "_study/Snakefile").is_file() else package.parent
    if not (root / "Snakefile").is_file():
        raise FileNotFoundError(f"the study's files are missing from {package}; install it again")
    for part in _PARTS:
        for path in [root / part, *sorted((root / part).rglob("*"))]:
            if path.is_file() and "__pycache__" not in path.parts:
                yield path.relative_to(root).as_posix(), path.read_bytes()


def _recorded(folder: Path) -> dict[str, str]:
    path = folder / _RECORD
    if not path.exists():
        return {}
    try:
        record = json.loads(path.read_text(encoding="utf-8"))
        newer, files = record["format_version"] > FORMAT_VERSION, dict(record["files"])
    except (ValueError, KeyError, TypeError):
        raise ValueError(f"{path} is damaged; delete it, or name another folder") from None
    if newer:
        raise ValueError(f"{folder} was laid out by a newer netdiff; update this one")
    return files


def _checksum(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()


def _write(path: Path, content: bytes) -> None:
    path.parent.mkdir(parents=True, exist_ok=True)
    with replacing(path) as partial:
        partial.write_bytes(content)
