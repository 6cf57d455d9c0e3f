"""Panels, titles and network drawings in the study's one style."""

from collections.abc import Iterable, Sequence
from itertools import cycle
from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

import netdiff as nd
from workflow.estimates import Estimate
from workflow.machinery.drawing import Specimen

TARGET, TUBES = "#009e73", "0.65"
MARKERS = "o^sDvP<X>"
KINDS = {"er": "ER", "mito": "mitochondria"}


def panels(
    columns: int, rows: int = 1, *, width: float = 3.7, **options: Any
) -> tuple[Figure, Any]:
    """A figure and its Axes, by row and column."""
    figure = Figure(figsize=(width * columns, 3.7 * rows))
    return figure, figure.subplots(rows, columns, squeeze=False, **options)


def shades(count: int) -> Any:
    """Colours for an ordered series, dark to light."""
    return colormaps["viridis"](np.linspace(0, 0.88, count))


def markers() -> Iterable[str]:
    return cycle(MARKERS)


def plain(text: str) -> str:
    """Escape text from a sample sheet, so that matplotlib does not read it as a formula."""
    return text.replace("$", r"\$")


def kind_name(kind: str) -> str:
    return plain(KINDS.get(kind, kind))


def title(
    ax: Axes, letter: int | None, text: str, shown: Sequence[Specimen] = (), whole: bool = False
) -> None:
    """Title a panel, with a second line on what is special about the networks that it uses."""
    notes = [plain(shown[0].name)] if len(shown) == 1 and not shown[0].synthetic else []
    if any(specimen.synthetic for specimen in shown):
        notes.append("synthetic")
    if not whole and any(specimen.net.n_components > 1 for specimen in shown):
        notes.append("largest component")
    mark = "" if letter is None else rf"$\bf{{{chr(ord('a') + letter % 26)}}}$   "
    ax.set_title(f"{mark}{text}\n{', '.join(notes)}")


def points(ax: Axes, x: Any, estimate: Estimate, **style: Any) -> None:
    """Markers with error bars."""
    style = {"marker": "o", "linestyle": "", "elinewidth": 0.8, **style}
    ax.errorbar(np.asarray(x), np.asarray(estimate.value), np.asarray(estimate.error), **style)


def ids_named(net: nd.Network, names: Iterable[Any]) -> list[Any]:
    """The ids of the nodes that a sweep stored as text."""
    ids = {str(node): node for node in net.node_ids.tolist()}
    return [ids[name] for name in map(str, names) if name in ids]


def with_edges(net: nd.Network, kept: Any) -> nd.Network:
    """The edges that are marked as kept, to draw them alone."""
    rows = np.flatnonzero(np.asarray(kept, dtype=bool))
    nodes, paths = np.isin(net.node_ids, net.edges[rows]), net.paths
    assert net.positions is not None
    return nd.Network(
        net.edges[rows],
        net.lengths[rows],
        positions=net.positions[nodes],
        paths=paths and [paths[row] for row in rows],
        node_ids=net.node_ids[nodes],
        y_down=net.y_down,
    )


def draw_network(
    ax: Axes,
    net: nd.Network,
    values: Any = None,
    *,
    targets: Iterable[Any] = (),
    sources: Iterable[tuple[Any, Any]] = (),
    scale_bar: bool = True,
    **options: Any,
) -> None:
    """A network without axes, seen along z. Targets are stars; `sources` are (node, colour)."""
    net = net if net.n_components == 1 else net.largest_component()
    options.setdefault("color", TUBES)
    nd.plot.network(net, values, ax=ax, **options)
    goals = ids_named(net, targets)
    marks = [(goals, "*", TARGET, 130 if len(goals) == 1 else 60)]
    marks += [(ids_named(net, [source]), "o", color, 32) for source, color in sources]
    for nodes, marker, color, size in marks:
        if nodes:
            x, y = _places(net, nodes).T
            ax.scatter(x, y, size, color=color, marker=marker, edgecolors="w", lw=0.5, zorder=5)
    ax.set_axis_off()
    if net.positions is None:
        ax.text(0, 0, "no coordinates: layout only", transform=ax.transAxes, va="top", size=7)
    elif scale_bar:
        _scale_bar(ax)


def inset(
    ax: Axes, bounds: tuple[float, float, float, float], net: nd.Network, **options: Any
) -> None:
    small = ax.inset_axes(bounds)
    options.setdefault("linewidth", 0.5)
    draw_network(small, net, scale_bar=False, **options)


def _places(net: nd.Network, nodes: list[Any]) -> Any:
    """Where nd.plot puts these nodes, also in a network without coordinates."""
    ax = nd.plot.network(net, ax=Figure().add_subplot(), targets=nodes)
    return np.asarray(next(c for c in ax.collections if c.get_label() == "target").get_offsets())


def _scale_bar(ax: Axes) -> None:
    (left, right), bottom = ax.get_xlim(), ax.get_ylim()[0]
    length = np.diff(MaxNLocator(6, steps=[1, 2, 5, 10]).tick_values(0, right - left))[0]
    ax.plot(
        [left, left + length], [bottom] * 2, "k", lw=2, clip_on=False, scalex=False, scaley=False
    )
    ax.annotate(
        f"{length:g} µm",
        (left + length / 2, bottom),
        (0, -4),
        textcoords="offset points",
        ha="center",
        va="top",
        annotation_clip=False,
    )
