"""The first sketch of the network: the skeleton of the picture's ridges."""

from itertools import combinations_with_replacement
from typing import Any

import numpy as np
from scipy import ndimage

from netdiff._checks import Floats
from netdiff.imaging.foreground import without_cavities
from netdiff.imaging.skeletons.links import link_pixels
from netdiff.imaging.skeletons.thinning import thin_in_layers
from netdiff.imaging.tracing.fitting import Scene
from netdiff.imaging.tracing.polylines import Polylines
from netdiff.imaging.tracing.smoothing import smoothed, typical
from netdiff.imaging.tracing.spots import Grey

SCALES = (0.75, 1.0, 1.3)  # of the blur: the ridge filter's sigma is the first of these at which
CLEAR = 5.5  # the ridges exceed the noise by this many standard deviations
FINEST = (0.6, 1.1, 1.1)  # pixels along z, y and x; a finer filter follows the grid of pixels
WEAK, STRONG = 2.5, 4.5  # standard deviations of the noise, along a ridge and at its best point
FAINT = 0.12  # of the strength of the ridges nearby


def sketch(scene: Scene) -> Polylines:
    """Lines along the ridges that stand out from the noise and from the ridges around them."""
    scaled, sigmas, sensitivity = scene.scaled, scene.sigmas, scene.sensitivity
    grey = scaled.grey
    if scaled.saturated.any():  # a flat top has no ridge, so give it a roof
        grey = grey + 0.3 * ndimage.distance_transform_edt(scaled.saturated, 1 / sigmas)
    camera = np.sqrt(smoothed(scaled.variance, 3 * sigmas) / sensitivity)
    for scale in SCALES:
        scales = np.maximum(scale * sigmas, FINEST[-grey.ndim :])
        soft = ndimage.gaussian_filter(grey, scales, mode="nearest", output=np.float32)
        noise = camera * noise_gain(sigmas, scales)
        strength = ridge_strength(soft, sigmas, WEAK * noise) * ~scaled.blank
        scores = (strength / noise)[strength > WEAK * noise]
        if np.sum(scores**2) > CLEAR * scores.sum():
            break
    sure = np.where(strength > STRONG * noise, strength, 0)
    if not sure.any():
        return Polylines.of(np.zeros((0, grey.ndim)), np.zeros((0, 2), dtype=np.int64))
    floor = FAINT / sensitivity * typical(sure, 8 * sigmas)
    weak = strength > np.maximum(WEAK * noise, floor)
    mask = ndimage.binary_propagation(weak & (sure > 2 * floor), np.ones([3] * grey.ndim), weak)
    mask = without_cavities(mask)[0]
    layers = np.floor(6 * np.log(np.maximum(strength[mask], floor[mask])))
    pixels, links = link_pixels(thin_in_layers(mask, layers))
    return Polylines.of(pixels * scene.spacing, links)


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


def noise_gain(sigmas: Floats, scales: Floats) -> float:
    """The standard deviation of the filter's curvature along an axis, for white noise of one."""
    impulse = np.pad(np.ones([1] * len(scales)), [(int(4 * s) + 2,) * 2 for s in scales])
    response = ndimage.gaussian_filter(impulse, scales)
    gains = [s**2 * np.linalg.norm(np.diff(response, 2, axis)) for axis, s in enumerate(sigmas)]
    return float(np.mean(gains))
