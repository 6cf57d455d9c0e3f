"""What the camera adds to a picture: gain, offset, noise, hot pixels and saturation."""

from itertools import product
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.ndimage import uniform_filter

from netdiff._checks import Bools, Floats
from netdiff.imaging.tracing.spots import Grey

SAMPLE = 300_000  # pixels that are enough for a statistic of the picture
HOT = 6.0  # standard deviations by which a hot or dead pixel stands apart from its neighbours


class Exposure(NamedTuple):
    """A picture without hot pixels, in which `offset + gain * grey` are the camera's values."""

    grey: Grey
    variance: Grey  # of the noise in each pixel
    saturated: Bools
    offset: float
    gain: float


def calibrated(picture: NDArray[Any]) -> Exposure:
    """Scale a picture to the range from 0 to 1, and measure its noise."""
    low = float(picture.min())
    grey = np.ascontiguousarray(picture - np.float64(low))
    _mend_hot_pixels(grey)
    offset, gain = grey.min(), np.ptp(grey) or 1.0
    saturated = grey == grey.max()
    saturated &= saturated.sum() > 8  # some pixel is always the brightest
    grey = ((grey - offset) / gain).astype(np.float32)
    levels, variances = _noise_curve(grey, saturated)
    variance = np.interp(uniform_filter(grey, 3), levels, variances).astype(np.float32)
    return Exposure(grey, variance, saturated, float(low + offset), float(gain))


def sample(values: NDArray[Any]) -> NDArray[Any]:
    """Evenly scattered entries of a large array, or all entries of a small one."""
    return values.ravel()[:: values.size // SAMPLE | 1]


def _noise_curve(grey: Grey, saturated: Bools) -> tuple[Floats, Floats]:
    """Grey levels, and the variance of the noise at each.

    The variance is taken to rise with the level, as that of shot noise does.
    """
    inner, window = (..., slice(1, -1), slice(1, -1)), (1, 3, 3)[-grey.ndim :]
    squares = _squared_noise(grey)
    level = sample(uniform_filter(grey, window)[inner])
    usable = ~sample(saturated[inner]) | (saturated.mean() > 0.5)
    order = np.flatnonzero(usable)[np.argsort(level[usable], kind="stable")]
    cuts = (order.size * np.array([0.1, 0.3, 0.5, 0.7, 0.85, 0.93, 0.97, 0.99])).astype(int)
    groups = np.split(order, cuts[(cuts >= 100) & (cuts <= order.size - 100)])
    levels = np.array([level[rows].mean() for rows in groups], dtype=float)
    variances = np.array([_mean_without_outliers(squares[rows]) for rows in groups])
    return levels, np.maximum.accumulate(np.maximum(variances, 1e-8))


def _squared_noise(grey: NDArray[Any]) -> NDArray[Any]:
    """A second difference along both x and y leaves little but the noise (Immerkaer 1996)."""
    return sample(np.diff(np.diff(grey, 2, axis=-1), 2, axis=-2)) ** 2 / 36


def _mean_without_outliers(squares: NDArray[Any]) -> float:
    while squares.max() > 20 * squares.mean():
        squares = squares[squares <= 20 * squares.mean()]
    return float(squares.mean())


def _mend_hot_pixels(grey: Floats) -> None:
    """Give the median of its neighbours in the plane to each pixel that is far from all but one.

    A tube, however thin, goes on through two neighbours.
    """
    noise = np.sqrt(_mean_without_outliers(_squared_noise(grey)))
    excess = grey - uniform_filter(grey, (1, 3, 3)[-grey.ndim :])
    pixels = np.nonzero(np.abs(excess) > 0.7 * HOT * noise)
    *plane, y, x = pixels
    padded = np.pad(grey, [(0, 0)] * len(plane) + [(1, 1)] * 2, mode="reflect")
    steps = [step for step in product(range(3), repeat=2) if step != (1, 1)]
    around = np.sort([padded[(*plane, y + dy, x + dx)] for dy, dx in steps], axis=0)
    low, median, high = around[1], around[3:5].mean(axis=0), around[-2]
    margin = HOT * noise + high - low
    odd = (grey[pixels] > high + margin) | (grey[pixels] < low - margin)
    grey[pixels] = np.where(odd, median, grey[pixels])
