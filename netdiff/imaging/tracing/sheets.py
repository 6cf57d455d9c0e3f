"""Sheets, and tangles below the resolution: where they are, their outlines and their light.

Lengths are in units of the blur, and grey levels in units of the peak of a usual tube. In a volume,
each plane is searched by itself.
"""

import numpy as np
from scipy import ndimage

from netdiff._checks import Bools, Floats
from netdiff.imaging.tracing.areas import depths, from_nearest, grown, rounded, window
from netdiff.imaging.tracing.fitting import Scene
from netdiff.imaging.tracing.polylines import Polylines
from netdiff.imaging.tracing.smoothing import smoothed
from netdiff.imaging.tracing.spots import Grey
from netdiff.network.topology import components

# The values were chosen on simulated sheets and on the real ER of the benchmarks.
WIDE = 5  # blurs; a sheet holds a square of this side, and a tube does not
BRIGHT = 0.7  # peaks by which it stands above its surroundings; a real one is about 2
STEEP = 0.1  # peaks per blur; haze and uneven light rise by less than this
AREA = 60  # blurs squared; a smaller patch is taken for a bright junction
USUAL_TUBE = 0.7  # the quantile of the links' brightness; above the median, as some links are false
RIM = 0.6 * BRIGHT  # peaks; a steep rise of this height may be a rim, as a step of 1 gives 0.5
SURE_RIM = 1.05 * BRIGHT  # peaks; one of this height is a rim, even if it encloses nothing
FLANK = 3.0  # blurs from an outline, at which a blurred step is complete
FLAT = 0.15  # of its height, per blur: the top of a sheet slopes less, and its rim by up to 0.8
CORNER = 2.2  # blurs: the least radius of an outline's corners, which no tube is wide enough for
TOP = 1.0  # blurs; a flat top holds a disc of this radius, and a tube beside the rim does not
INSET = 0.7  # blurs; the fit draws a sheet's own light with lines that lie deeper within it
WIDEST_TUBE = 6.5  # blurs: the half-width of a mitochondrion that is swollen fourfold


def tube_peak(lines: Polylines, scene: Scene) -> float:
    """The grey level of a usual tube's crest above the background."""
    peak = np.quantile(lines.brightness, USUAL_TUBE) * scene.blur / np.prod(scene.sigmas)
    return float(peak / np.sqrt(2 * np.pi) ** (scene.grey.ndim - 1))


def find_sheets(lines: Polylines, scene: Scene) -> Bools:
    """The pixels of sheets, out to where their light has fallen by half.

    The tubes around a sheet add to the light at its rim, so the outline is drawn a second time
    without them.
    """
    sigmas, peak = scene.sigmas, tube_peak(lines, scene)
    in_plane = sigmas * [0, 1, 1][-len(sigmas) :]
    grey = np.where(scene.scaled.saturated, scene.scaled.grey, scene.grey)
    soft = smoothed(grey, in_plane / 2) / peak
    excess = np.zeros_like(soft)
    for plane in np.ndindex(soft.shape[:-2]):
        excess[plane] = _above_half_height(soft[plane], sigmas[-2:])
    if not (mask := excess > 0).any():
        return mask
    depth = depths(rounded(mask, CORNER, sigmas), sigmas) - 0.5 / sigmas[-1]
    tubes = scene.drawn(lines.only(scene.pixel_values(depth, lines.middles) < INSET))
    mask = excess > smoothed(tubes, in_plane / 2) / peak
    mask = rounded(mask, CORNER, sigmas)
    mask = smoothed(mask.astype(np.float32), in_plane / 2) > 0.5
    mask &= ~scene.scaled.blank
    for plane in np.ndindex(soft.shape[:-2]):
        mask[plane] = _larger_than(AREA / 2, mask[plane], sigmas[-2:])
    return _without_swollen_tubes(mask, lines, scene) if mask.any() else mask


def _without_swollen_tubes(mask: Bools, lines: Polylines, scene: Scene) -> Bools:
    """Keep the parts that are wider than any tube, or have a hole, or are corners of a mesh.

    In a mesh, the tubes that leave a part meet again, and so close at least two loops through it.
    """
    parts, count = ndimage.label(grown(mask, 1, scene.sigmas))
    is_sheet = np.zeros(count + 1, dtype=bool)
    is_sheet[parts[depths(mask, scene.sigmas) >= WIDEST_TUBE]] = True
    from_above = mask.reshape(-1, *mask.shape[-2:]).any(axis=0)
    holes = ndimage.binary_fill_holes(from_above) & ~from_above
    is_sheet[parts[mask & ndimage.binary_dilation(holes)]] = True

    ends = scene.pixel_values(parts, lines.points)[lines.links]
    in_doubt = (ends > 0) & ~is_sheet[ends]
    pieces = components(len(lines.points), lines.links[~in_doubt.any(axis=1)])
    link, side = np.nonzero(in_doubt & (ends != ends[:, ::-1]))
    exits = np.array([ends[link, side], pieces[lines.links[link, 1 - side]]])
    (part, _), meeting = np.unique(exits, axis=1, return_counts=True)
    is_sheet |= np.bincount(part, meeting - 1, count + 1) >= 2
    return mask & is_sheet[parts]


def _above_half_height(soft: Grey, sigmas: Floats) -> Grey:
    """In and near the sheets of a plane, the grey level above half that of the nearest flat top."""
    floor = ndimage.grey_opening(soft, window(WIDE, sigmas))
    if not (raised := _raised(floor, sigmas)).any():
        return 0 * soft
    near = grown(raised, FLANK, sigmas)
    height = soft - haze_under(near, soft, sigmas)
    slope = np.hypot(*np.gradient(smoothed(floor, sigmas / 2), *1 / sigmas))
    if not (flat := rounded(raised & (slope < FLAT * height), TOP, sigmas)).any():
        return 0 * soft
    top = smoothed(height * flat, sigmas) / smoothed(flat.astype(np.float32), sigmas).clip(1e-9)
    return (height - smoothed(from_nearest(top, flat, sigmas), sigmas) / 2) * near


def _raised(floor: Grey, sigmas: Floats) -> Bools:
    """Roughly the sheets: what an opening has left standing, with a steeper rim than haze has.

    That is what stands above the base of the nearest rim, if it is near a sure rim or is enclosed.
    """
    rise = floor - _lower_envelope(floor, STEEP / sigmas)
    if not (rims := rise > RIM).any():
        return rims
    sure = ndimage.maximum_filter(rise, window(2 * WIDE, sigmas)) > SURE_RIM
    base = ndimage.minimum_filter(floor, window(5 * WIDE, sigmas))
    distance, nearest = ndimage.distance_transform_edt(~rims, 1 / sigmas, return_indices=True)
    raised = floor - base[tuple(nearest)] > BRIGHT
    parts, count = ndimage.label(raised)
    outline = raised & ~ndimage.binary_erosion(raised, border_value=1)
    enclosed = np.bincount(parts[outline], (distance[outline] < WIDE) - 0.5, count + 1) > 0
    raised = _larger_than(AREA, raised & (sure | enclosed[parts]), sigmas)
    return _with_plateaus(raised, floor, sigmas) if raised.any() else raised


def _with_plateaus(raised: Bools, floor: Grey, sigmas: Floats) -> Bools:
    """Fill the holes whose sides are not steep, as in the middle of a very large sheet."""
    parts, count = ndimage.label(~raised)
    beside = grown(raised, FLANK, sigmas) & ~raised
    drop = (from_nearest(floor, raised, sigmas) - floor)[beside]
    return raised | (np.bincount(parts[beside], drop - STEEP * FLANK / 2, count + 1) < 0)[parts]


def _larger_than(area: float, mask: Bools, sigmas: Floats) -> Bools:
    parts = ndimage.label(mask)[0]
    return mask & (np.bincount(parts.ravel()) > area * sigmas.prod())[parts]


def _lower_envelope(plane: Grey, slopes: Floats) -> Grey:
    """The highest surface under a plane that is nowhere steeper than `slopes` along y and x."""
    for axis, slope in enumerate(slopes):
        ramp = (slope * np.arange(plane.shape[axis])).astype(np.float32)
        ramp = ramp.reshape(-1, *[1] * (1 - axis))
        for _ in range(2):
            plane = np.flip(np.minimum.accumulate(plane - ramp, axis) + ramp, axis)
    return plane


def haze_under(sheets: Bools, grey: Grey, sigmas: Floats) -> Grey:
    """The grey level between the tubes. Under a sheet, it is that of the nearest place outside."""
    low = ndimage.minimum_filter(smoothed(grey, sigmas), window(2 * WIDE, sigmas))
    return smoothed(from_nearest(low, ~sheets, sigmas), FLANK * sigmas)


def share_of_light(sheets: Bools, scene: Scene) -> float:
    """The sheets' share of the light. Haze counts as no light."""
    if not sheets.any():
        return 0.0
    haze = ndimage.minimum_filter(scene.background, np.ceil(2 * WIDE * scene.sigmas).astype(int))
    light = scene.grey - from_nearest(haze, ~sheets, 1 / scene.spacing)
    inside, outside = (max(light[part].sum(), 1e-30) for part in (sheets, ~sheets))
    return float(inside / (inside + outside))
