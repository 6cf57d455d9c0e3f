"""A network coloured by values on its nodes or edges."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes

from netdiff._checks import Floats
from netdiff._spelling import python
from netdiff.network.core import Network, require_network
from netdiff.network.labelled import values_by_id
from netdiff.plot.canvas import INFINITE_COLOR, TUBE_COLOR, Canvas, color_scale
from netdiff.plot.captions import caption
from netdiff.plot.values import MatchedValues, match


def network(
    net: Network,
    values: Any = None,
    *,
    ax: Axes | None = None,
    on: str | None = None,
    reservoirs: Any = None,
    targets: Any = (),
    open_nodes: Any = (),
    regions: Any = (),
    velocities: Any = None,
    labels: Any = False,
    image: Any = None,
    pixel_size: Any = None,
    frame: int | None = None,
    channel: int | None = None,
    color: Any = None,
    linewidth: float | None = None,
    cmap: Any = "viridis",
    norm: Any = None,
    vmin: float | None = None,
    vmax: float | None = None,
    colorbar: bool | str = True,
) -> Axes:
    """Draw a network along its paths, optionally coloured by a value per node or per edge.

    Reservoirs are discs, larger for more volume, with a spoke to each tube that ends at their rim.
    Sheets are filled areas.
    A network from an image is drawn the same way up as that image, with y running downwards.

    Parameters
    ----------
    net : Network
        One without positions gets a layout that follows its edge lengths.
    values : DataArray over `node` or `edge`, mapping from id, or array, optional
        An array follows `net.node_ids` or `net.edge_ids`. Infinite values are pink, and missing
        ones grey.
    ax : Axes, optional
        By default a new figure, in 3D for a 3D network. A 2D Axes shows the view along z.
    on : "node" or "edge", optional
        Needed only where `values` would fit both.
    reservoirs : values per node, optional
        Beside `values` on the edges, these colour the reservoirs, on the same scale.
    targets : node ids
        Marked with stars.
    open_nodes : node ids
        Ends at which tubes leave the picture. They are marked with hollow circles.
    regions : a region or a list of them
        Outlined. A 2D view shows the projection of a 3D region.
    velocities : a number, one per edge, or {edge id: v}, optional
        Shown as arrowheads, whose area is proportional to the speed. A positive one points from
        the first to the second node in `net.edges`, an order that an undirected networkx graph
        does not keep.
    labels : bool or node ids
        The nodes whose ids are written beside them.
    image : file name or array, optional
        A picture to show underneath the network.
    pixel_size, frame, channel : optional
        For `image`, as they were given to `nd.read`.
    color, linewidth : optional
        Of the edges; `color` is for those that have no value.
    cmap, norm, vmin, vmax : optional
        The colour scale. `norm` is "linear", "log" or a matplotlib Normalize.
    colorbar : bool or str
        Whether to add a colour bar, or its label.

    Returns
    -------
    matplotlib.axes.Axes

    Examples
    --------
    >>> import netdiff as nd
    >>> net = nd.generate.star([1.0, 2.0, 3.0])
    >>> ax = network(net, net.lengths, targets=[1], colorbar="length")
    """
    matched = None if values is None else match(require_network(net), values, on)
    pooled = _in_reservoirs(net, matched, reservoirs)
    bare = matched is None and velocities is None
    canvas = Canvas(
        net,
        ax=ax,
        targets=targets,
        open_nodes=open_nodes,
        regions=regions,
        velocities=velocities,
        labels=labels,
        image=image,
        pixel_size=pixel_size,
        frame=frame,
        channel=channel,
        color=TUBE_COLOR if color is None and bare else color,
        linewidth=linewidth,
    )
    if matched is None or matched.on == "node":
        canvas.outline()
    if matched is None:
        canvas.reservoirs()
    else:
        scale = color_scale(np.append(matched.numbers, pooled), cmap, norm, vmin, vmax)
        canvas.colorbar(scale, colorbar, caption(values))
        _paint(canvas, matched, pooled, scale)
    return canvas.ax


def _in_reservoirs(net: Network, matched: MatchedValues | None, given: Any) -> Floats:
    """The value that colours each reservoir, and NaN at other nodes."""
    on = matched and matched.on
    if given is not None and on != "edge":
        raise ValueError(
            python("reservoirs= goes with values on the edges; those on nodes colour them too")
        )
    values = np.full(require_network(net).n_nodes, np.nan)
    if matched and on == "node":
        values = matched.numbers
    elif given is not None:
        values = values_by_id(net._nodes, "reservoirs", given, missing=np.nan)
    return np.where(net._capacities > 0, values, np.nan)


def _paint(canvas: Canvas, matched: MatchedValues, pooled: Floats, scale: dict[str, Any]) -> None:
    on, numbers, net = *matched, canvas.net
    if on == "node" and net.in_sheet.any():  # a sheet is filled with the values between its nodes
        between = np.where(net.in_sheet, numbers[net._ends].mean(axis=1), np.inf)
        edges = np.flatnonzero(np.isfinite(between))
        canvas.lines(canvas.paths.take(edges), edges, between[edges], **scale)
        numbers = numbers.copy()
        numbers[net._ends[edges]] = np.nan

    def draw(chosen: Any, values: Floats | None = None, **style: Any) -> None:
        if chosen.any() and on == "node":
            canvas.dots(canvas.nodes[chosen], values, **style)
        elif chosen.any():
            edges = np.flatnonzero(chosen)
            canvas.lines(canvas.paths.take(edges), edges, values, **style)

    if on == "edge":
        draw(np.isnan(numbers), color=canvas.color)
    draw(np.isinf(numbers), color=INFINITE_COLOR, label="infinite")
    draw(np.isfinite(numbers), numbers[np.isfinite(numbers)], **scale)
    canvas.reservoirs(pooled, scale)
    if np.isinf(numbers).any():
        canvas.legend()
