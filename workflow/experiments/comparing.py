"""Each condition's D over the control's, by a t test on log D that suits the design.

The test is made on the largest units that were repeated: days, or else dishes, or else cells. A
unit's value is the mean over the units within it. So whatever the cells of a day or a dish share,
even a stronger response to the treatment, counts as scatter and not as evidence.
"""

import math
from typing import Any

import numpy as np
import pandas as pd
from scipy import stats

from workflow.experiments.design import Design

COLUMNS = [
    *("condition", "control", "ratio", "ratio_low", "ratio_high", "p", "p_holm"),
    *("test", "unit", "n", "n_control", "cells", "cells_control", "t", "df", "note"),
]
PAIRED = "paired t test"
PLURALS = {"day": "days", "dish": "dishes", "cell": "cells"}
# With FEW_UNITS or fewer against LOPSIDED times as many or more, Welch's degrees of freedom give up
# to 11% of false findings in simulations. Those of the smaller group never give too many (Hsu).
FEW_UNITS, LOPSIDED = 3, 1.5
NO_SCATTER = 1e-9  # of log D: an error that is only rounding


def table_of_comparisons(
    fits: pd.DataFrame, conditions: pd.DataFrame, control: str, design: Design
) -> pd.DataFrame:
    """A line for each other condition. `fits` are those that count, with their days and dishes.

    The column `for_methods` is that part of the `note` which belongs in a paper.
    """
    lines, left_out = [], conditions.set_index("condition").rows_undetermined
    for name in left_out.index.drop(control):
        line = {"condition": name, "control": control} | compare(fits, name, control, design)
        if left_out[name] or left_out[control]:
            fact = (
                f"Fits that did not determine D were left out ({left_out[name]} of {name} and "
                f"{left_out[control]} of {control}), which can bias the ratio."
            )
            line |= {key: f"{line[key]} {fact}".strip() for key in ("note", "for_methods")}
        lines.append(line)
    table = pd.DataFrame(lines, columns=[*COLUMNS, "for_methods"])
    return table.assign(p_holm=_holm(table.p.dropna()))


def compare(fits: pd.DataFrame, name: str, control: str, design: Design) -> dict[str, Any]:
    """The ratio of geometric means. Where nothing can be tested, the note says why."""
    pair, levels = [name, control], [*design.labels, "cell"]
    fits, fault = fits[fits.condition.isin(pair)], design.fault
    if absent := [each for each in pair if each not in set(fits.condition)]:
        return {"note": f"Not tested. No fit of {absent[0]!r} counts.", "for_methods": ""}

    units, is_paired, facts = _units(fits, levels)
    # Kinds of fit differ in what D means and in its bias, so an uneven mix would pass for a change.
    mix = units.drop(columns=["log_D", "cells"]).groupby("condition").mean()
    if not np.allclose(mix.loc[name], mix.loc[control]):
        if kind := _most_shared_kind(fits, levels):
            fits = fits[fits.fitted_as == kind]
            units, is_paired, facts = _units(fits, levels)
            facts.append(
                f"Only the fits of {kind} were compared, since the conditions had different mixes "
                "of fits."
            )
        else:
            fault = fault or "The conditions share no kind of fit, so their D are not comparable."
    if fits.groupby("condition").protocol.agg(frozenset).nunique() > 1 and not fault:
        facts.append("The conditions differed in their use of bleaching and photoactivation.")

    ours, theirs, unit = units.loc[name], units.loc[control], units.index.names[-1]
    change = ours.log_D.mean() - theirs.log_D.mean()
    line = {"ratio": math.exp(change), "unit": unit, "n": len(ours), "n_control": len(theirs)}
    line |= {"cells": ours.cells.sum(), "cells_control": theirs.cells.sum()}
    if not fault and min(len(ours), len(theirs)) < 2:
        fault = (
            f"{name if len(ours) < 2 else control!r} has only one {unit}, so the effect of the "
            f"condition cannot be told from that of the {unit}."
        )
    if not fault:
        test, error, df = _t_test(ours.log_D, theirs.log_D, is_paired)
        if error > NO_SCATTER:
            margin, t = stats.t.ppf(0.975, df) * error, change / error
            line["ratio_low"], line["ratio_high"] = np.exp([change - margin, change + margin])
            line |= {"test": test, "t": t, "df": df, "p": 2 * stats.t.sf(abs(t), df)}
        else:
            fault = f"The {PLURALS[unit]} do not scatter at all, as if they were copies."

    remarks = [fault and f"Not tested. {fault}", *facts, design.remark]
    if is_paired and unit == "dish":
        remarks.append("If dishes only share their labels, give each a label of its own.")
    return line | {"note": " ".join(filter(None, remarks)), "for_methods": " ".join(facts)}


def units_of(line: Any) -> str:
    """What a line of the comparisons was tested on, such as "3 paired days"."""
    if line.test == PAIRED:
        return f"{line.n:.0f} paired {PLURALS[line.unit]}"
    return f"{line.n:.0f} against {line.n_control:.0f} {PLURALS[line.unit]}"


def _most_shared_kind(fits: pd.DataFrame, levels: list[str]) -> str:
    """The kind of fit with the most cells in the condition that has fewer, or "" if none has."""
    cells = fits.drop_duplicates(["condition", "fitted_as", *levels])
    in_both = pd.crosstab(cells.fitted_as, cells.condition).min(axis=1)
    return in_both.idxmax() if in_both.any() else ""


def _units(fits: pd.DataFrame, levels: list[str]) -> tuple[pd.DataFrame, bool, list[str]]:
    """The units to test, by condition; whether they are paired; and what a reader should know.

    Each has its `log_D`, its number of `cells`, and the share of each kind of fit in it.
    """
    values = pd.get_dummies(fits.fitted_as, dtype=float).assign(D=fits.D, cells=1)
    cells = values.groupby([fits[key] for key in ["condition", *levels]]).mean()
    cells["log_D"] = np.log(cells.pop("D"))
    facts = []
    if levels[0] == "day":
        days = fits.groupby("condition").day.agg(set)
        shared, every = set.intersection(*days), set.union(*days)
        if not shared:
            return _pooled(cells), False, ["No day held both conditions."]
        if len(shared) == 1 and days.map(len).min() > 1:
            return _pooled(cells), False, ["Only one day held both conditions."]
        cells = cells[cells.index.isin(shared, "day")]
        if lone := ", ".join(sorted(every - shared)):
            facts.append(f"Days that lacked one of the two conditions were left out: {lone}.")
        if len(shared) > 1:
            return _pooled(cells), True, facts
        facts.append("The comparison was within one day, and may not hold on another.")
        cells = cells.droplevel("day")
    units = _pooled(cells)
    labels = units.index.get_level_values(-1)
    if labels.name == "dish" and labels.nunique() > 1 and all(labels.duplicated(keep=False)):
        return units, True, [*facts, "Each dish held both conditions."]
    return units, False, facts


def _holm(p: pd.Series) -> pd.Series:
    """Of m p values, the least times m, the next times m - 1, and so on, in the same order."""
    return (p.sort_values() * np.arange(len(p), 0, -1)).cummax().clip(upper=1)


def _pooled(units: pd.DataFrame) -> pd.DataFrame:
    """The largest units within each condition, by averaging one level at a time."""
    while units.index.nlevels > 2:
        groups = units.groupby(units.index.names[:-1])
        units = groups.mean().assign(cells=groups.cells.sum())
    return units


def _t_test(ours: pd.Series, theirs: pd.Series, is_paired: bool) -> tuple[str, float, float]:
    """The test's name, the standard error of the difference, and its degrees of freedom."""
    if is_paired:
        return PAIRED, (ours - theirs).sem(), len(ours) - 1
    sizes, variances = np.array([(len(x), x.sem() ** 2) for x in (ours, theirs)]).T
    error = math.sqrt(variances.sum())
    if (sizes.min() <= FEW_UNITS and sizes.max() >= LOPSIDED * sizes.min()) or not error:
        return "Welch's t test with the smaller group's degrees of freedom", error, sizes.min() - 1
    return "Welch's t test", error, error**4 / np.sum(variances**2 / (sizes - 1))
