"""The noise of a picture, from second differences along both y and x (Immerkaer 1996).

These differences leave little but the noise, even where there are tubes.
"""

import numpy as np

from netdiff._checks import Numbers


def squared_noise(picture: Numbers) -> Numbers:
    """For each pixel that is not at a side, a number whose expectation is its variance."""
    return np.diff(np.diff(picture, 2, axis=-1), 2, axis=-2) ** 2 / 36


def pixel_noise(picture: Numbers) -> float:
    """The mean variance of a pixel."""
    return float(squared_noise(picture.astype(np.float32)).mean())
