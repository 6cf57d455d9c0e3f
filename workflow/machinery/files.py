"""Safe names, checksums, text files, and the lock on a folder of results."""

import hashlib
import json
import os
import re
import sys
from pathlib import Path
from typing import Any

from netdiff.formats import replacing
from workflow.machinery.errors import StudyError


def digest(value: Any) -> str:
    """A short checksum of plain data, in which the order of keys does not count."""
    return hashlib.sha256(json.dumps(value, sort_keys=True).encode()).hexdigest()[:16]


def sha256(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def safe_name(name: str) -> str:
    """The name itself if it is safe as a file name, and otherwise a unique one that is."""
    plain = re.sub(r"^\.|[^A-Za-z0-9_.-]", "_", name)[-100:]
    return name if plain == name else f"{digest(name)[:8]}-{plain}"


def write_text(path: str | Path, text: str) -> None:
    with replacing(path) as partial:
        partial.write_text(text, encoding="utf-8")


def lock(folder: Path) -> None:
    """Keep other runs out of `folder` until this process ends, however it ends.

    Snakemake's own lock outlives a killed run, which then cannot simply be started again.
    """
    if sys.platform == "win32":
        return
    import fcntl

    folder.mkdir(parents=True, exist_ok=True)
    descriptor = os.open(folder / ".lock", os.O_CREAT | os.O_WRONLY, 0o666)
    try:
        fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except BlockingIOError:
        raise StudyError(f"another run is writing to {folder}; wait for it or stop it") from None
    except OSError:
        print(f"{folder} cannot be locked; start one run at a time there", file=sys.stderr)
