"""Download the public files that some tests and benchmarks read, and check their SHA-256.

They are not in the repository, since each has its own licence. Files that are already there are
kept, so an interrupted download can be resumed.
"""

import argparse
import csv
import json
import os
import sys
from pathlib import Path
from types import SimpleNamespace

ROOT = Path(__file__).resolve().parents[1]
SHEETS = ROOT / "config/measured.tsv", ROOT / "tests/public_data.tsv"

# Results of an independent finite-volume calculation. A case with a "file" needs the public data.
REFERENCE = json.loads((ROOT / "tests/reference/reference.json").read_text())
OUTLOOK = json.loads((ROOT / "tests/reference/reference-outlook.json").read_text())


def folder():
    """$NETDIFF_DATA, or else ../shared/data if that exists, or else downloads/data."""
    beside = ROOT.parent / "shared/data"
    default = beside if beside.is_dir() else ROOT / "downloads/data"
    return Path(os.environ.get("NETDIFF_DATA") or default).resolve()


def listed():
    """The `file`, `url` and `sha256` of the study's measured networks and of the other files."""
    for sheet in SHEETS:
        yield from csv.DictReader(sheet.read_text("utf-8").splitlines(), delimiter="\t")


def download(rows, destination):
    """Fetch each file as the study does, and return the names of those that failed."""
    from workflow.machinery.errors import StudyError
    from workflow.machinery.networks import download_file

    failed = []
    for row in rows:
        output = SimpleNamespace(file=destination / row["file"])
        try:
            download_file(SimpleNamespace(params=SimpleNamespace(**row), output=output))
        except StudyError as error:
            print(str(error).splitlines()[0], file=sys.stderr)
            failed.append(row["file"])
    return failed


def main(argv=None):
    parser = argparse.ArgumentParser(prog="python -m tests.public_data", description=__doc__)
    parser.epilog = f"The files go to {folder()}. Set NETDIFF_DATA to use another folder."
    parser.parse_args(argv)
    rows = list(listed())
    failed = download(rows, folder())
    print(f"{len(rows) - len(failed)} of {len(rows)} files are in {folder()}")
    return int(bool(failed))


if __name__ == "__main__":
    sys.exit(main())
