"""Where to put reactive edges when particles must first mature."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure

import netdiff as nd
from workflow.estimates import Estimate, average, best_reach
from workflow.figures.shared import TARGET, draw_network, markers, points, shades, title, with_edges
from workflow.machinery.drawing import Specimen


def draw(
    times: xr.Dataset,
    insets: xr.Dataset,
    *,
    networks: Mapping[str, Specimen],
    absorption_rate: float,
    maturation_rates: Sequence[float],
) -> Figure:
    """Slow maturation favours widely scattered exit sites. Particles start on the inner rim of a
    honeycomb annulus. (a) Mean time from maturation to capture against the largest radius at which
    reactive edges lie, averaged over random choices of them, with standard errors; the dashed curve
    has no delay. The insets show one choice (green) for three radii. (b) The best of those radii
    against the maturation rate, with bootstrap errors, for several absorption rates; dashed lines
    have no delay. The smallest radius nearly seals the rim, so it is shown apart: filled points are
    the best of the others, and open points mark where the smallest is better still. The series are
    set slightly apart. The insets show where particles are when they mature, on one colour scale.
    """
    figure = Figure(figsize=(11, 5.6))
    layout = figure.add_gridspec(2, 1, height_ratios=[1, 2.3])
    pictures = layout[0].subgridspec(1, 2)
    curves, optima = layout[1].subgridspec(1, 2).subplots(squeeze=False)[0]
    mfpt, shown = times["mfpt"].isel(network=0), [networks[times["network"].values[0]]]
    _curves(curves, mfpt, absorption_rate, maturation_rates)
    _optima(optima, mfpt)
    rate = float(mfpt["absorption_rate"].sel(absorption_rate=absorption_rate, method="nearest"))
    title(curves, 0, rf"Capture time at $\gamma$ = {rate:g} s$^{{-1}}$", shown)
    title(optima, 1, "Best placement, away from the rim and on it", shown)

    examples, net = insets.isel(network=0, replicate=0), networks[insets["network"].values[0]].net
    cells = pictures[0].subgridspec(1, examples.sizes["reach"])
    for column, reactive in enumerate(examples["reactive"]):
        ax = figure.add_subplot(cells[column])
        draw_network(ax, net, scale_bar=False, linewidth=0.4)
        nd.plot.network(with_edges(net, reactive.values), ax=ax, color=TARGET, linewidth=2.5)
        ax.set_title(f"within {reactive['reach'].item():g} µm", loc="center", size=9)
    _densities(figure, pictures[1], net, examples["density"])
    return figure


def _curves(ax: Axes, mfpt: xr.DataArray, absorption_rate: float, rates: Sequence[float]) -> None:
    mfpt = mfpt.sel(absorption_rate=absorption_rate, method="nearest")
    shown = np.intersect1d(mfpt["maturation_rate"], rates)
    for rate, color, marker in zip(shown, shades(len(shown)), markers(), strict=False):
        style = {"color": color, "marker": marker, "linestyle": "-"}
        label = rf"$\lambda$ = {rate:g} s$^{{-1}}$"
        if rate == np.inf:
            style, label = {"color": "k", "marker": "", "linestyle": "--"}, "no delay"
        points(ax, mfpt["reach"], average(mfpt.sel(maturation_rate=rate)), label=label, **style)
    ax.set(xlabel="largest radius of a reactive edge (µm)", ylabel="mean capture time (s)")
    ax.legend()


def _optima(ax: Axes, mfpt: xr.DataArray) -> None:
    rates, rim = mfpt["maturation_rate"].values, float(mfpt["reach"][0])
    best = best_reach(mfpt.isel(reach=slice(1, None)) if mfpt.sizes["reach"] > 1 else mfpt)
    delayed, rim_wins = np.isfinite(rates), best_reach(mfpt).value == rim
    for row, marker in zip(range(mfpt.sizes["absorption_rate"]), markers(), strict=False):
        value, error = (part.isel(absorption_rate=row).values for part in best)
        label = rf"$\gamma$ = {mfpt['absorption_rate'].values[row]:g} s$^{{-1}}$"
        series = Estimate(value[delayed], error[delayed])
        style: dict[str, Any] = {"color": f"C{row}", "marker": marker}
        shift = row - mfpt.sizes["absorption_rate"] // 2  # or the series would coincide
        beside = rates * 1.13**shift
        points(ax, beside[delayed], series, linestyle="-", label=label, **style)
        sealed = beside[delayed & rim_wins.isel(absorption_rate=row).values]
        ax.plot(sealed, np.full(sealed.size, rim), linestyle="", fillstyle="none", **style)
        for limit in value[~delayed]:  # staggered, since several may coincide
            ax.axhline(limit, color=f"C{row}", linestyle=(4 * row, (4, 8)), linewidth=1.2)
    ax.set(xscale="log", xlabel=r"maturation rate $\lambda$ (s$^{-1}$)")
    ax.set(ylabel="best largest radius (µm)")
    ax.plot([], "o", color="0.3", fillstyle="none", label="sealing the rim is better still")
    ax.legend(loc="upper right")


def _densities(figure: Figure, place: Any, net: nd.Network, density: xr.DataArray) -> None:
    count, top = density.sizes["maturation_rate"], float(density.max())
    for column, cell in enumerate(place.subgridspec(1, count)):
        ax, label = figure.add_subplot(cell), column == count - 1 and "density (µm$^{-1}$)"
        scale: dict[str, Any] = {"norm": "log", "vmin": top / 1000, "vmax": top, "colorbar": label}
        draw_network(
            ax, net, density[column].values, on="edge", scale_bar=False, cmap="magma_r", **scale
        )
        rate = density["maturation_rate"].values[column]
        ax.set_title(rf"matured at $\lambda$ = {rate:g} s$^{{-1}}$", loc="center", size=9)
