"""From a mask to a network."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from netdiff._checks import positive, show
from netdiff._extras import require
from netdiff._spelling import option
from netdiff._warnings import warn
from netdiff.imaging.foreground import foreground, without_cavities
from netdiff.imaging.pixels import Image, as_image
from netdiff.network.core import Network

NO_PIXEL_SIZE = "no pixel size"  # the topic of a warning


def from_mask(
    array: ArrayLike,
    pixel_size: Any = None,
    *,
    radii: bool = False,
    threshold: float | None = None,
    invert: bool | None = None,
    prune: float = 0.0,
    units: str | None = None,
    frame: int | None = None,
    channel: int | None = None,
) -> Network:
    """Trace the centre lines of a mask, or of a skeleton that is one pixel wide already.

    Parameters
    ----------
    array : (y, x) or (z, y, x)
        Two values, of which the higher marks the tubes. A picture of (y, x, RGB or RGBA) that
        shows two colours serves too. The dimensions of a DataArray count by their names, such as
        time, channel, z, y and x, in any order.
    pixel_size : a number, one per axis of `array`, or {"x": ..., "y": ..., "z": ...}
        By default that of a DataArray's coordinates. Without either, lengths are in pixels, and a
        warning says so.
    radii : bool
        Give each edge the mean distance from its centre line to the background.
    threshold : float, optional
        For a grey or labelled image: the tubes are the pixels above this value.
    invert : bool, optional
        True if the tubes are the dark pixels, False if the bright ones. By default they are the
        bright ones, unless these look like the background, which is an error.
    prune : float
        Remove dead-end branches that are shorter than this, in the unit of
        `pixel_size`. No loop or component is lost.
    units : str, optional
        The name of the unit of `pixel_size`.
    frame, channel : int, optional
        Which one to take from a DataArray that has several, counted from 0.

    Returns
    -------
    Network
        Positions are (x, y) or (x, y, z): column, row and plane, times the pixel size, with the
        centre of the first pixel at the origin. Pixels that touch at a corner are joined. The
        network has the components and loops of the mask; a speck becomes a node with no edge.

    Examples
    --------
    >>> mask = np.zeros((21, 41), dtype=bool)
    >>> mask[10, :] = mask[10:, 20] = True
    >>> from_mask(mask, 0.1, units="um")
    Network(nodes=4, edges=3, components=1, loops=0, total_length=5 um)
    """
    image = as_image(array, pixel_size, frame=frame, channel=channel)
    return network_of(
        image._replace(units=units or image.units), "the image", radii, threshold, invert, prune
    )


def network_of(
    image: Image,
    name: str,
    radii: bool = False,
    threshold: float | None = None,
    invert: bool | None = None,
    prune: float = 0.0,
) -> Network:
    """The network in an image that messages call `name`."""
    require("skimage", "images")
    from netdiff.imaging.skeletons.steps import network_from_mask

    prune = positive("prune", prune, zero=True)
    for key, value in {"radii": radii, "invert": invert}.items():
        if value not in (None, False, True):
            raise ValueError(f"{key} must be True or False, got {show(value)}")
    mask, count = without_cavities(foreground(image, name, threshold, invert))
    if count:
        warn(f"{name}: filled {count} closed cavities inside the tubes, which have no centre line")
    spacing, units = image.spacing, image.units
    if spacing is None:
        warn(
            f"{name} has no pixel size, so lengths are in pixels; pass {option('pixel_size')} for "
            "real units",
            topic=NO_PIXEL_SIZE,
        )
        spacing, units = np.ones(mask.ndim), "pixel"
    return network_from_mask(mask, spacing, name, radii=radii, prune=prune, units=units)
