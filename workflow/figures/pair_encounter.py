"""Encounter times of two walkers, relative to the search for a fixed target."""

from collections.abc import Mapping
from itertools import cycle
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from workflow.estimates import across, of_kind, pooled
from workflow.figures.shared import kind_name, markers, panels, points, title
from workflow.machinery.drawing import Specimen

LINE_LIMIT = 0.42173  # the closed form of Tejedor et al. (2011), over L^2 / 6D
EXACT: dict[str, Any] = {
    "color": "k",
    "marker": "_",
    "markersize": 10,
    "linestyle": "",
    "zorder": 4,
}


def draw(
    line: xr.Dataset,
    lattices: xr.Dataset,
    organelles: xr.Dataset,
    *,
    networks: Mapping[str, Specimen],
) -> Figure:
    """A moving target is found more than twice as fast as a fixed one. Each panel shows the mean
    time for two uniformly placed walkers to meet, over the mean time for one to find a target on a
    random node (tagMFPT). Coloured points are simulated, with standard errors; black bars are
    computed without sampling, for the smaller networks. (a) A line of nodes; the dashed line is the
    limit of many nodes. (b) A lattice that loses edges until it is a tree; errors are over random
    choices of edges. (c) One point per organelle, with the mean and its standard error as a band.
    """
    figure, [axes] = panels(3, width=3.8, sharey=True)
    nodes = line["n_edges"] + 1
    points(axes[0], nodes, pooled(line, "simulated"), label="simulated")
    axes[0].plot(nodes, line["exact"].mean("replicate"), label="exact", **EXACT)
    axes[0].axhline(LINE_LIMIT, color="k", linestyle="--", linewidth=1, label="continuous line")
    axes[0].set(xscale="log", xlabel="number of nodes", ylabel="encounter time / tagMFPT")
    axes[0].legend(loc="upper left")
    title(axes[0], 0, "Line")

    lattice = lattices.isel(network=0)
    removed = 100 * lattice["removed"].mean("replicate")
    points(axes[1], removed, across(lattice, "simulated", "replicate"), linestyle="-")
    axes[1].plot(removed, lattice["exact"].mean("replicate", skipna=False), **EXACT)
    axes[1].set(xlabel="edges removed (%)")
    title(axes[1], 1, "From lattice to tree", [networks[lattice["network"].item()]])

    _organelles(axes[2], organelles)
    title(axes[2], 2, "Organelles", [networks[name] for name in organelles["network"].values])
    return figure


def _organelles(ax: Axes, organelles: xr.Dataset) -> None:
    kinds, colors = organelles["network_kind"].values, cycle(["C3", "C4", "C5", "C2"])
    first = 0
    for kind, color, marker in zip(dict.fromkeys(kinds), colors, markers(), strict=False):
        group = of_kind(organelles, kind)
        ratios, x = pooled(group, "simulated"), first + np.arange(group.sizes["network"])
        mean, error = map(float, across(group, "simulated", "network", "replicate"))
        label = f"{kind_name(kind)}: {mean:.3f}"
        if np.isfinite(error):
            label += f" ± {error:.3f}"
            band = [x[0] - 0.5, x[-1] + 0.5], mean - error, mean + error
            ax.fill_between(*band, color=color, alpha=0.2, linewidth=0)
        points(ax, x, ratios, color=color, marker=marker, label=label)
        ax.plot(x, group["exact"].mean("replicate"), **EXACT)
        first = x[-1] + 2
    ax.set(xticks=[], xlabel="network")
    ax.legend(loc="best")
