"""Which pixels of an image are tube."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from netdiff._checks import Bools, number, warn
from netdiff.imaging.pixels import Image


def foreground(image: Image, name: str, threshold: float | None, invert: bool | None) -> Bools:
    """The tubes. The options are those of `from_mask`."""
    image = _as_shown_if_meant(image, threshold)
    pixels = image.pixels
    low, high = float(pixels.min()), float(pixels.max())
    if np.isnan(low):
        raise ValueError(f"{name} holds NaN; give those pixels the value of the background")
    if threshold is not None:
        mask = pixels > number("threshold", threshold)
    elif np.any((pixels > low) & (pixels < high)):
        raise ValueError(
            f"{name} is not a mask: it has {np.unique(pixels).size} grey levels, from {low:g} to "
            f"{high:g}. Segment it first, or pass threshold= to take the pixels above a value as "
            "tube (threshold=0 for a label image)"
        )
    else:
        mask = pixels > (low if low < high else 0)
    if invert:
        mask = ~mask
    if not mask.any():
        raise ValueError(
            f"{name} is empty: no pixel is tube, with values from {low:g} to {high:g}; check the "
            "segmentation, and frame=, threshold= or invert= if you gave them"
        )
    if mask.all():
        raise ValueError(f"{name} is all tube and no background; check invert= and threshold=")
    if image.palette is not None:
        mask = _beside_palette(mask, image.pixels, image.palette, name, threshold, invert)
    if invert is None and _looks_like_background(mask):
        raise ValueError(
            f"{name} is {mask.mean():.0%} foreground, which looks like the space between the "
            "tubes. Pass invert=True if the tubes are dark, or invert=False if they are bright"
        )
    return mask


def _as_shown_if_meant(image: Image, threshold: float | None) -> Image:
    """A threshold that no index of a palette exceeds is meant for its greys, or its two colours."""
    if image.palette is None or threshold is None:
        return image
    colours = image.palette.take(used := np.unique(image.pixels), axis=0, mode="clip")
    if number("threshold", threshold) < used[-1] or (used.size > 2 and np.ptp(colours, 1).any()):
        return image
    greys = image.palette.mean(axis=1).take(image.pixels, mode="clip")
    return image._replace(pixels=greys, palette=None)


def _beside_palette(
    mask: Bools,
    pixels: NDArray[Any],
    palette: NDArray[Any],
    name: str,
    threshold: float | None,
    invert: bool | None,
) -> Bools:
    """The indices of a palette are labels, but a program that packs a picture orders them at will.

    So where the higher of two is the darker, neither says which is tube, and the look decides.
    """
    used = np.unique(pixels)
    colours = palette.take(used, axis=0, mode="clip")
    shades = colours.mean(axis=1)
    if threshold is None or (used.size == 2 and invert is not False):
        if shades[0] <= shades[-1] or not _looks_like_background(mask):
            return mask
        if invert is False:
            warn(f"{name}: its bright, lower index is read as tube; for the other pass threshold=")
        return ~mask
    is_grey = used.size > 2 and np.all(colours == colours[:, :1])
    if is_grey and np.any((shades > threshold) != (used > threshold)):
        warn(
            f"{name} has a palette, and threshold= is compared with its indices, not with the "
            "greys that they show; to use those, save it as a greyscale image"
        )
    return mask


def _looks_like_background(mask: Bools) -> bool:
    """Whether it is the larger part. Near a half, the part in many pieces is the background."""
    from scipy.ndimage import label

    share = mask.mean()
    if 0.35 < share < 0.6:
        pieces, gaps = label(mask)[1], label(~mask)[1]
        if max(pieces, gaps) > 4 * min(pieces, gaps):
            return bool(pieces > gaps)
    return bool(share > 0.5)
