"""The snapshots of simulated particles, over a network or a timeline."""

from typing import TYPE_CHECKING, Any

import numpy as np
from matplotlib.axes import Axes

from netdiff._checks import Floats, show, whole
from netdiff.network.core import Network
from netdiff.network.timeline import Timeline
from netdiff.plot.canvas import DISTINCT_COLORS, Canvas
from netdiff.plot.captions import time_label
from netdiff.plot.values import require_variables

if TYPE_CHECKING:
    import xarray


def trajectories(
    net: Network | Timeline, result: "xarray.Dataset", *, particles: Any = 7, **options: Any
) -> Axes:
    """Draw the snapshots from `nd.simulate_trajectories` over the network, a colour per particle.

    A square marks each start. The thin lines only show the order of the snapshots: between them a
    particle stays in the tubes.

    Parameters
    ----------
    net : Network or Timeline
        Of a timeline, the network at the last snapshot is drawn solid, and that at the first is
        dotted. A legend gives their times.
    result : Dataset with `edge` and `distance` over (particle, time)
    particles : int, list or None
        How many particles to draw, or which ones; None draws all.
    **options
        `ax`, `targets`, `open_nodes`, `regions`, `velocities`, `labels`, `image` and its options,
        `color` and `linewidth`; see `network`.

    Returns
    -------
    matplotlib.axes.Axes
    """
    result = chosen_particles(result, particles)
    canvas, frames, points = lay_out_tracks(net, result, options)
    first, last, times = frames[0], frames[-1], result["time"].values
    if first is last or np.array_equal(first._geometry.points, last._geometry.points):
        canvas.outline()
    else:
        canvas.switch_to(first)
        canvas.include(canvas.paths.points)
        dotted = {"linestyles": "dotted", "linewidths": 0.6 * canvas.linewidth}
        canvas.outline(**dotted, label=f"network at {time_label(times[0])}")
        canvas.switch_to(last)
        canvas.outline(label=f"network at {time_label(times[-1])}")
        canvas.legend(ncols=2)
    canvas.reservoirs()
    for row, track in enumerate(points):
        track = track[np.isfinite(track[:, 0])]
        color = DISTINCT_COLORS[row % len(DISTINCT_COLORS)]
        canvas.ax.plot(*track.T, ".-", color=color, linewidth=0.6, markersize=3, zorder=3)
        canvas.ax.plot(*track[:1].T, "s", color=color, markeredgecolor="white", zorder=3.5)
    return canvas.ax


def chosen_particles(result: "xarray.Dataset", particles: Any) -> "xarray.Dataset":
    """The part of a result to draw, in order of time."""
    require_variables(result, ["edge", "distance", "particle", "time"], "nd.simulate_trajectories")
    if particles is not None and "particle" in result.dims:
        if np.ndim(particles) == 0:
            result = result.isel(particle=slice(whole("particles", particles)))
        elif (unknown := np.setdiff1d(particles, result["particle"])).size:
            raise ValueError(f"particles: the result has no particle {show(unknown[0])}")
        else:
            result = result.sel(particle=list(particles))
    return result.sortby("time").transpose(..., "time")


def lay_out_tracks(
    net: Network | Timeline, result: "xarray.Dataset", options: dict[str, Any]
) -> tuple[Canvas, list[Network], Floats]:
    """A canvas with the network of the last snapshot, the network to draw at each, and the points.

    Without coordinates, the last network is drawn throughout, and each particle at the same
    fraction of its edge there.
    """
    if isinstance(net, Timeline):
        held = (np.searchsorted(net.times, result["time"].values, "right") - 1).tolist()
        networks = {k: net.networks[k] for k in set(held)}
        frames = [networks[k] for k in held]
    else:
        frames = [net] * result.sizes["time"]
    canvas = Canvas(last := frames[-1], **options)
    if isinstance(net, Timeline) and "position" not in result:
        result = result.copy(deep=True)
        for column, then in enumerate(frames):
            distance = result["distance"].values[..., column, None]
            ids = result["edge"].values[..., column, None][np.isfinite(distance)]
            old, new = (each.lengths[each._edges.find(ids, "result")] for each in (then, last))
            distance[np.isfinite(distance)] *= new / old
        frames = [last] * len(frames)
    return canvas, frames, _snapshots(canvas, result)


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
