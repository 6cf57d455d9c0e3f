"""The commands, their flags and their help. It imports the standard library only."""

import math
import re
from argparse import (
    REMAINDER,
    ArgumentParser,
    ArgumentTypeError,
    BooleanOptionalAction,
    RawDescriptionHelpFormatter,
)
from typing import Any, NoReturn

from netdiff._version import __version__

# The flags that go to nd.read as they are, under these names.
READ_OPTIONS = (
    *("format", "scale", "units", "radii"),
    *("pixel_size", "frame", "channel", "threshold", "invert", "prune"),
    *("nodes", "sheet", "encoding", "decimal", "dimension", "variable"),
)
CURVE_OPTIONS = ("interval", "bleach_frame", "bleach_time", "curve_columns")
DEFAULT_SAMPLES = 10_000

_OVERVIEW = """\
Diffusion on tubular networks, from a mask, a skeleton file or a table.
Units are your own: lengths in um and D in um^2/s give times in seconds."""
_EXAMPLES = """\
examples:
  netdiff info mask.tif --pixel-size 0.1 --plot nodes.png --labels
  netdiff mfpt mask.tif --pixel-size 0.1 --target-at 4.2,7.5 -D 2 --plot map.png
  netdiff simulate cell.net --target 12 40 -n 1e5 --seed 1 -o times.csv
  netdiff frap mask.tif --pixel-size 0.1 --disc 8,8,1.5 --curve recovery.csv --plot fit.png

'netdiff COMMAND --help' lists the options of a command."""


class _Parser(ArgumentParser):
    def __init__(self, **options: Any) -> None:
        super().__init__(formatter_class=RawDescriptionHelpFormatter, **options)
        self._negative_number_matcher = re.compile(r"-\.?\d")  # so that -1,2 is a position

    def error(self, message: str) -> NoReturn:
        self.exit(2, f"netdiff: error: {message} (see '{self.prog} --help')\n")


def make_parser() -> ArgumentParser:
    parser = _Parser(prog="netdiff", description=_OVERVIEW, epilog=_EXAMPLES)
    parser.add_argument("--version", action="version", version=f"netdiff {__version__}")
    commands = parser.add_subparsers(dest="command", metavar="COMMAND", required=True)

    def command(name: str, purpose: str, usage: str, example: str) -> ArgumentParser:
        return commands.add_parser(
            name,
            prog=f"netdiff {name}",
            help=purpose,
            description=f"{purpose[0].upper()}{purpose[1:]}.",
            usage=f"%(prog)s {usage}",
            epilog=f"example:\n  netdiff {name} {example}",
        )

    info = command(
        "info", "describe a network", "FILE [options]", "cell.net --plot ids.pdf --labels"
    )
    _add_files(info, table="each node's degree and position", picture="the network")

    convert = command(
        "convert",
        "save a network in another format",
        "FILE OUT [options]",
        "mask.tif cell.nc --pixel-size 0.1 --largest-component",
    )
    _add_files(convert, table=None, picture="the network")
    convert.add_argument("out", metavar="OUT", help="a .nc (lossless), .net, .graphml or .csv file")
    convert.add_argument(
        "--renumber",
        action="store_true",
        help="count nodes and edges from 1, as the Koslover lab's programs need in a .net file",
    )

    mfpt = command(
        "mfpt",
        "compute exact mean first-passage times",
        "FILE (--target ID ... | --target-at X,Y | --rate RATE) [options]",
        "cell.net --target 12 40 -D 2 -o times.csv --plot map.png",
    )
    search = _add_search(mfpt)
    search.add_argument(
        "--by",
        choices=("node", "edge"),
        default="node",
        help="whether -o has a row for each starting node (default) or edge",
    )
    search.add_argument(
        "--catchment",
        action="store_true",
        help="give each target's share and mean time; -o and --plot then say who is caught where",
    )
    _add_files(mfpt, table="the mean and variance from each start", picture="a map of the times")

    simulate = command(
        "simulate",
        "sample first-passage times by kinetic Monte Carlo",
        "FILE (--target ID ... | --target-at X,Y | --rate RATE) [options]",
        "cell.net --target 12 -n 1e5 --seed 1 -o times.nc",
    )
    _add_search(simulate)
    _add_sampling(simulate, "particles")
    _add_files(simulate, table="when and where each ended", picture="a histogram of the times")

    encounter = command(
        "encounter",
        "find how long two particles from uniform starts take to meet",
        "FILE [options]",
        "cell.net -D 1 0.2 -n 1e5 --seed 1",
    )
    add = encounter.add_argument_group("the pair").add_argument
    add(
        *("-D", "--D", "--diffusivity"),
        type=float,
        nargs="+",
        default=[1.0],
        help="one diffusivity for both, or one each, of which one may be 0 (default: 1)",
    )
    add("--exact", action="store_true", help="compute the mean alone, without sampling")
    add("--rtol", type=float, help="the relative error allowed with --exact (default: 0.01)")
    _add_sampling(encounter, "pairs")
    _add_files(encounter, table="when and where each pair met", picture="a histogram of the times")

    frap = command(
        "frap",
        "fit D to a recovery after photobleaching, or predict one",
        "FILE --disc X,Y,R [--curve TABLE | -D D] [options]",
        "mask.tif --pixel-size 0.1 --disc 8,8,1.5 --curve recovery.csv --plot fit.png",
    )
    _add_bleach(frap)
    _add_files(frap, table="the curve and its fit", picture="the spot beside the curve")

    study = command(
        "study",
        "lay out the Snakemake study in a folder, and run it there",
        "DIR [snakemake arguments]",
        "my_study --cores 4 --config networks=measured",
    )
    study.add_argument("directory", metavar="DIR", help="made if missing; your edits in it stay")
    study.add_argument("snakemake", nargs=REMAINDER, help="all that follows DIR goes to Snakemake")
    return parser


def _add_search(parser: ArgumentParser) -> Any:
    group = parser.add_argument_group("the search")
    several: dict[str, Any] = {"nargs": "+", "action": "extend", "default": []}
    place: dict[str, Any] = {
        "nargs": "+",
        "action": "append",
        "default": [],
        "type": _numbers,
        "metavar": "X,Y[,Z]",
    }
    add = group.add_argument
    add("--target", metavar="ID", help="nodes that absorb on contact, by id or label", **several)
    add(
        "--target-at",
        help="the node nearest a position, in the network's unit; repeatable",
        **place,
    )
    add(
        "--reactivity",
        metavar="[ID=]KAPPA",
        help="make all targets imperfect, or one node; KAPPA is a length per time",
        **several,
    )
    add("--rate", metavar="[EDGE=]RATE", help="a reaction rate on all edges, or on one", **several)
    add(
        "--velocity",
        metavar="[EDGE=]V",
        help="a flow from first node to second, on all edges or on one",
        **several,
    )
    add("--start", metavar="ID", help="starting nodes (default: uniform in volume)", **several)
    add("--start-at", help="start at the node nearest a position; repeatable", **place)
    add("-D", "--D", "--diffusivity", type=float, default=1.0, help="the diffusivity (default: 1)")
    return group


def _add_bleach(parser: ArgumentParser) -> None:
    add = parser.add_argument_group("the experiment").add_argument
    add(
        "--disc", type=_disc, required=True, metavar="X,Y,R", help="the spot, in the network's unit"
    )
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


def _add_sampling(parser: ArgumentParser, what: str) -> None:
    add = parser.add_argument_group("sampling").add_argument
    add("-n", "--n", type=float, help=f"the number of {what} (default: {DEFAULT_SAMPLES})")
    add("--seed", type=int, help="repeats a run exactly (default: a new one, which is reported)")
    add("--threads", type=int, metavar="N", help="changes no number (default: every core)")
    add("--max-time", type=float, metavar="TIME", help=f"give up on {what} that take longer")


def _add_edits(parser: ArgumentParser) -> None:
    add = parser.add_argument_group("editing the network, in this order").add_argument
    add("--radius", type=float, metavar="R", help="give every tube this radius")
    add("--merge-short-edges", type=float, metavar="LENGTH", help="remove edges below LENGTH")
    repeated: dict[str, Any] = {"action": "append", "default": []}
    add(
        "--reservoir",
        type=_with_volume,
        metavar="ID[,ID...]=VOLUME",
        help="make one well-mixed node of these, given by id or label; repeatable",
        **repeated,
    )
    add(
        "--reservoir-disc",
        type=_disc_with_volume,
        metavar="X,Y[,Z],R=VOLUME",
        help="the same for all that is within R of a position; repeatable",
        **repeated,
    )
    add("--access", type=float, metavar="LENGTH", help="added to each tube that enters these")
    add("--largest-component", action="store_true", help="keep only the longest connected piece")


def _add_files(parser: ArgumentParser, *, table: str | None, picture: str) -> None:
    parser.add_argument(
        "file",
        metavar="FILE",
        help="a mask (TIFF, PNG, PGM), a table (CSV, TSV, xlsx), or a .nc, .net, .mat, .gnet, "
        ".vtk, .swc or .graphml file",
    )
    add = parser.add_argument_group("output").add_argument
    add("--json", action="store_true", help="print the summary as JSON, with null for infinite")
    if table:
        add("-o", "--output", metavar="OUT", help=f"save {table}, as .nc or .csv")
    add(
        "--plot",
        nargs="?",
        const="",
        metavar="PICTURE",
        help=f"draw {picture}, as .png, .pdf or .svg (default: a PNG named after FILE)",
    )
    if "histogram" not in picture:
        add("--labels", action="store_true", help="write the node ids on the plot")
    parser.set_defaults(output=None, out=None, labels=False)

    add = parser.add_argument_group("reading any file").add_argument
    add("--format", metavar="ENDING", help="such as swc (default: by the ending or the content)")
    add("--scale", type=_scale, metavar="S|X,Y,Z", help="multiply coordinates and lengths")
    add("--units", metavar="NAME", help="the name of the length unit; converts nothing")
    add("--radii", action="store_true", help="weigh tubes by the radii in the file or mask")
    _add_edits(parser)

    add = parser.add_argument_group("reading images").add_argument
    add(
        "--pixel-size",
        type=_pixel_size,
        metavar="SIZE",
        help="one number, or x=0.1,y=0.1,z=0.3, which also marks a stack as a volume (default: "
        "from the file, else lengths are in pixels)",
    )
    add("--frame", type=int, metavar="N", help="the frame of a stack; the first is 0")
    add("--channel", type=int, metavar="N", help="the channel; the first is 0")
    add("--threshold", type=float, metavar="VALUE", help="in a grey image, tubes are above VALUE")
    add("--invert", action=BooleanOptionalAction, help="the tubes are dark, or are not")
    add("--prune", type=float, metavar="LENGTH", help="remove blind side branches below LENGTH")

    add = parser.add_argument_group("reading tables and other files").add_argument
    add("--nodes", metavar="TABLE", help="the file or sheet with the nodes' coordinates")
    add("--sheet", metavar="NAME", help="the sheet with the edges")
    add("--column", type=_pair, action="append", metavar="ROLE=NAME", help="such as length=weight")
    add("--radius-column", dest="radii", metavar="NAME", help="--radii, from this column")
    add("--encoding", metavar="NAME", help="a code page, such as cp1252")
    add("--decimal", choices=(".", ","), metavar="MARK", help="a point or a comma")
    add("--dimension", type=int, choices=(2, 3), help="of the coordinates in a .net file")
    add("--variable", metavar="NAME", help="the network's name in a .mat file")


def _numbers(text: str) -> list[float]:
    try:
        values = [float(part) for part in text.replace(",", " ").split()]
    except ValueError:
        values = []
    if not values or not all(map(math.isfinite, values)):
        raise ArgumentTypeError(f"expected numbers such as 1.5,2, got {text!r}")
    return values


def _scale(text: str) -> float | list[float]:
    values = _numbers(text)
    return values if len(values) > 1 else values[0]


def _pair(text: str) -> tuple[str, str]:
    name, equals, value = text.partition("=")
    if not equals:
        raise ArgumentTypeError(f"expected two words joined by =, got {text!r}")
    return name.strip(), value


def _with_volume(text: str) -> tuple[str, float]:
    where, _, volume = text.rpartition("=")
    try:
        if where:
            return where, float(volume)
    except ValueError:
        pass
    raise ArgumentTypeError(f"expected a place, then = and its volume, got {text!r}")


def _disc(text: str, ending: str = "") -> tuple[list[float], float]:
    *centre, radius = _numbers(text)
    if len(centre) not in (2, 3):
        raise ArgumentTypeError(f"expected X,Y,R{ending} or X,Y,Z,R{ending}, got {text!r}")
    return centre, radius


def _disc_with_volume(text: str) -> tuple[list[float], float, float]:
    where, volume = _with_volume(text)
    return *_disc(where, "=VOLUME"), volume


def _pixel_size(text: str) -> float | dict[str, float]:
    """Several sizes must name their axes, since Fiji lists x first and numpy lists it last."""
    try:
        if "=" not in text:
            return float(text)
        return {axis.lower(): float(size) for axis, size in map(_pair, text.split(","))}
    except (ValueError, ArgumentTypeError):
        raise ArgumentTypeError(
            f"expected a number such as 0.1, or named axes such as x=0.1,y=0.1,z=0.3, got {text!r}"
        ) from None
