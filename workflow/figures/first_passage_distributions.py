"""Simulated first-passage times beside their exact distributions."""

from collections.abc import Mapping
from itertools import cycle

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from workflow.estimates import Estimate, pooled
from workflow.figures.shared import inset, kind_name, markers, panels, points, title
from workflow.machinery.drawing import Specimen

FEWEST_IN_BIN = 5  # arrivals; with fewer, a counting error is no longer symmetric


def draw(means: xr.Dataset, laws: xr.Dataset, *, networks: Mapping[str, Specimen]) -> Figure:
    """The simulation reproduces the exact first-passage laws, which are not exponential. (a) Mean
    times to the green star on a lattice of width L: simulated, with standard errors, and exact
    (line), with the expected standard error as a band. Other panels: the density of the time in
    units of its mean, from the starts marked in the insets. Points are simulated, with counting
    errors, for bins of at least five arrivals; curves are exact. Dashes show a constant rate.
    """
    count = 1 + laws.sizes["network"]
    figure, grid = panels(min(count, 3), -(-count // 3), width=4.2)
    _means(grid.flat[0], means.isel(network=0, replicate=0), networks)
    rows = np.argsort(laws["network_kind"].values != "mito", kind="stable")
    for place, row in enumerate(rows, start=1):
        specimen = networks[laws["network"].values[row]]
        _densities(grid.flat[place], laws.isel(network=row), specimen)
        title(grid.flat[place], place, f"Arrival times ({kind_name(specimen.kind)})", [specimen])
    for ax in grid.flat[count:]:
        ax.remove()
    return figure


def _means(ax: Axes, means: xr.Dataset, networks: Mapping[str, Specimen]) -> None:
    means, specimen = means.sortby("distance"), networks[means["network"].item()]
    x, exact, band = means["distance"], means["exact"], means["expected_error"]
    ax.fill_between(x, exact - band, exact + band, color="0.82", linewidth=0)
    ax.plot(x, exact, "k", label="exact")
    points(
        ax,
        x,
        Estimate(means["simulated"], means["simulated_error"]),
        markersize=3,
        label="simulated",
    )
    ax.set(xlabel="straight distance to target / $L$", ylabel=r"mean time $\tau D/L^2$", ylim=0)
    ax.legend(loc="upper left")
    inset(ax, (0.58, 0.02, 0.42, 0.42), specimen.net, targets=[means["target"].item()])
    title(ax, 0, "Mean times on a lattice", [specimen])


def _densities(ax: Axes, laws: xr.Dataset, specimen: Specimen) -> None:
    sources, time = [], laws["time"]
    colors = cycle(["k", "C0", "C4", "C3", "C5"])
    for row, color, marker in zip(range(laws.sizes["remoteness"]), colors, markers(), strict=False):
        runs = laws.isel(remoteness=row)
        law, seen = runs.isel(replicate=0), runs["count"].sum("replicate") >= FEWEST_IN_BIN
        tau = law["mfpt"].item()
        label = rf"{law['distance'].item():.3g} µm, $\tau$ = {float(f'{tau:.3g}'):g} s"
        ax.plot(time, law["exact"], color=color, linewidth=1)
        simulated = pooled(runs.isel(time=seen), "simulated")
        points(ax, time[seen], simulated, color=color, marker=marker, markersize=2.5, label=label)
        sources.append((law["source"].item(), color))
    ax.plot(time, np.exp(-time), "--", color="0.5", label="constant rate")
    ax.set(xscale="log", yscale="log", ylim=(1e-5, 1e3), xlabel=r"time $t/\tau$")
    ax.set(ylabel=r"probability density of $t/\tau$")
    ax.legend(loc="upper right")
    bounds = (0.27, 0.01, 0.42, 0.42)
    inset(ax, bounds, specimen.net, targets=[law["target"].item()], sources=sources)
