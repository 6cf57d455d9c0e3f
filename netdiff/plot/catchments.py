"""A map of which target catches the particles from each place."""

from typing import TYPE_CHECKING, Any

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.colors import LinearSegmentedColormap, Normalize, to_rgb, to_rgba_array
from matplotlib.lines import Line2D

from netdiff._checks import Floats
from netdiff.network.core import Network, require_network
from netdiff.network.labelled import arrange
from netdiff.plot.canvas import DISTINCT_COLORS, Canvas
from netdiff.plot.values import require_variables

if TYPE_CHECKING:
    import xarray

UNDECIDED_COLOR = "0.88"
MOST_PIECES = 20_000  # of tube, each in one colour; an edge has 32 at most
LISTED_TARGETS = 10


def catchment(
    net: Network, result: "xarray.Dataset", *, colorbar: bool | str = True, **options: Any
) -> Axes:
    """Give each place the colour of the target that most likely catches a particle from there.

    The colour fades to grey as that probability falls. Along an edge the probabilities are
    interpolated between its nodes, which is exact for a tube without reactions or flow.

    Parameters
    ----------
    net : Network
    result : Dataset with `probability` over (node, target), from `FirstPassage.catchment`
    colorbar : bool or str
        Whether to add a scale for the fading, or its label.
    **options
        `ax`, `open_nodes`, `regions`, `velocities`, `labels`, `image` and its options, and
        `linewidth`, as in `network`.

    Returns
    -------
    matplotlib.axes.Axes
    """
    require_variables(result, ["probability", "node", "target"], "FirstPassage.catchment")
    table = result["probability"]
    table = table if "target" in table.dims else table.expand_dims("target")
    table = table.transpose("node", "target")
    chances = arrange(require_network(net)._nodes, "result", table["node"].values, table.values)
    targets = net._nodes.find(table["target"].values, "result")
    if targets.size == 0:
        raise ValueError("result has no target, so there is no catchment to draw")
    palette = to_rgba_array([*DISTINCT_COLORS, *colormaps["tab20b"](np.arange(0, 20, 2))])[:, :3]
    colors = palette[np.arange(targets.size) % len(palette)]

    def shade(probabilities: Floats) -> Floats:
        best = np.nan_to_num(probabilities).max(axis=1, keepdims=True).clip(0, 1)
        return best * colors[probabilities.argmax(axis=1)] + (1 - best) * to_rgb(UNDECIDED_COLOR)

    canvas = Canvas(net, **options)
    count = int(np.clip(MOST_PIECES // net.n_edges, 2, 32))
    steps, (tail, head) = np.linspace(0, 1, count + 1), chances[net._ends.T]
    begin, end = steps[:-1].repeat(net.n_edges), steps[1:].repeat(net.n_edges)
    edges = np.tile(np.arange(net.n_edges), count)
    shades = np.vstack([shade((1 - x) * tail + x * head) for x in (steps[:-1] + steps[1:]) / 2])
    canvas.lines(canvas.paths.sections(edges, begin, end), edges, colors=shades)
    canvas.reservoirs(colors=shade(chances))
    canvas.stars(targets, colors, rim="black")

    if targets.size <= LISTED_TARGETS:
        keys = [Line2D([], [], color=color, marker="*", markersize=10, ls="") for color in colors]
        canvas.legend(keys, [str(name) for name in net.node_ids[targets]], ncols=5, title="target")
    fading = LinearSegmentedColormap.from_list("fading", [UNDECIDED_COLOR, "0.2"])
    scale = {"cmap": fading, "norm": Normalize(0, 1)}
    canvas.colorbar(scale, colorbar, "probability of the likeliest target")
    return canvas.ax
