"""The options of `read`: which were given, and whether they apply to a file."""

import inspect
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

from netdiff._checks import floats
from netdiff._spelling import option, spelled
from netdiff._warnings import withheld
from netdiff.formats._build import Raw
from netdiff.imaging.masks import NO_PIXEL_SIZE
from netdiff.network.core import Network

LOADING = ("pixel_size", "frame", "channel", "series")  # the options that choose an image's pixels
TRACING = ("blur", "radius", "sensitivity")  # the options that apply to raw pictures only
# The options of readers whose flag has another name.
FLAGS = {"columns": "--column", "radius": "--median-radius"}


def given_options(options: dict[str, Any]) -> dict[str, Any]:
    """The options without those that are None. `trace` may also be False for any format."""
    return {
        name: value
        for name, value in options.items()
        if value is not None and not (name == "trace" and value is False)
    }


def unscaled(find: Callable[[], Network], file: Path, scale: Any) -> Raw:
    """The network in an image, before it is scaled."""
    if scale is None:
        return Raw.of(find())
    if np.unique(floats("scale", scale)).size > 1:
        raise ValueError(
            f"{option('scale', scale)} cannot stretch {file}, since the shape of a pixel decides "
            "where the centre lines run; instead pass "
            + spelled("pixel_size={'x': ..., 'y': ...}", "--pixel-size x=X,y=Y")
        )
    with withheld(NO_PIXEL_SIZE):  # the scale stands in for it
        return Raw.of(find())


def check_options(file: Path, kind: str, reader: Any, options: dict[str, Any]) -> None:
    parameters = inspect.signature(reader).parameters
    own = [name for name, given in parameters.items() if given.kind is given.KEYWORD_ONLY]
    for name, value in options.items():
        if name not in own:
            hint = f"; to convert its lengths use {option('scale')}" if name == "pixel_size" else ""
            valid = [
                spelled(each, option(each, flag=FLAGS.get(each)))
                for each in ("scale", "units", *own)
            ]
            raise ValueError(
                f"{option(name, value, flag=FLAGS.get(name))} does not apply to {file}, which is "
                f"read as {kind}; its options are {', '.join(valid)}{hint}"
            )
    if isinstance(options.get("radii"), str) and "str" not in str(parameters["radii"].annotation):
        raise ValueError(
            f"{option('radii', options['radii'], flag='--radius-column')} names a column, but "
            f"{file} is read as {kind}, which has no named columns; pass {option('radii', True)}"
        )
