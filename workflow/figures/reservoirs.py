"""Search times with reservoirs, and the catchments of exit sites."""

from collections.abc import Mapping, Sequence

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure

import netdiff as nd
from workflow.estimates import over_networks
from workflow.figures.shared import draw_network, ids_named, panels, points, title, with_edges
from workflow.machinery.drawing import Specimen
from workflow.sweeps.shared import searchable

COLORS = {"junctions": "C0", "sheet": "C1"}


def draw(
    searches: xr.Dataset,
    catchments: xr.Dataset,
    *,
    networks: Mapping[str, Specimen],
    reactivities: Sequence[float],
) -> Figure:
    """Volume that is held in reservoirs slows a search, and exit sites that are not sticky share
    their cargo. (a) One choice of exit sites (green stars), and of the tubes that become a sheet
    (orange). (b) The exact mean search time, relative to no reservoirs, against the share f of
    the volume that lies in all junctions or in the sheet, from a start anywhere (filled) or in the
    tubes (open). Errors are over networks. (c) The probability of being caught at the likeliest of
    a few exit sites, averaged over starting nodes, against their reactivity. (d and on) Each place
    has the colour of its likeliest site, and fades to grey as that probability falls.
    """
    figure, [top, maps] = panels(max(3, len(reactivities)), 2, width=4.3)
    shown = [networks[name] for name in searches["network"].values]
    _example(top[0], shown[0], searches.isel(network=0, replicate=0))
    _slowdowns(top[1], searches["slowdown"])
    title(top[1], 1, "Search time with reservoirs", shown)

    found = catchments.isel(network=0, replicate=0)
    specimen = networks[found["network"].item()]
    _loyalty(top[2], catchments.isel(network=0).mean("replicate"))
    title(top[2], 2, "Who is caught at the likeliest site", [specimen])
    net, known = searchable(specimen.net), found["reactivity"].values
    for column, (ax, wanted) in enumerate(zip(maps, reactivities, strict=False)):
        row = int(abs(np.log(np.minimum(known, 1e30) / min(wanted, 1e30))).argmin())
        sites = ids_named(net, found["sites"].values)
        chances = found["probability"].values[row, : net.n_nodes, : len(sites)]
        coords = {"node": net.node_ids, "target": sites}
        result = xr.Dataset({"probability": (("node", "target"), chances)}, coords)
        nd.plot.catchment(net, result, ax=ax, colorbar=column == len(reactivities) - 1)
        if legend := ax.get_legend():
            legend.remove()
        sticky = rf"$\kappa$ = {known[row]:g} µm/s" if np.isfinite(known[row]) else "first touch"
        title(ax, 3 + column, f"Catchments at {sticky}", [specimen])
    for ax in [*top[3:], *maps]:
        ax.set_axis_off()
    return figure


def _example(ax: Axes, specimen: Specimen, example: xr.Dataset) -> None:
    net = specimen.net
    draw_network(ax, net, targets=example["targets"].values, linewidth=1.2)
    inside = np.isin(net.edges, ids_named(net, example["sheet"].values)).all(axis=1)
    if inside.any() and net.positions is not None:
        nd.plot.network(with_edges(net, inside), ax=ax, color=COLORS["sheet"], linewidth=3.5)
    title(ax, 0, "Exit sites and a sheet", [specimen])


def _slowdowns(ax: Axes, slowdown: xr.DataArray) -> None:
    for place, marker in [("junctions", "o"), ("sheet", "s")]:
        for start, fill, line in [("anywhere", "full", "-"), ("tubes", "none", "--")]:
            series = over_networks(slowdown.sel(place=place, start=start))
            label = f"in {'one sheet' if place == 'sheet' else place}; start "
            label += "in tubes" if start == "tubes" else start
            style = {"color": COLORS[place], "marker": marker, "fillstyle": fill, "linestyle": line}
            points(ax, slowdown["share"], series, label=label, **style)
    shares = np.linspace(0, float(slowdown["share"].max()), 100)
    ax.plot(shares, 1 / (1 - shares), "k:", label="1 / (1 $-$ f)", zorder=5)
    ax.set(yscale="log", xlabel="share f of the volume", ylabel="search time / that with none")
    ax.legend()


def _loyalty(ax: Axes, found: xr.Dataset) -> None:
    finite = np.isfinite(found["reactivity"].values)
    ax.plot(found["reactivity"][finite], found["loyalty"][finite], "o-")
    for perfect in found["loyalty"].values[~finite]:
        ax.axhline(perfect, color="k", linestyle="--", label="caught at first touch")
    ax.axhline(float(found["mixed_loyalty"]), color="k", linestyle=":", label="well mixed")
    ax.set(xscale="log", ylim=(0, 1), xlabel=r"reactivity $\kappa$ (µm/s)", ylabel="probability")
    ax.legend(loc="upper left")
