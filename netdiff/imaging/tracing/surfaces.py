"""The sheets of a traced plane as part of its network, with a thickness from their light."""

from typing import Any

import numpy as np
from scipy import ndimage, sparse
from scipy.sparse.linalg import spsolve
from scipy.spatial import KDTree

from netdiff._checks import Bools, Floats, positive
from netdiff._spelling import spelled
from netdiff.imaging.arrays import nearest_pixels
from netdiff.imaging.tracing.areas import depths, from_nearest, grown
from netdiff.imaging.tracing.result import Tracing
from netdiff.imaging.tracing.sheets import BRIGHT, FLANK, haze_under
from netdiff.imaging.tracing.smoothing import smoothed
from netdiff.imaging.tracing.spots import Grey, spot_matrix
from netdiff.network.core import Network
from netdiff.network.paths import even_points
from netdiff.network.regions import Pixels
from netdiff.network.sheets.edit import with_sheet

CORE = 1.5  # blurs from the outline, within which the tubes beside a sheet add to its light
GLOW = 12.0  # blurs from the outline, within which the tracer's background is raised
FIRMNESS = 0.05  # of a usual edge's evidence, with which each keeps its traced brightness
CHANGE = -0.3, 2.0  # the limits of the relative change, which is seldom a loss
THINNEST = 0.1 * BRIGHT  # of the median light per area, so that noise leaves no thickness of zero


def with_sheets(found: Tracing, thickness: Any, spacing: Any, mobility: Any) -> Network:
    if thickness is not None:
        thickness = positive(spelled("thickness", "--sheet-thickness"), thickness)
    if not found.sheets:
        return found.net
    net, mask, is_traced = found.net, entered_sheets(found), found.net.n_edges == len(found.weights)
    if thickness is None and not is_traced:
        raise ValueError("the network was edited after tracing, so give a thickness")
    if mask.ndim == 2 and net.radii is not None and is_traced:
        sigmas, grey = found.blur / found.spacing, found.picture.astype(np.float32)
        light = grey - haze_under(grown(mask, FLANK, sigmas), grey, sigmas)
        density = _light_per_pixel(light, mask, sigmas)
        section = np.median(np.pi * net.radii**2 / found.weights)
        if np.allclose(np.pi * net.radii**2, section * found.weights):  # else they are the user's
            left = light - smoothed(density * mask, sigmas)
            net = net.replace(radii=net.radii * np.sqrt(_brighter_by(found, mask, left)))

    def thickness_at(points: Floats) -> Floats:
        if thickness is not None:
            return np.full(len(points), thickness)
        at = (points[:, ::-1] / found.spacing).T
        per_pixel = ndimage.map_coordinates(density, at, float, order=1, mode="nearest")
        return section * per_pixel / found.spacing.prod() / light_per_weight(found, points)

    labels = net.labels
    if labels is not None and net.positions is not None:  # the lattice gets a border of its own
        covered = mask[nearest_pixels(net.positions[:, ::-1] / found.spacing, mask.shape)]
        labels = np.where(covered & (labels == "border"), "sheet", labels)
    region = Pixels(mask.T, found.spacing[::-1])
    flat = with_sheet(net.replace(labels=labels), region, thickness_at, spacing, mobility)
    return open_at_border(flat, mask.shape, found.spacing)


def entered_sheets(found: Tracing) -> Bools:
    """The pixels of `found.sheets`, which leave out the parts that no tube enters."""
    points = np.argwhere(found.sheet_mask)[:, ::-1] * found.spacing[::-1]
    mask = found.sheet_mask.copy()
    mask[mask] = sum(sheet._contains(points) for sheet in found.sheets)
    return mask


def _light_per_pixel(light: Grey, mask: Bools, sigmas: Floats) -> Grey:
    """The sheets' light without the blur. Near the rim it is taken from a little further inside."""
    depth = depths(mask, sigmas)
    core = mask & ((depth >= CORE) | (depth == ndimage.maximum_filter(depth, 3)))
    cover = smoothed(mask.astype(np.float32), sigmas)
    sums = smoothed(light * core, sigmas), smoothed(cover * core, sigmas).clip(1e-9)
    density = from_nearest(sums[0] / sums[1], core, sigmas)
    return density.clip(THINNEST * np.median(density[core]))


def _brighter_by(found: Tracing, mask: Bools, light: Grey) -> Floats:
    """The factor on each edge's brightness that explains the `light` beside the sheets best.

    The tracer's smooth background rises towards a sheet, and takes some of the tubes' light there.
    These tubes are what drains the sheet, so they are measured again with the sheet taken away.
    """
    net, away = found.net, depths(~mask, found.blur / found.spacing)
    edges, fractions = even_points(counts := np.ceil(net.lengths / found.blur[-1]).astype(np.int64))
    points = net._geometry.locate(edges, fractions)
    outside = ~mask[nearest_pixels(points[:, ::-1] / found.spacing, mask.shape)]
    amounts = (found.brightness * net.lengths / counts)[edges] * np.where(fractions % 1, 1, 0.5)
    by_edge = sparse.csr_array((amounts * outside, (np.arange(len(edges)), edges)))
    used = ((away > CORE) & (away < GLOW)).ravel()
    tubes = spot_matrix(points, mask.shape, found.spacing, found.blur).tocsr()[used] @ by_edge
    normal = tubes.T @ tubes
    firmness = FIRMNESS * np.median(normal.diagonal()[normal.diagonal() > 0]) if normal.nnz else 1
    normal = (normal + firmness * sparse.eye_array(net.n_edges)).tocsc()
    return 1 + spsolve(normal, tubes.T @ (light.ravel()[used] - tubes.sum(axis=1))).clip(*CHANGE)


def light_per_weight(found: Tracing, points: Floats) -> Floats:
    """The light per length of a tube of weight 1 at each point, which follows the illumination."""
    net = found.net
    middles = net._geometry.locate(np.arange(net.n_edges), np.full(net.n_edges, 0.5))
    return (found.brightness / found.weights)[KDTree(middles).query(points)[1]]


def open_at_border(net: Network, shape: tuple[int, ...], spacing: Floats) -> Network:
    """Label the nodes of a sheet that lie in the outermost pixels of a picture "border"."""
    assert net.positions is not None
    at = net.positions[:, ::-1] / spacing
    leaves = net._on_sheet & ((at < 0.5) | (at > np.array(shape) - 1.5)).any(axis=1)
    return net.replace(labels=np.where(leaves, "border", "" if net.labels is None else net.labels))
