"""Lines, dots and images on an Axes, alike in two and three dimensions."""

from collections.abc import Callable
from typing import Any

import matplotlib.pyplot as plt
import numpy as np
from matplotlib.cm import ScalarMappable
from matplotlib.collections import LineCollection, PolyCollection
from matplotlib.colors import LogNorm, Normalize, to_rgba, to_rgba_array
from matplotlib.patheffects import withStroke
from mpl_toolkits.mplot3d.art3d import Line3DCollection, Poly3DCollection

from netdiff._checks import Floats, Ints, show
from netdiff._spelling import option, python
from netdiff.network.core import Network, require_network
from netdiff.network.edits import reservoirs
from netdiff.network.labelled import amounts, select
from netdiff.network.paths import Paths
from netdiff.network.regions import Region, require_region
from netdiff.plot.captions import with_unit
from netdiff.plot.facets import Facets
from netdiff.plot.layout import lay_out
from netdiff.plot.overlays import arrowheads, boundary

TUBE_COLOR = "0.3"
FAINT_COLOR = "0.72"
TARGET_COLOR = "#d55e00"
INFINITE_COLOR = "#cc79a7"
REGION_COLOR = "#e69f00"
OPEN_COLOR = "#0072b2"
DISTINCT_COLORS = ("#0072b2", "#e69f00", "#009e73", "#cc79a7", "#56b4e9", "#d55e00", "#000000")


class Canvas:
    """An Axes fitted to one network, with its image, regions, targets and other marks."""

    def __init__(
        self,
        net: Network,
        *,
        ax: Any = None,
        targets: Any = (),
        open_nodes: Any = (),
        regions: Any = (),
        velocities: Any = None,
        labels: Any = False,
        image: Any = None,
        pixel_size: Any = None,
        frame: int | None = None,
        channel: int | None = None,
        color: Any = None,
        linewidth: float | None = None,
    ) -> None:
        self.net = require_network(net)
        if ax is None:
            deep = image is None and net.positions is not None and net._geometry.points[:, 2:].any()
            ax = plt.figure(layout="constrained").add_subplot(projection="3d" if deep else None)
        self.ax, self.is_3d = ax, ax.name == "3d"
        self.switch_to(net)
        self.color = FAINT_COLOR if color is None else color
        uncrowded = float(np.clip(55 / np.sqrt(_crowding(net)), 0.3, 2.5))
        self.linewidth = uncrowded if linewidth is None else linewidth

        outlines = [self._outline_of(region) for region in _listed(regions)]
        self._frame(outlines)
        for outline in outlines:
            self.segments(outline, color=REGION_COLOR, linewidths=1.3, zorder=2.5, label="region")
        if velocities is not None:
            self._show_flow(amounts(net._edges, "velocities", velocities, signed=True))
        if image is not None:
            self._backdrop(image, pixel_size, frame, channel)
        if not net.degrees.all():
            self.dots(self.nodes[net.degrees == 0], color=self.color)
        self.stars(select(net._nodes, "targets", targets))
        self._mark_open(select(net._nodes, "open_nodes", open_nodes))
        if labels is not False and labels is not None:
            self._label(select(net._nodes, "labels", net.node_ids if labels is True else labels))

    def switch_to(self, net: Network) -> None:
        """From now on draw this network, such as another frame of a timeline."""
        self.net = net
        self.nodes, self.paths = lay_out(net, 3 if self.is_3d else 2)
        self.facets = Facets.of(net, self.nodes, self.paths)

    def include(self, points: Floats) -> None:
        """Widen the view to hold these points, unless an image has fixed it."""
        if not self.is_3d:
            self.ax.update_datalim(points)
            self.ax.autoscale_view()

    def outline(self, **style: Any) -> None:
        """Draw every edge in the plain colour."""
        self.lines(self.paths, np.arange(self.net.n_edges), color=self.color, **style)

    def locate(self, edges: Ints, distances: Floats) -> Floats:
        """Where the places of a result are drawn."""
        fractions = distances / self.net.lengths[edges]
        if (beyond := self.net.edge_ids[edges[fractions > 1 + 1e-6]]).size:
            raise ValueError(
                f"result has a point beyond the end of edge {show(beyond[0])}; pass the network "
                "that it was computed on"
            )
        return self.paths.locate(edges, fractions)

    def _outline_of(self, region: Region) -> Floats:
        dimension = self.net._geometry.points.shape[1]
        require_region("regions", region)._require_axes(dimension)
        return boundary(region, self.paths.points.min(axis=0), self.paths.points.max(axis=0))

    def _show_flow(self, velocities: Floats) -> None:
        if velocities.any():
            barbs, width = arrowheads(self.paths, velocities), max(0.6 * self.linewidth, 0.5)
            self.segments(barbs, color="black", linewidths=width, zorder=2.7, label="flow")

    def _frame(self, outlines: list[Floats]) -> None:
        ends = [outline[:, 0] for outline in outlines]
        points = np.vstack([self.nodes, self.paths.points, *ends])
        low, high = points.min(axis=0), points.max(axis=0)
        pad = np.maximum(0.1 * np.max(high - low) - (high - low) / 2, 0)  # a line gets some height
        corners = np.array([low - pad, high + pad])
        if self.is_3d:
            self.ax.set(**dict(zip(("xlim", "ylim", "zlim"), corners.T, strict=True)))
            self.ax.locator_params(nbins=4)
        self.include(corners)
        if self.net.y_down and not self.ax.yaxis_inverted():
            self.ax.invert_yaxis()
        self.ax.set_aspect("equal")
        if self.net.positions is None:
            self.ax.set_axis_off()
        axes = "xyz"[: points.shape[1]]
        self.ax.set(**{f"{axis}label": with_unit(axis, self.net.units) for axis in axes})

    def lines(self, paths: Paths, edges: Ints, values: Floats | None = None, **style: Any) -> None:
        """Draw pieces of edges, with one value each, or one of `colors` each, or in one colour.

        Those in a sheet fill the area around them.
        """

        def look(chosen: Ints) -> tuple[Floats | None, dict[str, Any]]:
            colors = {"colors": style["colors"][chosen]} if "colors" in style else {}
            return None if values is None else values[chosen], style | colors

        filled = self.facets.filled[edges]
        flat, tubes = np.flatnonzero(filled), np.flatnonzero(~filled)
        if flat.size:
            corners, nearest = self.facets.of_pieces(paths.take(flat), edges[flat])
            self._fill(corners, *look(flat[nearest]))
        self._stroke(paths.take(tubes), *look(tubes))

    def _fill(self, corners: Any, values: Floats | None, style: dict[str, Any]) -> None:
        paint: dict[str, Any] = {name: style[name] for name in ("cmap", "norm") if name in style}
        paint["facecolors"] = style.get("colors", style.get("color"))
        kind = Poly3DCollection if self.is_3d else PolyCollection
        area = kind(corners, edgecolors="face", linewidths=0.3, zorder=1.9, **paint)  # no seams
        area.set_array(values)
        self.ax.add_collection(area, autolim=False)

    def _stroke(self, paths: Paths, values: Floats | None, style: dict[str, Any]) -> None:
        if self.is_3d or np.all(paths.counts == 2):  # a regular array of straight pieces
            rows = np.delete(np.arange(len(paths.points)), paths.offsets[1:] - 1)
            pieces: Any = paths.points[np.column_stack([rows, rows + 1])]
            values = None if values is None else np.repeat(values, paths.counts - 1)
            if "colors" in style:
                style["colors"] = np.repeat(style["colors"], paths.counts - 1, axis=0)
        else:
            pieces = np.split(paths.points, paths.offsets[1:-1])
        self.segments(pieces, values, **style)

    def segments(self, pieces: Any, values: Floats | None = None, **style: Any) -> None:
        """Draw lines that are given as arrays of points."""
        if len(pieces) == 0:
            return
        style = {"linewidths": self.linewidth, "capstyle": "round", "zorder": 2, **style}
        collection = (Line3DCollection if self.is_3d else LineCollection)(pieces, **style)
        collection.set_array(values)
        self.ax.add_collection(collection, autolim=False)

    def dots(self, points: Floats, values: Floats | None = None, **style: Any) -> None:
        """Draw markers, with one value each or in one colour."""
        style = {"s": (2.8 * self.linewidth) ** 2, "linewidths": 0, "zorder": 3} | style
        if self.is_3d:
            self.ax.computed_zorder = False
            style["depthshade"] = False
        self.ax.scatter(*points.T, c=values, **style)

    def reservoirs(
        self, values: Floats | None = None, scale: Any = None, colors: Floats | None = None
    ) -> None:
        """Draw each reservoir as a disc, with a spoke to each tube that ends away from it.

        They are coloured by `values` on a `scale`, or by `colors`; both are over all nodes.
        """
        if self.net.volumes is None:
            return
        fill = np.tile(to_rgba(self.color), (self.net.n_nodes, 1))
        if colors is not None:
            fill = to_rgba_array(colors)
        if values is not None:
            known = np.isfinite(values)
            fill[known] = scale["cmap"](scale["norm"](values[known]))
            fill[np.isinf(values)] = to_rgba(INFINITE_COLOR)
        pools, ends = reservoirs(self.net), self.net._ends
        apart = ~self.paths.meet(self.nodes, ends) & pools[ends]
        spokes = np.stack([self.paths.points[self.paths.end_rows], self.nodes[ends]], axis=2)[apart]
        self.segments(spokes, colors=fill[ends[apart]], linewidths=self.linewidth / 2, alpha=0.8)
        widest = max(float(np.clip(60 / np.sqrt(pools.sum()), 0, 18)), 4 * self.linewidth)
        widths = widest * np.cbrt(self.net.volumes[pools] / self.net.volumes.max()).clip(0.45)
        rim: dict[str, Any] = {"edgecolors": "0.15", "linewidths": min(widest / 18, 0.8)}
        self.dots(
            self.nodes[pools], color=fill[pools], s=widths**2, label="reservoir", zorder=3.2, **rim
        )

    def stars(self, nodes: Ints, color: Any = TARGET_COLOR, rim: str = "white") -> None:
        """Mark targets."""
        if nodes.size:
            size = float(np.clip(700 / np.sqrt(nodes.size), 40, 180))
            star: dict[str, Any] = {
                "marker": "*",
                "s": size,
                "edgecolors": rim,
                "linewidths": 0.6,
            }
            self.dots(self.nodes[nodes], color=color, label="target", zorder=4, **star)

    def _mark_open(self, nodes: Ints) -> None:
        if nodes.size:
            size = float(np.clip(250 / np.sqrt(nodes.size), 16, 60))
            ring: dict[str, Any] = {"edgecolors": OPEN_COLOR, "linewidths": 1.2, "s": size}
            self.dots(self.nodes[nodes], facecolors="white", label="open end", zorder=4, **ring)

    def _label(self, nodes: Ints) -> None:
        halo = [withStroke(linewidth=2, foreground="white")]
        size = float(np.clip(55 / np.sqrt(max(nodes.size, 1)), 4, 9))
        for place, name in zip(self.nodes[nodes], self.net.node_ids[nodes], strict=True):
            style = {"fontsize": size, "path_effects": halo, "parse_math": False, "zorder": 5}
            self.ax.text(*place, str(name), va="bottom", in_layout=False, clip_on=False, **style)

    def _backdrop(
        self, image: Any, pixel_size: Any, frame: int | None, channel: int | None
    ) -> None:
        """Show an image under the network, rows downwards. A volume is projected along z."""
        from netdiff.formats.images import load_image

        if self.is_3d or self.net.positions is None:
            raise ValueError(python("image= needs a network with positions, and a 2D Axes"))
        picture = load_image(image, pixel_size=pixel_size, frame=frame, channel=channel)
        if picture.spacing is None and self.net.units != "pixel":
            raise ValueError(
                f"the scale of the image is unknown; pass the network's {option('pixel_size')} too"
            )
        pixels = picture.pixels.astype(float)
        if pixels.ndim == 3:
            dark_tubes = np.median(pixels) > pixels.mean()
            pixels = pixels.min(axis=0) if dark_tubes else pixels.max(axis=0)
        dy, dx = (1.0, 1.0) if picture.spacing is None else picture.spacing[-2:]
        height, width = pixels.shape
        extent = (-dx / 2, (width - 0.5) * dx, (height - 0.5) * dy, -dy / 2)
        self.ax.imshow(pixels, cmap="gray", alpha=0.35, extent=extent, origin="upper", zorder=0)
        self.ax.set(xlim=extent[:2], ylim=extent[2:])

    def legend(self, *entries: Any, **style: Any) -> None:
        """A legend above the frame."""
        place = {"loc": "lower right", "bbox_to_anchor": (1, 1), "borderaxespad": 0}
        self.ax.legend(*entries, frameon=False, **place, **style)

    def colorbar(self, scale: dict[str, Any], wanted: bool | str, label: str) -> None:
        """Add a colour bar if it is `wanted`. Text in place of True replaces the usual `label`.

        The bar widens a scale whose limits are equal, so it must come before the reservoirs.
        """
        if wanted:
            bar = self.ax.inset_axes((1.17 if self.is_3d else 1.04, 0.1, 0.035, 0.8))
            text = label if wanted is True else wanted
            self.ax.figure.colorbar(ScalarMappable(**scale), cax=bar, label=text)


Scene = tuple[Canvas, Callable[[int], None]]  # the function draws what changes, for one frame


def _crowding(net: Network) -> float:
    """The number of edges, with a sheet counted as the tubes that would fill its area."""
    tubes = np.count_nonzero(~net.in_sheet)
    return tubes * (1 + net._sheet_area * tubes / net.total_length**2) if tubes else 1


def _listed(regions: Any) -> list[Any]:
    if regions is None:
        return []
    return list(regions) if isinstance(regions, list | tuple) else [regions]


def color_scale(
    values: Floats, cmap: Any, norm: Any, vmin: float | None, vmax: float | None
) -> dict[str, Any]:
    """The `cmap` and `norm` of an artist. Limits that are not given span the finite values."""
    if norm in (None, "linear", "log"):
        norm = (LogNorm if norm == "log" else Normalize)(vmin, vmax)
    elif not isinstance(norm, Normalize) or (vmin, vmax) != (None, None):
        raise ValueError(
            python(
                "norm must be 'linear', 'log', or a matplotlib Normalize without vmin= and vmax=, "
                f"got {show(norm)}"
            )
        )
    usable = values[np.isfinite(values) & ((values > 0) | (not isinstance(norm, LogNorm)))]
    norm.autoscale_None(usable if usable.size else np.ones(1))
    colors = plt.get_cmap(cmap)
    return {"cmap": colors.with_extremes(bad=colors(0.0)), "norm": norm}  # "bad" is log(0)
