"""Loading time against the length of the reactive region."""

from collections.abc import Mapping

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Rectangle

from workflow.figures.shared import TARGET, shades, title
from workflow.machinery.drawing import Specimen


def draw(loading: xr.Dataset, *, networks: Mapping[str, Specimen]) -> Figure:
    """A fixed number of capture sites works best when spread over part of a tube. (a) Cargo made at
    the closed end of a projection can load at microtubule tips, which lie within a length l of that
    end. (b) The model: rate k along l, a reflecting end at 0 and an absorbing one at L. (c) The
    exact mean time to load or to reach L, relative to that with all the sites at the end, for
    several total reactivities K = k l L / D. Dots mark the optimum, where there is one. (d) The
    same times in units of L²/D.
    """
    figure = Figure(figsize=(11.4, 3.7))
    axes = figure.subplot_mosaic("acd;bcd")
    _projection(axes["a"])
    _model(axes["b"])
    for row, color in enumerate(shades(loading.sizes["reactivity"])):
        curve = loading.isel(reactivity=row, replicate=0)
        label = f"$K$ = {curve['reactivity'].item():g}"
        for ax, unit in [(axes["c"], float(curve["time"][0])), (axes["d"], 1.0)]:
            ax.plot(curve["share"], curve["time"] / unit, color=color, label=label)
            if curve["best_share"] > 0:
                ax.plot(curve["best_share"], curve["best_time"] / unit, "o", color=color)
    share = r"reactive share of the tube $\ell/L$"
    axes["c"].set(xscale="log", xlim=(1e-3, 1), ylim=(0, 1.5), xlabel=share)
    axes["c"].set(ylabel=r"$\tau\,/\,\tau(\ell \to 0)$")
    axes["c"].legend(loc="upper left", ncols=2, columnspacing=1)
    axes["d"].set(xscale="log", yscale="log", xlim=(1e-3, 1), xlabel=share, ylabel=r"$\tau D/L^2$")
    title(axes["c"], 2, "Gain from spreading the sites")
    title(axes["d"], 3, "Mean loading time")
    return figure


def _projection(ax: Axes) -> None:
    ax.add_patch(Rectangle((0, -1), 1, 2, facecolor="0.93", edgecolor="0.3"))
    for tip, height in zip([0.2, 0.04, 0.33, 0.12, 0.27], np.linspace(-0.7, 0.7, 5), strict=True):
        ax.plot([tip, 1], [height] * 2, color="C0")
        ax.plot(tip, height, "o", color=TARGET, markersize=7)
    ax.text(0.2, 1.15, r"tips: rate $k_a$ within $\xi$", ha="center", va="bottom")
    ax.text(1, 1.15, "cell body", ha="right", va="bottom")
    _ruler(ax, -1.4)
    title(ax, 0, "A projection")


def _model(ax: Axes) -> None:
    ax.plot([0, 1], [0, 0], color="0.3", linewidth=2)
    ax.plot([0, 0.35], [0, 0], color=TARGET, linewidth=7, solid_capstyle="butt")
    ax.plot([0, 0], [-0.5, 0.5], "k", linewidth=3)
    ax.plot(1, 0, "o", color="C1", markersize=9)
    ax.text(0.175, 0.25, "rate $k$", ha="center", va="bottom")
    ax.text(0, 1, "$z = 0$: start, reflects", va="bottom")
    ax.text(1, 1, "$z = L$: absorbs", ha="right", va="bottom")
    _ruler(ax, -0.8)
    title(ax, 1, "Its model")


def _ruler(ax: Axes, height: float) -> None:
    ax.annotate("", (0, height), (0.35, height), arrowprops={"arrowstyle": "<->"})
    ax.text(0.175, height - 0.15, r"$\ell$", ha="center", va="top")
    ax.set(xlim=(-0.05, 1.05), ylim=(-2, 1.6))
    ax.set_axis_off()
