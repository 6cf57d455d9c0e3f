"""The job that fits one row."""

import json
import subprocess
import sys
import textwrap
from pathlib import Path
from typing import Any

from netdiff.formats import replacing
from workflow.machinery.files import write_text
from workflow.machinery.notices import MARK


def fit_row(job: Any) -> None:
    """Run the row's command in a process of its own, so that even a crash only marks the row."""
    command, *options = job.params.command
    fit, page = Path(job.output.fit).resolve(), Path(job.output.page).resolve()
    outputs = ["--json", f"--output={fit}", f"--plot={page}"]
    print("netdiff", command, *options, flush=True)
    run = subprocess.run(
        [sys.executable, "-P", "-m", "netdiff", command, *outputs, *options],
        cwd=job.params.folder,
        capture_output=True,
        encoding="utf-8",
        errors="replace",
        check=False,
    )
    print(run.stderr, file=sys.stderr)
    if run.returncode == 0:
        summary = json.loads(run.stdout)
    else:
        crash = f"the fit was stopped by signal {-run.returncode}, perhaps for lack of memory"
        said = run.stderr.strip().rpartition("\n")[2].removeprefix("netdiff: error: ")
        summary = {"error": crash if run.returncode < 0 else said}
        _write_failure(fit, page, options[-1], summary["error"])
        print(f"{MARK}{options[-1]} was not fitted: {summary['error']}", file=sys.stderr)
    for warning in summary.get("warnings", []):
        print(f"{MARK}{options[-1]}: {warning}", file=sys.stderr)
    write_text(job.output.summary, json.dumps(summary, indent=1))


def _write_failure(fit: Path, page: Path, file: str, error: str) -> None:
    import xarray
    from matplotlib.figure import Figure

    with replacing(fit) as partial:
        nothing = dict.fromkeys(["D", "D_error"], float("nan"))
        xarray.Dataset(nothing, attrs={"error": error}).to_netcdf(partial)
    figure = Figure((9, 2))
    text = f"{file} was not fitted.\n\n{textwrap.fill(error, 110)}"
    figure.text(0.02, 0.9, text, va="top", color="#b03000", parse_math=False)
    with replacing(page) as partial:
        figure.savefig(partial, bbox_inches="tight")
