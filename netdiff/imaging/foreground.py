"""Which pixels of a mask are marked: as tubes, or as a region."""

import numpy as np

from netdiff._checks import Bools, Numbers, number
from netdiff._spelling import option, python, spelled
from netdiff._warnings import warn
from netdiff.imaging.pixels import Image


def foreground(image: Image, name: str, threshold: float | None, invert: bool | None) -> Bools:
    """The tubes. The options are those of `from_mask`."""
    image = _in_scale_of_threshold(image, threshold)
    pixels = image.pixels
    low, high = float(pixels.min()), float(pixels.max())
    if np.isnan(low):
        raise ValueError(f"{name} holds NaN; give those pixels the value of the background")
    if threshold is not None:
        mask = pixels > number("threshold", threshold)
    elif np.any((pixels > low) & (pixels < high)):
        raise ValueError(
            f"{name} is not a mask: it has {np.unique(pixels).size} grey levels, from {low:g} to "
            f"{high:g}. If it is a raw picture, find its tubes with "
            f"{spelled('trace=True, or nd.trace for an array', '--trace')}. Or pass "
            f"{option('threshold')} to take the pixels above a value as tube "
            f"({option('threshold', 0)} for a label image)"
        )
    else:
        mask = pixels > (low if low < high else 0)
    if invert:
        mask = ~mask
    if not mask.any():
        raise ValueError(
            f"{name} is empty: no pixel is tube, with values from {low:g} to {high:g}; check the "
            f"segmentation, and {option('frame')}, {option('threshold')} or {option('invert')} if "
            "you gave them"
        )
    if mask.all():
        raise ValueError(
            f"{name} is all tube and no background; check {option('invert')} and "
            + option("threshold")
        )
    if image.palette is not None:
        mask = _checked_against_palette(mask, image.pixels, image.palette, name, threshold, invert)
    if invert is None and _looks_like_background(mask):
        raise ValueError(
            f"{name} is {mask.mean():.0%} foreground, which looks like the space between the "
            f"tubes. Pass {option('invert', True)} if the tubes are dark, or "
            f"{option('invert', False)} if they are bright"
        )
    return mask


def marked_pixels(image: Image, file: str | None) -> Bools:
    """The pixels of a region: those with the higher of two values, unless a palette reverses them.

    `file` is the name of the file that the image came from, if any.
    """
    pixels = image.pixels
    low, high = float(pixels.min()), float(pixels.max())
    if np.isnan(low) or np.any((pixels > low) & (pixels < high)):
        raise ValueError(
            f"mask has {np.unique(pixels).size} different values, from {low:g} to {high:g}; choose "
            f"the region's pixels with a comparison, such as {python('mask == 2 or mask > 0')}"
        )
    marked = pixels > (low if low < high else 0)
    if image.palette is not None:
        shades = image.palette.take([int(low), int(high)], axis=0, mode="clip").mean(axis=1)
        if low == high:
            marked = np.full(pixels.shape, shades[0] > 0)
        # ImageJ shows 255 as black. Elsewhere, index and brightness disagree only by chance.
        elif shades[0] > shades[1] and high < 255 and _share_of_border(marked) > 0.5:
            marked = ~marked
    if not marked.any():
        raise ValueError(f"mask is empty: every pixel is {low:g}")
    if file and low < high and marked.mean() > 0.5 and _share_of_border(marked) > 0.9:
        warn(
            f"{file} marks {marked.mean():.0%} of the picture and its border, which looks like the "
            "background; if the region is the rest, invert the picture"
        )
    return marked


def without_cavities(mask: Bools) -> tuple[Bools, int]:
    """A volume with its closed cavities filled, and their number.

    A cavity has no centre line: thinning would leave a shell around it. A plane has none.
    """
    from scipy.ndimage import label

    if mask.ndim == 2:
        return mask, 0
    gaps, count = label(np.pad(~mask, 1, constant_values=True))
    return gaps[1:-1, 1:-1, 1:-1] != gaps[0, 0, 0], count - 1


def _share_of_border(marked: Bools) -> float:
    """The share of the pixels along the four sides that are marked."""
    sides = [marked[..., [0, -1], :].ravel(), marked[..., [0, -1]].ravel()]
    return float(np.concatenate(sides).mean())


def _in_scale_of_threshold(image: Image, threshold: float | None) -> Image:
    """The image with a palette's greys in place of its indices, if no index exceeds the threshold.

    Such a threshold can only refer to the greys. This needs a grey palette, or just two colours.
    """
    if image.palette is None or threshold is None:
        return image
    colours = image.palette.take(used := np.unique(image.pixels), axis=0, mode="clip")
    if number("threshold", threshold) < used[-1] or (used.size > 2 and np.ptp(colours, 1).any()):
        return image
    greys = image.palette.mean(axis=1).take(image.pixels, mode="clip")
    return image._replace(pixels=greys, palette=None)


def _checked_against_palette(
    mask: Bools,
    pixels: Numbers,
    palette: Numbers,
    name: str,
    threshold: float | None,
    invert: bool | None,
) -> Bools:
    """The mask, inverted if the palette's order has made the background the foreground.

    Indices are usually labels, but a program that compresses a picture may order them in any way.
    So if the higher index has the darker colour, the part that looks like background is taken as
    background.
    """
    used = np.unique(pixels)
    colours = palette.take(used, axis=0, mode="clip")
    shades = colours.mean(axis=1)
    if threshold is None or (used.size == 2 and invert is not False):
        if shades[0] <= shades[-1] or not _looks_like_background(mask):
            return mask
        if invert is False:
            warn(
                f"{name}: the brighter colour, which has the lower index in the palette, is read "
                f"as tube; for the other colour pass {option('threshold')}"
            )
        return ~mask
    is_grey = used.size > 2 and np.all(colours == colours[:, :1])
    if is_grey and np.any((shades > threshold) != (used > threshold)):
        warn(
            f"{name} has a palette, and {option('threshold')} is compared with its indices, not "
            "with the greys that they show; to use those, save it as a greyscale image"
        )
    return mask


def _looks_like_background(mask: Bools) -> bool:
    """Whether it is the larger part or, if the parts are about equal, the one in many pieces."""
    from scipy.ndimage import label

    share = mask.mean()
    if 0.35 < share < 0.6:
        pieces, gaps = label(mask)[1], label(~mask)[1]
        if max(pieces, gaps) > 4 * min(pieces, gaps):
            return bool(pieces > gaps)
    return bool(share > 0.5)
