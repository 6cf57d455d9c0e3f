"""The user's files: which are read together, and checksums by which results follow them.

Snakemake compares dates, and so misses a file that is replaced by an older one. A checksum among
a rule's parameters does not.
"""

import glob
import os
from collections.abc import Hashable, Iterable
from contextlib import suppress
from pathlib import Path

from netdiff.formats._detect import MODULES
from workflow.machinery.errors import StudyError
from workflow.machinery.files import digest, sha256, write_text

CHECKSUMS = Path(".snakemake/netdiff/checksums")
SMALL = 10**6  # bytes; such a file is read in about the time that it takes to look up its checksum


def identity(file: Path) -> Hashable:
    """What all paths and links to one file have in common. The file must be readable."""
    if not os.access(file, os.R_OK):
        raise StudyError(f"{file} may not be read; change its permissions")
    status = file.stat()
    return (status.st_dev, status.st_ino) if status.st_ino else file.resolve()


def with_companions(files: Iterable[str | Path]) -> list[Path]:
    """These files, and those that a reader takes from beside them."""
    found: dict[Path, Path] = {}
    for file in map(Path, files):
        # Each file of a set lists all the others.
        if file.is_file() and file.resolve() not in found:
            found |= {each.resolve(): each for each in (*_companions(file), file)}
    return [file for file in found.values() if file.is_file()]


def content_checksum(files: Iterable[Path]) -> str:
    """A checksum of the files' content, and of their names, which give the order of frames."""
    return digest(sorted((file.name, _remembered_sha256(file)) for file in files))


def start_of_records() -> str:
    """A file as old as Snakemake's records, to be the input of a rule that relies on them.

    Without the record of a result's parameters, Snakemake would take it to be up to date.
    """
    if not (file := CHECKSUMS.with_name("start")).exists():
        file.parent.mkdir(parents=True, exist_ok=True)
        file.touch()
    return str(file)


def _companions(file: Path) -> list[Path]:
    from netdiff.formats.images.tiff import files_of_set, is_tiff

    def beside(start: str, *patterns: str) -> list[Path]:
        return sorted(x for end in patterns for x in file.parent.glob(glob.escape(start) + end))

    if MODULES.get(file.suffix.lower().lstrip("."), "gnet") == "gnet" and not is_tiff(file):
        return beside(file.stem, ".*", "_[sS]*")  # MitoGraph's .coo, .txt and _skeleton.vtk
    # Micro-Manager's files belong together by their names, even without OME metadata.
    prefix, mark, _ = file.name.partition("_MMStack")
    try:
        return [*sorted(files_of_set(file)), *(beside(prefix + mark, "*") if mark else ())]
    except (ValueError, OSError):  # the job that reads the file says what is wrong with it
        return []


def _remembered_sha256(file: Path) -> str:
    """A large file is read again only if its size or one of its two dates has changed.

    No copying program can set the second date, which is that of the last change of any kind.
    """
    status = file.stat()
    if status.st_size < SMALL:
        return sha256(file)
    state = [str(file.resolve()), status.st_size, status.st_mtime_ns, status.st_ctime_ns]
    if (record := CHECKSUMS / digest(state)).is_file():
        return record.read_text(encoding="utf-8")
    checksum = sha256(file)
    with suppress(OSError):  # which only costs time
        CHECKSUMS.mkdir(parents=True, exist_ok=True)
        write_text(record, checksum)
    return checksum
