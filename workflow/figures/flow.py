"""Search time against the speed of flows along the tubes."""

from collections.abc import Mapping

import numpy as np
import xarray as xr
from matplotlib.figure import Figure

from workflow.estimates import over_networks
from workflow.figures.shared import draw_network, markers, panels, points, shades, title
from workflow.machinery.drawing import Specimen
from workflow.sweeps.shared import searchable


def draw(
    reversing: xr.Dataset,
    circulating: xr.Dataset,
    *,
    networks: Mapping[str, Specimen],
    proposed_speed: float,
) -> Figure:
    """Flow helps a search only if it reverses quickly or balances at the junctions. (a) One choice
    of targets (green stars), and of a steady flow round the loops. (b) The simulated median search
    time from a uniform start, divided by the exact one without flow, with standard errors over
    random targets and flows. In colour, each tube reverses at its own random moments, at the rate
    given; particles wait at junctions where all tubes flow inwards. The dashed curve is the steady
    flow, at its root mean square speed. The grey line marks the speed that Holcman et al. (2018)
    proposed for the ER lumen.
    """
    figure, [[plan, ax]] = panels(2, width=5.4)
    figure.set_figheight(4.4)
    example = circulating.isel(network=0, replicate=0)
    specimen = networks[example["network"].item()]
    pattern = example["pattern"].values[: searchable(specimen.net).n_edges]
    draw_network(
        plan, searchable(specimen.net), targets=example["targets"].values, velocities=pattern
    )
    title(plan, 0, "Targets and a steady flow", [specimen])

    rates = np.sort(reversing["reversal_rate"].values)
    for rate, color, marker in zip(rates, shades(len(rates)), markers(), strict=False):
        series = over_networks(reversing["ratio"].sel(reversal_rate=rate))
        style = {"color": color, "marker": marker, "linestyle": "-"}
        points(ax, reversing["speed"], series, label=f"{rate:g} reversals/s", **style)
    steady = over_networks(circulating["ratio"])
    points(ax, circulating["speed"], steady, color="C1", linestyle="--", label="steady, balanced")
    ax.axhline(1, color="k", linestyle=":", linewidth=1)
    ax.axvline(proposed_speed, color="0.8", linewidth=4, zorder=0)
    ax.set(xscale="log", yscale="log", xlabel="speed of the flow (µm/s)")
    ax.set(ylabel="median search time / that without flow")
    ax.legend(loc="lower left")
    title(ax, 1, "Search time in a flow", [networks[name] for name in reversing["network"].values])
    return figure
