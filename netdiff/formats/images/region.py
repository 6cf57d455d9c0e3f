"""A region of space from the pixels of a mask."""

from os import PathLike
from typing import Any

import numpy as np

from netdiff.formats.images.files import load_image
from netdiff.imaging.pixels import as_image
from netdiff.network.regions import Pixels, Region


def mask_region(mask: Any, pixel_size: Any) -> Region:
    """The pixels that a mask marks, in the coordinates that `from_mask` gives a network.

    Parameters
    ----------
    mask : (y, x) or (z, y, x), or the name of an image file
        Two values, of which the higher marks the region. For one class of a segmented image, pass
        a comparison such as ``classes == 2``. In a 3D network, a 2D mask runs through z.
    pixel_size : a number, one per axis of `mask`, or {"x": ..., "y": ..., "z": ...}
        Each pixel is a box of this size, and the first is centred on the origin. None takes that
        of a calibrated TIFF.

    Examples
    --------
    >>> import netdiff as nd
    >>> region = mask_region([[0, 0, 1, 1, 0]], 0.5)
    >>> nd.generate.line(2.0).cut(region).lengths.tolist()
    [0.75, 1.0, 0.25]
    """
    is_file = isinstance(mask, str | PathLike)
    image = load_image(mask, pixel_size=pixel_size) if is_file else as_image(mask, pixel_size)
    if image.spacing is None:
        raise ValueError("pixel_size is None; give that of the network, or 1 if it is in pixels")
    pixels = image.pixels
    low, high = float(pixels.min()), float(pixels.max())
    if np.isnan(low) or np.any((pixels > low) & (pixels < high)):
        raise ValueError(
            f"mask has {np.unique(pixels).size} different values, from {low:g} to {high:g}; choose "
            "the region's pixels with a comparison, such as mask == 2 or mask > 0"
        )
    marked = pixels > (low if low < high else 0)
    if not marked.any():
        raise ValueError(f"mask is empty: every pixel is {low:g}")
    return Pixels(marked.T, image.spacing[::-1])
