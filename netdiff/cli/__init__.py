"""The `netdiff` command. Nothing heavy is imported until the arguments have been parsed."""

import os
import re
import sys
import warnings
from argparse import Namespace
from collections.abc import Sequence
from importlib import import_module

from netdiff._spelling import in_terminal
from netdiff.cli.flags.shared import READ_OPTIONS
from netdiff.cli.parser import make_parser

__all__ = ["main"]

# The library's messages name Python arguments. These are their flags, in order of replacement.
_FLAGS = {
    r"pixel_size=\{'x': \.\.\., 'y': \.\.\., 'z': \.\.\.\}": "--pixel-size x=X,y=Y,z=Z",
    r"invert=False": "--no-invert",
    r"(invert|radii)=True": r"--\1",
    r"radii=(?=')": "--radius-column ",
    r"columns=\{['\"](\w+)['\"]: ([^{},]+)\}": r"--column \1=\2",
    r"columns=(?![\[{])": "--column",
    r"(net\.)?largest_component\(\)": "--largest-component",
    r"(net\.)?merge_short_edges(\(\w*\))?(?!\()": "--merge-short-edges",
    r"(nd\.)?simulate_encounters": "netdiff encounter without --exact",
    r"targets(?=: )": "--target",
    r"start(?=: )": "--start",
    r"rates(?=: )": "--rate",
    r"net\.replace\(radii=([\d.]+)\)": r"--radius \1",
    r"(name|name their ends in|and) open_nodes": r"\1 --open-border or --open",
    r"region(?=: )": "--disc",
    r"where=": "the reservoir ",
    r"net\.with_reservoir(?!\()": "--reservoir",
    r"net\.merge_short_edges\(([\de.+-]+)\)": r"the network with --merge-short-edges \1",
    r"with_reservoir\(\), which returns that node's id": "the edits, whose id the summary lists",
    **{rf"{name}=(?=[\s,;.)]|$)": "--" + name.replace("_", "-") for name in READ_OPTIONS},
    **{f"{name}=": f"--{name.replace('_', '-')} " for name in READ_OPTIONS},
}


def main(argv: Sequence[str] | None = None) -> int:
    """Run one command, by default that of `sys.argv`, and return the exit status."""
    arguments = make_parser().parse_args(argv)
    try:
        if arguments.command == "study":
            from netdiff.study import run

            return run(arguments.directory, arguments.snakemake)
        with in_terminal():
            _analyse(arguments)
    except BrokenPipeError:  # the reader, such as `head`, has had enough
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 141
    except (ValueError, OSError) as error:
        _tell("error: " + _in_flags(str(error)))
        return 1
    except MemoryError:
        _tell("error: out of memory; use a smaller -n, or a smaller network")
        return 1
    except KeyboardInterrupt:
        _tell("interrupted")
        return 130
    return 0


def _analyse(arguments: Namespace) -> None:
    from netdiff.cli import outputs

    outputs.check_destinations(arguments)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", UserWarning)
        module, function = arguments.run.split(":")
        report = getattr(import_module(f"netdiff.cli.{module}"), function)(arguments)
        written = outputs.save(report, arguments)

    # Each of several results may warn of the same pieces; the first speaks for all.
    notes: dict[str, str] = {}
    for message in (str(each.message) for each in caught if each.category is UserWarning):
        notes.setdefault(
            "pieces" if "several components" in message else message, _in_flags(message)
        )
    for note in notes.values():
        _tell(f"warning: {note}")
    summary = {"file": arguments.file, **report.summary, "written": written}
    if arguments.json:
        print(outputs.as_json(summary | {"warnings": list(notes.values())}), flush=True)
    else:
        print(outputs.as_text(summary), flush=True)


def _in_flags(message: str) -> str:
    for keyword, flag in _FLAGS.items():
        message = re.sub(rf"(?<![^\s(]){keyword}", flag, message)
    return message


def _tell(message: str) -> None:
    print("netdiff:", *message.splitlines(), file=sys.stderr)
