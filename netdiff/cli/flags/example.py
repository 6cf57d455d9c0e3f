"""The flags of `example`."""

from typing import Any

from netdiff.cli.flags.shared import add_command


def add_commands(commands: Any) -> None:
    example = add_command(
        commands,
        "example",
        "example:example",
        "write small simulated movies, pictures and tables to try netdiff on",
        "DIR [--overwrite]",
        "demo",
    )
    example.add_argument("file", metavar="DIR", help="made if it is missing")
    example.add_argument(
        "--overwrite", action="store_true", help="replace other files that have the same names"
    )
