"""The flags of `frap`, and those that name a bleached spot."""

from argparse import ArgumentParser, BooleanOptionalAction
from typing import Any

from netdiff.cli.flags.shared import add_command, add_files, disc

# The flags that go to nd.read_curve, without the prefix "curve_" where they have one.
CURVE_OPTIONS = (
    *("interval", "time_unit", "bleach_frame", "bleach_time", "background", "reference"),
    *("curve_columns", "curve_sheet", "curve_encoding", "curve_decimal"),
)


def add_commands(commands: Any) -> None:
    frap = add_command(
        commands,
        "frap",
        "bleaching:frap",
        "predict a recovery curve, or fit D to one (for a movie, use fit-movie)",
        "FILE (--roi ROI | --disc X,Y,R) [--curve TABLE | -D D] [options]",
        "mask.tif --roi spot.roi --curve Results.csv --interval 0.1 --bleach-frame 11 \\\n"
        "      --background Mean2 --reference Mean3 --plot fit.png",
    )
    _add_bleach(frap)
    add_files(frap, table="the curve and its fit", picture="the spot beside the curve")


def add_spot(group: Any, *, required: bool) -> None:
    """Add --roi and --disc, which `netdiff.cli.inputs.spot_of` turns into a region."""
    add = group.add_mutually_exclusive_group(required=required).add_argument
    add("--roi", metavar="ROI", help="the spot, as ImageJ saves it: FILE.roi or FILE.zip[:NAME]")
    add(
        "--disc",
        type=disc,
        metavar="X,Y,R",
        help="or its centre and radius, in the network's unit. The centre of the first pixel is at "
        "0, so subtract half a pixel from an X and a Y that Fiji gives",
    )


def _add_bleach(parser: ArgumentParser) -> None:
    group = parser.add_argument_group("the experiment")
    add_spot(group, required=True)
    group.add_argument(
        "--open-border",
        action=BooleanOptionalAction,
        help="tubes that touch the picture's border go on, or end there",
    )
    group.add_argument(
        "--open",
        metavar="ID",
        nargs="+",
        action="extend",
        default=[],
        help="nodes where tubes go on to the rest of the cell",
    )

    add = parser.add_argument_group("to fit").add_argument
    seconds: dict[str, Any] = {"type": float, "metavar": "SECONDS"}
    add("--curve", metavar="TABLE", help="times or frames, and the mean signal in the spot")
    add("--curve-columns", metavar="[TIME,]SIGNAL", help="names, or numbers from 1")
    add("--background", metavar="COLUMN", help="the mean outside the cell, or a level such as 98.5")
    add("--reference", metavar="COLUMN", help="a mean that shows the acquisition photobleaching")
    add(
        "--reference-region",
        metavar="all|ROI|X,Y,R",
        help="where that was measured, if the bleach dims it too; without --reference, the signal "
        "is such a ratio already",
    )
    add("--interval", help="the time from one frame to the next", **seconds)
    add("--time-unit", metavar="UNIT", help="of a column of times: us, ms, s, min or h")
    add("--bleach-frame", type=int, metavar="N", help="the first frame after the bleach")
    add("--bleach-time", help="or when the light went off (default: 0)", **seconds)
    add("--bleach-duration", help="how long the light was on (default: 0)", **seconds)
    add("--curve-sheet", metavar="NAME", help="the sheet of a workbook that holds the curve")
    add("--curve-encoding", metavar="NAME", help="the table's code page, such as cp1252")
    add("--curve-decimal", choices=(".", ","), metavar="MARK", help="the table's decimal mark")

    add = parser.add_argument_group("to predict").add_argument
    add("-D", "--D", "--diffusivity", type=float, help="the diffusivity (default: 1)")
    add("--molecule", metavar="FILE", help="in place of -D: states and switches, in YAML or TOML")
    add("--until", type=float, metavar="TIME", help="the last time (default: at 95%% recovery)")
