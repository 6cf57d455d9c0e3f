"""An image in memory, and the size of its pixels."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from netdiff._checks import Floats, positive, show, warn
from netdiff.imaging.colours import ends_in_samples, grey_of


class Image(NamedTuple):
    """One plane (y, x) or one volume (z, y, x)."""

    pixels: NDArray[Any]
    spacing: Floats | None  # the size of a pixel along each axis of `pixels`
    units: str | None = None
    palette: NDArray[Any] | None = None  # the red, green and blue in which each value is shown


def as_image(array: ArrayLike, pixel_size: Any) -> Image:
    """Check the user's array and pixel size."""
    pixels = np.asarray(array)
    if pixels.dtype.kind not in "biuf":
        raise ValueError(
            f"the image must be an array of numbers, got {show(array)}; use nd.read for a file"
        )
    if pixels.ndim not in (2, 3) or pixels.size == 0:
        raise ValueError(
            f"the image must be one plane (y, x) or one volume (z, y, x), got shape "
            f"{pixels.shape}; pick one frame and one channel"
        )
    if ends_in_samples(pixels.shape) and count_axes(pixel_size) != 3:
        pixels = _without_colour(pixels)
    return Image(pixels, None if pixel_size is None else spacing_of(pixel_size, pixels.ndim))


def _without_colour(pixels: NDArray[Any]) -> NDArray[Any]:
    """The plane that an array of (y, x, samples) shows. A boolean one may be a narrow volume."""
    layers, alpha = np.moveaxis(pixels, -1, 0), pixels.shape[-1] == 4
    if len(layers) == 2 and np.all(layers[1] == layers.max()):  # grey, and opaque throughout
        return layers[0]
    doubt = (
        f"an image of shape {pixels.shape} looks like colour; pass one channel, array[..., 0], or "
        "three sizes in pixel_size= if it is a volume"
    )
    is_grey = np.all(layers[:3] == layers[0])
    if pixels.dtype == bool and not (is_grey or (alpha and layers[-1].all())):
        warn(f"{doubt}, as which it is read")
        return pixels
    if (grey := grey_of(layers, alpha, "the image")) is None:
        raise ValueError(doubt)
    return grey


def count_axes(pixel_size: Any) -> int:
    """How many axes a pixel size speaks of; 0 for None or one number."""
    return len(pixel_size) if isinstance(pixel_size, Mapping) or np.ndim(pixel_size) else 0


def spacing_of(pixel_size: Any, ndim: int) -> Floats:
    """One size per array axis, from a number, a list in array order, or a mapping from x, y, z."""
    axes = "zyx"[-ndim:]
    if count_axes(pixel_size) == 0:
        return np.full(ndim, positive("pixel_size", pixel_size))
    named = isinstance(pixel_size, Mapping)
    if len(pixel_size) != ndim or (named and set(pixel_size) != set(axes)):
        raise ValueError(
            f"pixel_size must be one number, or one for each of ({', '.join(axes)}) in this "
            f"{ndim}D image, got {show(pixel_size)}"
        )
    sizes = pixel_size if named else dict(zip(axes, pixel_size, strict=True))
    spacing = np.array([positive(f"pixel_size along {axis}", sizes[axis]) for axis in axes])
    if not named and ndim == 3 and spacing[0] == spacing[1] < spacing[2]:
        warn(
            f"pixel_size={show(pixel_size)} is read as (z, y, x), which makes x the coarse axis; "
            "to be sure, name the axes: {'x': ..., 'y': ..., 'z': ...}"
        )
    return spacing
