"""The tables of an experiment's fits, cells and conditions. Each cell counts once."""

import math
from typing import Any

import pandas as pd
from scipy import stats

from workflow.experiments.design import Design, design_of
from workflow.experiments.methods import fitted_as

FITTED = ["D", "D_error", "mobile_fraction", "mobile_fraction_error"]
GROUPS = [  # of a fit of tracks; each takes a column for every state or region
    *("state_D", "state_D_error", "state_share", "state_share_error", "region_D", "region_D_error"),
    *("dwell_time", "dwell_time_error", "dwell_time_low", "dwell_time_high"),
]
BINDING = ["on_rate", "off_rate", "bound_fraction", "D_effective"]
PER_STATE = ["state_D", "state_share", "dwell_time", "region_D"]  # or per region
SHARES = ("bound_fraction", "state_share")  # these are determined even where they are near zero
MOST_ERROR = 0.5  # of a value; with a larger one, the value is within two errors of zero
USED, UNUSED = ["ok", "warned"], ["undetermined", "failed", "excluded"]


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
        and (name.startswith(SHARES) or error < MOST_ERROR * value)
    }


def cell_keys(table: pd.DataFrame) -> list[str]:
    """The columns that name a cell. Its label is read within its condition, day and dish."""
    return [key for key in ("condition", "cell", "day", "dish") if key in table]


def table_of_cells(used: pd.DataFrame) -> pd.DataFrame:
    """The mean of each cell's fits."""
    keys = cell_keys(used)
    by_cell = used.drop(columns=["status", "fitted_as", "protocol"]).groupby(keys, sort=False)
    return by_cell.size().to_frame("fits").join(by_cell.mean()).reset_index()


def table_of_conditions(fits: pd.DataFrame, used: pd.DataFrame) -> pd.DataFrame:
    """In the order of the sheet, and with a line even for a condition whose rows all failed."""
    cells = table_of_cells(used).groupby("condition")
    units = {name: _largest_units(own) for name, own in cells}

    def errors(column: str) -> pd.Series:
        found = {name: _standard_error(own[column], units[name]) for name, own in cells}
        return pd.Series(found, dtype=float)

    unwarned = table_of_cells(used[used.status == "ok"]).groupby("condition")
    counts = pd.crosstab(fits.condition, fits.status)
    table = pd.DataFrame(index=pd.Index(fits.condition.unique(), name="condition"))
    table["cells"] = cells.size().reindex(table.index, fill_value=0)
    table["D"], table["D_sd"], table["D_error"] = cells.D.mean(), cells.D.std(), errors("D")
    repeats = pd.Series({name: x.nunique() for name, x in units.items()}, table.index, float)
    margin = stats.t.ppf(0.975, repeats - 1) * table.D_error
    table["D_low"], table["D_high"] = (table.D - margin).clip(0), table.D + margin
    table["D_without_warnings"] = unwarned.D.mean()
    table["mobile_fraction"] = cells.mobile_fraction.mean()
    table["mobile_fraction_error"] = errors("mobile_fraction")
    counts = counts.reindex(columns=USED + UNUSED, fill_value=0)
    table = table.join(counts.add_prefix("rows_"))
    table["unit"], table["n"] = pd.Series({name: x.name for name, x in units.items()}), repeats
    for name in (name for name in used if name.startswith((*BINDING, *PER_STATE))):
        table[name], table[f"{name}_error"] = cells[name].mean(), errors(name)
        table[f"{name}_cells"] = cells[name].count().reindex(table.index, fill_value=0)
    return table.reset_index()


def _largest_units(cells: pd.DataFrame) -> pd.Series:
    """The days of a condition's cells if there are several, or else the dishes, or the cells."""
    repeated = [key for key in ("day", "dish") if key in cells and cells[key].nunique() > 1]
    return cells[repeated[0] if repeated else "cell"]


def _standard_error(values: pd.Series, units: pd.Series) -> float:
    """Of the mean of cells, from leaving out each unit in turn.

    A few days can agree by chance, so it is never less than that of independent cells. It is
    unknown if only one unit has values.
    """
    without = pd.Series([values[units != x].mean() for x in units[values.notna()].unique()])
    if len(without) < 2:
        return math.nan
    return max(math.sqrt((len(without) - 1) * without.var(ddof=0)), values.sem())
