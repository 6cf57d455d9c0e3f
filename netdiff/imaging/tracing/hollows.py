"""The noise that counts, which is that at the scale of the tubes.

`camera.py` measures noise between neighbouring pixels. Shifting, enlarging, compressing and
deconvolving make neighbours alike, and so do some cameras, while the grain that looks like tubes
stays. So the ridge filter is also read in the hollows between the tubes, where all that it finds is
noise. The flanks of tubes curve upwards, so even those of a dense mesh add nothing to it.

Lengths are in units of the ridge filter's sigma.
"""

from functools import partial
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from netdiff._checks import Bools, Floats
from netdiff.imaging.tracing.camera import ScaledPicture, by_level, subsample
from netdiff.imaging.tracing.ridges import FINEST, SCALES, noise_gain, ridge_strength
from netdiff.imaging.tracing.smoothing import smoothed
from netdiff.imaging.tracing.spots import Grey

LEVEL = 2.0  # the smoothing of the grey level; less would choose the dips of the noise itself
AROUND = 14  # the side of the box in which a hollow is low; it spans a tube and both its flanks
LOWEST = 0.1  # the share of the pixels that are hollows; even a dense mesh leaves so many free
QUANTILE = 0.8  # of the ridge strength in the hollows, which measures the noise
# That quantile of its square, over the variance, as simulated for pure noise and for meshes
IN_HOLLOWS = 1.3  # from 0.9 to 1.7
IN_BOWLS = 0.4  # from 0.2 to 0.6; less, as these are chosen for curving upwards in every direction
EXCESS = 1.6  # times the noise between pixels: less is within the scatter of white noise
GROUP = 120  # areas of the filter's sigma squared, which give a variance to about 30%
CUTS = (0.3, 0.6, 0.8, 0.9, 0.96)  # quantiles of the level between groups; few hollows are bright
BLACK = 1e-5  # of the range of grey levels, which is below one count of a 16-bit camera
CLIPPED = 0.05  # a larger share of black pixels lowers the noise that is seen


class Noise(NamedTuple):
    """For each pixel, the variance of the white noise that would mislead as much as its own."""

    least: Grey  # if the tubes are no noisier than the brightest hollows
    most: Grey  # if they are as much noisier as the pixels suggest, and shot noise allows


def noise_at(scaled: ScaledPicture, sigmas: Floats) -> Noise | None:
    """The noise at the scale of a blur, or None if it is no more than that between the pixels."""
    scales = np.maximum(SCALES[0] * sigmas, FINEST[-len(sigmas) :])
    soft = ndimage.gaussian_filter(scaled.grey, scales, mode="nearest")
    level, box = smoothed(scaled.grey, LEVEL * scales), (AROUND * scales).astype(int) | 1
    height = level - ndimage.minimum_filter(level, box)
    height /= height + (ndimage.maximum_filter(level, box) - level) + 1e-12
    usable = (soft > BLACK) & ~scaled.blank
    if scaled.saturated.any():
        usable &= ~ndimage.maximum_filter(scaled.saturated, box // 3)
    if not usable.any():
        return None

    def strength(picture: Grey, where: Bools) -> Grey:
        least = np.where(where, np.float32(0), np.float32(np.inf))
        return ridge_strength(picture, sigmas, least)[where].clip(0) / noise_gain(sigmas, scales)

    high = partial(np.quantile, q=QUANTILE)
    hollows = usable & (height <= np.quantile(subsample(height[usable]), LOWEST))
    seen, between = strength(soft, hollows) ** 2 / IN_HOLLOWS, smoothed(scaled.variance, scales)
    if high(seen / between[hollows]) < EXCESS:
        return None

    # A background that was clipped to black hides its noise, so read that in bowls of the haze.
    group = GROUP * scales[-2:].prod()
    black = smoothed((scaled.grey == 0).astype(np.float32), LEVEL * scales)
    if black[hollows].mean() > 0.5:
        bowls = usable & (black < CLIPPED) & (height < 0.5)
        coarse = ndimage.gaussian_filter(scaled.grey, LEVEL * scales, mode="nearest")
        bowls[bowls] = strength(coarse, bowls) == 0
        if bowls.sum() > group:
            hollows, seen = bowls, strength(soft, bowls) ** 2 / IN_BOWLS
            group = np.inf  # they are too few to be sorted by level

    levels, variances = by_level(level[hollows], seen, CUTS, group, high)
    least = np.maximum(scaled.variance, np.interp(level, levels, variances), dtype=np.float32)
    brightest = hollows & (level >= min(levels[-1], level[hollows].max()))
    rise = np.minimum(between / np.median(between[brightest]), level / max(levels[-1], BLACK))
    return Noise(least, np.maximum(least, variances[-1] * rise, dtype=np.float32))
