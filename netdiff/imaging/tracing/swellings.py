"""Stretches of tube that are far wider than the rest, such as a swollen mitochondrion.

The fit has one blur, so it draws such a stretch as a ladder or a ring, or as one line with too
little light. Here each gets a single centre line, with all the light that the picture has there.
Lengths are in units of the blur.
"""

from typing import Any, NamedTuple

import numpy as np
from scipy import ndimage
from scipy.spatial import KDTree

from netdiff._checks import Bools, Floats
from netdiff.imaging.arrays import nearest_pixels
from netdiff.imaging.foreground import without_cavities
from netdiff.imaging.skeletons.links import link_pixels
from netdiff.imaging.skeletons.spurs import Balls, lone_pixels, without_buried_ends
from netdiff.imaging.skeletons.thinning import thin_in_layers
from netdiff.imaging.tracing.areas import grown, rounded, window
from netdiff.imaging.tracing.camera import subsample
from netdiff.imaging.tracing.fitting import STEP, Scene
from netdiff.imaging.tracing.polylines import Polylines
from netdiff.imaging.tracing.repairs import DIM, tidied
from netdiff.imaging.tracing.sheets import FLANK, WIDEST_TUBE, tube_peak
from netdiff.imaging.tracing.smoothing import smoothed
from netdiff.imaging.tracing.spots import Grey

# The values were chosen on simulated mitochondria, and so that a simulated ER has no swelling.
HALF_WIDTH = 1.9  # blurs, at half height; that of a usual tube is 1.3, and of a junction 1.7
PER_EXIT = 18  # blurs squared for each tube that leaves; tubes that merely converge cover less
CREST = 6  # blurs: the side of the box in which a pixel's crest is looked for
BULGE = 2.0  # times the lower quartile of the heights along its branch; a junction has 1.5
LASTING = 4  # links: a bulge is so long, and so far from a junction; a spot covers fewer
TAPER = 6.0  # blurs beside a swelling, over which its tube narrows to the usual width
APERTURE = 2.5  # blurs from a usual tube's centre line, within which it has 99% of its light
RELAXATIONS = 3  # means over three points in a row, which smooth the steps of a skeleton's pixels


class Unswollen(NamedTuple):
    """Lines that have a single centre line along each swelling."""

    lines: Polylines
    swollen: Bools  # the links in a swelling, or where its tube narrows to the usual width
    blobs: Floats  # the middles of the swellings that are too round to have a centre line


def with_centre_lines(lines: Polylines, scene: Scene, sheets: Bools) -> Unswollen:
    """Redraw the lines in each swelling outside the `sheets`, and measure its light anew."""
    sigmas = scene.sigmas
    soft = smoothed(scene.grey, sigmas / 2)
    haze = ndimage.grey_opening(soft, window(2 * (WIDEST_TUBE + FLANK), sigmas))
    free = subsample(scene.model) <= np.quantile(subsample(scene.model), 0.25)
    haze += np.median(subsample(soft - haze)[free])  # an opening follows the dips of the noise
    around = wide = _swellings(soft - haze, lines, scene, sheets)
    blobs = lines.points[:0]
    if wide.any():
        around = grown(wide, 1, sigmas)
        lines = tidied(_rerouted(lines, _skeleton(wide, scene), around, scene), scene)
        if not len(lines.links):
            return Unswollen(lines, np.zeros(0, dtype=bool), blobs)
        lines = _relaxed(lines.resampled(STEP * scene.blur), around, scene)
        parts, count = ndimage.label(around)
        empty = np.setdiff1d(np.arange(1, count + 1), scene.pixel_values(parts, lines.points))
        blobs = np.reshape(ndimage.center_of_mass(around, parts, empty), (-1, around.ndim))

    middles, is_tube = lines.middles / scene.widths, ~scene.pixel_values(sheets, lines.middles)
    heights = scene.pixel_values(smoothed(soft - haze, sigmas), lines.middles)
    swollen = _bulges(lines, heights) & is_tube
    swollen |= scene.pixel_values(around, lines.middles)
    if swollen.any():
        swollen = (KDTree(middles[swollen]).query(middles)[0] < TAPER) & is_tube
        lines = _with_light(lines, swollen, (scene.grey - haze) * ~sheets, around, scene)
    return Unswollen(lines, swollen, blobs * scene.spacing)


def _swellings(height: Grey, lines: Polylines, scene: Scene, sheets: Bools) -> Bools:
    """The parts of the traced tubes that are wide at half their height, and touch no sheet."""
    sigmas = scene.sigmas
    crest = ndimage.maximum_filter(smoothed(height, sigmas / 2), (CREST * sigmas).astype(int) | 1)
    lit = height > np.maximum(crest / 2, DIM * tube_peak(lines, scene))
    if not (wide := rounded(lit, HALF_WIDTH, sigmas)).any():
        return wide
    parts, count = ndimage.label(grown(wide, 1, sigmas))
    *_, y, x = np.nonzero(wide)
    from_above = np.unique([parts[wide], y, x], axis=1)[0]
    area = np.bincount(from_above, minlength=count + 1) / sigmas[-2:].prod()
    ends = scene.pixel_values(parts, lines.points)[lines.links]
    exits = np.bincount(ends[ends[:, 0] != ends[:, 1]].ravel(), minlength=count + 1)
    chosen = area > PER_EXIT * np.maximum(exits, 1)
    chosen &= np.bincount(ends.ravel(), minlength=count + 1) > 0
    chosen[parts[sheets]] = False
    return wide & chosen[parts]


def _bulges(lines: Polylines, heights: Floats) -> Bools:
    """The links along which a long branch is far brighter than it is elsewhere.

    A tube that is hardly wider than the optics' blur gets much brighter before it looks wider.
    """
    chains, _, edge = lines.edges()
    counts, ranked = np.bincount(edge), heights[np.lexsort([heights, edge])]
    bright = heights > BULGE * ranked[chains.offsets[:-1] + counts // 4][edge]
    bright &= lines.from_ends >= LASTING
    return bright & (np.bincount(edge, bright) >= LASTING)[edge]


def _skeleton(wide: Bools, scene: Scene) -> Polylines:
    """The centre lines of a mask. That of a round part is one point, with no link."""
    wide = without_cavities(wide)[0]
    parts, radii = ndimage.label(wide, np.ones([3] * wide.ndim))[0], np.zeros_like(scene.grey)
    for part, tight in enumerate(ndimage.find_objects(parts), 1):
        box = tuple(slice(max(axis.start - 1, 0), axis.stop + 1) for axis in tight)
        radii[box] += ndimage.distance_transform_edt(parts[box] == part, 1 / scene.sigmas)
    pixels, links = link_pixels(thin_in_layers(wide, np.floor(radii[wide] * scene.sigmas[-1])))
    radii, parts = radii[tuple(pixels.T)], parts[tuple(pixels.T)]
    balls = Balls(pixels / scene.sigmas, radii.astype(float), np.zeros(len(pixels), dtype=bool))
    links = without_buried_ends(links, balls, 1 / scene.sigmas)
    used = np.union1d(links, lone_pixels(links, parts, balls.radii))
    return Polylines.of(pixels[used] * scene.spacing, np.searchsorted(used, links))


def _rerouted(lines: Polylines, centre: Polylines, around: Bools, scene: Scene) -> Polylines:
    """The `centre` lines in place of those in a mask. A line that enters goes on to join them."""
    at_border = scene.depth(lines.points) < 0.1 * scene.blur
    inside, n = scene.pixel_values(around, lines.points) & ~at_border, len(lines.points)
    nearest = KDTree(centre.points / scene.widths).query(lines.points / scene.widths)[1]
    ends = np.where(inside, n + nearest, np.arange(n))[lines.links]
    kept = ~inside[lines.links].all(axis=1)
    links, first = np.unique(np.sort(ends[kept], axis=1), axis=0, return_index=True)
    outside = Polylines(lines.points, links, lines.brightness[kept][first])
    joined = outside.plus(centre.points, n + centre.links, centre.brightness)
    return joined.only(np.ones(len(joined.links), dtype=bool))


def _relaxed(lines: Polylines, around: Bools, scene: Scene) -> Polylines:
    triples, points = lines.joints()[0], lines.points.copy()
    triples = triples[scene.pixel_values(around, points[triples[:, 1]])]
    for _ in range(RELAXATIONS):
        points[triples[:, 1]] = points[triples].mean(axis=1)
    return lines._replace(points=points)


def _with_light(
    lines: Polylines, new: Bools, light: Grey, around: Bools, scene: Scene
) -> Polylines:
    """Give each `new` link the light of the pixels that are nearest to it."""
    near = around.copy()
    near[nearest_pixels(lines.middles[new] / scene.spacing, near.shape)] = True
    near = ndimage.maximum_filter(near, (2 * APERTURE * scene.sigmas).astype(int) | 1)
    owner = KDTree(lines.middles / scene.widths).query(np.argwhere(near) / scene.sigmas)[1]
    pairs = lines.joints()[1]
    pairs = pairs[new[pairs].all(axis=1)]

    def with_neighbours(values: Any) -> Floats:
        return values + np.bincount(pairs.ravel(), values[pairs[:, ::-1]].ravel(), len(values))

    gathered = with_neighbours(np.bincount(owner, light[near], len(new))).clip(0)
    measured = gathered / with_neighbours(lines.lengths)
    return lines._replace(brightness=np.where(new, measured, lines.brightness))
