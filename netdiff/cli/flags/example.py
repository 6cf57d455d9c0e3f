"""The flags of `example`."""

from typing import Any

from netdiff.cli.flags.shared import add_command

# The flags that go to write_plan as they are, under these names.
PLAN_OPTIONS = ("D", "protocol", "spot", "interval", "light", "cells")


def add_commands(commands: Any) -> None:
    example = add_command(
        commands,
        "example",
        "example:example",
        "write small simulated movies, pictures and tables to try netdiff on",
        "DIR [options]",
        "demo",
    )
    example.add_argument("file", metavar="DIR", help="made if it is missing")
    example.add_argument(
        "--overwrite", action="store_true", help="replace other files that have the same names"
    )
    add = example.add_argument_group(
        "planning an experiment",
        "With any of these, it writes movies and a sheet for a control and for cells whose\n"
        "D is 30% lower, in place of the tutorials' files.",
    ).add_argument
    add("-D", "--D", type=float, help="of the control, in um^2/s (default: 1.5)")
    add(
        "--protocol",
        type=str.lower,
        choices=("frap", "photoactivation", "flip", "continuous"),
        help="one pulse that bleaches (the default) or activates, a bleach at every fifth frame, "
        "or activation that is left on",
    )
    add("--spot", type=float, metavar="RADIUS", help="in um, from 0.5 to 5 (default: 1.5)")
    add("--interval", type=float, metavar="SECONDS", help="between frames (default: to suit D)")
    add("--light", type=float, metavar="PHOTONS", help="per um of tube and frame (default: 800)")
    add("--cells", type=int, metavar="N", help="in each condition (default: 6)")
