"""A script that runs one netdiff command, and prints its summary or its row's fault as JSON.

After any other fault, which another try may not meet, the exit status is not 0.
"""

import errno
import sys
from typing import Any

import numpy as np
import xarray as xr

from netdiff._spelling import in_terminal
from netdiff.cli import summary_of
from netdiff.cli.parser import make_parser
from netdiff.cli.summaries import as_json

PROTOCOLS = {  # with one pulse, with a train of them, and with light that is left on
    "frap": ("FRAP", "FLIP", "FLIP"),
    "photoactivation": (
        "photoactivation",
        "repeated photoactivation",
        "continuous photoactivation",
    ),
}


def main() -> None:
    arguments, notes = make_parser().parse_args(), list[str]()
    if "files" in arguments:
        (arguments.file,) = arguments.files
    try:
        with in_terminal():
            summary = summary_of(arguments, notes)
        summary["record"] = record_of(arguments.output)
    except (ValueError, OSError, MemoryError) as error:
        if fault := outside_fault(error):
            sys.exit(fault)
        summary = {"error": " ".join(str(error).splitlines()), "warnings": notes}
    print(as_json(summary))


def record_of(file: str) -> dict[str, Any]:
    """What the methods of a paper need from a stored fit, beyond its summary."""
    with xr.open_dataset(file) as fit:
        record = {"versions": f"netdiff {fit.netdiff_version} ({fit.library_versions})"}
        if fit.attrs["fit"] != "movie":
            return record
        single, train, left_on = PROTOCOLS[fit.attrs["experiment"]]
        stays_on = fit["light_end"][-1] >= fit["stamp"][-1]
        return record | {
            "protocol": train if fit.sizes["period"] > 1 else left_on if stays_on else single,
            "network": fit.attrs["network"],
            "frames": fit.sizes["time"],
            "interval": np.median(np.diff(fit["stamp"])),
            "pixel_size": np.diff(fit["x"])[0],
        }


def outside_fault(error: BaseException) -> str | None:
    """What went wrong, if the cause lies in the machine or the installation and not in the row.

    A reader reports whatever stops it as a damaged file, so the errors behind this one count too.
    """
    cause: BaseException | None = error
    while cause:
        match cause:
            case MemoryError():
                return f"out of memory. {cause if str(cause) else error}"
            case ImportError() | FileNotFoundError():
                return str(cause)
            # A damaged file can make a decoder seek in vain, and netCDF's codes are negative.
            case OSError(errno=int(code)) if code > 0 and code != errno.EINVAL:
                return str(cause)
        cause = cause.__cause__ or cause.__context__
    return None


if __name__ == "__main__":
    main()
