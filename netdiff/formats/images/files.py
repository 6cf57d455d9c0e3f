"""Which planes make up a frame, and which frame to take."""

from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np

from netdiff._spelling import option
from netdiff._warnings import warn
from netdiff.formats._limits import existing_file
from netdiff.formats.images.channels import one_channel
from netdiff.formats.images.opening import can_be_joined, joined, read_stacks, without_previews
from netdiff.formats.images.stacks import Stack
from netdiff.formats.images.times import Part
from netdiff.imaging.axes import chosen
from netdiff.imaging.pixels import Image, as_image, count_axes, spacing_of, three_sizes


def load_image(
    source: Any,
    *,
    pixel_size: Any = None,
    frame: int | None = None,
    channel: int | None = None,
    series: int | str | None = None,
) -> Image:
    """One plane or volume of a file, an array or a DataArray. The options are those of `read`."""
    if not isinstance(source, str | PathLike):
        if series is not None:
            raise ValueError(f"{option('series')} chooses from a file, and not from an array")
        return as_image(source, pixel_size, frame=frame, channel=channel)
    file, deep = existing_file(source), count_axes(pixel_size) == 3
    stacks = one_channel(
        file, read_stacks(file, series), channel, deep=deep, timed=frame is not None
    )
    if frame is None:
        as_movie = f"choose one with {option('frame')}, from 0 (the first) to {{last}}"
        return _image(file, _whole(file, stacks, pixel_size, as_movie), pixel_size)
    frames = [each for group in _groups(file, stacks, deep, series) for each in group]
    return _image(file, frames[chosen(file, "frame", frame, len(frames))], pixel_size)


def load_frames(
    file: Path, *, pixel_size: Any, channel: int | None, series: Any, alone: bool
) -> tuple[list[Image], list[Part]]:
    """Every frame of a file, and what the file says of their times.

    A file that is not `alone`, but one of several, is one frame if it is a plane or a volume.
    """
    stacks, deep = read_stacks(file, series), count_axes(pixel_size) == 3
    is_movie = alone or any("T" in stack.tidied().axes for stack in stacks)
    stacks = without_previews(file, one_channel(file, stacks, channel, deep=deep, timed=is_movie))
    first = stacks[0]
    if is_movie:
        _require_time(file, stacks, pixel_size)
    elif not deep and (len(stacks) > 1 or len(first.axes) > 2):
        may_be_default = pixel_size is not None and first.calibration.default_depth
        is_movie = may_be_default or not _states_depth(first)
        if is_movie:
            warn(f"the planes of {file} are read as frames; if it is a volume, {three_sizes()}")
    if is_movie:
        groups = _groups(file, stacks, deep, series)
    else:
        as_movie = f"give {option('pixel_size')} as one number"
        stacks = [_whole(file, stacks, pixel_size, as_movie)]
        groups = [stacks]
    parts = [
        (stack.calibration._replace(is_timed="T" in stack.axes or len(group) == 1), len(group))
        for stack, group in zip(stacks, groups, strict=True)
    ]
    return [_image(file, frame, pixel_size) for group in groups for frame in group], parts


def _groups(file: Path, stacks: list[Stack], deep: bool, series: Any) -> list[list[Stack]]:
    """The planes or volumes of each stack. `frame` counts them through all stacks in turn."""
    if series is None and sum(bool(stack.name) and "T" in stack.axes for stack in stacks) > 1:
        warn(
            f"{file} holds {len(stacks)} series, and its frames are counted through all of them; "
            f"choose one with {option('series')}"
        )
    if not deep:
        _warn_of_equal_blocks(file, stacks)
    return [_frames_of(stack, deep, len(stacks) == 1) for stack in stacks]


def _frames_of(stack: Stack, deep: bool, alone: bool) -> list[Stack]:
    is_volume = not alone and (stack.axes == "ZYX" or deep) and stack.axes != "TYX"
    if len(stack.axes) == 2 or (len(stack.axes) == 3 and is_volume):
        return [stack]
    axis = stack.axes.index("T") if "T" in stack.axes else int(stack.axes[0] == "Z")
    axis = min(axis, len(stack.axes) - 3)
    return [stack.at(axis, index) for index in range(stack.pixels.shape[axis])]


def _whole(file: Path, stacks: list[Stack], pixel_size: Any, as_movie: str) -> Stack:
    """All that a file holds, as one plane or volume. `as_movie` is the advice if it is a movie."""
    deep, every = count_axes(pixel_size) == 3, stacks
    first, *others = stacks = without_previews(file, stacks)
    if others and can_be_joined(stacks):
        first = joined(stacks)
    elif others or len(first.axes) == 4:
        chosen(file, "frame", None, sum(len(_frames_of(s, deep, len(every) == 1)) for s in every))
    if len(first.axes) == 3:
        _require_depth(file, first, pixel_size, as_movie.format(last=len(first.pixels) - 1))
        _warn_of_equal_blocks(file, stacks)
        if any(stack.calibration.sizes != first.calibration.sizes for stack in others):
            warn(f"{file} is read as one volume, but its planes state different pixel sizes")
    return first


def _warn_of_equal_blocks(file: Path, stacks: list[Stack]) -> None:
    (shape, axes), *others = {(stack.pixels.shape, stack.axes) for stack in stacks}
    if len(stacks) > 1 and not others and axes == "QYX":
        warn(
            f"{file} holds {len(stacks)} stacks of {shape[0]} images, which are read as one. If "
            f"each is a volume, choose one with {option('frame')} and {three_sizes()}"
        )


def _states_depth(stack: Stack) -> bool:
    return stack.axes[0] != "T" and set("xyz") <= set(stack.calibration.sizes)


def _require_depth(file: Path, stack: Stack, pixel_size: Any, as_movie: str) -> None:
    """Movies are often saved as z slices, so only a size along z makes a stack a volume."""
    count = len(stack.pixels)
    if count_axes(pixel_size) == 3:
        if stack.axes[0] == "T":
            warn(
                f"{file} says that it is a movie, but three sizes in {option('pixel_size')} make a "
                f"volume of it. If its {count} images are frames, give one size and {as_movie}"
            )
    elif pixel_size is not None or not _states_depth(stack):
        raise ValueError(
            f"{file} is a stack of {count} images, which may be time or z. If time, {as_movie}; if "
            f"z, {three_sizes()}"
        )
    elif stack.calibration.default_depth:
        warn(
            f"{file} is read as a volume with a z step of {stack.calibration.sizes['z']:g} um, but "
            f"ImageJ marks a movie in the same way. If it is a movie, {as_movie}; to confirm a "
            f"volume, {three_sizes()}"
        )


def _require_time(file: Path, stacks: list[Stack], pixel_size: Any) -> None:
    """Refuse to read a stack as a movie if it is one volume."""
    stack = stacks[0]
    deep = count_axes(pixel_size) == 3
    if deep and all(len(each.axes) == 2 for each in stacks) and len(stacks) > 1:
        stack = stack._replace(axes="QYX")
    elif len(stacks) > 1 or len(stack.axes) != 3:
        return
    as_movie = f"if its planes are frames, give {option('pixel_size')} as one number"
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
    pixels, sizes = stack.pixels, stack.calibration.sizes
    has_depth = _states_depth(stack) if pixel_size is None else count_axes(pixel_size) == 3
    if pixels.ndim == 3 and not has_depth:
        raise ValueError(f"each frame of {file} is a volume, so {three_sizes()}")
    if pixel_size is not None:
        return Image(pixels, spacing_of(pixel_size, pixels.ndim), palette=stack.palette)
    axes = "zyx"[-pixels.ndim :]
    if not set(axes) <= set(sizes):
        return Image(pixels, None, palette=stack.palette)
    stack.calibration.warn_of_doubt(file)
    return Image(pixels, np.array([sizes[axis] for axis in axes]), "um")
