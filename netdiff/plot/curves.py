"""A recovery curve with its fit and the residuals."""

import textwrap
from typing import Any

import matplotlib.pyplot as plt
import xarray
from matplotlib.figure import Figure

from netdiff.network.core import Network
from netdiff.plot.fit_style import MEASURED, MODEL, add_footnote, fitted_D, warnings_text
from netdiff.plot.maps import network


def draw(
    result: xarray.Dataset, figure: Any = None, *, net: Network | None = None, **style: Any
) -> Figure:
    """Draw a result of `fit_frap`, on a new figure or on a given figure or subfigure.

    With `net`, a map stands beside the curve; `style` goes to `network`, as in ``regions=[spot]``.
    """
    if style and net is None:
        raise ValueError(f"the options {list(style)} are for the map; give the network too")
    if figure is None:
        figure = plt.figure(figsize=(6 if net is None else 11, 5), layout="constrained")
    panel = figure
    if net is not None:
        left, panel = figure.subfigures(1, 2)
        network(net, ax=left.add_subplot(), **style)
    top, bottom = panel.subplots(2, sharex=True, height_ratios=[3, 1])
    curve = result.sortby("time")
    shown = curve.where(curve.fitted.notnull())  # not the frames during the bleach
    dots: dict[str, Any] = {"marker": ".", "linestyle": "none", "color": MEASURED}
    top.plot(shown.time, shown.signal, label="measured", **dots)
    top.plot(curve.time, curve.fitted.where(curve.time < 0), color=MODEL)
    top.plot(curve.time, curve.fitted.where(curve.time >= 0), color=MODEL, label="fit")
    if duration := result.attrs.get("duration"):
        top.axvspan(-duration, 0, color="0.85", linewidth=0, label="bleach")
    length = result.D.attrs.get("units", "length").partition("^")[0]
    title = fitted_D(result, None if length == "length" else length)
    if result.mobile_fraction.notnull():
        title += f", mobile fraction {result.mobile_fraction:.2f}"
    top.set(ylabel="corrected signal", title=title)
    top.legend(loc="lower right", frameon=False)
    bottom.axhline(0, color=MODEL)
    bottom.plot(shown.time, shown.signal - shown.fitted, **dots)
    bottom.set(xlabel="time since the bleach (s)", ylabel="residual")
    sensitivity = textwrap.fill(result.attrs.get("sensitivity", ""), 90)
    add_footnote(panel, f"{sensitivity}\n{warnings_text(result, 90)}".strip())
    return figure  # type: ignore[no-any-return]
