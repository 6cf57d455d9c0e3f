"""A fit of tracks: the tracks on the network, the step lengths, and the likelihood against D."""

from typing import TYPE_CHECKING, Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from scipy.interpolate import CubicSpline

from netdiff.plot.canvas import DISTINCT_COLORS
from netdiff.plot.captions import diffusivity_unit, typeset, with_unit
from netdiff.plot.fit_style import MEASURED, MODEL, add_footnote, fitted_D, warnings_text

if TYPE_CHECKING:
    import xarray
    from matplotlib.figure import Figure

_TRACK_POINTS = 4000  # tracks with more points in all would hide the network
_TRACK_COLORS = [color for color in DISTINCT_COLORS if color != "#000000"]  # the network is black


def draw(result: "xarray.Dataset", figure: Any = None) -> "Figure":
    """Draw a result of `fit_tracks`, on a new figure or on a given one."""
    if figure is None:
        import matplotlib.pyplot as plt

        figure = plt.figure(figsize=(11, 6.5))
    figure.get_figure().set_layout_engine("constrained")
    axes = figure.subplot_mosaic([["map", "steps"], ["map", "likelihood"]], width_ratios=[3, 2])
    length = result.attrs.get("length_unit", "")
    _draw_map(axes["map"], result)
    axes["map"].set(xlabel=with_unit("x", length), ylabel=with_unit("y", length))
    _draw_steps(axes["steps"], result)
    axes["steps"].set_xlabel(with_unit("step length over one frame", length))
    _draw_likelihood(axes["likelihood"], result)
    axes["likelihood"].set_xlabel(with_unit("D", diffusivity_unit(length)))
    figure.suptitle(
        f"{fitted_D(result, length)} (flat MSD: {result.D_flat:.3g})"
        f"\nlocalisation error {result.localisation_error:.2g} {typeset(length)}, "
        f"{result.outlier_fraction:.1%} false points, {result.attrs['n_points']:,} points in all"
    )
    add_footnote(figure, warnings_text(result, 180) or "No warnings.")
    return figure  # type: ignore[no-any-return]


def _draw_map(ax: Axes, result: "xarray.Dataset") -> None:
    """The view along z, with y downwards as in the picture."""
    lines, points = (result[name].to_numpy()[:, :2] for name in ("centre_lines", "points"))
    false = result["false_point"].to_numpy().astype(bool)
    tracks = np.split(points, np.flatnonzero(result["first_point"].to_numpy())[1:])
    tracks = tracks[:: -(-len(points) // _TRACK_POINTS)]
    ax.plot(*points[~false].T, ".", color="0.75", markersize=1.5, label="points", rasterized=True)
    ax.add_collection(
        LineCollection(
            tracks, colors=_TRACK_COLORS, linewidths=0.6, label="some tracks", zorder=2.5
        )
    )
    ax.plot(*lines.T, color="black", linewidth=0.5, label="network", zorder=3)
    ax.plot(
        *points[false].T, "x", color="#cc0000", markersize=2.5, mew=0.5, label="false or off it"
    )
    low, high = points[~false].min(axis=0), points[~false].max(axis=0)
    margin = 0.04 * np.max(high - low)
    ax.set(xlim=(low[0] - margin, high[0] + margin), ylim=(high[1] + margin, low[1] - margin))
    ax.set_aspect("equal")
    ax.legend(loc="lower center", bbox_to_anchor=(0.5, 1), ncols=4, frameon=False, markerscale=2.5)


def _draw_steps(ax: Axes, result: "xarray.Dataset") -> None:
    middles = result["step_length"].to_numpy()
    bins = np.append(0, middles + middles[0])
    ax.stairs(result["measured_steps"], bins, fill=True, color="0.8", label="measured")
    ax.plot(middles, result["model_steps"], color=MODEL, label="model")
    ax.set(xlim=(0, bins[-1]), ylabel="probability density")
    ax.legend(frameon=False)


def _draw_likelihood(ax: Axes, result: "xarray.Dataset") -> None:
    trials, values = result["trial_D"].to_numpy(), result["log_likelihood"].to_numpy()
    fine = np.linspace(trials[0], trials[-1], 100)
    ax.plot(fine, CubicSpline(trials, values)(fine), color=MODEL)
    ax.plot(trials, values, ".", color=MEASURED)
    D, error = float(result.D), float(result.D_error)
    ax.axvspan(
        max(D - 1.96 * error, 0), D + 1.96 * error, color="0.9", label="95% interval", zorder=0
    )
    ax.set_ylabel("log-likelihood, less its peak")
    ax.legend(frameon=False, loc="lower center")
