"""Animations of a concentration, or of particles on a network or a timeline."""

from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
from matplotlib import animation
from matplotlib.animation import FuncAnimation
from matplotlib.colors import to_rgba_array

from netdiff._checks import positive
from netdiff.formats import replacing
from netdiff.network.core import Network
from netdiff.network.timeline import Timeline
from netdiff.plot.canvas import DISTINCT_COLORS, Scene
from netdiff.plot.captions import time_label
from netdiff.plot.concentrations import shaded
from netdiff.plot.tracks import chosen_particles, lay_out_tracks

if TYPE_CHECKING:
    import xarray


def animate(
    net: Network | Timeline,
    result: "xarray.Dataset",
    path: str | PathLike[str] | None = None,
    *,
    fps: float = 10,
    **options: Any,
) -> FuncAnimation:
    """Animate a concentration or simulated particles, with one frame for each time of the result.

    Parameters
    ----------
    net : Network or Timeline
        With particles, a timeline shows the network that holds at each time.
    result : Dataset
        From `concentration`, `transport`, `reaction_diffusion` or `simulate_trajectories`.
    path : file name, optional
        Where to save it: a .gif, an .html page with controls, or (with ffmpeg) an .mp4.
    fps : float
        Frames per second.
    **options
        Those of `concentration` or of `trajectories`. All frames share one colour scale, so a
        pulse that spreads far is best seen with ``norm="log"``. By default 500 `particles` are
        drawn at most.

    Returns
    -------
    matplotlib.animation.FuncAnimation
        In a notebook, show it with ``IPython.display.HTML(animation.to_jshtml())``.
    """
    fps = positive("fps", fps)
    if "time" not in getattr(result, "dims", ()):
        raise ValueError(
            "result has no dimension 'time'; pass the whole Dataset that concentration, transport "
            "or simulate_trajectories returned"
        )
    result = result.sortby("time")
    scene = _particles if "point_edge" not in result.variables else shaded
    canvas, draw = scene(net, result, **options)
    ax, times = canvas.ax, result["time"].values
    fixed = set(ax.collections)

    def show_frame(k: int) -> list[Any]:
        for artist in set(ax.collections) - fixed:
            artist.remove()
        draw(k)
        ax.set_title(time_label(times[k]))
        return []

    show_frame(0)
    figure = ax.get_figure()
    figure.draw_without_rendering()
    figure.set_layout_engine("none")  # or the Axes would shift from frame to frame
    movie = FuncAnimation(figure, show_frame, frames=len(times), interval=1000 / fps)
    if path is not None:
        save_animation(movie, path, fps=fps)
    return movie


def save_animation(movie: FuncAnimation, path: str | PathLike[str], *, fps: float = 10) -> None:
    """Write a .gif, .html or .mp4 file, whole or not at all."""
    ending = Path(path).suffix.lower()
    writer = {".gif": "pillow", ".html": "html", ".mp4": "ffmpeg"}.get(ending)
    if writer is None:
        raise ValueError(f"cannot write {path}: its ending must be .gif, .html or .mp4")
    if not animation.writers.is_available(writer):
        raise ValueError(f"cannot write {path}: install {writer}, or write a .gif file")
    rate: Any = fps  # matplotlib's annotations say int, but any positive number works
    with replacing(path) as temporary:
        if writer == "html":
            temporary.write_text(movie.to_jshtml(fps=rate), encoding="utf-8")
        else:
            movie.save(temporary, writer=animation.writers[writer](fps=rate))


def _particles(
    net: Network | Timeline, result: "xarray.Dataset", *, particles: Any = 500, **options: Any
) -> Scene:
    canvas, networks, points = lay_out_tracks(net, chosen_particles(result, particles), options)
    for each in dict.fromkeys(networks):
        canvas.switch_to(each)
        canvas.include(canvas.paths.points)
    colors = to_rgba_array(DISTINCT_COLORS)[np.arange(len(points)) % len(DISTINCT_COLORS)]
    size = float(np.clip(200 / np.sqrt(len(points)), 8, 40))

    def draw(k: int) -> None:
        if networks[k] is not canvas.net:
            canvas.switch_to(networks[k])
        canvas.outline()
        canvas.reservoirs()
        alive = np.isfinite(points[:, k, 0])
        canvas.dots(points[alive, k], color=colors[alive], s=size, zorder=3.5, label="particle")

    return canvas, draw
