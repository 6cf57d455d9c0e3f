"""The flags of `study`."""

from argparse import REMAINDER
from typing import Any

from netdiff.cli.flags.shared import add_command


def add_commands(commands: Any) -> None:
    study = add_command(
        commands,
        "study",
        "",
        "lay out the Snakemake study in a folder, and run it there",
        "DIR [snakemake arguments]",
        "my_study --cores 4 --config networks=measured",
    )
    study.add_argument("directory", metavar="DIR", help="made if missing; your edits in it stay")
    study.add_argument("snakemake", nargs=REMAINDER, help="all that follows DIR goes to Snakemake")
