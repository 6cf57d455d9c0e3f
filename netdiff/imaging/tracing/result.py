"""The fitted lines as a Network, with what else was learnt about the picture."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from netdiff._checks import Bools, Floats
from netdiff.imaging.tracing.fitting import Scene
from netdiff.imaging.tracing.polylines import Polylines
from netdiff.imaging.tracing.repairs import depth
from netdiff.imaging.tracing.smoothing import local_mean
from netdiff.network.core import Network
from netdiff.network.regions import Region

EVEN = 30.0  # blurs; changes of brightness over longer distances are put down to the light


class Tracing(NamedTuple):
    """A traced network, and what was measured on the way. `nd.trace` makes it.

    Attributes
    ----------
    net : Network
        Nodes where a tube leaves the picture are labelled "border", and those in a sheet "sheet".
    brightness : (n_edges,)
        The light of each edge per unit length: grey levels above the background, summed over pixels.
    weights : (n_edges,)
        Relative cross-sections, with a median of 1: the brightness, corrected for uneven light.
    blur : one per axis of the picture
        The sigma of a tube's image, which includes the optics, the pixel and the tube's own width.
    background : like the picture
        The camera's offset and the haze.
    sheet_mask : like the picture
        True in sheets, and in tangles whose tubes cannot be told apart.
    sheets : list of regions
        One for each connected part of `sheet_mask`, largest first, for `Network.with_reservoir`.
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
    background: NDArray[Any]
    sheet_mask: Bools
    sheets: list[Region]
    sheet_share: float
    doubtful: Floats
    picture: NDArray[Any]
    spacing: Floats

    def __repr__(self) -> str:
        return f"Tracing({self.net}, blur={self.blur[-1]:.3g}, sheets={len(self.sheets)})"


def cropped(lines: Polylines, scene: Scene) -> Polylines:
    """The lines inside the picture. One that leaves it ends just within the outermost pixel."""
    inside = depth(lines.points, scene)[lines.links] - 0.01
    link, side = np.nonzero((inside <= 0) & (inside[:, ::-1] > 0))
    share = inside[link, 0] / (inside[link, 0] - inside[link, 1])
    cuts = lines.points[lines.links[link, 0]] + share[:, None] * lines.steps[link]
    links = lines.links.copy()
    links[link, side] = len(lines.points) + np.arange(len(link))
    return Polylines(np.vstack([lines.points, cuts]), links, lines.brightness).only(
        (inside > 0).any(axis=1)
    )


def network_and_light(
    lines: Polylines, scene: Scene, in_sheet: Bools, unit: float
) -> tuple[Network, Floats, Floats]:
    """The network with lengths times `unit`, and the brightness and the weight of each edge."""
    chains, paths, edge = lines.edges()
    nodes, ends = np.unique(chains.ends, return_inverse=True)
    points, pixels = lines.points[nodes], lines.points[nodes] / scene.spacing
    at_face = ((pixels < 0) | (pixels > np.array(in_sheet.shape) - 1)).any(axis=1)
    leaves = (lines.degrees[nodes] == 1) & ((depth(points, scene) < scene.blur) | at_face)
    sheet = in_sheet[tuple(np.round(pixels).astype(int).clip(0, np.array(in_sheet.shape) - 1).T)]
    net = Network(
        ends.reshape(-1, 2),
        positions=unit * points[:, ::-1],
        paths=paths._replace(points=unit * np.ascontiguousarray(paths.points[:, ::-1])),
        labels=np.select([leaves, sheet], ["border", "sheet"], ""),
        y_down=True,
    )
    lengths, light = lines.lengths, np.maximum(lines.brightness, 0.05 * scene.usual(lines))
    trend = np.zeros(len(light))
    for _ in range(2):  # the second pass follows the light out to the picture's rim
        trend += local_mean(lines.middles, np.log(light) - trend, lengths, EVEN * scene.blur)
    brightness, weights = (
        np.bincount(edge, lengths * values) / np.bincount(edge, lengths)
        for values in (light, light / np.exp(trend))
    )
    return net, brightness / unit, weights / np.median(weights)
