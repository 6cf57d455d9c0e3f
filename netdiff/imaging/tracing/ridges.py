"""The first sketch of the network: the width of the tubes, and the skeleton of their ridges."""

from itertools import combinations_with_replacement
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import ndimage

from netdiff._checks import Bools, Floats
from netdiff.imaging.foreground import without_cavities
from netdiff.imaging.skeletons.links import link_pixels
from netdiff.imaging.skeletons.thinning import thin_in_layers
from netdiff.imaging.tracing.camera import ScaledPicture, calibrated, subsample
from netdiff.imaging.tracing.polylines import Polylines
from netdiff.imaging.tracing.smoothing import smoothed, typical
from netdiff.imaging.tracing.spots import Grey

NARROWEST = 0.55  # pixels; the pixel itself blurs by 0.3
SCALES = (0.75, 1.0, 1.3)  # of the blur: the ridge filter's sigma is the first of these at which
CLEAR = 5.5  # the ridges exceed the noise by this many standard deviations
FINEST = (0.6, 1.1, 1.1)  # pixels along z, y and x; a finer filter follows the grid of pixels
WEAK, STRONG = 2.5, 4.5  # standard deviations of the noise, along a ridge and at its best point
BLOB = 30.0  # in blurs squared: the area of a bright spot with its flanks
FAINT = 0.12  # of the strength of the ridges nearby


def estimate_blur(picture: NDArray[Any]) -> float:
    """The sigma in pixels of the tubes in a plane, to about 20%; up to 40% high if it is noisy."""
    return float(guess_blur(calibrated(picture), np.ones(2))[-1])


def guess_blur(scaled: ScaledPicture, spacing: Floats) -> Floats:
    """The sigma of the tubes' profile along each axis, in pixels, to about 20%."""
    grey, round_spot = scaled.grey, spacing[-1] / spacing
    in_plane = round_spot * [0, 1, 1][-grey.ndim :]
    lateral = _width(grey, smoothed(scaled.variance, np.ones(grey.ndim)), in_plane)
    sigmas = lateral * round_spot
    if grey.ndim == 3:
        detail = smoothed(grey, lateral * in_plane) - smoothed(grey, 2 * lateral * in_plane)
        sigmas[0] = np.clip(_width(detail, 0 * grey, np.eye(3)[0]), sigmas[0], 4 * sigmas[0])
    return np.maximum(sigmas, NARROWEST)


def _width(grey: Grey, variance: Grey, axes: Floats) -> float:
    """The first scale at which the picture is most like bright lines (after Lindeberg 1998).

    For lines of width w, the mean cube of a difference of Gaussians at scale s goes as
    s^6 / (w^2 + s^2)^4. Divided by s^2, it peaks at s = w. Values that noise explains
    are shrunk to zero, and scales that are mostly noise count less. So do negative values, or the
    holes of a dense mesh would cancel its lines. Values are also limited, so that one bright blob
    cannot outweigh all the tubes.
    """
    ratio, scale = 2 ** (1 / 2), 0.7
    fine = ndimage.gaussian_filter(grey, scale * axes)
    scores: list[float] = []
    while len(scores) < 3 or scale < np.array(grey.shape)[axes > 0].min() / 8:
        coarse = ndimage.gaussian_filter(fine, scale * np.sqrt(ratio**2 - 1) * axes)
        band = subsample(fine - coarse).astype(float)
        share = min(BLOB * max(scale, 2) ** 2 / grey.size, 0.1)
        limit = 2 * np.quantile(np.abs(band), 1 - share) or np.inf
        band = band.clip(-limit, limit)
        noise = subsample(variance) / (24 * np.pi * scale**2 * axes[-2:].prod().clip(1e-9))
        clear = np.clip(np.mean(band**2) / (noise.mean() + 1e-30) - 1, 0, 1)
        band *= (1 - 6 * noise / (band**2 + 1e-30)).clip(0)
        cubes = band * band * band
        scores.append(clear * np.mean(np.maximum(cubes, 0.4 * cubes)) / scale**2)
        if len(scores) > max(int(np.argmax(scores)) + 2, 5):
            break
        fine, scale = coarse, scale * ratio
    best = int(np.argmax(scores))
    peak = float(best)
    if 0 < best < len(scores) - 1:
        before, top, after = scores[best - 1 : best + 2]
        peak += 0.5 * (before - after) / (before - 2 * top + after)
    return 0.7 * ratio ** (peak + 0.5)


def sketch(scaled: ScaledPicture, sigmas: Floats, spacing: Floats, sensitivity: float) -> Polylines:
    """Lines along the ridges that stand out from the noise and from the ridges around them."""
    grey = scaled.grey
    if scaled.saturated.any():  # a flat top has no ridge, so give it a roof
        grey = grey + 0.3 * ndimage.distance_transform_edt(scaled.saturated, 1 / sigmas)
    camera = np.sqrt(smoothed(scaled.variance, 3 * sigmas) / sensitivity)
    for scale in SCALES:
        scales = np.maximum(scale * sigmas, FINEST[-grey.ndim :])
        soft = ndimage.gaussian_filter(grey, scales, mode="nearest", output=np.float32)
        noise = camera * _noise_gain(sigmas, scales)
        strength = ridge_strength(soft, sigmas, WEAK * noise) * ~scaled.blank
        scores = (strength / noise)[strength > WEAK * noise]
        if np.sum(scores**2) > CLEAR * scores.sum():
            break
    sure = np.where(strength > STRONG * noise, strength, 0)
    if not sure.any():
        return Polylines.of(np.zeros((0, grey.ndim)), np.zeros((0, 2), dtype=np.int64))
    floor = FAINT / sensitivity * typical(sure, 8 * sigmas)
    mask = _hysteresis(strength > np.maximum(WEAK * noise, floor), sure > 2 * floor)
    if grey.ndim == 3:
        mask = without_cavities(mask)[0]
    layers = np.floor(6 * np.log(np.maximum(strength[mask], floor[mask])))
    pixels, links = link_pixels(thin_in_layers(mask, layers))
    return Polylines.of(pixels * spacing, links)


def ridge_strength(soft: Grey, sigmas: Floats, least: Grey) -> Grey:
    """The downward curvature across a ridge, per blur squared; zero where it is far below `least`.

    In a volume it is the geometric mean of the two curvatures across a tube.
    """
    padded, steps = np.pad(soft, 1, mode="edge"), np.eye(soft.ndim, dtype=int)

    def at(step: Floats) -> Any:
        return padded[tuple(slice(1 + s, 1 + s + n) for s, n in zip(step, soft.shape, strict=True))]

    def curvature(i: int, j: int) -> Any:
        a, b = steps[i], steps[j]
        if i == j:
            return (2 * soft - at(a) - at(-a)) * float(sigmas[i] ** 2)
        return (at(a - b) + at(b - a) - at(a + b) - at(-a - b)) * float(sigmas[i] * sigmas[j] / 4)

    if soft.ndim == 2:
        yy, xx = curvature(0, 0), curvature(1, 1)
        return (yy + xx) / 2 + np.hypot((yy - xx) / 2, curvature(0, 1))
    likely = sum(curvature(i, i) for i in range(3)) > least
    hessians = np.empty((likely.sum(), 3, 3), dtype=np.float32)
    for i, j in combinations_with_replacement(range(3), 2):
        hessians[:, i, j] = hessians[:, j, i] = curvature(i, j)[likely]
    strength = np.zeros_like(soft)
    strength[likely] = np.sqrt(np.linalg.eigvalsh(hessians)[:, 1:].clip(0).prod(axis=1))
    return strength


def _noise_gain(sigmas: Floats, scales: Floats) -> float:
    """The standard deviation of the filter's curvature along an axis, for white noise of one."""
    impulse = np.pad(np.ones([1] * len(scales)), [(int(4 * s) + 2,) * 2 for s in scales])
    response = ndimage.gaussian_filter(impulse, scales)
    gains = [s**2 * np.linalg.norm(np.diff(response, 2, axis)) for axis, s in enumerate(sigmas)]
    return float(np.mean(gains))


def _hysteresis(weak: Bools, strong: Bools) -> Bools:
    pieces, count = ndimage.label(weak, np.ones([3] * weak.ndim))
    return (np.bincount(pieces[strong & weak], minlength=count + 1) > 0)[pieces]
