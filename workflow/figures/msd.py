"""Mean squared displacement on a full and a decimated lattice."""

from collections.abc import Mapping
from itertools import cycle

import xarray as xr
from matplotlib.figure import Figure

from workflow.estimates import pooled
from workflow.figures.shared import inset, markers, panels, points, title, with_edges
from workflow.machinery.drawing import Specimen


def draw(spreading: xr.Dataset, *, networks: Mapping[str, Specimen]) -> Figure:
    """Missing connections make ordinary diffusion look anomalous. Mean squared displacement from a
    uniform start on the lattices in the insets, whose width is L: simulated (points, with standard
    errors smaller than the markers) and exact (curves). The dashed line is free diffusion along a
    straight tube. Both curves level off once the particles have crossed the network.
    """
    figure, [[ax]] = panels(1, width=5.4)
    figure.set_figheight(4.4)
    specimen, time = networks[spreading["network"].values[0]], spreading["time"]
    count, colors = spreading.sizes["removed"], cycle(["C0", "C3", "C4", "C5"])
    for row, color, marker in zip(range(count), colors, markers(), strict=False):
        runs = spreading.isel(network=0, removed=row)
        removed = runs["removed"].item()
        label = f"{removed:.0%} of edges removed" if removed else "full lattice"
        ax.plot(time, runs["exact"].mean("replicate"), color=color)
        points(ax, time, pooled(runs, "simulated"), color=color, marker=marker, label=label)
        net, size = with_edges(specimen.net, runs["kept"].isel(replicate=0)), 0.6 / max(count, 2)
        inset(ax, (0.4 + row * size, 0.02, size, 0.4), net, color=color, linewidth=0.8)
    early = time[: 2 * time.size // 3]
    ax.plot(early, 2 * early, "k--", linewidth=1, label="$2Dt$")
    ax.plot([], color="0.5", label="exact")
    ax.set(xscale="log", yscale="log", xlabel="time $tD/L^2$")
    ax.set(ylabel="mean squared displacement / $L^2$")
    ax.legend(loc="upper left")
    title(ax, None, "Spreading on a lattice", [specimen])
    return figure
