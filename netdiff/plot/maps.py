"""A network coloured by values, by concentration, or under the tracks of particles."""

from typing import TYPE_CHECKING, Any

import numpy as np
from matplotlib.axes import Axes

from netdiff._checks import Floats, Ints, number, show, whole
from netdiff.network.core import Network, require_network
from netdiff.network.paths import Paths
from netdiff.plot.canvas import INFINITE_COLOR, TUBE_COLOR, Canvas, color_scale
from netdiff.plot.values import Values, caption, match

if TYPE_CHECKING:
    import xarray

TRACK_COLORS = ("#0072b2", "#e69f00", "#009e73", "#cc79a7", "#56b4e9", "#d55e00", "#000000")


def network(
    net: Network,
    values: Any = None,
    *,
    ax: Axes | None = None,
    on: str | None = None,
    targets: Any = (),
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
    targets : node ids
        Marked with stars.
    labels : bool or node ids
        The nodes whose ids are written beside them.
    image : file name or array, optional
        Shown underneath, with `pixel_size`, `frame` and `channel` as they were given to `nd.read`.
    color, linewidth : optional
        Of the edges; `color` is for those that have no value.
    cmap, norm, vmin, vmax : optional
        The colour scale. `norm` is "linear", "log" or a matplotlib Normalize.
    colorbar : bool or str
        Whether to add a colour bar, or its label.

    Examples
    --------
    >>> import netdiff as nd
    >>> net = nd.generate.star([1.0, 2.0, 3.0])
    >>> ax = network(net, net.lengths, targets=[1], colorbar="length")
    """
    matched = None if values is None else match(require_network(net), values, on)
    canvas = Canvas(
        net,
        ax=ax,
        targets=targets,
        labels=labels,
        image=image,
        pixel_size=pixel_size,
        frame=frame,
        channel=channel,
        color=TUBE_COLOR if color is None and matched is None else color,
        linewidth=linewidth,
    )
    if matched is None or matched.on == "node":
        canvas.outline()
    if matched is not None:
        scale = color_scale(matched.numbers, cmap, norm, vmin, vmax)
        _paint(canvas, matched, scale)
        if colorbar:
            canvas.colorbar(scale, caption(values) if colorbar is True else colorbar)
    return canvas.ax


def trajectories(
    net: Network, result: "xarray.Dataset", *, particles: Any = 7, **options: Any
) -> Axes:
    """Draw the snapshots from `nd.simulate_trajectories` over the network, a colour per particle.

    A ring marks each start. The thin lines only show the order of the snapshots: between them a
    particle stays in the tubes.

    Parameters
    ----------
    net : Network
    result : Dataset with `edge` and `distance` over (particle, time)
    particles : int, list or None
        How many particles to draw, or which ones; None draws all.
    **options
        `ax`, `targets`, `labels`, `image` and its options, `color`, `linewidth`; see `network`.
    """
    _require(result, ["edge", "distance", "particle", "time"], "nd.simulate_trajectories")
    if particles is not None and "particle" in result.dims:
        if np.ndim(particles) == 0:
            result = result.isel(particle=slice(whole("particles", particles)))
        else:
            for unknown in np.setdiff1d(particles, result["particle"])[:1]:
                raise ValueError(f"particles: the result has no particle {show(unknown)}")
            result = result.sel(particle=list(particles))
    result = result.sortby("time").transpose(..., "time")
    edges, distances = (np.atleast_2d(result[name]) for name in ("edge", "distance"))

    canvas = Canvas(net, **options)
    canvas.outline()
    for row, (edge, distance) in enumerate(zip(edges, distances, strict=True)):
        present = np.isfinite(distance)
        track = _locate(canvas, net._edges.find(edge[present], "result"), distance[present])
        color = TRACK_COLORS[row % len(TRACK_COLORS)]
        canvas.ax.plot(*track.T, ".-", color=color, linewidth=0.6, markersize=3, zorder=3)
        canvas.ax.plot(*track[:1].T, "o", color=color, markerfacecolor="white", zorder=3.5)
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
    """Colour the tubes by the density from `nd.concentration` at one time.

    Parameters
    ----------
    net : Network
    result : Dataset with `density` over (time, point)
    time : float, optional
        One of the result's times, to three digits. By default the last one in it.
    cmap, norm, vmin, vmax, colorbar
        As in `network`. By default a linear scale starts at zero and a logarithmic one spans six
        decades at most. To compare panels, give them the same `vmax`.
    **options
        `ax`, `targets`, `labels`, `image` and its options, `color`, `linewidth`; see `network`.
    """
    _require(result, ["density", "point_edge", "distance", "time"], "nd.concentration")
    times = np.atleast_1d(result["time"])
    moment = times.size - 1 if time is None else _index_of_time(times, number("time", time))
    density = np.atleast_2d(result["density"].transpose(..., "point"))[moment]

    canvas = Canvas(net, **options)
    edges = net._edges.find(result["point_edge"].to_numpy(), "result")
    pieces, values = _shaded_pieces(canvas, edges, result["distance"].to_numpy(), density)
    finite = values[np.isfinite(values)]
    if vmin is None and norm in (None, "linear"):
        vmin = 0.0
    elif vmin is None and norm == "log" and finite.any():
        vmin = max(finite.min(), 1e-6 * (vmax or finite.max()))
    scale = color_scale(values, cmap, norm, vmin, vmax)
    canvas.lines(pieces, np.minimum(values, scale["norm"].vmax), **scale)
    if colorbar:
        canvas.colorbar(scale, caption(result["density"]) if colorbar is True else colorbar)
    canvas.ax.set_title(f"t = {times[moment]:.4g}")
    return canvas.ax


def _paint(canvas: Canvas, matched: Values, scale: dict[str, Any]) -> None:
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
    if np.isinf(numbers).any():
        canvas.ax.legend(loc="lower right", bbox_to_anchor=(1, 1), frameon=False, borderaxespad=0)


def _locate(canvas: Canvas, edges: Ints, distances: Floats) -> Floats:
    fractions = distances / canvas.net.lengths[edges]
    for row in np.flatnonzero(fractions > 1 + 1e-6)[:1]:
        raise ValueError(
            f"result has a point beyond the end of edge {show(canvas.net.edge_ids[edges[row]])}; "
            "pass the network that it was computed on"
        )
    return canvas.paths.locate(edges, fractions)


def _shaded_pieces(
    canvas: Canvas, edges: Ints, distances: Floats, density: Floats
) -> tuple[Paths, Floats]:
    """Straight pieces between the result's points and the paths' bends, and the density on each."""
    paths, lengths = canvas.paths, canvas.net.lengths
    _locate(canvas, edges, distances)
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
        raise ValueError(f"time={time:g} is not among the result's times, {show(times)}")
    return int(close[0] if np.isinf(time) else close[np.abs(times[close] - time).argmin()])


def _require(result: Any, names: list[str], source: str) -> None:
    present = {*getattr(result, "variables", ()), *getattr(result, "dims", ())}
    for name in names:
        if name not in present:
            raise ValueError(f"result has no {name!r}; pass the Dataset that {source} returned")
