"""The pictures that several commands draw."""

from argparse import Namespace
from typing import TYPE_CHECKING, Any

import numpy as np

import netdiff as nd
from netdiff._checks import Floats
from netdiff.cli.inputs import discs_of, is_image, picture_of

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def draw_map(
    net: nd.Network, arguments: Namespace, draw: Any = None, on: Any = None, **style: Any
) -> "Figure":
    """Draw the network with `draw`, by default `nd.plot.network`, over its image if it has one.

    `on` is a figure or subfigure to draw on; by default a new figure is made.
    """
    if is_image(arguments):
        pixels, spacing = picture_of(arguments)
        style |= {"image": pixels, "pixel_size": dict(zip("xyz", spacing[::-1], strict=False))}
    deep = net.positions is not None and net.positions.shape[1] > 2 and "image" not in style
    side = float(np.clip(np.sqrt(net.n_nodes) / 2, 7, 20)) if arguments.labels else 7
    figure = on or new_figure(side, side)
    ax = figure.add_subplot(projection="3d" if deep else None)
    style = {"labels": arguments.labels, "regions": discs_of(arguments)} | style
    (draw or nd.plot.network)(net, ax=ax, **style)
    return figure


def draw_histogram(times: Floats, quantity: str) -> "Figure":
    figure, finite = new_figure(6, 4), times[np.isfinite(times)]
    ax = figure.add_subplot()
    ax.hist(finite, bins=int(np.clip(np.sqrt(finite.size), 5, 80)), color="#0072b2")
    ax.set(xlabel=quantity, ylabel="count", title=f"{finite.size} of {times.size} finished")
    return figure


def new_figure(width: float, height: float) -> "Figure":
    from matplotlib.figure import Figure  # not pyplot, which would look for a screen

    return Figure((width, height))
