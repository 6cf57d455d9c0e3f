"""A spreading pulse, and two estimates of D from a recovery curve."""

from collections.abc import Mapping, Sequence
from typing import Any

import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure

import netdiff as nd
from workflow.estimates import Estimate
from workflow.figures.shared import draw_network, points, title
from workflow.machinery.drawing import Specimen
from workflow.sweeps.shared import searchable


def draw(
    pulse: xr.Dataset, fits: xr.Dataset, *, networks: Mapping[str, Specimen], times: Sequence[float]
) -> Figure:
    """A network is slower than a flat membrane, by a factor that depends on the place. (Top) The
    exact level after the outlined spot is activated, relative to the level there at first. (Lower
    left) When each edge first has half of its highest level, against its straight distance from
    the spot's centre; the curve is a flat membrane with the same D, and without the closed border
    that delays the peak far out. (Lower right) D as fitted to noisy recovery curves of random
    spots, over the true D: by the formula for a flat membrane (Soumpasis), and on the network, with
    standard errors. The curves come from the same network, so the fit on it shows the effect of
    noise alone, and not that of tracing.
    """
    figure = Figure(figsize=(12, 7.2))
    layout = figure.add_gridspec(2, 1, height_ratios=[1, 1.2])
    maps = layout[0].subgridspec(1, len(times)).subplots(squeeze=False)[0]
    halves, estimates = layout[1].subgridspec(1, 2).subplots(squeeze=False)[0]
    found = pulse.isel(network=0, replicate=0)
    specimen = networks[found["network"].item()]
    title(halves, len(times), "Arrival of the pulse", [specimen])
    fitted = [networks[name] for name in fits["network"].values]
    title(estimates, len(times) + 1, "D from a recovery curve", fitted)
    if specimen.net.positions is None:
        for ax in figure.axes:
            ax.set_axis_off()
        figure.suptitle("A spot needs coordinates, and this network has none")
        return figure
    _maps(maps, specimen, found, times)
    _half_times(halves, found.dropna("row", subset=["distance"]).sortby("distance"))
    _estimates(estimates, fits.stack(spot=("network", "replicate")))
    return figure


def _maps(axes: Any, specimen: Specimen, found: xr.Dataset, times: Sequence[float]) -> None:
    spot = nd.disc(found["centre"].values, found["spot_radius"].item())
    net = searchable(specimen.net).cut(spot)
    for column, (ax, time) in enumerate(zip(axes, times, strict=True)):
        level = found["level"].sel(time=time, method="nearest")
        scale: dict[str, Any] = {"norm": "log", "vmin": 1e-3, "vmax": 1}
        scale["colorbar"] = column == len(times) - 1 and "level"
        values = level.values[: net.n_edges].clip(1e-3)
        draw_network(ax, net, values, on="edge", regions=spot, scale_bar=column == 0, **scale)
        title(ax, column, f"After {level['time'].item():.3g} s", [specimen])


def _half_times(ax: Axes, found: xr.Dataset) -> None:
    ax.plot(found["distance"], found["half_time"], "o", markersize=2.5, label="edges")
    outside = found.isel(row=found["distance"] > found["spot_radius"])
    ax.plot(outside["distance"], outside["flat_half_time"], "C1", label="flat membrane")
    ax.set(yscale="log", xlabel="distance from the spot's centre (µm)", ylabel="half-time (s)")
    ax.legend(loc="lower right")


def _estimates(ax: Axes, spots: xr.Dataset) -> None:
    length = spots["length_per_exit"]
    ours = Estimate(spots["on_network"], spots["on_network_error"])
    points(ax, length, ours, label="fitted on the network")
    ax.plot(length, spots["flat"], "s", color="C1", label="formula for a flat membrane")
    ax.axhline(1, color="k", linestyle="--", linewidth=1)
    ax.set(xlabel="length of tube in the spot, per tube that leaves it (µm)")
    ax.set(ylabel="estimated D / true D", ylim=(0, 1.25 * ax.get_ylim()[1]))
    ax.legend(loc="upper right")
