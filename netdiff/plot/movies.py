"""The page of a movie's fit, and its animation."""

from itertools import product
from os import PathLike
from typing import Any

import matplotlib.pyplot as plt
import numpy as np
import xarray
from matplotlib import colormaps
from matplotlib.animation import FuncAnimation
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from scipy.ndimage import gaussian_filter

from netdiff.plot.animation import save_animation
from netdiff.plot.fit_style import fitted_D, warnings_text, with_error

_TUBES, _SPOT, _WARNING = "#56b4e9", "#e69f00", "#b03000"
_SHEETS = "#009e73"
_HEADLINE = {
    "mobile_fraction": (".2f", ""),
    "sheet_mobility": (".2f", ""),
    "bound_fraction": (".2f", ""),
    "on_rate": (".3g", " /s"),
    "off_rate": (".3g", " /s"),
    "D_effective": (".3g", " µm²/s"),
}
_ROWS = ("data", "model", "data - model")


def draw(
    result: xarray.Dataset,
    figure: Figure | None = None,
    *,
    movie: str | PathLike[str] | None = None,
) -> Figure:
    """The network and the spot, data beside model, the curves of the rings, and the warnings."""
    if movie is not None:
        write_animation(result, movie)
    if figure is None:
        figure = plt.figure()
    notes = warnings_text(result, 150)
    text = notes or "No warnings."
    heights = [5, 3.8, 0.2 + 0.2 * len(text.splitlines())]
    figure.set_size_inches(12.5, sum(heights))
    figure.set_layout_engine("constrained")
    pictures, curves, foot = figure.subfigures(3, 1, height_ratios=heights, squeeze=False)[:, 0]
    left, right = pictures.subfigures(1, 2, width_ratios=[5, 7.5])
    _draw_network(left.add_subplot(), result)
    times = result.snapshot_time.values
    wanted = times[-1] * np.array([0, 0.08, 0.3, 1])
    shown = np.unique([0, *(1 + abs(times[1:, None] - wanted).argmin(axis=0))])
    axes = right.subplots(3, shown.size, squeeze=False)
    for column, snapshot in zip(axes.T, shown, strict=True):
        images = _draw_snapshot(column, result, snapshot)
        column[0].set_title(_moment(result, snapshot), fontsize=10)
    for ax, name in zip(axes[:, 0], _ROWS, strict=True):
        ax.set_ylabel(name)
    right.colorbar(images[0], ax=axes[:2], label="counts", aspect=30, pad=0.01)
    right.colorbar(images[2], ax=axes[2], label="counts", aspect=15, pad=0.01)
    _draw_rings(curves, result)
    foot.text(0.01, 0.95, text, va="top", color=_WARNING if notes else "0.3", parse_math=False)
    figure.suptitle(_headline(result), parse_math=False)
    return figure


def write_animation(result: xarray.Dataset, path: str | PathLike[str]) -> None:
    """Write data, model and residual side by side, with a frame for each snapshot."""
    figure = Figure((9, 3.5), dpi=90)
    axes = figure.subplots(
        1, 3, gridspec_kw=dict(left=0.01, right=0.99, bottom=0.02, top=0.84, wspace=0.03)
    )
    images = _draw_snapshot(axes, result, 0)
    for ax, name in zip(axes, _ROWS, strict=True):
        ax.set_title(name, fontsize=10)

    def show(snapshot: int) -> list[Any]:
        for image, pixels in zip(images, _pictures(result, snapshot), strict=True):
            image.set_data(pixels)
        figure.suptitle(_moment(result, snapshot))
        return images

    save_animation(FuncAnimation(figure, show, frames=result.sizes["snapshot"]), path, fps=6)


def _headline(result: xarray.Dataset) -> str:
    D = fitted_D(result, "um") if np.isfinite(result.D_error) else f"D ≥ {result.D:.3g} µm²/s"
    others = [
        f"{name.replace('_', ' ')} {with_error(result, name, digits)}{unit}"
        for name, (digits, unit) in _HEADLINE.items()
        if name in result and np.isfinite(result[name])
    ]
    lines = [result.attrs.get("source", ""), ",   ".join([D, *others[:2]]) + "   (standard errors)"]
    return "\n".join([*lines, ",   ".join(others[2:])]).strip()


def _moment(result: xarray.Dataset, snapshot: int) -> str:
    time = result.snapshot_time[snapshot].item()
    return "before the light" if snapshot == 0 else f"at {float(format(time, '.2g')):g} s"


def _show(ax: Any, result: xarray.Dataset, pixels: Any, **colours: Any) -> Any:
    """A picture the same way up as the movie, with the outline of the spot."""
    x, y = result.x.values, result.y.values
    dx, dy = (x[1] - x[0]) / 2, (y[1] - y[0]) / 2
    image = ax.imshow(pixels, extent=(x[0] - dx, x[-1] + dx, y[-1] + dy, y[0] - dy), **colours)
    ax.contour(x, y, result.spot, [0.5], colors=_SPOT, linewidths=1)
    ax.set_autoscale_on(False)
    return image


def _draw_network(ax: Any, result: xarray.Dataset) -> None:
    _show(ax, result, result.picture, cmap="gray", vmax=np.nanpercentile(result.picture, 99.8))
    segments = np.stack([result.tube_x, result.tube_y], axis=-1)
    widths = 0.9 * np.sqrt(result.tube_weight.values).clip(0.3, 2.5)
    ax.add_collection(LineCollection(list(segments), colors=_TUBES, linewidths=widths))
    ax.set(xlabel="x (µm)", ylabel="y (µm)")
    colours = {"network": _TUBES, "spot": _SPOT}
    if "sheet" in result and result.sheet.any():
        colours["sheet"] = _SHEETS
        ax.contourf(result.x, result.y, result.sheet, [0.5, 1.5], colors=_SHEETS, alpha=0.35)
    ax.legend(
        [Line2D([], [], color=colour) for colour in colours.values()],
        list(colours),
        ncols=3,
        frameon=False,
        loc="lower center",
        bbox_to_anchor=(0.5, 0.98),
    )


def _pictures(result: xarray.Dataset, snapshot: int) -> list[Any]:
    """Data, model, and their difference. That is smoothed, or noise would hide a misfit."""
    data, model = result.data.values[snapshot], result.model.values[snapshot]
    width = 2 * result.blur.item() / (result.x[1] - result.x[0]).item()
    return [data, model, gaussian_filter(np.nan_to_num(data - model), width)]


def _draw_snapshot(axes: Any, result: xarray.Dataset, snapshot: int) -> list[Any]:
    """Three pictures of the spot and its rings, on scales that are the same for every snapshot."""
    reach = result.spot_radius.item() + result.ring_outer.max().item()
    x, y = (
        np.clip(
            result[f"spot_{axis}"].item() + np.array([-reach, reach]), *result[axis].values[[0, -1]]
        )
        for axis in "xy"
    )
    low, high = np.nanpercentile(result.model, [0.1, 99.9])
    grey = {"cmap": "gray", "vmin": low, "vmax": high}
    signed = {"cmap": "RdBu_r", "vmin": (low - high) / 5, "vmax": (high - low) / 5}
    images = []
    for ax, pixels, colours in zip(
        axes, _pictures(result, snapshot), [grey, grey, signed], strict=True
    ):
        images.append(_show(ax, result, pixels, **colours))
        ax.set(xticks=[], yticks=[], xlim=x, ylim=y[::-1])
    return images


def _draw_rings(panel: Any, result: xarray.Dataset) -> None:
    top, bottom = panel.subplots(2, sharex=True, height_ratios=[2, 1])
    colours = colormaps["viridis"](np.linspace(0, 0.9, result.sizes["ring"]))
    time = result.time.values
    for index, colour in enumerate(colours):
        ring = result.isel(ring=index)
        inner, outer = ring.ring_inner.item(), ring.ring_outer.item()
        label = f"{inner:.2g} to {outer:.2g}" if index else f"below {outer:.2g}"
        top.plot(time, ring.ring_data, ".", color=colour, markersize=3)
        top.plot(time, ring.ring_model.where(time >= 0), color=colour, label=label)
        top.plot(time, ring.ring_model.where(time < 0), color=colour)
        bottom.plot(time, ring.ring_data - ring.ring_model, color=colour, linewidth=0.7)
    periods = np.array([[-result.duration.item(), 0]])  # a result of version 0.3 has no others
    if "light_start" in result:
        periods = np.column_stack([result.light_start, result.light_end])
        periods -= result.stamp.values[0] - time[0]
    for ax, period in product((top, bottom), periods):
        ax.axvspan(*period, color=_SPOT, alpha=0.25, linewidth=0)
    bottom.axhline(0, color="black", linewidth=0.7)
    top.set_ylabel("relative intensity")
    bottom.set(
        xlabel=f"{result.time.long_name} (s); the light is on in orange", ylabel="data - model"
    )
    title = "rings: µm outside\nthe spot's outline"
    panel.legend(title=title, loc="outside right center", frameon=False, fontsize=9)
