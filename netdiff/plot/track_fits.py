"""A fit of tracks: the tracks on the network, the step lengths, and the likelihood against D.

With states there is also a map of where molecules are slow, and each state has its own steps.
"""

from typing import Any

import matplotlib.pyplot as plt
import numpy as np
import xarray
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure
from scipy.interpolate import CubicSpline

from netdiff.plot.canvas import DISTINCT_COLORS
from netdiff.plot.captions import diffusivity_unit, typeset, with_unit
from netdiff.plot.fit_style import (
    MEASURED,
    MODEL,
    add_footnote,
    fitted_D,
    warnings_text,
    with_error,
)

_TRACK_POINTS = 4000  # tracks with more points in all would hide the network
_TRACK_COLORS = [color for color in DISTINCT_COLORS if color != "#000000"]  # the network is black
_CHARACTERS_PER_INCH = 15  # of the small print
_HEXAGONS = 10, 60  # across the map, at least and at most
_POINTS_PER_HEXAGON = 12  # on average


def draw(result: xarray.Dataset, figure: Any = None) -> Figure:
    """Draw a result of `fit_tracks`, on a new figure or on a given one."""
    states = result["state"].to_numpy().tolist() if result.sizes.get("state", 1) > 1 else []
    if figure is None:
        figure = plt.figure(figsize=(11, 9 if states else 6.5))
    figure.get_figure().set_layout_engine("constrained")
    length = result.attrs.get("length_unit", "")
    if states:
        rows = figure.add_gridspec(2, 1, height_ratios=[2, 1])
        maps = list(rows[0].subgridspec(1, 2).subplots(sharex=True, sharey=True))
        *steps, likelihood = rows[1].subgridspec(1, len(states) + 1).subplots()
        _draw_slow_places(maps[1], result, states)
        for ax, state in zip(steps, states, strict=True):
            _draw_state(ax, result.sel(state=state), length)
    else:
        axes = figure.subplot_mosaic([["map", "steps"], ["map", "likelihood"]], width_ratios=[3, 2])
        maps, steps, likelihood = [axes["map"]], [axes["steps"]], axes["likelihood"]
        _draw_steps(steps[0], result["measured_steps"], result["model_steps"])
    _draw_map(maps[0], result, length)
    for ax in maps:
        ax.set(xlabel=with_unit("x", length), ylabel=with_unit("y", length), aspect="equal")
    for ax in steps:
        ax.set_xlabel(with_unit("step length over one frame", length))
    _draw_likelihood(likelihood, result)
    likelihood.set_xlabel(with_unit("D", diffusivity_unit(length)))
    figure.suptitle(
        f"{fitted_D(result, length)} (flat MSD: {result.D_flat:.3g})"
        f"\nlocalisation error {result.localisation_error:.2g} {typeset(length)}, "
        f"{result.outlier_fraction:.1%} false points, {result.attrs['n_points']:,} points in all"
    )
    width = int(_CHARACTERS_PER_INCH * figure.bbox.width / figure.dpi)
    add_footnote(figure, warnings_text(result, width) or "No warnings.")
    return figure  # type: ignore[no-any-return]


def _draw_map(ax: Axes, result: xarray.Dataset, length: str) -> None:
    """The view along z, with y downwards as in the picture."""
    lines, points = (result[name].to_numpy()[:, :2] for name in ("centre_lines", "points"))
    false = result["false_point"].to_numpy().astype(bool)
    tracks = np.split(points, np.flatnonzero(result["first_point"].to_numpy())[1:])
    tracks = tracks[:: -(-len(points) // _TRACK_POINTS)]
    ax.plot(*points[~false].T, ".", color="0.75", markersize=1.5, label="points", rasterized=True)
    if "region" not in result.dims:  # or else their colours would hide those of the regions
        style: dict[str, Any] = {"colors": _TRACK_COLORS, "linewidths": 0.6, "zorder": 2.5}
        ax.add_collection(LineCollection(tracks, label="some tracks", **style))
    ax.plot(*lines.T, color="black", linewidth=0.5, label="network", zorder=3)
    ax.plot(
        *points[false].T, "x", color="#cc0000", markersize=2.5, mew=0.5, label="false or off it"
    )
    for k, name in enumerate(regions := result.indexes.get("region", [])):
        region = result.sel(region=name)
        inside, color = region["in_region"].to_numpy().astype(bool), f"C{k}"
        label = f"in {name}, {fitted_D(region, length, 'region_D')}".replace("$", r"\$")
        ax.plot(*points[inside].T, ".", color=color, markersize=3, label=label, rasterized=True)
    low, high = points[~false].min(axis=0), points[~false].max(axis=0)
    margin = 0.04 * np.max(high - low)
    ax.set(xlim=(low[0] - margin, high[0] + margin), ylim=(high[1] + margin, low[1] - margin))
    columns = 2 if len(regions) else 4
    ax.legend(
        loc="lower center",
        bbox_to_anchor=(0.5, 1),
        ncols=columns,
        frameon=False,
        markerscale=2.5,
        columnspacing=1,
    )


def _draw_slow_places(ax: Axes, result: xarray.Dataset, states: list[str]) -> None:
    """The share of the points at each place that are not in the fastest state."""
    true = ~result["false_point"].to_numpy().astype(bool)
    points = result["points"].to_numpy()[true, :2]
    slow = result["slow_probability"].to_numpy()[true]
    across = np.clip(np.sqrt(len(points) / _POINTS_PER_HEXAGON), *_HEXAGONS)
    low, size = points.min(axis=0), np.ptp(points, axis=0).max()
    extent = (low[0], low[0] + size, low[1], low[1] + size)  # a square, for regular hexagons
    style: dict[str, Any] = {"cmap": "YlOrRd", "vmin": 0, "vmax": 1, "linewidths": 0}
    cells = ax.hexbin(
        points[:, 0], points[:, 1], slow, gridsize=int(across), extent=extent, **style
    )
    ax.plot(*result["centre_lines"].to_numpy()[:, :2].T, color="black", linewidth=0.4)
    label = f"share of points that are {' or '.join(states[1:])}"
    ax.figure.colorbar(cells, ax.inset_axes((1.03, 0, 0.04, 1)), label=label)


def _draw_state(ax: Axes, state: xarray.Dataset, length: str) -> None:
    _draw_steps(ax, state["measured_state_steps"], state["model_state_steps"])
    D = fitted_D(state, length, "state_D") if state.state_D else "at rest"
    dwell = with_error(state, "dwell_time")
    if state.dwell_time_low == 0:
        dwell = f"at most {state.dwell_time_high:.2g}"
    elif state.dwell_time_high == np.inf:
        dwell = f"at least {state.dwell_time_low:.2g}"
    share = f"{state.state.item()}: {state.state_share:.1%} ± {state.state_share_error:.1%}"
    ax.set_title(f"{share}\n{D}\ndwell time {dwell}{' s' * bool(length)}", fontsize="medium")


def _draw_steps(ax: Axes, measured: xarray.DataArray, model: xarray.DataArray) -> None:
    middles = measured["step_length"].to_numpy()
    bins = np.append(0, middles + middles[0])
    ax.stairs(measured, bins, fill=True, color="0.8", label="measured")
    ax.plot(middles, model, color=MODEL, label="model")
    ax.set(xlim=(0, bins[-1]), ylabel="probability density")
    ax.legend(frameon=False)


def _draw_likelihood(ax: Axes, result: xarray.Dataset) -> None:
    trials, values = result["trial_D"].to_numpy(), result["log_likelihood"].to_numpy()
    fine = np.linspace(trials[0], trials[-1], 100)
    ax.plot(fine, CubicSpline(trials, values)(fine), color=MODEL)
    ax.plot(trials, values, ".", color=MEASURED)
    D, error = float(result.D), float(result.D_error)
    ax.axvspan(
        max(D - 1.96 * error, 0), D + 1.96 * error, color="0.9", label="95% interval", zorder=0
    )
    ax.set_ylabel("log-likelihood, less its peak")
    ax.locator_params(axis="x", nbins=4)
    ax.legend(frameon=False, loc="lower center")
