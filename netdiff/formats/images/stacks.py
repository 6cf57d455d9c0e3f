"""An array as a file holds it, with a name for each axis."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from netdiff._checks import show, whole
from netdiff._extras import MissingExtraError
from netdiff._spelling import option
from netdiff.formats.images.calibration import Calibration

LISTED = 30  # names of series in a message


class Stack(NamedTuple):
    """One of the arrays in a file.

    Its axes are X, Y, Z, T(ime), C(hannel), S for the samples of a colour, and Q for an axis
    without a name. Any other letter also stands for an axis of unknown meaning.
    """

    pixels: NDArray[Any]
    axes: str
    calibration: Calibration = Calibration()
    alpha: bool = False  # whether the last sample is an opacity
    bare: bool = False  # whether the writer only guessed the axes from the array's shape
    palette: NDArray[Any] | None = None  # the red, green and blue of each value
    name: str = ""  # given only if the file says that this is a series of its own

    def at(self, axis: int, index: int) -> "Stack":
        return self.reduced(axis, np.moveaxis(self.pixels, axis, 0)[index])

    def reduced(self, axis: int, pixels: NDArray[Any]) -> "Stack":
        """The same with `pixels` that lack one axis."""
        return self._replace(pixels=pixels, axes=self.axes[:axis] + self.axes[axis + 1 :])

    def squeezed(self) -> "Stack":
        """The same without axes of length one, other than Y and X."""
        stack = self
        for axis in reversed(range(len(self.axes))):
            if self.pixels.shape[axis] == 1 and self.axes[axis] not in "YX":
                stack = stack.at(axis, 0)
        return stack

    def tidied(self) -> "Stack":
        """The same without axes of length one, and with Y and X last."""
        stack = self.squeezed()
        order = np.argsort(["YX".find(letter) for letter in stack.axes], kind="stable")
        axes = "".join(stack.axes[axis] for axis in order)
        return stack._replace(pixels=stack.pixels.transpose(order), axes=axes)


def letters_of(dims: Iterable[str]) -> str:
    """The axes of a Stack, from a library's names for them."""
    return "".join(dim if dim in tuple("TCZYXS") else "Q" for dim in dims)


def chosen_series(file: Path, series: Any, names: list[str]) -> list[int]:
    """The indices of the series that the user chose by number or name, singly or as a list."""
    if series is None and len(names) == 1:
        return [0]
    indices = []
    for each in series if isinstance(series, list | tuple | range) and series else [series]:
        if isinstance(each, str) and names.count(each) == 1:
            indices.append(names.index(each))
        elif (
            each is None or isinstance(each, str) or whole("series", each, minimum=0) >= len(names)
        ):
            listed = ", ".join(f"{k} {name}".strip() for k, name in enumerate(names[:LISTED]))
            raise ValueError(
                f"{file}: it has {len(names)} series ({listed}{', ...' * (len(names) > LISTED)}); "
                f"choose with {option('series')}, by number or name"
                + ("" if each is None else f", not {show(each)}")
            )
        else:
            indices.append(int(each))
    return indices


@contextmanager
def decoding(file: Path) -> Iterator[None]:
    """Turn a decoder's failure into an error that names the file."""
    try:
        yield
    except Exception as error:  # the decoders raise nearly every type on a damaged file
        is_clear = isinstance(error, PermissionError | MissingExtraError)
        if is_clear or str(error).startswith((f"{file}: ", "series must be")):
            raise
        raise ValueError(
            f"{file} cannot be read as an image ({error or type(error).__name__}); if it is not "
            "truncated or too large, save it again as an uncompressed TIFF or a PNG"
        ) from error
