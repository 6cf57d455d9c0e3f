"""What the camera adds to a picture: gain, offset, noise, hot pixels, saturation and margins."""

from collections.abc import Callable, Sequence
from itertools import product
from typing import Any, NamedTuple

import numpy as np
from scipy import ndimage

from netdiff._checks import Bools, Floats, Numbers
from netdiff.imaging.noise import squared_noise
from netdiff.imaging.tracing.spots import Grey

SAMPLE = 300_000  # pixels that are enough for a statistic of the picture
SLIVER = 12  # pixels; noise seldom joins so many zeros, and the corner of a turned picture does
HOT = 6.0  # standard deviations by which a hot or dead pixel stands apart from its neighbours
CUTS = (0.1, 0.3, 0.5, 0.7, 0.85, 0.93, 0.97, 0.99)  # quantiles of the level between groups
GROUP = 100  # pixels: the fewest in the darkest and in the brightest group


class ScaledPicture(NamedTuple):
    """A picture without hot pixels, in which `offset + gain * grey` are the camera's values."""

    grey: Grey
    variance: Grey  # of the noise in each pixel
    saturated: Bools
    blank: Bools  # margins that hold no data; `grey` continues the picture there
    offset: float
    gain: float
    is_white: bool = True  # False if `variance` was measured at the scale of the tubes


def calibrated(picture: Numbers) -> ScaledPicture:
    """Scale a picture to the range from 0 to 1, and measure its noise."""
    low = float(picture.min())
    grey = np.ascontiguousarray(picture - np.float64(low))
    blank = _blank_margins(grey)
    if blank.any():
        nearest = ndimage.distance_transform_edt(blank, None, False, True)
        grey = np.ascontiguousarray(grey[(..., *nearest)])
    blank = np.broadcast_to(blank, grey.shape)
    _mend_hot_pixels(grey, blank)
    offset, gain = grey.min(), np.ptp(grey) or 1.0
    saturated = (grey == grey.max()) & ~blank
    saturated &= saturated.sum() > 8  # some pixel is always the brightest
    grey = ((grey - offset) / gain).astype(np.float32)
    levels, variances = _noise_curve(grey, saturated, blank)
    variance = np.interp(ndimage.uniform_filter(grey, 3), levels, variances).astype(np.float32)
    return ScaledPicture(grey, variance, saturated, blank, float(low + offset), float(gain))


def subsample(values: Numbers) -> Numbers:
    """Evenly scattered entries of a large array, or all entries of a small one."""
    return values.ravel()[:: values.size // SAMPLE | 1]


def _blank_margins(grey: Floats) -> Bools:
    """The parts of the plane that were filled with zeros when it was shifted, turned or cut out.

    They reach a side of the picture, and have a short, sharp rim. A background that is truly
    black has a long rim, or one at which the light fades.
    """
    plane = grey.reshape(-1, *grey.shape[-2:]).max(axis=0)
    parts = ndimage.label(plane == 0)[0]
    large = np.flatnonzero(np.bincount(parts.ravel()) >= SLIVER)
    outer = np.concatenate([parts[0], parts[-1], parts[:, 0], parts[:, -1]])
    blank = np.isin(parts, np.intersect1d(large, outer[outer > 0]))
    if blank.sum() < min(plane.shape):
        return np.zeros_like(blank)
    wider = ndimage.binary_dilation(blank, np.ones((3, 3)))  # interpolation dims these pixels
    rim, rest = plane[wider & ~blank], plane[~wider]
    is_short = 0 < rim.size < min(rest.size / 10, 4 * sum(plane.shape))
    is_margin = is_short and np.median(rim) > np.quantile(rest, 0.1) / 4
    return wider & (is_margin and np.mean(rest == 0) < 0.1)


def _noise_curve(grey: Grey, saturated: Bools, blank: Bools) -> tuple[Floats, Floats]:
    """Grey levels, and the variance between neighbouring pixels at each."""
    inner, window = (..., slice(1, -1), slice(1, -1)), (1, 3, 3)[-grey.ndim :]
    squares = subsample(squared_noise(grey))
    level = subsample(ndimage.uniform_filter(grey, window)[inner])
    usable = (~subsample(saturated[inner]) | (saturated.mean() > 0.5)) & ~subsample(blank[inner])
    levels, rising = by_level(level[usable], squares[usable], CUTS, GROUP, _mean_without_outliers)
    return levels, np.maximum(rising, 1e-8)


def by_level(
    level: Grey, squares: Grey, cuts: Sequence[float], least: float, variance_of: Callable[..., Any]
) -> tuple[Floats, Floats]:
    """Grey levels, and the variance of the noise at each, from groups of at least so many pixels.

    The variance is taken to rise with the level, as that of shot noise does.
    """
    order, ranks = np.argsort(level, kind="stable"), (level.size * np.array(cuts)).astype(int)
    groups = np.split(order, ranks[(ranks >= least) & (ranks <= level.size - least)])
    rising = np.maximum.accumulate([variance_of(squares[rows]) for rows in groups])
    return np.array([level[rows].mean() for rows in groups]), rising


def _mean_without_outliers(squares: Numbers) -> float:
    while squares.max() > 20 * squares.mean():
        squares = squares[squares <= 20 * squares.mean()]
    return float(squares.mean())


def _mend_hot_pixels(grey: Floats, blank: Bools) -> None:
    """Give the median of its neighbours in the plane to each pixel that is far from all but one.

    A tube, however thin, goes on through two neighbours. For clusters, such as a cosmic ray leaves,
    the same is done with the ring of pixels that are two steps away, and a wider margin.
    """
    squares = subsample(squared_noise(grey))[~subsample(blank[..., 1:-1, 1:-1])]
    noise = np.sqrt(_mean_without_outliers(squares))
    excess = grey - ndimage.uniform_filter(grey, (1, 3, 3)[-grey.ndim :])
    pixels = np.nonzero(np.abs(excess) > 0.7 * HOT * noise)
    *plane, y, x = pixels
    padded = np.pad(grey, [(0, 0)] * len(plane) + [(2, 2)] * 2, mode="reflect")
    for reach in (1, 2):
        steps = [step for step in product(range(-2, 3), repeat=2) if np.abs(step).max() == reach]
        around = np.sort([padded[(*plane, y + 2 + dy, x + 2 + dx)] for dy, dx in steps], axis=0)
        low, median, high = around[1], around[4 * reach - 1 :][:2].mean(axis=0), around[-2]
        margin = reach**2 * (HOT * noise + high - low)
        odd = (grey[pixels] > high + margin) | (grey[pixels] < low - margin)
        grey[pixels] = np.where(odd, median, grey[pixels])
