"""From colours and opacity to one value per pixel."""

import numpy as np

from netdiff._checks import Numbers
from netdiff._warnings import warn

MOST_SAMPLES = 4  # red, green, blue and alpha


def ends_in_samples(shape: tuple[int, ...]) -> bool:
    """Whether the last axis is too short to be a picture's width, and the two before it are not."""
    return len(shape) >= 3 and shape[-1] <= MOST_SAMPLES < min(shape[-3:-1])


def grey_of(layers: Numbers, alpha: bool, name: object) -> Numbers | None:
    """The one picture that the samples along the first axis show, or None if there are several."""
    if alpha:
        layers, opacity = layers[:-1], layers[-1]
        if opacity.min() < opacity.max():
            visible = opacity > 0
            if count_colours(layers[:, ~visible]) > 1:
                warn(
                    f"{name}: pixels where the last sample, the opacity, is zero are read as "
                    "background; if that sample is a channel like the others, choose one channel"
                )
            if count_colours(layers[:, visible]) == 1:
                return opacity  # tubes of one colour on a transparent background
            layers = layers * visible
    if np.all(layers == layers[0]):
        return layers[0]
    grey = layers.mean(axis=0)
    return grey if count_colours(layers) == 2 and grey.min() < grey.max() else None


def count_colours(layers: Numbers) -> int:
    """How many different pixels there are, counting no further than three."""
    left, count = layers.reshape(len(layers), -1), 0
    while left.size and count < 3:
        left, count = left[:, np.any(left != left[:, :1], axis=0)], count + 1
    return count
