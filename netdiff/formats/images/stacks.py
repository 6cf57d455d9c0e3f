"""An array as a file holds it, with a name for each axis."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from netdiff._checks import whole
from netdiff._extras import MissingExtraError
from netdiff.formats.images.calibration import Calibration


class Stack(NamedTuple):
    """One of the arrays in a file.

    Its axes are X, Y, Z, T(ime), C(hannel), S for the samples of a colour, and Q where an array
    was saved without names. Any other letter is an axis of unknown meaning too.
    """

    pixels: NDArray[Any]
    axes: str
    calibration: Calibration = Calibration()
    alpha: bool = False  # whether the last sample is an opacity
    bare: bool = False  # whether the writer only guessed the axes from the array's shape
    palette: NDArray[Any] | None = None  # the red, green and blue of each value

    def at(self, axis: int, index: int) -> "Stack":
        return self.reduced(axis, np.moveaxis(self.pixels, axis, 0)[index])

    def reduced(self, axis: int, pixels: NDArray[Any]) -> "Stack":
        """The same with `pixels` that lack one axis."""
        return self._replace(pixels=pixels, axes=self.axes[:axis] + self.axes[axis + 1 :])

    def tidied(self) -> "Stack":
        """The same without axes of length one, and with Y and X last."""
        stack = self
        for axis in reversed(range(len(self.axes))):
            if self.pixels.shape[axis] == 1 and self.axes[axis] not in "YX":
                stack = stack.at(axis, 0)
        order = np.argsort(["YX".find(letter) for letter in stack.axes], kind="stable")
        axes = "".join(stack.axes[axis] for axis in order)
        return stack._replace(pixels=stack.pixels.transpose(order), axes=axes)


def chosen(file: Path, name: str, index: Any, count: int) -> int:
    """The user's choice among `count` frames or channels."""
    if index is None or whole(name, index, minimum=0) >= count:
        raise ValueError(
            f"{file} has {count} {name}{'s' * (count > 1)}; choose with {name}=, from 0 (the "
            f"first) to {count - 1}" + ("" if index is None else f", not {index}")
        )
    return int(index)


@contextmanager
def decoding(file: Path) -> Iterator[None]:
    """Turn a decoder's failure into an error that names the file."""
    try:
        yield
    except Exception as error:  # the decoders raise nearly every type on a damaged file
        is_clear = isinstance(error, PermissionError | MissingExtraError)
        if is_clear or str(error).startswith(f"{file}: "):
            raise
        raise ValueError(
            f"{file} cannot be read as an image ({error or type(error).__name__}); if it is not "
            "truncated or too large, save it again as an uncompressed TIFF or a PNG"
        ) from error
