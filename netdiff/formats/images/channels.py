"""From channels, colours and opacity to one value per pixel."""

from pathlib import Path
from typing import Any

import numpy as np

from netdiff._spelling import spelled
from netdiff.formats.images.stacks import Stack
from netdiff.imaging.axes import chosen
from netdiff.imaging.colours import count_colours, ends_in_samples, grey_of


def one_channel(
    file: Path, stacks: list[Stack], channel: Any, *, deep: bool, timed: bool
) -> list[Stack]:
    """The stacks without their axes C and S.

    `deep` says that the caller expects a z axis, and `timed` a time axis. An unnamed axis that is
    needed for one of those is not taken for channels.
    """
    n_needed = deep + (timed and len(stacks) == 1)
    stacks = [_named(stack, channel, n_needed).tidied() for stack in stacks]
    if not all(_may_be_colour(stack, channel, n_needed) for stack in stacks):
        stacks = [_as_planes(stack) for stack in stacks]
    stacks = [_picked(file, stack, channel) for stack in stacks]
    for stack in stacks:
        if not stack.axes.endswith("YX") or len(stack.axes) > 4:
            raise ValueError(
                f"{file} has the axes {stack.axes} with shape {stack.pixels.shape}; "
                + spelled(
                    "load one plane or volume of it yourself and pass that to nd.from_mask",
                    "save one plane or volume of it as a file of its own",
                )
            )
    return stacks


def _named(stack: Stack, channel: Any, n_needed: int) -> Stack:
    """Find the channels of an array that was saved without names, such as one of (y, x, 2)."""
    if not stack.bare:
        return stack
    if stack.axes.endswith("YXS"):
        return stack._replace(bare=False)
    shape, axes = stack.pixels.shape, stack.axes
    if "S" in axes or not axes.endswith("YX"):
        return stack
    spare = [axis for axis, count in enumerate(shape[:-2]) if count > 1]
    is_asked = channel is not None and len(spare) > n_needed
    if ends_in_samples(shape) or (
        is_asked and shape[-1] < min(shape[axis] for axis in [*spare, -2])
    ):
        return stack._replace(axes=axes[:-3] + "YXS", bare=False)
    if is_asked:
        shortest = min(spare, key=shape.__getitem__)
        return stack._replace(axes=axes[:shortest] + "C" + axes[shortest + 1 :])
    return stack


def _may_be_colour(stack: Stack, channel: Any, n_needed: int) -> bool:
    """Whether three or four planes are colours; tifffile saves both in the same way.

    They are colours only if the axis is not needed for z or time, and either a channel was chosen
    or all the planes show the same picture.
    """
    if not stack.bare or "S" not in stack.axes or len(stack.axes) - 3 < n_needed:
        return False
    layers = np.moveaxis(stack.pixels, stack.axes.index("S"), 0)
    return channel is not None or count_colours(layers) <= 2 or bool(np.all(layers == layers[0]))


def _as_planes(stack: Stack) -> Stack:
    return stack._replace(axes=stack.axes.replace("S", "Q")) if stack.bare else stack


def _picked(file: Path, stack: Stack, channel: Any) -> Stack:
    if (axis := stack.axes.find("C")) >= 0:
        stack = stack.at(axis, chosen(file, "channel", channel, stack.pixels.shape[axis]))
        channel = None
    if (axis := stack.axes.find("S")) < 0:
        if channel is not None:
            chosen(file, "channel", channel, 1)
        return stack
    layers = np.moveaxis(stack.pixels, axis, 0)
    if channel is None and (grey := grey_of(layers, stack.alpha, file)) is not None:
        return stack.reduced(axis, grey)
    return stack.at(axis, chosen(file, "channel", channel, len(layers)))
