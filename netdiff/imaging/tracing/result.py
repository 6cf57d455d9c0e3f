"""The fitted lines as a Network, with what else was learnt about the picture."""

from typing import Any, NamedTuple

import numpy as np
from scipy import ndimage

from netdiff._checks import Bools, Floats, Numbers, positive
from netdiff._spelling import spelled
from netdiff._warnings import warn
from netdiff.imaging.arrays import group_means, nearest_pixels
from netdiff.imaging.skeletons.links import pixels_along
from netdiff.imaging.tracing.fitting import Scene
from netdiff.imaging.tracing.polylines import Polylines
from netdiff.imaging.tracing.smoothing import local_mean
from netdiff.network.core import Network
from netdiff.network.paths import ranges
from netdiff.network.regions import Pixels, Region

PIECE = 3  # links in each edge along a swelling, which is about the swelling's width
WELL_MIXED = 0.1  # the most mixing time per emptying time, which is about the error of the latter
EVEN = 30.0  # blurs; changes of brightness over longer distances are put down to the light


class Tracing(NamedTuple):
    """A traced network, and what was measured on the way. `nd.trace` makes it.

    Attributes
    ----------
    net : Network
        Nodes where a tube leaves the picture are labelled "border", and those in a sheet "sheet".
    brightness : (n_edges,)
        The light of each edge per unit length: the sum of grey levels above the background.
    weights : (n_edges,)
        Relative cross-sections: the brightness, corrected for uneven light. Their median over
        the branches outside sheets is 1. A branch that swells is cut into several edges.
    blur : one per axis of the picture
        The sigma of a tube's image, which includes the optics, the pixel and the tube's own width.
    background : like the picture
        The camera's offset and the haze.
    sheet_mask : like the picture
        True in sheets, and in tangles whose tubes cannot be told apart.
    sheets : list of regions
        One for each connected part of `sheet_mask`, largest first.
    sheet_share : float
        Their share of the light.
    doubtful : (n, dimension)
        Positions of faint links, of narrow gaps, and of light that no tube explains.
    picture, spacing
        The grey levels that were traced, and the pixel size along each of their axes.
    """

    net: Network
    brightness: Floats
    weights: Floats
    blur: Floats
    background: Numbers
    sheet_mask: Bools
    sheets: list[Region]
    sheet_share: float
    doubtful: Floats
    picture: Numbers
    spacing: Floats

    def with_sheets(
        self, thickness: float | None = None, *, spacing: float | None = None, mobility: float = 1.0
    ) -> Network:
        """The network with a flat sheet in place of the lines in each of `sheets`.

        The network needs radii, so give `nd.trace` a `radius`. Nodes where a sheet leaves the
        picture are labelled "border", and the radii of the tubes beside a sheet are measured
        again, without its light. `Network.with_sheet` explains `spacing` and `mobility`.

        Parameters
        ----------
        thickness : float, optional
            By default it follows the brightness from place to place, on the scale that the tubes'
            radii set. For a label in the membrane that is not the true thickness, but it gives a
            sheet its true share of the molecules, which is what diffusion depends on.
        """
        from netdiff.imaging.tracing.surfaces import with_sheets

        return with_sheets(self, thickness, spacing, mobility)

    def with_reservoirs(self, thickness: float) -> Network:
        """The network with a well-mixed node in place of the lines in each sheet.

        Its volume is the sheet's area, seen from above, times `thickness`. For the ER that is
        about 0.05 um. The network needs radii, so give `nd.trace` a `radius`. There is a warning
        if a sheet is too wide to be well mixed.
        """
        net, thickness, worst = self.net, positive("thickness", thickness), 0.0
        for sheet in self.sheets:
            assert isinstance(sheet, Pixels)
            if sheet._contains(net._geometry.points).any():
                pixels = sheet._mask.reshape(*sheet._mask.shape[:2], -1).any(axis=2).sum()
                net, node = net.with_reservoir(sheet, thickness * pixels * self.spacing[-2:].prod())
                worst = max(worst, _mixing_over_emptying(net, node, sheet))
        if worst > WELL_MIXED:
            remedy = spelled("with_sheets()", "--sheets")
            warn(
                f"a sheet is too wide to be well mixed: crossing it takes {worst:.2g} times as "
                f"long as emptying it through its tubes, so times will be too short; {remedy} "
                "makes it an area, if the picture is a plane"
            )
        return net

    def __repr__(self) -> str:
        return f"Tracing({self.net}, blur={self.blur[-1]:.3g}, sheets={len(self.sheets)})"


def _mixing_over_emptying(net: Network, node: Any, sheet: Pixels) -> float:
    """The time in which a sheet mixes, over that in which its reservoir empties into its tubes."""
    assert net.volumes is not None and net.radii is not None
    tubes = (net.edges == node).sum(axis=1) == 1
    outflow = np.sum(np.pi * net.radii[tubes] ** 2 / net.lengths[tubes])
    mixing = (np.max(sheet._high - sheet._low) / np.pi) ** 2
    return float(mixing * outflow / net.volumes[net.node_ids == node].item())


def sheet_regions(mask: Bools, spacing: Floats, net: Network) -> list[Region]:
    """A region for each connected part of the mask that a tube enters, largest first."""
    parts = ndimage.label(mask)[0]
    pixels = nearest_pixels(net._geometry.points[:, ::-1] / spacing, parts.shape)
    entered = np.setdiff1d(parts[pixels], 0)
    entered = entered[np.argsort(-np.bincount(parts.ravel())[entered], kind="stable")]
    return [Pixels((parts == part).T, spacing[::-1]) for part in entered]


def cropped(lines: Polylines, scene: Scene) -> Polylines:
    """The lines inside the picture. One that leaves it ends just within the outermost pixel."""
    # A tube that runs along a side and barely crosses it is kept whole, and moved inside.
    chains, _, edge = lines.edges()
    strays = np.bincount(edge, scene.depth(lines.middles) < -scene.blur) > 0
    held = lines.links[~(strays | (lines.degrees[chains.ends] == 1).any(axis=1))[edge]]
    points, last = lines.points.copy(), (np.array(scene.grey.shape) - 0.52) * scene.spacing
    points[held] = points[held].clip(-0.48 * scene.spacing, last)
    lines = lines._replace(points=points)
    inside = scene.depth(lines.points)[lines.links] - 0.01
    link, side = np.nonzero((inside <= 0) & (inside[:, ::-1] > 0))
    share = inside[link, 0] / (inside[link, 0] - inside[link, 1])
    cuts = lines.points[lines.links[link, 0]] + share[:, None] * lines.steps[link]
    links = lines.links.copy()
    links[link, side] = len(lines.points) + np.arange(len(link))
    shortened = Polylines(np.vstack([lines.points, cuts]), links, lines.brightness)
    return shortened.only(inside.max(axis=1) > 0)


def network_and_light(
    lines: Polylines, scene: Scene, in_sheet: Bools, swollen: Bools, unit: float
) -> tuple[Network, Floats, Floats]:
    """The network with lengths times `unit`, and the brightness and the weight of each edge.

    `swollen` marks the links along which the width changes.
    """
    chains, paths, edge = lines.edges(_cuts_along(swollen, lines))
    nodes, ends = np.unique(chains.ends, return_inverse=True)
    points, pixels = lines.points[nodes], lines.points[nodes] / scene.spacing
    at_face = ((pixels < 0) | (pixels > np.array(in_sheet.shape) - 1)).any(axis=1)
    leaves = (lines.degrees[nodes] == 1) & ((scene.depth(points) < scene.blur) | at_face)
    net = Network(
        ends.reshape(-1, 2),
        positions=unit * points[:, ::-1],
        paths=paths._replace(points=unit * np.ascontiguousarray(paths.points[:, ::-1])),
        labels=np.select([leaves, scene.pixel_values(in_sheet, points)], ["border", "sheet"], ""),
        y_down=True,
    )
    lengths, light = lines.lengths, np.maximum(lines.brightness, 0.05 * scene.usual(lines))
    # Only plain tubes show how the illumination varies, and which brightness is the usual one.
    is_tube = ~scene.pixel_values(in_sheet, lines.middles)
    say, trend = lengths * np.where(is_tube & ~swollen, 1, 1e-6), np.zeros(len(light))
    for _ in range(2):  # the second pass follows the light out to the picture's rim
        trend += local_mean(lines.middles, np.log(light) - trend, say, EVEN * scene.blur)

    even, branch = light / np.exp(trend), lines.edges()[2]
    outside = group_means(branch, is_tube, lengths)
    usual = np.median(group_means(branch, even, say)[outside >= outside.max() / 2])
    return net, group_means(edge, light, lengths) / unit, group_means(edge, even, lengths) / usual


def _cuts_along(swollen: Bools, lines: Polylines) -> Bools:
    """The points that cut the `swollen` links into short edges, which get a radius each."""
    rows, offsets = pixels_along(lines.links, lines.edges()[0])
    counts = np.diff(offsets)
    rank = ranges(0 * counts, counts)
    regular = rows[(rank % PIECE == 0) & (rank < np.repeat(counts, counts) - PIECE + 1)]
    return np.isin(np.arange(len(lines.points)), np.intersect1d(regular, lines.links[swollen]))
