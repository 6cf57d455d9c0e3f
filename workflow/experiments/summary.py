"""The tables of an experiment, in which cells are the replicates."""

import json
import math
import re
import sys
from collections import defaultdict
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import matplotlib.style
import pandas as pd
from scipy import stats

from netdiff.formats import replacing
from netdiff.formats._results import write_results
from workflow.experiments.comparing import COLUMNS, table_of_comparisons
from workflow.experiments.design import Design, design_of
from workflow.experiments.drawing import draw
from workflow.experiments.methods import fitted_as, methods
from workflow.machinery.drawing import STYLE
from workflow.machinery.files import safe_name
from workflow.machinery.notices import MARK
from workflow.machinery.pages import Table, write_markdown, write_page

FITTED = ["D", "D_error", "mobile_fraction", "mobile_fraction_error"]
GROUPS = [  # of a fit of tracks; each takes a column for every state or region
    *("state_D", "state_D_error", "state_share", "state_share_error", "region_D", "region_D_error"),
    *("dwell_time", "dwell_time_error", "dwell_time_low", "dwell_time_high"),
]
BINDING = ["on_rate", "off_rate", "bound_fraction", "D_effective"]
PER_STATE = ["state_D", "state_share", "dwell_time", "region_D"]  # or per region
MOST_ERROR = 0.5  # of a value; with a larger one, the value is within two errors of zero
USED, UNUSED = ["ok", "warned"], ["undetermined", "failed", "excluded"]
METHOD = (
    "D is in µm²/s. A cell's value is the mean of its fits, and a condition's the mean of its "
    "cells. The standard error and the 95% interval (Student's t) come from the scatter between "
    "cells, so they need two cells or more. Left out are the rows that failed or that you "
    "excluded, and those in which D is undetermined, with an error above half its value. Other "
    "fits with warnings are counted: read their pages, and compare D_without_warnings."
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
    comparisons = table_of_comparisons(used, list(conditions.condition), job.params.control, design)
    tables = {"fits": fits, "cells": cells, "conditions": conditions}
    for name, table in (tables | {"comparisons": comparisons[COLUMNS]}).items():
        lines = _rounded(table, 6)
        write_results(getattr(job.output, name), list(table), lines, "utf-8-sig")  # for Excel
    remove_former_rows(Path(job.output.fits).parent, fits.name)
    twins = same_data(rows, summaries)
    own = list(rows[0]["own"])
    write_page(
        job.output,
        job.params.title,
        METHOD,
        _readable(conditions),
        *((COMPARED, _readable(comparisons[COLUMNS])) if len(comparisons) else ()),
        *twins,
        "The fits. Where a message names a flag, such as --pixel-size, give its value in a column "
        "of that name." + f" Columns taken for notes: {', '.join(own)}." * bool(own),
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
    for message in twins + notes:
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


def table_of_fits(rows: list[dict[str, Any]], summaries: list[dict[str, Any]]) -> pd.DataFrame:
    """A line for each row of the sheet. The user's own columns come last."""
    lines = []
    for row, summary in zip(rows, summaries, strict=True):
        messages = [*filter(None, [summary.get("error")]), *summary.get("warnings", [])]
        status = "failed" if "error" in summary else "warned" if messages else "ok"
        D, error = summary.get("D") or 0, summary.get("D_error") or math.inf
        if status != "failed" and not error < MOST_ERROR * D:
            status = "undetermined"  # JSON has null for a number that is not finite
        lines.append(
            {key: row[key] for key in ("name", "condition", "cell", "file")}
            | {"status": "excluded" if row["excluded"] else status}
            | {key: summary.get(key) for key in FITTED}
            | {"messages": " | ".join(messages)}
            | {key: value for key, value in summary.items() if type(value) in (int, float)}
            | {f"{key}_{name}": x for key in GROUPS for name, x in summary.get(key, {}).items()}
        )
    fits = pd.DataFrame(lines).astype(dict.fromkeys(FITTED, float))
    own = pd.DataFrame([row["own"] for row in rows])
    return fits.join(own.rename(columns={title: f"{title} (sheet)" for title in fits}))


def fits_that_count(
    fits: pd.DataFrame, rows: list[dict[str, Any]], summaries: list[dict[str, Any]]
) -> tuple[pd.DataFrame, Design]:
    """The fits to average, with their day and dish, and with all that they determine."""
    fits = fits[fits.status.isin(USED)]
    design = design_of(pd.DataFrame([row["own"] for row in rows]).loc[fits.index])
    results = [summaries[index] for index in fits.index]
    more = pd.DataFrame(map(_determined, results), fits.index, dtype=float)
    shares = more.filter(regex="^state_share_").dropna(how="all")
    more.update(shares.fillna(0))  # a state that a fit of states did not find has no molecules
    used = fits[["condition", "cell", "status", "D", "mobile_fraction"]].assign(
        fitted_as=list(map(fitted_as, results)),
        protocol=[result.get("experiment") for result in results],
    )
    return used.join([design.labels, more]), design


def _determined(result: dict[str, Any]) -> dict[str, float]:
    """The rates, shares and times of a fit, without those that it leaves open or only bounds."""
    found = [(key, result.get(key), result.get(f"{key}_error")) for key in BINDING]
    for key in PER_STATE:
        for name, value in result.get(key, {}).items():
            ends = [result[x][name] for x in (f"{key}_low", f"{key}_high") if x in result]
            if all(ends):  # an open end is 0, or null
                found.append((f"{key}_{name}", value, result[f"{key}_error"][name]))
    return {
        name: value
        for name, value, error in found
        if value is not None
        and error is not None
        and (re.match("bound_fraction|state_share", name) or error < MOST_ERROR * value)
    }


def table_of_cells(used: pd.DataFrame) -> pd.DataFrame:
    """The mean of each cell's fits. A label is read within its condition, day and dish."""
    keys = [key for key in ("condition", "cell", "day", "dish") if key in used]
    by_cell = used.drop(columns=["status", "fitted_as", "protocol"]).groupby(keys, sort=False)
    return by_cell.size().to_frame("fits").join(by_cell.mean()).reset_index()


def table_of_conditions(fits: pd.DataFrame, used: pd.DataFrame) -> pd.DataFrame:
    """In the order of the sheet, and with a line even for a condition whose rows all failed."""
    cells = table_of_cells(used).groupby("condition")
    unwarned = table_of_cells(used[used.status == "ok"]).groupby("condition")
    counts = pd.crosstab(fits.condition, fits.status)
    table = pd.DataFrame(index=pd.Index(fits.condition.unique(), name="condition"))
    table["cells"] = cells.size().reindex(table.index, fill_value=0)
    table["D"], table["D_sd"], table["D_error"] = cells.D.mean(), cells.D.std(), cells.D.sem()
    reach = stats.t.ppf(0.975, table.cells - 1) * table.D_error
    table["D_low"], table["D_high"] = table.D - reach, table.D + reach
    table["D_without_warnings"] = unwarned.D.mean()
    table["mobile_fraction"] = cells.mobile_fraction.mean()
    table["mobile_fraction_error"] = cells.mobile_fraction.sem()
    counts = counts.reindex(columns=USED + UNUSED, fill_value=0)
    table = table.join(counts.add_prefix("rows_"))
    for name in (name for name in used if name.startswith((*BINDING, *PER_STATE))):
        table[name], table[f"{name}_error"] = cells[name].mean(), cells[name].sem()
        table[f"{name}_cells"] = cells[name].count().reindex(table.index, fill_value=0)
    return table.reset_index()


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
