"""The `netdiff` command. Nothing heavy is imported until the arguments have been parsed."""

import os
import sys
import warnings
from argparse import Namespace
from collections.abc import Sequence
from importlib import import_module
from typing import Any

from netdiff._spelling import in_terminal
from netdiff.cli.parser import make_parser

__all__ = ["main"]


def main(argv: Sequence[str] | None = None) -> int:
    """Run one command, by default that of `sys.argv`, and return the exit status."""
    arguments = make_parser().parse_args(argv)
    try:
        if arguments.command == "study":
            from netdiff.study import run

            return run(arguments.directory, arguments.snakemake)
        with in_terminal():
            return _analyse(arguments)
    except BrokenPipeError:  # the reader, such as `head`, has had enough
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 141
    except (ValueError, OSError) as error:
        _tell(f"error: {error}")
        return 1
    except MemoryError:
        _tell("error: out of memory; use a smaller -n, or a smaller network")
        return 1
    except KeyboardInterrupt:
        _tell("interrupted")
        return 130


def _analyse(arguments: Namespace) -> int:
    """Run the command on each of its files. Among several, one that fails only marks its row."""
    from netdiff._progress import progress_bar
    from netdiff.cli.batches import one_per_file
    from netdiff.cli.summaries import as_json, as_rows, save_rows, summary_text

    runs = one_per_file(arguments)
    if len(runs) == 1:
        summaries = [summary := _summary(runs[0])]
        for note in summary["warnings"]:
            _tell(f"warning: {note}")
        text = as_json(summary) if arguments.json else summary_text(summary | {"warnings": None})
    else:
        summaries = []
        with progress_bar(len(runs), "files") as bar:
            for run in runs:
                try:
                    summaries.append(_summary(run))
                except Exception as error:  # whatever went wrong, the other files are still read
                    summaries.append({"file": run.file, "error": str(error) or repr(error)})
                bar.update()
        for summary in summaries:
            for note in summary.get("warnings", []):
                _tell(f"warning: {_about(summary['file'], note)}")
            if "error" in summary:
                _tell(f"error: {_about(summary['file'], summary['error'])}")
        text = as_json(summaries) if arguments.json else as_rows(summaries)
    if "files" in arguments and arguments.summary:
        save_rows(arguments.summary, summaries)
    print(text, flush=True)
    return int(len(runs) > 1 and any("error" in summary for summary in summaries))


def _summary(arguments: Namespace) -> dict[str, Any]:
    """Run the command on one file, and write what the flags ask for."""
    from netdiff.cli import outputs

    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", UserWarning)
        module, function = arguments.run.split(":")
        report = getattr(import_module(f"netdiff.cli.{module}"), function)(arguments)
        if report.fit is not None:
            report.fit.attrs["warnings"] = "\n".join(_notes(caught))
        written = outputs.save(report, arguments)
    ending = {"written": written, "warnings": _notes(caught)}
    return {"file": arguments.file} | report.summary | ending


def _notes(caught: list[warnings.WarningMessage]) -> list[str]:
    """Several results may warn of the same thing with other numbers; the first is enough."""
    notes: dict[str, str] = {}
    for warning in (each.message for each in caught if each.category is UserWarning):
        notes.setdefault(getattr(warning, "topic", str(warning)), str(warning))
    return list(notes.values())


def _about(file: str, message: str) -> str:
    return message if file in message else f"{file}: {message}"


def _tell(message: str) -> None:
    print("netdiff:", *message.splitlines(), file=sys.stderr)
