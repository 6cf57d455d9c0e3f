"""The arrival of the first of many particles."""

from collections.abc import Mapping
from itertools import cycle

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from workflow.estimates import pooled
from workflow.figures.shared import inset, kind_name, markers, panels, points, title
from workflow.machinery.drawing import Specimen


def draw(arrivals: xr.Dataset, *, networks: Mapping[str, Specimen]) -> Figure:
    """More searchers soon stop helping. The mean time for the first of N particles to reach the
    green star, from the starts marked in the inset: simulated (points, with standard errors) and
    exact (coloured curves). The dotted line falls as 1/N. The dashed ones are the limit for
    large N, δ² / (4 D ln N), where δ is the distance along the tubes; it has no fitted factor.
    """
    figure, [axes] = panels(arrivals.sizes["network"], width=5.6)
    figure.set_figheight(4.4)
    for column, ax in enumerate(axes):
        specimen = networks[arrivals["network"].values[column]]
        _times(ax, arrivals.isel(network=column), specimen)
        text = f"First of $N$ arrivals ({kind_name(specimen.kind)})"
        title(ax, column if len(axes) > 1 else None, text, [specimen])
    return figure


def _times(ax: Axes, arrivals: xr.Dataset, specimen: Specimen) -> None:
    sources, n = [], arrivals["n"]
    colors = cycle(["C0", "C3", "C4", "C5"])
    for row, color, marker in zip(
        range(arrivals.sizes["remoteness"]), colors, markers(), strict=False
    ):
        runs = arrivals.isel(remoteness=row)
        law, many = runs.isel(replicate=0), n[n >= 100]
        ax.plot(n, law["exact"], color=color)
        label = rf"$\delta$ = {law['distance'].item():.3g} µm"
        points(
            ax,
            runs["n_simulated"],
            pooled(runs, "simulated"),
            color=color,
            marker=marker,
            label=label,
        )
        label = "" if row else r"$\delta^2/(4D\,\ln N)$"
        ax.plot(many, law["diffusion_time"] / np.log(many), "k--", linewidth=1, label=label)
        sources.append((law["source"].item(), color))
    few = n[n <= 10]
    ax.plot(few, 2.5 * float(arrivals["exact"].max()) / few, "k:", label=r"$\sim 1/N$")
    ax.plot([], color="0.5", label="exact")
    ax.set(xscale="log", yscale="log", xlabel="number of particles $N$")
    ax.set(ylabel="mean time of the first arrival (s)")
    ax.legend(loc="upper center", bbox_to_anchor=(0.4, 1))
    inset(
        ax, (0.56, 0.52, 0.46, 0.5), specimen.net, targets=[law["target"].item()], sources=sources
    )
