"""What the lines do not explain: sheets, single doubtful places, and pictures without tubes.

Lengths are in units of the blur, and grey levels in units of the peak of a usual tube.
"""

import numpy as np
from scipy import ndimage

from netdiff._checks import Bools, Floats
from netdiff.imaging.tracing.fitting import Scene
from netdiff.imaging.tracing.polylines import Polylines
from netdiff.imaging.tracing.repairs import facing_gaps, unexplained_spots
from netdiff.imaging.tracing.smoothing import smoothed
from netdiff.imaging.tracing.spots import Grey
from netdiff.network.topology import components

WIDE = 5  # a sheet holds a square of this side, and a tube does not
BRIGHT = 0.7  # and stands this high above its surroundings; a real one is about 2
STEEP = 0.1  # haze and uneven light rise by less than this per blur
AREA = 60  # a smaller patch is taken for a bright junction
GLARE = 5.0  # an object that is brighter than this hides the tubes around it
FAINT = 0.35  # of the brightness nearby: a fainter tube is marked as doubtful


def find_sheets(lines: Polylines, scene: Scene) -> tuple[Bools, float]:
    """The mask of sheets and unresolved tangles, and their share of the light.

    They are what a grey opening leaves standing, with a steeper rim than haze has. In a volume,
    each plane is searched by itself.
    """
    planes = scene.grey.reshape(-1, *scene.grey.shape[-2:])
    stride = np.maximum(scene.sigmas[-2:] // 1.5, 1).astype(int)
    cell = stride / scene.sigmas[-2:]

    def window(side: float) -> tuple[int, ...]:
        return (1, *(2 * np.round((side / cell) / 2).astype(int) + 1))

    peak = np.quantile(lines.brightness, 0.7) * scene.blur / np.prod(scene.sigmas)
    peak /= np.sqrt(2 * np.pi) ** (scene.grey.ndim - 1)
    soft = ndimage.gaussian_filter(planes, (0, *scene.sigmas[-2:] / 2))
    floor = ndimage.grey_opening(soft[:, :: stride[0], :: stride[1]] / peak, window(WIDE))
    rise = floor - _lower_envelope(floor, STEEP * cell)
    rims = rise > 0.75 * BRIGHT
    sure = ndimage.maximum_filter(rise, window(2 * WIDE)) > 1.05 * BRIGHT
    base = ndimage.minimum_filter(floor, window(5 * WIDE))
    sheets = np.zeros(floor.shape, dtype=bool)
    for k in np.flatnonzero(rims.any(axis=(1, 2))):
        sheets[k] = _within_rims(rims[k], sure[k], floor[k], base[k], cell)
    mask = sheets.repeat(stride[0], 1).repeat(stride[1], 2)
    mask = mask[:, : planes.shape[1], : planes.shape[2]].reshape(scene.grey.shape)
    if not mask.any():
        return mask, 0.0
    # Haze counts as no light. Under a sheet, it is taken from the nearest place outside.
    nearest = ndimage.distance_transform_edt(mask, scene.spacing, False, True)
    haze = ndimage.minimum_filter(scene.background, np.ceil(2 * WIDE * scene.sigmas).astype(int))
    light = scene.grey - haze[tuple(nearest)]
    inside, outside = (max(light[part].sum(), 1e-30) for part in (mask, ~mask))
    return mask, float(inside / (inside + outside))


def _within_rims(rims: Bools, sure: Bools, floor: Grey, base: Grey, cell: Floats) -> Bools:
    """What stands above the base of the nearest rim, if it is `sure` or is enclosed by rims."""
    distance, nearest = ndimage.distance_transform_edt(~rims, cell, return_indices=True)
    raised, near = floor - base[tuple(nearest)] > BRIGHT, distance < WIDE
    parts, count = ndimage.label(raised)
    outline = raised & ~ndimage.binary_erosion(raised, border_value=1)
    enclosed = np.bincount(parts[outline], near[outline] - 0.5, count + 1) > 0
    parts = ndimage.label(raised & (sure | enclosed[parts]))[0]
    return (parts > 0) & (np.bincount(parts.ravel()) * cell.prod() > AREA)[parts]


def _lower_envelope(planes: Grey, slopes: Floats) -> Grey:
    """The highest surface under each plane that is nowhere steeper than `slopes` along y and x."""
    for axis, slope in zip((1, 2), slopes, strict=True):
        ramp = slope * np.arange(planes.shape[axis]).reshape(-1, *[1] * (2 - axis))
        for _ in range(2):
            planes = np.flip(np.minimum.accumulate(planes - ramp, axis) + ramp, axis)
    return planes


def doubtful_places(lines: Polylines, scene: Scene, sheets: Bools) -> Floats:
    """The middles of faint tubes and of narrow gaps, and light that no tube explains."""
    _, paths, edge = lines.edges()
    share = np.bincount(edge, lines.brightness) / np.bincount(edge, scene.usual(lines))
    faint = np.flatnonzero(share < FAINT)
    middles = paths.locate(faint, np.full(len(faint), 0.5))
    spots = unexplained_spots(scene, 6.0, scene.first_weight)
    bright = scene.shortfall(spots) > 0.6 * np.median(lines.brightness)
    places = np.vstack([middles, facing_gaps(lines, scene, 3.0)[0].middles, spots[bright]])
    return places[~scene.pixel_values(sheets, places)]


def glare(lines: Polylines, scene: Scene) -> float:
    """The height of the brightest spot that the lines do not explain."""
    peak = np.median(scene.pixel_values(scene.model, lines.middles))
    return float(smoothed(scene.residual, scene.sigmas / 2).max() / (peak + 1e-30))


def looks_like_tubes(lines: Polylines, scene: Scene, sensitivity: float) -> bool:
    """Whether the lines explain enough of the picture's detail.

    Lines can be laid along the ridges of any texture. But smooth noise, and the rim of a flat
    sample, are as much dark as bright, and blobs or dirt give only short lines. Lines of those
    kinds must explain nearly all of the detail.
    """

    def detail(picture: Grey) -> Grey:
        band = smoothed(picture, scene.sigmas) - smoothed(picture, 2 * scene.sigmas)
        return band[~scene.scaled.blank]

    seen, left, ndim = detail(scene.grey), detail(scene.residual), scene.grey.ndim
    skewness = np.mean(seen * seen * seen) / np.mean(seen**2) ** 1.5
    noise = scene.scaled.variance.mean() / scene.spot_area
    noise *= 1 + 0.5**ndim - 2 * 0.4 ** (ndim / 2)  # what the two filters let through
    unexplained = (np.mean(left**2) - noise) / max(np.mean(seen**2) - noise, 1e-30)
    pieces = components(len(lines.points), lines.links)[lines.links[:, 0]]
    longest = np.bincount(pieces, lines.lengths).max() / scene.blur
    if skewness < 0.3:
        allowed = 0.15
    elif lines.lengths.sum() < 60 * scene.blur:
        allowed = 0.1
    else:
        allowed = 0.3 if longest < 30 or glare(lines, scene) > 3 * GLARE else 0.8
    has_room = np.max(scene.grey.shape / scene.sigmas) > 16 and longest > 8
    return bool(has_room and unexplained < allowed * sensitivity)
