"""The figure of an experiment."""

import textwrap

import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FormatStrFormatter, LogLocator, NullLocator

from workflow.experiments.comparing import units_of
from workflow.experiments.tables import cell_keys

WIDEST = 20.0  # the factor on either side of the ratios at which their intervals are cut off


def draw(
    fits: pd.DataFrame, cells: pd.DataFrame, conditions: pd.DataFrame, comparisons: pd.DataFrame
) -> Figure:
    """Each fit that counts, each cell and their mean, for D and the mobile fraction; the ratios."""
    labels = {"D": "D (µm²/s)", "mobile_fraction": "mobile fraction"}
    if cells.mobile_fraction.isna().all():  # as with tracks
        del labels["mobile_fraction"]
    widths = [len(conditions)] * len(labels) + [len(comparisons) + 0.5] * bool(len(comparisons))
    figure = Figure((max(7, sum(widths) + len(widths)), 4))
    axes = figure.subplots(1, len(widths), width_ratios=widths, squeeze=False)[0]
    place = pd.Series(range(len(conditions)), conditions.condition)
    keys = cell_keys(cells)
    within = cells.groupby("condition").D
    spread = (within.cumcount() + 0.5) / within.transform("size")  # from 0 to 1 in each condition
    cells = cells.assign(x=cells.condition.map(place) - 0.35 + 0.5 * spread)
    fits = fits.merge(cells[[*keys, "x"]], on=keys)
    names = [
        _wrapped(name) + f"\n{count} cell" + "s" * (count != 1)
        for name, count in zip(conditions.condition, conditions.cells, strict=True)
    ]
    for ax, (name, label) in zip(axes, labels.items(), strict=False):
        ax.plot(cells.x, cells[name], "o", color="C0", markersize=8, alpha=0.5, label="cell")
        for status, style, key in (("ok", "k.", "fit"), ("warned", "C1x", "fit with a warning")):
            chosen = fits[fits.status == status]
            ax.plot(chosen.x, chosen[name], style, label=key if len(chosen) else None)
        mean, error = conditions[name], conditions[f"{name}_error"]
        ax.errorbar(
            place + 0.3, mean, error, fmt="ks", capsize=3, label="mean of cells ± standard error"
        )
        ax.set_xticks(place, names)
        ax.set(ylabel=label, xlim=(-0.6, len(place) - 0.4), ylim=(0, 1.08 * ax.get_ylim()[1]))
    figure.legend(*axes[0].get_legend_handles_labels(), loc="outside lower center", ncols=4)
    if len(comparisons):
        _draw_ratios(axes[-1], comparisons)
    return figure


def _draw_ratios(ax: Axes, comparisons: pd.DataFrame) -> None:
    ratio, low, high = (comparisons[key] for key in ("ratio", "ratio_low", "ratio_high"))
    ax.axhline(1, color="0.6", linestyle="--", linewidth=1)
    ax.errorbar(comparisons.index, ratio, [ratio - low, high - ratio], fmt="C2D", capsize=3)
    shown = pd.concat([ratio, low.clip(ratio / WIDEST), high.clip(upper=ratio * WIDEST)])
    limits = min(0.6, shown.min()) / 1.2, max(1.6, shown.max()) * 1.2
    ax.set(yscale="log", xlim=(-0.6, len(ratio) - 0.4), ylim=limits)
    steps = (1, 1.5, 2, 3, 5, 7) if limits[1] / limits[0] < WIDEST else (1, 3)
    ax.yaxis.set(major_locator=LogLocator(subs=steps), minor_locator=NullLocator())
    ax.yaxis.set_major_formatter(FormatStrFormatter("%g"))
    p = "Holm's p" if comparisons.p.count() > 1 else "p"
    names = [
        _wrapped(line.condition)
        + ("" if pd.isna(line.ratio) else f"\nratio {line.ratio:#.3g}")
        + (
            "\nnot tested"
            if pd.isna(line.p)
            else f"\n{_wrapped(units_of(line))}\n{p} = {line.p_holm:.2g}"
        )
        for line in comparisons.itertuples()
    ]
    ax.set_xticks(comparisons.index, names)
    ax.set_ylabel(_wrapped(f"D over that of {comparisons.control[0]}, with 95% interval", 50))


def _wrapped(text: str, width: int = 14) -> str:
    return textwrap.fill(text, width).replace("$", r"\$")
