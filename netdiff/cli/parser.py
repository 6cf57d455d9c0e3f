"""The parser of all commands. It imports the standard library only."""

import re
from argparse import ArgumentParser, RawDescriptionHelpFormatter
from typing import Any, NoReturn

from netdiff._version import __version__
from netdiff.cli.flags import curves, example, movies, networks, searches, study, tracks

_OVERVIEW = """\
Diffusion on tubular networks, from a microscope's file, a mask, a skeleton or a table.
Units are your own: lengths in um and D in um^2/s give times in seconds."""
_EXAMPLES = """\
examples:
  netdiff example demo
  netdiff trace demo/cell.tif -o cell.nc --largest-component --plot
  netdiff mfpt cell.nc --target-at 6,6 -D 2 --plot map.png
  netdiff fit-movie demo/frap.ome.tif --plot page.png
  netdiff fit-tracks demo/tracks.csv --network demo/cell.tif --plot tracks.png

'netdiff COMMAND --help' lists the options of a command."""


class _Parser(ArgumentParser):
    def __init__(self, **options: Any) -> None:
        super().__init__(formatter_class=RawDescriptionHelpFormatter, **options)
        self._negative_number_matcher = re.compile(r"-\.?\d")  # so that -1,2 is a position

    def error(self, message: str) -> NoReturn:
        if re.match(r"unrecognized arguments:.* --molecule\b", message):
            message = "only the commands mfpt, simulate and frap take --molecule"
        self.exit(2, f"netdiff: error: {message} (see '{self.prog} --help')\n")


def make_parser() -> ArgumentParser:
    parser = _Parser(prog="netdiff", description=_OVERVIEW, epilog=_EXAMPLES)
    parser.add_argument("--version", action="version", version=f"netdiff {__version__}")
    commands = parser.add_subparsers(dest="command", metavar="COMMAND", required=True)

    for family in (example, networks, searches, curves, movies, tracks, study):
        family.add_commands(commands)
    return parser
