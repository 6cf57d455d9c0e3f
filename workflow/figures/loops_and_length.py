"""The worked example: search time against loop count and total length."""

from collections.abc import Mapping

import xarray as xr
from matplotlib.figure import Figure

from workflow.estimates import average
from workflow.figures.shared import markers, panels, points, shades, title
from workflow.machinery.drawing import Specimen


def draw(search: xr.Dataset, *, networks: Mapping[str, Specimen]) -> Figure:
    """Length sets the scale of the search time, and the first few loops barely help. Honeycomb
    discs lose random edges until they are trees; points are averages over those choices, with
    standard errors. (a) The mean time to find a target on a random node. (b) The same time in units
    of L²/D, where L is the total length of tube that is left.
    """
    figure, [[raw, scaled]] = panels(2, width=4.4)
    for row, (color, marker) in enumerate(
        zip(shades(search.sizes["radius"]), markers(), strict=False)
    ):
        disc = search.isel(radius=row)
        loops, length = disc["loops"].mean("replicate") + 1, disc["total_length"]
        label = f"$L$ = {float(length.min()):.0f} to {float(length.max()):.0f} µm"
        style = {"color": color, "marker": marker, "linestyle": "-", "label": label}
        points(raw, loops, average(disc["search_time"]), **style)
        points(scaled, loops, average(disc["scaled_time"]), **style)
    for ax, name in [(raw, "mean search time (s)"), (scaled, r"mean search time $\times\ D/L^2$")]:
        ax.set(xscale="log", yscale="log", xlabel="independent loops + 1", ylabel=name)
    scaled.legend(loc="lower left")
    title(raw, 0, "Search time on synthetic lattices")
    title(scaled, 1, "The same synthetic lattices, scaled by length")
    return figure
