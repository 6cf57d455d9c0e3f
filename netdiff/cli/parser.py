"""The parser of all commands. It imports the standard library only."""

import re
from argparse import ArgumentParser, RawDescriptionHelpFormatter
from typing import Any, NoReturn

from netdiff._version import __version__
from netdiff.cli.flags import curves, example, movies, networks, pictures, searches, study, tracks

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

    for family in (example, networks, pictures, searches, curves, movies, tracks, study):
        family.add_commands(commands)
    return parser
