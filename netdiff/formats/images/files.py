"""Image files: which planes make up a frame, and which frame to take."""

from os import PathLike
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from netdiff._checks import warn
from netdiff.formats._limits import existing_file
from netdiff.formats.images.channels import one_channel
from netdiff.formats.images.pictures import read_picture
from netdiff.formats.images.stacks import Stack, chosen
from netdiff.formats.images.tiff import is_tiff, read_tiff
from netdiff.imaging.pixels import Image, count_axes, spacing_of

AS_VOLUME = "give all three sizes of a voxel with pixel_size={'x': ..., 'y': ..., 'z': ...}"


class Movie(NamedTuple):
    """All frames of a file."""

    frames: list[Image]
    interval: float | None  # in seconds, if the file states it


def load_image(
    path: str | PathLike[str],
    *,
    pixel_size: Any = None,
    frame: int | None = None,
    channel: int | None = None,
) -> Image:
    """One plane or volume of a file. The options are those of `read_image`."""
    file, deep = existing_file(path), count_axes(pixel_size) == 3
    stacks = one_channel(file, _read(file), channel, deep=deep, timed=frame is not None)
    if frame is None:
        return _image(file, _whole(file, stacks, pixel_size), pixel_size)
    frames = _frames(file, stacks, deep)
    return _image(file, frames[chosen(file, "frame", frame, len(frames))], pixel_size)


def load_movie(file: Path, *, pixel_size: Any, channel: int | None, alone: bool) -> Movie:
    """Every frame of a file.

    A file that is not `alone`, but one of a series, is one frame unless it names an axis of time.
    """
    stacks, deep = _read(file), count_axes(pixel_size) == 3
    is_movie = alone or any("T" in stack.tidied().axes for stack in stacks)
    stacks = one_channel(file, stacks, channel, deep=deep, timed=is_movie)
    if is_movie:
        stacks = _without_previews(file, stacks)
        _require_time(file, stacks, pixel_size)
    frames = _frames(file, stacks, deep) if is_movie else [_whole(file, stacks, pixel_size)]
    images = [_image(file, frame, pixel_size) for frame in frames]
    return Movie(images, stacks[0].calibration.interval if len(frames) > 1 else None)


def _read(file: Path) -> list[Stack]:
    return read_tiff(file) if is_tiff(file) else read_picture(file)


def _frames(file: Path, stacks: list[Stack], deep: bool) -> list[Stack]:
    """The planes or volumes that `frame` counts, through all stacks in turn."""
    frames = []
    for stack in stacks:
        is_volume = len(stacks) > 1 and (stack.axes == "ZYX" or deep) and stack.axes != "TYX"
        if len(stack.axes) == 2 or (len(stack.axes) == 3 and is_volume):
            frames.append(stack)
        else:
            axis = stack.axes.index("T") if "T" in stack.axes else int(stack.axes[0] == "Z")
            axis = min(axis, len(stack.axes) - 3)
            frames += [stack.at(axis, index) for index in range(stack.pixels.shape[axis])]
    if not deep:
        _warn_of_equal_blocks(file, stacks)
    return frames


def _whole(file: Path, stacks: list[Stack], pixel_size: Any) -> Stack:
    """All that a file holds, as one plane or volume."""
    deep, every = count_axes(pixel_size) == 3, stacks
    first, *others = stacks = _without_previews(file, stacks)
    if others and all(_continues(first, stack) for stack in stacks):
        blocks = [stack.pixels.reshape(-1, *stack.pixels.shape[-2:]) for stack in stacks]
        is_timed = any("T" in stack.axes for stack in stacks)
        first = first._replace(pixels=np.concatenate(blocks), axes="TYX" if is_timed else "QYX")
    elif others or len(first.axes) == 4:
        chosen(file, "frame", None, len(_frames(file, every, deep)))
    if len(first.axes) == 3:
        _require_depth(file, first, pixel_size)
        _warn_of_equal_blocks(file, stacks)
        if any(stack.calibration.sizes != first.calibration.sizes for stack in others):
            warn(f"{file} is read as one volume, but its planes state different pixel sizes")
    return first


def _continues(first: Stack, stack: Stack) -> bool:
    """Whether it is planes that were added to the file, and not a volume of its own."""
    is_planes = len(stack.axes) <= 3 and "Z" not in stack.axes
    return is_planes and stack.pixels.shape[-2:] == first.pixels.shape[-2:]


def _without_previews(file: Path, stacks: list[Stack]) -> list[Stack]:
    """Some programs add a thumbnail without marking it as one."""
    size = np.array(stacks[0].pixels.shape[-2:])
    kept = [stack for stack in stacks if np.any(stack.pixels.shape[-2:] > np.ceil(size / 2))]
    if kept and len(kept) < len(stacks):
        warn(
            f"{file} also holds {len(stacks) - len(kept)} much smaller images, which are taken for "
            "thumbnails; to read one of them, choose it with frame="
        )
    return kept or stacks


def _warn_of_equal_blocks(file: Path, stacks: list[Stack]) -> None:
    (shape, axes), *others = {(stack.pixels.shape, stack.axes) for stack in stacks}
    if len(stacks) > 1 and not others and axes == "QYX":
        warn(
            f"{file} holds {len(stacks)} stacks of {shape[0]} images, which are read as one. If "
            f"each is a volume, choose one with frame= and {AS_VOLUME}"
        )


def _states_depth(stack: Stack) -> bool:
    return stack.axes[0] != "T" and set("xyz") <= set(stack.calibration.sizes)


def _require_depth(file: Path, stack: Stack, pixel_size: Any) -> None:
    """Movies are often saved as z slices, so only a size along z makes a stack a volume."""
    count = len(stack.pixels)
    as_movie = f"choose one with frame=, from 0 (the first) to {count - 1}"
    if count_axes(pixel_size) == 3:
        if stack.axes[0] == "T":
            warn(
                f"{file} says that it is a movie, but three sizes in pixel_size= make a volume of "
                f"it. If its {count} images are frames, give one size and {as_movie}"
            )
    elif pixel_size is not None or not _states_depth(stack):
        raise ValueError(
            f"{file} is a stack of {count} images, which may be time or z. If time, {as_movie}; if "
            f"z, {AS_VOLUME}"
        )
    elif stack.calibration.default_depth:
        warn(
            f"{file} is read as a volume with a z step of {stack.calibration.sizes['z']:g} um, but "
            f"ImageJ marks a movie in the same way. If it is a movie, {as_movie}; to confirm a "
            f"volume, {AS_VOLUME}"
        )


def _require_time(file: Path, stacks: list[Stack], pixel_size: Any) -> None:
    """A stack that was asked for as a movie may be one volume."""
    stack = stacks[0]
    deep = count_axes(pixel_size) == 3
    if deep and all(len(each.axes) == 2 for each in stacks) and len(stacks) > 1:
        stack = stack._replace(axes="QYX")
    elif len(stacks) > 1 or len(stack.axes) != 3:
        return
    as_movie = "if its planes are frames, give pixel_size= as one number"
    if deep:
        raise ValueError(f"three sizes make {file} one volume, and not a movie; {as_movie}")
    if _states_depth(stack):
        step = f"{file} states a z step of {stack.calibration.sizes['z']:g} um"
        if pixel_size is None and not stack.calibration.default_depth:
            raise ValueError(f"{step}, so it is one volume and not a movie; {as_movie}")
        if pixel_size is None or not stack.calibration.default_depth:
            warn(f"{step}, but its planes are read as frames; check that it is no z-stack")


def _image(file: Path, stack: Stack, pixel_size: Any) -> Image:
    """A plane or volume with the user's pixel size, or else its own."""
    pixels, (sizes, _, _, doubt) = stack.pixels, stack.calibration
    has_depth = _states_depth(stack) if pixel_size is None else count_axes(pixel_size) == 3
    if pixels.ndim == 3 and not has_depth:
        raise ValueError(f"each frame of {file} is a volume, so {AS_VOLUME}")
    if pixel_size is not None:
        return Image(pixels, spacing_of(pixel_size, pixels.ndim), palette=stack.palette)
    axes = "zyx"[-pixels.ndim :]
    if not set(axes) <= set(sizes):
        return Image(pixels, None, palette=stack.palette)
    if doubt:
        warn(f"{file} is read with pixels of {sizes['x']:g} um, but {doubt}; pass pixel_size=")
    return Image(pixels, np.array([sizes[axis] for axis in axes]), "um")
