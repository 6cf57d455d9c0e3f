"""A network coloured by values on its nodes or edges, or by a concentration."""

from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes

from netdiff._checks import Floats, Ints, number, show
from netdiff._spelling import python
from netdiff.network.core import Network, require_network
from netdiff.network.labelled import values_by_id
from netdiff.network.paths import Paths
from netdiff.plot.canvas import INFINITE_COLOR, TUBE_COLOR, Canvas, color_scale
from netdiff.plot.values import MatchedValues, caption, match, require_variables, time_label

if TYPE_CHECKING:
    import xarray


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
        _paint(canvas, matched, pooled, scale)
        if colorbar:
            canvas.colorbar(scale, caption(values) if colorbar is True else colorbar)
    return canvas.ax


def concentration(
    net: Network,
    result: "xarray.Dataset",
    time: float | None = None,
    *,
    cmap: Any = "viridis",
    norm: Any = None,
    vmin: float | None = None,
    vmax: float | None = None,
    colorbar: bool | str = True,
    **options: Any,
) -> Axes:
    """Colour the tubes by a result of `nd.concentration` or `nd.transport`, at one time.

    If the result is a density per length, a reservoir gets the colour that its tubes would have at
    the reservoir's concentration.

    Parameters
    ----------
    net : Network
    result : Dataset with `density` or `concentration` over (time, point)
    time : float, optional
        One of the result's times, to three digits. By default the last one in it.
    cmap, norm, vmin, vmax, colorbar
        As in `network`. By default a linear scale starts at zero and a logarithmic one spans six
        decades at most. To compare panels, give them the same `vmax`.
    **options
        `ax`, `targets`, `open_nodes`, `regions`, `velocities`, `labels`, `image` and its options,
        `color` and `linewidth`; see `network`.

    Returns
    -------
    matplotlib.axes.Axes
    """
    name = level_name(result)
    times = np.atleast_1d(result["time"])
    moment = times.size - 1 if time is None else _index_of_time(times, number("time", time))
    result = result.isel(time=moment) if "time" in result.dims else result
    canvas = Canvas(net, **options)
    shading = shading_of(canvas, result)
    scale = concentration_scale([shading], cmap, norm, vmin, vmax)
    shading.draw(canvas, scale)
    if colorbar:
        canvas.colorbar(scale, caption(result[name]) if colorbar is True else colorbar)
    canvas.ax.set_title(time_label(times[moment]))
    return canvas.ax


class Shading(NamedTuple):
    """A concentration at one time, ready to draw."""

    pieces: Paths  # short and straight
    on_pieces: Floats
    in_reservoirs: Floats  # over all nodes

    def draw(self, canvas: Canvas, scale: dict[str, Any]) -> None:
        canvas.lines(self.pieces, np.minimum(self.on_pieces, scale["norm"].vmax), **scale)
        canvas.reservoirs(self.in_reservoirs, scale)


def level_name(result: "xarray.Dataset") -> str:
    """The variable to draw from a result of `concentration` or `transport`."""
    name = "concentration" if "concentration" in getattr(result, "data_vars", ()) else "density"
    source = python("nd.concentration or nd.transport")
    require_variables(result, [name, "point_edge", "distance", "time"], source)
    return name


def shading_of(canvas: Canvas, result: "xarray.Dataset") -> Shading:
    """The shading for a result that holds a single time."""
    net, name = canvas.net, level_name(result)
    edges = net._edges.find(result["point_edge"].to_numpy(), "result")
    pieces, values = _shaded_pieces(canvas, edges, result["distance"].values, result[name].values)
    return Shading(pieces, values, _reservoir_levels(net, result, per_length=name == "density"))


def concentration_scale(
    shadings: list[Shading],
    cmap: Any = "viridis",
    norm: Any = None,
    vmin: float | None = None,
    vmax: float | None = None,
) -> dict[str, Any]:
    """One colour scale for all the shadings."""
    shown = np.concatenate([np.append(each.on_pieces, each.in_reservoirs) for each in shadings])
    finite = shown[np.isfinite(shown)]
    if vmin is None and norm in (None, "linear"):
        vmin = 0.0
    elif vmin is None and norm == "log" and finite.any():
        vmin = max(finite.min(), 1e-6 * (vmax or finite.max()))
    return color_scale(shown, cmap, norm, vmin, vmax)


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
    on, numbers = matched

    def draw(chosen: Any, values: Floats | None = None, **style: Any) -> None:
        if chosen.any() and on == "node":
            canvas.dots(canvas.nodes[chosen], values, **style)
        elif chosen.any():
            canvas.lines(canvas.paths.take(np.flatnonzero(chosen)), values, **style)

    if on == "edge":
        draw(np.isnan(numbers), color=canvas.color)
    draw(np.isinf(numbers), color=INFINITE_COLOR, label="infinite")
    draw(np.isfinite(numbers), numbers[np.isfinite(numbers)], **scale)
    canvas.reservoirs(pooled, scale)
    if np.isinf(numbers).any():
        canvas.legend()


def _reservoir_levels(net: Network, result: "xarray.Dataset", *, per_length: bool) -> Floats:
    """The concentration in each reservoir, or that times its tubes' cross-section. Else NaN."""
    levels = np.full(net.n_nodes, np.nan)
    if net.volumes is None or "stored" not in result:
        return levels
    stored = values_by_id(net._nodes, "result", result["stored"], missing=np.nan)
    np.divide(stored, net.volumes, out=levels, where=net.volumes > 0)
    if per_length:
        summed = np.bincount(net._ends.ravel(), net._areas.repeat(2), net.n_nodes)
        mean = np.where(net.degrees > 0, summed / net.degrees.clip(1), net._areas.mean())
        levels *= mean * net._unit_area
    return levels


def _shaded_pieces(
    canvas: Canvas, edges: Ints, distances: Floats, density: Floats
) -> tuple[Paths, Floats]:
    """Straight pieces between the result's points and the paths' bends, and the density on each."""
    paths, lengths = canvas.paths, canvas.net.lengths
    canvas.locate(edges, distances)
    # 2 * edge + fraction puts every edge on one axis, with a gap before the next.
    known = 2 * edges + np.minimum(distances / lengths[edges], 1)
    order = np.argsort(known, kind="stable")
    owner = np.repeat(np.arange(canvas.net.n_edges), paths.counts)
    cuts = np.union1d(known, (2 * owner + paths.fractions)[np.isin(owner, edges)])
    edge = (cuts // 2).astype(np.int64)
    rows = np.flatnonzero(edge[1:] == edge[:-1])
    values = np.interp((cuts[rows] + cuts[rows + 1]) / 2, known[order], density[order])
    points = paths.locate(edge, cuts - 2 * edge)
    return Paths.straight(points, rows[:, None] + np.arange(2)), values


def _index_of_time(times: Floats, time: float) -> int:
    close = np.flatnonzero(np.isclose(times, time, rtol=5e-3, atol=0))
    if close.size == 0:
        raise ValueError(python(f"time={time:g} is not among the result's times, {show(times)}"))
    return int(close[0] if np.isinf(time) else close[np.abs(times[close] - time).argmin()])
