"""Search time against the place where the search starts."""

from collections.abc import Mapping
from typing import Any

import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from workflow.figures.shared import draw_network, ids_named, panels, title
from workflow.machinery.drawing import Specimen


def draw(maps: xr.Dataset, *, networks: Mapping[str, Specimen]) -> Figure:
    """One mean time does not describe the search for a single target. (a) The exact mean time from
    each node to the green star. (b) The same times against straight-line distance, coloured by
    distance along the tubes; circles start left of the target and triangles right of it. (c) The
    standard deviation against the mean. A process of constant rate would lie on the dashed line.
    """
    figure, grid = panels(3, maps.sizes["network"], width=4.1)
    for row, (plan, means, spreads) in enumerate(grid):
        found = maps.isel(network=row, replicate=0).dropna("row", subset=["mfpt"])
        specimen = networks[found["network"].item()]
        times = dict(zip(found["node"].values, found["mfpt"].values, strict=True))
        values = {node: times[str(node)] for node in ids_named(specimen.net, times)}
        found = found.isel(row=found["mfpt"] > 0)
        draw_network(
            plan,
            specimen.net,
            values,
            on="node",
            targets=[found["target"].item()],
            cmap="plasma",
            vmin=float(found["mfpt"].min()),
            colorbar="mean time (s)",
            linewidth=1.5,
        )
        placed = specimen.net.positions is not None
        distance = "straight_distance" if placed else "tube_distance"
        _scatter(means, found, distance, "mfpt", placed)
        means.set(xlabel=f"{'straight' if placed else 'tube'} distance to target (µm)")
        means.set(ylabel="mean first-passage time (s)")
        dots = _scatter(spreads, found, "mfpt", "deviation", placed)
        spreads.axline((0, 0), slope=1, color="k", linestyle="--", label="constant rate")
        spreads.set(xlabel="mean first-passage time (s)", ylabel="standard deviation (s)")
        figure.colorbar(dots, ax=spreads, label="distance along the tubes (µm)")
        spreads.legend(loc="lower right")
        for column, text in enumerate(["Time to one target", "Mean", "Spread"]):
            title(grid[row, column], 3 * row + column, text, [specimen])
    return figure


def _scatter(ax: Axes, found: xr.Dataset, x: str, y: str, placed: bool) -> Any:
    right = found["sideways"] > 0
    limits: dict[str, Any] = {"vmin": 0, "vmax": float(found["tube_distance"].max()), "lw": 0}
    for side, marker, name in [(~right, "o", "left of target"), (right, "^", "right of target")]:
        part, label = found.isel(row=side), name if placed else None
        dots = ax.scatter(
            part[x], part[y], 13, part["tube_distance"], marker=marker, label=label, **limits
        )
    return dots
