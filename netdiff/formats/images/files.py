"""Image files: which plane or volume to take, and the pixel size that the file states."""

import logging
import math
from collections.abc import Iterator
from contextlib import contextmanager
from logging.handlers import BufferingHandler
from os import PathLike
from pathlib import Path
from typing import Any, NamedTuple
from xml.etree import ElementTree

import numpy as np
from numpy.typing import NDArray

from netdiff._checks import warn, whole
from netdiff.formats._extras import require
from netdiff.formats._limits import check_size, existing_file
from netdiff.formats.images.pixels import Image, count_axes, spacing_of

MICRONS = {
    **dict.fromkeys(
        ("um", "\u00b5m", "\u03bcm", "\\u00b5m", "micron", "micrometer", "micrometre"), 1.0
    ),
    **dict.fromkeys(("nm", "nanometer", "nanometre"), 1e-3),
    "mm": 1e3,
    "cm": 1e4,
    "centimeter": 1e4,
    "inch": 25400.0,
}
FINEST_PRINT = 10.0  # um; a coarser pixel given in inches or cm is a printer's setting, not a scale


class Stack(NamedTuple):
    """All that a file holds."""

    pixels: NDArray[Any]
    axes: str  # a letter each: X, Y, Z, T(ime), C(hannel), S for red-green-blue, others unknown
    sizes: dict[str, float]  # of a pixel in um, along those of x, y and z that the file states


def load_image(
    path: str | PathLike[str],
    *,
    pixel_size: Any = None,
    frame: int | None = None,
    channel: int | None = None,
) -> Image:
    """One plane or volume of a file. The options are those of `read_image`."""
    file = existing_file(path)
    with file.open("rb") as stream:
        is_tiff = stream.read(2) in (b"II", b"MM")
    stack = _read_tiff(file) if is_tiff else _read_with_pillow(file)
    stack = _one_frame(file, _one_channel(file, _squeezed(stack), channel), frame)
    if stack.pixels.ndim == 3:
        _require_depth(file, stack, pixel_size, frame)
    if pixel_size is not None:
        return Image(stack.pixels, spacing_of(pixel_size, stack.pixels.ndim))
    axes = "zyx"[-stack.pixels.ndim :]
    if not set(axes) <= set(stack.sizes):
        return Image(stack.pixels, None)
    return Image(stack.pixels, np.array([stack.sizes[axis] for axis in axes]), "um")


def _squeezed(stack: Stack) -> Stack:
    for axis in reversed(range(stack.pixels.ndim)):
        if stack.pixels.shape[axis] == 1 and stack.axes[axis] not in "YX":
            stack = _without(stack, axis, stack.pixels.squeeze(axis))
    return stack


def _without(stack: Stack, axis: int, pixels: NDArray[Any]) -> Stack:
    return Stack(pixels, stack.axes[:axis] + stack.axes[axis + 1 :], stack.sizes)


def _pick(file: Path, stack: Stack, axis: int, name: str, index: Any) -> Stack:
    """One item along an axis, where -1 stands for an axis that the file lacks."""
    count = stack.pixels.shape[axis] if axis >= 0 else 1
    if index is None or whole(name, index, minimum=0) >= count:
        raise ValueError(
            f"{file} has {count} {name}{'s' * (count > 1)}; choose with {name}=, from 0 (the "
            f"first) to {count - 1}" + ("" if index is None else f", not {index}")
        )
    return _without(stack, axis, stack.pixels.take(int(index), axis)) if axis >= 0 else stack


def _one_channel(file: Path, stack: Stack, channel: int | None) -> Stack:
    if "C" in stack.axes or (channel is not None and "S" not in stack.axes):
        stack, channel = _pick(file, stack, stack.axes.find("C"), "channel", channel), None
    if (axis := stack.axes.find("S")) < 0:
        return stack
    if channel is None:
        layers = np.moveaxis(stack.pixels, axis, 0)
        colors = layers[:3] if len(layers) > 2 else layers[:1]
        grey = colors[0] if np.all(colors == colors[0]) else colors.mean(axis=0)
        if len(layers) in (2, 4) and layers[-1].min() < layers[-1].max():
            return _without(stack, axis, _flattened(grey, opacity=layers[-1]))
        if np.all(colors == colors[0]) or np.unique(grey).size == 2:
            return _without(stack, axis, grey)
    return _pick(file, stack, axis, "channel", channel)


def _flattened(grey: NDArray[Any], opacity: NDArray[Any]) -> NDArray[Any]:
    """Tubes of one colour on a clear ground are the opaque part; else clear counts as black."""
    return opacity if np.unique(grey[opacity > 0]).size == 1 else np.where(opacity > 0, grey, 0)


def _one_frame(file: Path, stack: Stack, frame: int | None) -> Stack:
    if not stack.axes.endswith("YX") or len(stack.axes) > 4:
        raise ValueError(
            f"{file} has the axes {stack.axes} with shape {stack.pixels.shape}; load one plane or "
            "volume of it yourself and pass that to nd.from_mask"
        )
    if frame is None and len(stack.axes) < 4:
        return stack
    axis = -1 if len(stack.axes) == 2 else max(stack.axes.find("T"), 0)
    return _pick(file, stack, axis, "frame", frame)


def _require_depth(file: Path, stack: Stack, pixel_size: Any, frame: int | None) -> None:
    """Movies are often saved as z slices, so only a size along z makes a stack a volume."""
    if count_axes(pixel_size) == 3:
        return
    count = len(stack.pixels)
    as_movie = f"choose one with frame=, from 0 (the first) to {count - 1}"
    as_volume = "give all three sizes of a voxel with pixel_size={'x': ..., 'y': ..., 'z': ...}"
    if pixel_size is not None or stack.axes[0] == "T" or not set("xyz") <= set(stack.sizes):
        if frame is not None:
            raise ValueError(f"each frame of {file} is a volume, so {as_volume}")
        raise ValueError(
            f"{file} is a stack of {count} images, which may be time or z. If time, {as_movie}; if "
            f"z, {as_volume}"
        )
    if frame is None and math.isclose(stack.sizes["z"], stack.sizes["x"], rel_tol=1e-4):
        warn(
            f"{file} is read as a volume of cubic voxels, but ImageJ's Set Scale marks a movie in "
            f"the same way. If it is a movie, {as_movie}; to confirm a volume, {as_volume}"
        )


@contextmanager
def _decoding(file: Path) -> Iterator[None]:
    try:
        yield
    except Exception as error:  # the decoders raise nearly every type on a damaged file
        if isinstance(error, PermissionError) or str(error).startswith(f"{file}: "):
            raise
        raise ValueError(
            f"{file} cannot be read as an image ({error or type(error).__name__}); if it is not "
            "truncated or too large, save it again as an uncompressed TIFF or a PNG"
        ) from error


@contextmanager
def _logged_errors_raised() -> Iterator[None]:
    """tifffile only logs that a file breaks off, and returns the pages before the break."""
    logger, log = logging.getLogger("tifffile"), BufferingHandler(capacity=10**6)
    logger.addHandler(log)
    try:
        yield
    finally:
        logger.removeHandler(log)
    for record in log.buffer:
        if record.levelno >= logging.ERROR or "offset" in record.getMessage():
            raise ValueError(record.getMessage())


def _read_with_pillow(file: Path) -> Stack:
    pillow, sequence = require("PIL.Image", "images"), require("PIL.ImageSequence", "images")
    with _decoding(file), pillow.open(file) as image:
        check_size(file, math.prod(image.size) * getattr(image, "n_frames", 1), "bytes")
        pages = sequence.Iterator(image)
        pixels = np.array(
            [page.convert("RGBA") if page.mode == "P" else page.copy() for page in pages]
        )
    return Stack(pixels, "QYXS"[: pixels.ndim], {})


def _read_tiff(file: Path) -> Stack:
    tifffile = require("tifffile", "images")
    with _decoding(file), _logged_errors_raised(), tifffile.TiffFile(file) as tiff:
        first = tiff.series[0]
        alike = [series for series in tiff.series if series.shape == first.shape]
        check_size(file, len(alike) * first.nbytes, "bytes")
        n_planes = first.size // max(first.keyframe.size, 1)
        if n_planes < (claimed := (tiff.imagej_metadata or {}).get("images", 0)):
            raise ValueError(f"only {n_planes} of its {claimed} images are there")
        if first.keyframe.compression in tifffile.TIFF.DECOMPRESSORS:
            pixels = np.array([series.asarray() for series in alike])
        else:
            pixels = _decompressed_by_pillow(file).reshape(len(alike), *first.shape)
        axes = "Q" + first.axes
        if first.kind == "shaped" and not axes.endswith("S"):
            axes = axes.replace("S", "Q")  # tifffile saves 3 or 4 planes as if they were colours
        return Stack(pixels, axes, _stated_sizes(tiff))


def _decompressed_by_pillow(file: Path) -> NDArray[Any]:
    """For compressions such as LZW, which tifffile decodes only with a further package."""
    pillow, sequence = require("PIL.Image", "images"), require("PIL.ImageSequence", "images")
    with pillow.open(file) as image:
        return np.array([page.copy() for page in sequence.Iterator(image)])


def _stated_sizes(tiff: Any) -> dict[str, float]:
    """The pixel size in um, from OME or ImageJ metadata or else from the resolution tags."""
    page, imagej = tiff.pages.first, tiff.imagej_metadata or {}
    stated: dict[str, tuple[float, Any]] = {}
    if tiff.is_ome:
        element = ElementTree.fromstring(tiff.ome_metadata).find(".//{*}Pixels")
        ome = {} if element is None else element.attrib
        for axis in "xyz":
            if (key := f"PhysicalSize{axis.upper()}") in ome:
                stated[axis] = float(ome[key]), ome.get(f"{key}Unit", "um")
    if not stated and "XResolution" in page.tags:
        unit = imagej.get("unit") or getattr(page.resolutionunit, "name", None)
        for axis, per_unit in zip("xy", page.resolution, strict=True):
            stated[axis] = 1 / (per_unit or math.inf), imagej.get(f"{axis}unit", unit)
        if "spacing" in imagej:
            stated["z"] = abs(float(imagej["spacing"])), imagej.get("zunit", unit)

    sizes = {}
    for axis, (size, unit) in stated.items():
        factor = MICRONS.get(str(unit).lower().removesuffix("s"), math.nan)
        if 0 < size * factor < (FINEST_PRINT if factor >= MICRONS["cm"] else math.inf):
            sizes[axis] = size * factor
    return sizes
