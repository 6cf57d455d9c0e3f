"""An image in memory, and the size of its pixels."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from netdiff._checks import Floats, positive, show
from netdiff._spelling import option, python, spelled
from netdiff._warnings import warn
from netdiff.imaging.axes import AXES, chosen, is_labelled, spacing_in, standard_name, standardised
from netdiff.imaging.colours import MOST_SAMPLES, ends_in_samples, grey_of

ROUNDING = 0.02  # relative; a pixel size or interval this close to the file's gets no warning


class Image(NamedTuple):
    """One plane (y, x) or one volume (z, y, x)."""

    pixels: NDArray[Any]
    spacing: Floats | None  # the size of a pixel along each axis of `pixels`
    units: str | None = None
    palette: NDArray[Any] | None = None  # the red, green and blue in which each value is shown


def as_image(
    array: ArrayLike, pixel_size: Any, *, frame: int | None = None, channel: int | None = None
) -> Image:
    """Check the user's array and pixel size. The names and coordinates of a DataArray count."""
    units, is_named = None, False
    if is_labelled(array):
        array, pixel_size, units = _from_labelled(array, pixel_size, frame, channel)
        is_named = array.dims[-2:] == ("y", "x")
    elif frame is not None or channel is not None:
        raise ValueError(
            f"{option('frame')} and {option('channel')} choose from a file, or from a DataArray "
            "with named dimensions; index a plain array yourself"
        )
    pixels = np.asarray(array)
    if pixels.dtype.kind not in "biuf":
        raise ValueError(
            f"the image must be an array of numbers, got {show(array)}; use {python('nd.read')} "
            "for a file"
        )
    if pixels.ndim not in (2, 3) or pixels.size == 0:
        raise ValueError(
            f"the image must be one plane (y, x) or one volume (z, y, x), got shape "
            f"{pixels.shape}; pick one frame and one channel"
        )
    if not is_named and ends_in_samples(pixels.shape) and count_axes(pixel_size) != 3:
        pixels = _without_colour(pixels)
    spacing = None if pixel_size is None else spacing_of(pixel_size, pixels.ndim)
    return Image(pixels, spacing, units, palette_of(array))


def palette_of(picture: Any) -> NDArray[Any] | None:
    """The palette of a Pillow image, if its pixels are indices."""
    has_palette = hasattr(picture, "getpalette") and picture.mode == "P"
    return np.reshape(picture.getpalette(), (-1, 3)) if has_palette else None


def intensities(pixels: NDArray[Any], palette: NDArray[Any] | None) -> NDArray[Any]:
    """Grey levels. A microscope's lookup table leaves them in the indices of a palette.

    A program that compresses a picture lists its greys in any order, so those are looked up.
    """
    if palette is None:
        return pixels
    colours = palette.take(np.unique(pixels), axis=0, mode="clip")
    is_inverted_table = np.array_equal(palette[:, 0], np.arange(256)[::-1])
    if is_inverted_table or np.ptp(colours, axis=1).any():
        return pixels
    return palette[:, 0].astype(np.uint8).take(pixels, mode="clip")


def _from_labelled(
    array: Any, pixel_size: Any, frame: int | None, channel: int | None
) -> tuple[Any, Any, str | None]:
    """One plane or volume of a DataArray in the order z, y, x, its pixel size, and the unit."""
    name = f"the image with dimensions ({', '.join(map(str, array.dims))})"
    given_order = [standard_name(dim) for dim in array.dims]
    array = standardised(array)
    if "channel" in array.dims and channel is None and array.sizes["channel"] <= MOST_SAMPLES:
        layers = array.transpose("channel", ...).to_numpy()
        if array.ndim == 3 and (grey := grey_of(layers, len(layers) == 4, name)) is not None:
            array = array.isel(channel=0, drop=True).copy(data=grey)
    for dim, what, index in (("time", "frame", frame), ("channel", "channel", channel)):
        if (count := array.sizes.get(dim, 1)) > 1 or index is not None:
            index = chosen(name, what, index, count)
        array = array.isel({dim: index or 0}, missing_dims="ignore")
    if array.dims[-2:] != ("y", "x"):
        return array, pixel_size, None
    if count_axes(pixel_size) != 3:
        array = array.squeeze([dim for dim in array.dims[:-2] if array.sizes[dim] == 1])
        if unknown := [dim for dim in array.dims if dim not in AXES]:
            raise ValueError(
                f"{name} does not say whether {unknown[0]} is time, channel or z; rename it to one "
                "of those, or select one entry of it"
            )
    if count_axes(pixel_size) == array.ndim and not isinstance(pixel_size, Mapping):
        order = [dim if dim in AXES else "z" for dim in given_order if dim in array.dims]
        if order != list("zyx"[-array.ndim :]):
            pixel_size = dict(zip(order, pixel_size, strict=True))
    stated = spacing_in(array)
    in_microns = all(array[dim].attrs.get("units") == "um" for dim in stated)
    if any(array[dim][0] != 0 or array[dim][1] < 0 for dim in stated):
        warn(
            f"the coordinates of {name} do not rise from 0, but positions are measured from the "
            "centre of its first pixel; shift any positions that you take from those coordinates"
        )
    if pixel_size is None and set(stated) == set(array.dims):
        return array, stated, "um" if in_microns else None
    if pixel_size is not None and in_microns:
        spacing = spacing_of(pixel_size, array.ndim)
        warn_of_other_sizes(name, stated, dict(zip("xyz", spacing[::-1], strict=False)))
    return array, pixel_size, None


def warn_of_other_sizes(
    name: object, stated: Mapping[str, float], used: Mapping[str, float]
) -> None:
    """Warn if the user's pixel size is not the one that the picture states."""
    axes = [a for a in "xyz" if a in stated and a in used]
    if any(abs(used[a] / stated[a] - 1) > ROUNDING for a in axes):
        theirs, ours = (" x ".join(f"{each[a]:.4g}" for a in axes) for each in (stated, used))
        warn(f"{name} states pixels of {theirs} um, but {ours} from {option('pixel_size')} is used")


def three_sizes() -> str:
    """How a message asks for the size of a voxel."""
    return "give all three sizes of a voxel with " + spelled(
        "pixel_size={'x': ..., 'y': ..., 'z': ...}", "--pixel-size x=X,y=Y,z=Z"
    )


def _without_colour(pixels: NDArray[Any]) -> NDArray[Any]:
    """The plane that an array of (y, x, samples) shows. A boolean one may be a narrow volume."""
    layers, alpha = np.moveaxis(pixels, -1, 0), pixels.shape[-1] == 4
    if len(layers) == 2 and np.all(layers[1] == layers.max()):  # grey, and opaque throughout
        return layers[0]
    doubt = (
        f"an image of shape {pixels.shape} looks like colour; pass one channel, "
        f"{python('array[..., 0]')}, or three sizes in {option('pixel_size')} if it is a volume"
    )
    is_grey = np.all(layers[:3] == layers[0])
    if pixels.dtype == bool and not (is_grey or (alpha and layers[-1].all())):
        warn(f"{doubt}. It is read as a volume")
        return pixels
    if (grey := grey_of(layers, alpha, "the image")) is None:
        raise ValueError(doubt)
    return grey


def count_axes(pixel_size: Any) -> int:
    """The number of axes for which a pixel size is given; 0 for None or one number."""
    return len(pixel_size) if isinstance(pixel_size, Mapping) or np.ndim(pixel_size) else 0


def per_axis(name: str, given: Any, ndim: int) -> Floats:
    """One size per array axis, from a number, a list in array order, or a mapping from x, y, z."""
    axes = "zyx"[-ndim:]
    if count_axes(given) == 0:
        return np.full(ndim, positive(name, given))
    named = isinstance(given, Mapping)
    if len(given) != ndim or (named and set(given) != set(axes)):
        raise ValueError(
            f"{name} must be one number, or one for each of ({', '.join(axes)}) in this "
            f"{ndim}D image, got {show(given)}"
        )
    sizes = given if named else dict(zip(axes, given, strict=True))
    return np.array([positive(f"{name} along {axis}", sizes[axis]) for axis in axes])


def spacing_of(pixel_size: Any, ndim: int) -> Floats:
    """The size of a pixel along each axis, with a warning if a list seems to begin with x."""
    spacing = per_axis("pixel_size", pixel_size, ndim)
    if not isinstance(pixel_size, Mapping) and ndim == 3 and spacing[0] == spacing[1] < spacing[2]:
        warn(
            f"{option('pixel_size')}{show(pixel_size)} is read as (z, y, x), which makes x the "
            f"coarse axis; to be sure, name the axes: {three_sizes()}"
        )
    return spacing
