"""The network in an image file, which is a mask or a raw picture."""

from os import PathLike
from typing import Any

from netdiff._checks import show
from netdiff._spelling import option
from netdiff.formats._options import FLAGS, TRACING, given_options
from netdiff.formats.images.files import load_image
from netdiff.formats.images.trace import tracing_of
from netdiff.imaging.masks import network_of
from netdiff.imaging.pixels import Image
from netdiff.network.core import Network


def read_image(
    path: str | PathLike[str],
    *,
    pixel_size: Any = None,
    radii: bool = False,
    frame: int | None = None,
    channel: int | None = None,
    series: int | str | None = None,
    threshold: float | None = None,
    invert: bool | None = None,
    prune: float = 0.0,
    trace: bool = False,
    blur: Any = None,
    radius: float | None = None,
    sensitivity: float | None = None,
) -> Network:
    """Find the network in a TIFF, PNG, PGM, CZI, LIF or ND2 file.

    Parameters
    ----------
    pixel_size : optional
        By default the one that the file states, converted to um. A stack is read as a volume only
        if this, or else the file, gives a size along each of z, y and x.
    frame, channel, series : int, optional
        Which one to take, counted from 0. Fiji's slice 1 is frame 0.
    radii, threshold, invert, prune
        For a mask, as in `from_mask`.
    trace : bool
        True if the file is a raw picture in grey levels, and not a mask.
    blur, radius, sensitivity
        For a raw picture, as in the function `trace`.
    """
    image = load_image(path, pixel_size=pixel_size, frame=frame, channel=channel, series=series)
    of_mask = {"radii": radii, "threshold": threshold, "invert": invert, "prune": prune}
    of_picture = {"blur": blur, "radius": radius, "sensitivity": sensitivity}
    return network_in(image, str(path), trace=trace, **of_mask, **of_picture)


def network_in(image: Image, name: str, *, trace: bool = False, **options: Any) -> Network:
    """The network in a mask or, with `trace`, in a raw picture. Messages call the image `name`."""
    if trace not in (False, True):
        raise ValueError(f"trace must be True or False, got {show(trace)}")
    given = given_options(options)
    tracing = {key: given.pop(key) for key in TRACING if key in given}
    if not trace:
        if tracing:
            key = next(iter(tracing))
            raise ValueError(
                f"{option(key, flag=FLAGS.get(key))} applies to a raw picture; add "
                f"{option('trace', True)} if {name} is one"
            )
        return network_of(image, name, **given)
    if given.pop("radii", False) and "radius" not in tracing:
        raise ValueError(
            f"{name} shows how bright its tubes are, but not how wide; for radii, give their "
            f"median with {option('radius', flag=FLAGS['radius'])}"
        )
    if unused := [key for key, value in given.items() if value or key == "threshold"]:
        raise ValueError(
            f"{option(unused[0])} applies to a mask, and not with {option('trace', True)}; for "
            f"more or fewer faint tubes, use {option('sensitivity')}"
        )
    return tracing_of(image, name, **tracing).net
