"""The export of a cargo, and which step limits it."""

from collections.abc import Mapping, Sequence

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.colors import ListedColormap
from matplotlib.figure import Figure

from workflow.figures.shared import TARGET, TUBES, draw_network, panels, shades, title
from workflow.machinery.drawing import Specimen
from workflow.sweeps.shared import searchable

FILLS = ["#fde9c9", "#d6e6f4", "#d5eedd"]  # of the three steps
FINE = 200  # points along each axis of the map


def draw(curves: xr.Dataset, means: xr.Dataset, *, networks: Mapping[str, Specimen]) -> Figure:
    """The export of a cargo that folds, diffuses to an exit site, and docks there until it is
    exported or comes off again. All results are exact. (a) The cargo is made at the central node
    (black), which stands for the ER at the nucleus. The green tubes are one choice of exit
    sites. (b) The export curves of three cargoes there, each beside that of a well-mixed ER with
    the same rates (dashed). (c) The mean time until export in seconds (lines), averaged over
    networks and exit sites, and the step that takes the largest part of it. The part of diffusion
    is the excess over a well-mixed ER. The dots are the cargoes of (b).
    """
    figure, [axes] = panels(3, width=4.3)
    example, shown = curves.isel(network=0, replicate=0), networks[curves["network"].values[0]]
    net = searchable(shown.net).replace(volumes=None)
    draw_network(
        axes[0],
        net,
        example["is_site"].values[: net.n_edges].astype(float),
        on="edge",
        sources=[(example["source"].item(), "k")],
        cmap=ListedColormap([TUBES, TARGET]),
        vmin=0,
        vmax=1,
        colorbar=False,
        linewidth=1.6,
    )
    title(axes[0], 0, "Source and exit sites", [shown])

    _regimes(axes[2], means["mean_time"], [networks[name] for name in means["network"].values])
    for case, color in enumerate(shades(example.sizes["case"])):
        own = example.isel(case=case)
        folding, docking = own["folding_time"].item(), own["docking_rate"].item()
        label = f"folds in {folding:g} s, docks at {docking:g}/s"
        axes[1].plot(own["time"], own["exported"], color=color, label=label)
        axes[1].plot(own["time"], own["well_mixed"], color=color, linestyle="--", linewidth=1)
        axes[2].plot(folding, docking, "o", color=color, mec="k", clip_on=False, zorder=5)
    axes[1].plot([], [], color="0.4", linestyle="--", linewidth=1, label="in a well-mixed ER")
    axes[1].set(xscale="log", xlabel="time (s)", ylabel="share exported", ylim=(0, 1.42))
    axes[1].set_yticks(np.linspace(0, 1, 5))
    axes[1].legend(loc="upper left")
    title(axes[1], 1, "Export curves", [shown])
    return figure


def _regimes(ax: Axes, mean_time: xr.DataArray, shown: Sequence[Specimen]) -> None:
    """Each part is nearly a power of the two axes, so it is interpolated in logarithms."""
    parts, dims = mean_time.mean(["network", "replicate"]), ["folding_time", "docking_rate"]
    logs = xr.apply_ufunc(np.log, parts.clip(min=1e-3 * parts.sum("step")))
    logs = logs.assign_coords({dim: np.log(parts[dim]) for dim in dims})
    if min(parts.sizes[dim] for dim in dims) > 1:
        logs = logs.interp(
            {d: np.linspace(logs[d].values[0], logs[d].values[-1], FINE) for d in dims}
        )
        (x, y), fine = (np.exp(logs[dim].values) for dim in dims), np.exp(logs.values.T)
        largest = fine.argmax(axis=0)
        ax.pcolormesh(x, y, largest, cmap=ListedColormap(FILLS), vmin=0, vmax=2, rasterized=True)
        levels = np.outer(10.0 ** np.arange(7), [1, 3]).ravel()
        lines = ax.contour(x, y, fine.sum(axis=0), levels, colors="0.4", linewidths=0.6)
        ax.set(xscale="log", yscale="log", xlim=x[[0, -1]], ylim=y[[0, -1]])
        for label in ax.clabel(lines, fmt="%g", fontsize=7):
            label.set_clip_on(False)
        for index in np.unique(largest):
            row, column = np.argwhere(largest == index).mean(axis=0).astype(int)
            ax.text(x[column], y[row], parts["step"].values[index], ha="center", weight="bold")
    ax.set(xlabel="folding time (s)", ylabel="docking rate at an exit site (1/s)")
    title(ax, 2, "The step that limits export", shown)
