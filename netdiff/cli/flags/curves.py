"""The flags of `frap`."""

from argparse import ArgumentParser, BooleanOptionalAction
from typing import Any

from netdiff.cli.flags.shared import add_command, add_files, disc

CURVE_OPTIONS = ("interval", "bleach_frame", "bleach_time", "curve_columns")


def add_commands(commands: Any) -> None:
    frap = add_command(
        commands,
        "frap",
        "bleaching:frap",
        "fit D to a recovery after photobleaching, or predict one",
        "FILE --disc X,Y,R [--curve TABLE | -D D] [options]",
        "mask.tif --pixel-size 0.1 --disc 8,8,1.5 --curve recovery.csv --plot fit.png",
    )
    _add_bleach(frap)
    add_files(frap, table="the curve and its fit", picture="the spot beside the curve")


def _add_bleach(parser: ArgumentParser) -> None:
    add = parser.add_argument_group("the experiment").add_argument
    add("--disc", type=disc, required=True, metavar="X,Y,R", help="the spot, in the network's unit")
    add(
        "--open-border",
        action=BooleanOptionalAction,
        help="tubes that touch the image's border go on, or end there",
    )
    several: dict[str, Any] = {"nargs": "+", "action": "extend", "default": []}
    add("--open", metavar="ID", help="nodes where tubes go on to the rest of the cell", **several)

    add = parser.add_argument_group("to fit").add_argument
    add("--curve", metavar="TABLE", help="times or frames, and the mean signal in the spot")
    add("--interval", type=float, metavar="SECONDS", help="the time from one frame to the next")
    add("--bleach-frame", type=int, metavar="N", help="the first frame after the bleach")
    add("--bleach-time", type=float, metavar="SECONDS", help="or its moment (default: 0)")
    add("--curve-columns", metavar="[TIME,]SIGNAL", help="names, or numbers from 1")

    add = parser.add_argument_group("to predict").add_argument
    add("-D", "--D", "--diffusivity", type=float, help="the diffusivity (default: 1)")
    add("--until", type=float, metavar="TIME", help="the last time (default: at 95%% recovery)")
