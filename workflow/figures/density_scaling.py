"""Search rate against target density."""

import math
from collections.abc import Mapping

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from workflow.estimates import Estimate, average
from workflow.figures.shared import (
    draw_network,
    kind_name,
    markers,
    panels,
    plain,
    points,
    shades,
    title,
)
from workflow.machinery.drawing import Specimen

MOST_NAMES = 18  # of networks; a longer legend would be taller than the figure


def draw(
    search: xr.Dataset, *, networks: Mapping[str, Specimen], exit_site_density: float | None
) -> Figure:
    """Search speeds up faster than targets are added. (a) The first of the networks. (b) The same,
    with one random set of targets (green stars). (c) One over the mean search time from a uniform
    start, against targets per length of tube. Each colour is a network, from the longest (dark)
    to the shortest, and each point an average over random sets of target nodes, with its standard
    error. Dashed lines have the slopes of a plane (1) and of a line (2). The dotted line is the
    mean rate when every node is a target.
    """
    figure, [[bare, marked, ax]] = panels(3, width=4.4, width_ratios=[1, 1, 1.35])
    shown = [networks[name] for name in search["network"].values]
    example = search.isel(network=0, replicate=0)["shown_targets"].values
    draw_network(bare, shown[0].net, color="0.25", linewidth=1.2)
    title(bare, 0, f"Network ({kind_name(shown[0].kind)})", shown[:1])
    draw_network(marked, shown[0].net, targets=example, linewidth=1.2)
    title(marked, 1, "Random targets", shown[:1])

    time, density = average(search["mfpt"]), search["density"].isel(replicate=0)
    rate = Estimate(1 / time.value, time.error / time.value**2)
    lengths = 1 / density.sel(targets=1).values
    for row, color, marker in zip(
        np.argsort(-lengths), shades(len(shown)), markers(), strict=False
    ):
        series = Estimate(rate.value[row], rate.error[row])
        label = f"{plain(shown[row].name)}, {lengths[row]:.0f} µm"
        points(ax, density[row], series, color=color, marker=marker, markersize=3, label=label)
    named = ax.containers[:: math.ceil(len(shown) / MOST_NAMES)]
    heading = "network, length" if len(named) == len(shown) else "some of the networks"
    figure.legend(handles=named, loc="outside right center", title=heading)
    ax.set(xscale="log", yscale="log")
    ceiling = float((1 / search["mfpt_all_nodes"]).mean())
    ax.axhline(ceiling, color="k", linestyle=":", label="every node a target (mean)")
    _guides(ax, density, rate.value)
    if exit_site_density is not None:
        ax.axvline(exit_site_density, color="C1", label="exit sites")
    ax.legend(handles=[line for line in ax.lines if line.get_label()[0] != "_"], loc="lower right")
    ax.set(xlabel=r"target density $\rho$ (µm$^{-1}$)", ylabel=r"search rate (s$^{-1}$)")
    title(ax, 2, f"Search rate on {len(shown)} network{'s' * (len(shown) > 1)}", shown)
    return figure


def _guides(ax: Axes, density: xr.DataArray, rate: xr.DataArray) -> None:
    """Power laws above the sparse end and below the dense end of the points."""
    low, high = float(density.min()), float(density.max())
    x = np.geomspace(low, high, 11)
    for power, span, side, name in [(1, x[:5], 1, r"\rho"), (2, x[7:], -1, r"\rho^2")]:
        prefactors = (rate / density**power).where((density >= span[0]) & (density <= span[-1]))
        y = float(prefactors.max() * 1.7 if side > 0 else prefactors.min() / 1.7) * span**power
        ax.plot(span, y, "k--")
        middle = np.sqrt(span[0] * span[-1]), np.sqrt(y[0] * y[-1])
        offset = (-14 * side, 9 * side)
        ax.annotate(rf"$\sim{name}$", middle, offset, textcoords="offset points", ha="center")
