"""The snapshots of simulated particles, over a network or a timeline."""

from typing import TYPE_CHECKING, Any

import numpy as np
from matplotlib.axes import Axes

from netdiff._checks import Floats, show, whole
from netdiff.network.core import Network
from netdiff.network.timeline import Timeline
from netdiff.plot.canvas import DISTINCT_COLORS, Canvas
from netdiff.plot.layout import lay_out
from netdiff.plot.values import require_variables

if TYPE_CHECKING:
    import xarray


def trajectories(
    net: Network | Timeline, result: "xarray.Dataset", *, particles: Any = 7, **options: Any
) -> Axes:
    """Draw the snapshots from `nd.simulate_trajectories` over the network, a colour per particle.

    A ring marks each start. The thin lines only show the order of the snapshots: between them a
    particle stays in the tubes.

    Parameters
    ----------
    net : Network or Timeline
        Of a timeline, the network at the last snapshot is drawn, and that at the first is dotted.
    result : Dataset with `edge` and `distance` over (particle, time)
    particles : int, list or None
        How many particles to draw, or which ones; None draws all.
    **options
        `ax`, `targets`, `regions`, `velocities`, `labels`, `image` and its options, `color` and
        `linewidth`; see `network`.
    """
    require_variables(result, ["edge", "distance", "particle", "time"], "nd.simulate_trajectories")
    if particles is not None and "particle" in result.dims:
        if np.ndim(particles) == 0:
            result = result.isel(particle=slice(whole("particles", particles)))
        else:
            for unknown in np.setdiff1d(particles, result["particle"])[:1]:
                raise ValueError(f"particles: the result has no particle {show(unknown)}")
            result = result.sel(particle=list(particles))
    result = result.sortby("time").transpose(..., "time")

    if isinstance(net, Timeline):
        canvas, points = _through_timeline(net, result, options)
    else:
        canvas = Canvas(net, **options)
        points = _snapshots(canvas, result)
    canvas.outline()
    canvas.reservoirs()
    for row, track in enumerate(points):
        track = track[np.isfinite(track[:, 0])]
        color = DISTINCT_COLORS[row % len(DISTINCT_COLORS)]
        canvas.ax.plot(*track.T, ".-", color=color, linewidth=0.6, markersize=3, zorder=3)
        canvas.ax.plot(*track[:1].T, "o", color=color, markerfacecolor="white", zorder=3.5)
    return canvas.ax


def _snapshots(canvas: Canvas, result: "xarray.Dataset") -> Floats:
    """Points on the canvas over (particle, time, axis), and NaN where a particle has ended."""
    net, axes = canvas.net, canvas.nodes.shape[1]
    edges, distances = (np.atleast_2d(result[name]) for name in ("edge", "distance"))
    points, on_edge = np.full((*edges.shape, axes), np.nan), np.isfinite(distances)
    if "network" in result.coords and "position" in result:  # on networks other than the canvas's
        given = result["position"].transpose(..., "time", "axis").values[..., :axes]
        points[..., : given.shape[-1]], points[..., given.shape[-1] :] = given, 0.0
        return points
    points[on_edge] = canvas.locate(net._edges.find(edges[on_edge], "result"), distances[on_edge])
    if "node" in result:
        nodes = np.atleast_2d(result["node"])
        pooled = nodes != result["node"].attrs.get("none", -1)
        points[pooled] = canvas.nodes[net._nodes.find(nodes[pooled], "result")]
    return points


def _through_timeline(
    timeline: Timeline, result: "xarray.Dataset", options: dict[str, Any]
) -> tuple[Canvas, Floats]:
    """A canvas with the last network that the result saw, and the snapshots on it."""
    held = np.searchsorted(timeline.times, result["time"].values, "right") - 1
    first, last = timeline.networks[held[0]], timeline.networks[held[-1]]
    canvas = Canvas(last, **options)
    if "position" in result:
        if not np.array_equal(first._geometry.points, last._geometry.points):
            paths = lay_out(first, canvas.nodes.shape[1]).paths
            canvas.lines(paths, color=canvas.color, linestyles="dotted", zorder=1.9)
            if not canvas.is_3d:
                canvas.ax.update_datalim(paths.points)
                canvas.ax.autoscale_view()
        return canvas, _snapshots(canvas, result)
    result = result.copy(deep=True)  # the same shares of the last network's edges
    for column, k in enumerate(held):
        net, distance = timeline.networks[k], result["distance"].values[..., column, None]
        ids = result["edge"].values[..., column, None][np.isfinite(distance)]
        then, now = (each.lengths[each._edges.find(ids, "result")] for each in (net, last))
        distance[np.isfinite(distance)] *= now / then
    return canvas, _snapshots(canvas, result)
