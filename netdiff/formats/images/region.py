"""A region of space from the pixels of a mask."""

from os import PathLike
from typing import Any

from netdiff.formats.images.files import load_image
from netdiff.imaging.foreground import marked_pixels
from netdiff.network.regions import Pixels, Region


def mask_region(
    mask: Any,
    pixel_size: Any,
    *,
    frame: int | None = None,
    channel: int | None = None,
    series: int | str | None = None,
) -> Region:
    """The pixels that a mask marks, in the coordinates that `from_mask` gives a network.

    Parameters
    ----------
    mask : (y, x) or (z, y, x), or the name of an image file
        Two values, of which the higher marks the region. For one class of a segmented image, pass
        a comparison such as ``classes == 2``. In a 3D network, a 2D mask runs through z.
    pixel_size : a number, one per axis of `mask`, or {"x": ..., "y": ..., "z": ...}
        Each pixel is a box of this size, and the first is centred on the origin. None takes that
        of a calibrated file, or of a DataArray's coordinates.
    frame, channel, series : int, optional
        Which one to take from a file or DataArray that has several, counted from 0.

    Returns
    -------
    Region

    Examples
    --------
    >>> import netdiff as nd
    >>> region = mask_region([[0, 0, 1, 1, 0]], 0.5)
    >>> nd.generate.line(2.0).cut(region).lengths.tolist()
    [0.75, 1.0, 0.25]
    """
    image = load_image(mask, pixel_size=pixel_size, frame=frame, channel=channel, series=series)
    if image.spacing is None:
        raise ValueError("pixel_size is None; give that of the network, or 1 if it is in pixels")
    name = str(mask) if isinstance(mask, str | PathLike) else None
    return Pixels(marked_pixels(image, name).T, image.spacing[::-1])
