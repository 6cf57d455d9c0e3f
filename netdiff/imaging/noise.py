"""The noise of a picture, from second differences along both y and x (Immerkaer 1996).

These differences leave little but the noise, even where there are tubes.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray


def squared_noise(picture: NDArray[Any]) -> NDArray[Any]:
    """For each pixel that is not at a side, a number whose expectation is its variance."""
    return np.diff(np.diff(picture, 2, axis=-1), 2, axis=-2) ** 2 / 36


def pixel_noise(picture: NDArray[Any]) -> float:
    """The mean variance of a pixel."""
    return float(squared_noise(picture.astype(np.float32)).mean())
