"""The job that writes an experiment's tables, figure, methods and warnings."""

import json
import math
import sys
from collections import defaultdict
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import matplotlib.style
import pandas as pd

from netdiff.formats import replacing
from netdiff.formats._results import write_results
from workflow.experiments.comparing import COLUMNS, table_of_comparisons
from workflow.experiments.drawing import draw
from workflow.experiments.methods import methods
from workflow.experiments.tables import (
    FITTED,
    fits_that_count,
    table_of_cells,
    table_of_conditions,
    table_of_fits,
)
from workflow.machinery.drawing import STYLE
from workflow.machinery.files import safe_name
from workflow.machinery.notices import MARK
from workflow.machinery.pages import Table, write_markdown, write_page

METHOD = (
    "D is in µm²/s. A cell's value is the mean of its fits, and a condition's the mean of its "
    "cells. The standard error and the 95% interval (Student's t) come from the scatter between "
    "the n largest units that were repeated: days, or else dishes, or else cells. Left out "
    "are the rows that failed or that you excluded, and those in which D is undetermined, with an "
    "error above half its value. Other fits with warnings are counted: read their pages, and "
    "compare D_without_warnings."
)
COMPARED = (
    "The comparisons. A ratio is that of the geometric means of D, with its 95% interval. The test "
    "is two-sided and on log D, n counts its units, and p_holm allows for the number of tests."
)


def summarise(job: Any) -> None:
    summaries = [json.loads(Path(file).read_text(encoding="utf-8")) for file in job.input.fits]
    rows = job.params.rows
    fits = table_of_fits(rows, summaries)
    used, design = fits_that_count(fits, rows, summaries)
    cells, conditions = table_of_cells(used), table_of_conditions(fits, used)
    comparisons = table_of_comparisons(used, conditions, job.params.control, design)
    tables = {"fits": fits, "cells": cells, "conditions": conditions}
    for name, table in (tables | {"comparisons": comparisons[COLUMNS]}).items():
        lines = _rounded(table, 6)
        write_results(getattr(job.output, name), list(table), lines, "utf-8-sig")  # for Excel
    remove_former_rows(Path(job.output.fits).parent, fits.name)
    doubts = same_data(rows, summaries)
    if design.fault and comparisons.empty:  # else each comparison has it in its note
        doubts.append(f"The number of cells may be wrong. {design.fault}")
    own = list(rows[0]["own"])
    write_page(
        job.output,
        job.params.title,
        METHOD,
        _readable(conditions),
        *((COMPARED, _readable(comparisons[COLUMNS])) if len(comparisons) else ()),
        *doubts,
        "The fits. Where a message names a flag, such as --pixel-size, give its value in a column "
        "of that name." + f" Columns that are not flags: {', '.join(map(repr, own))}." * bool(own),
        _readable(fits[["name", "condition", "cell", "status", *FITTED[:3], "messages"]]),
    )
    counted = [(rows[index], summaries[index]) for index in used.index]
    text = methods(fits, counted, conditions, comparisons, is_simulated=job.params.is_simulated)
    write_markdown(job.output.methods, "Methods", *text)
    with matplotlib.style.context(STYLE):
        figure = draw(used, cells, conditions, comparisons)
        if job.params.is_simulated:
            figure.suptitle(job.params.title)
        for path in (job.output.png, job.output.pdf):
            with replacing(path) as partial:
                figure.savefig(partial)
    for status, fate in {
        "failed": "failed",
        "undetermined": "do not determine D, and are left out of the means",
        "warned": "have warnings, and are counted in the means",
    }.items():
        if count := (fits.status == status).sum():
            message = f"{count} of {len(fits)} rows {fate}; see {job.output.fits}"
            print(MARK + message, file=sys.stderr)
    notes = [
        f"{x.condition} over {x.control}: {x.note}" for x in comparisons.itertuples() if x.note
    ]
    for message in doubts + notes:
        print(MARK + message, file=sys.stderr)


def remove_former_rows(folder: Path, names: Iterable[str]) -> None:
    """Remove the results of rows that have left the sheet, and no file of the user's."""
    present = set(map(safe_name, names))
    for row in {file.stem for file in folder.glob("fits/*.json")} - present:
        if (folder / f"logs/fits/{row}.log").exists() and not _is_among(folder, row, present):
            for file in (f"pages/{row}.png", f"fits/{row}.nc", f"fits/{row}.json"):
                (folder / file).unlink(missing_ok=True)


def _is_among(folder: Path, row: str, rows: Iterable[str]) -> bool:
    """Whether a row was only renamed in a way that the file system ignores, such as its case."""
    return any((folder / f"fits/{row}.json").samefile(folder / f"fits/{x}.json") for x in rows)


def same_data(rows: list[dict[str, Any]], summaries: list[dict[str, Any]]) -> list[str]:
    """A warning for rows whose fits agree in every digit, as those of a file and its copy do."""
    names = defaultdict(list)
    for row, summary in zip(rows, summaries, strict=True):
        if summary.get("D_error") and not row["excluded"]:
            names[summary["D"], summary["D_error"]].append(row["name"])
    return [
        f"The rows {' and '.join(group)} give the very same D, so they hold the same data, which "
        "count more than once; keep one of them."
        for group in names.values()
        if len(group) > 1
    ]


def _readable(table: pd.DataFrame) -> Table:
    return Table(list(table), _rounded(table, 3))


def _rounded(table: pd.DataFrame, digits: int) -> list[list[Any]]:
    """The rows with so many significant digits, and with empty cells for NaN."""

    def cell(value: Any) -> Any:
        if not isinstance(value, float):
            return value
        number = float(f"{value:.{digits}g}")
        return "" if math.isnan(number) else int(number) if number.is_integer() else number

    return [list(map(cell, row)) for row in table.itertuples(index=False)]
