"""The network in an image file."""

from os import PathLike
from typing import Any

from netdiff.formats.images.files import load_image
from netdiff.imaging.masks import network_of
from netdiff.network.core import Network


def read_image(
    path: str | PathLike[str],
    *,
    pixel_size: Any = None,
    radii: bool = False,
    frame: int | None = None,
    channel: int | None = None,
    threshold: float | None = None,
    invert: bool | None = None,
    prune: float = 0.0,
) -> Network:
    """Trace the mask in a TIFF, PNG or PGM file.

    Parameters
    ----------
    pixel_size : optional
        By default that of a calibrated TIFF, converted to um. A stack is read as a volume only if
        this, or else the file, gives a size along each of z, y and x.
    frame, channel : int, optional
        Which one to take, counted from 0. Fiji's slice 1 is frame 0.
    radii, threshold, invert, prune
        As in `from_mask`.
    """
    image = load_image(path, pixel_size=pixel_size, frame=frame, channel=channel)
    return network_of(image, str(path), radii, threshold, invert, prune)
