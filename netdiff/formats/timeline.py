"""A changing network, from a movie of masks or a series of files."""

import math
import re
import warnings
from collections import Counter
from collections.abc import Iterable, Iterator
from functools import partial
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np

from netdiff._checks import Ints, positive, warn
from netdiff.formats import _check_options, _trace, read
from netdiff.formats._build import build
from netdiff.formats._detect import MODULES, format_of
from netdiff.formats._series import files_in_order
from netdiff.formats.images.files import load_frames
from netdiff.formats.images.networks import read_image
from netdiff.formats.images.tiff import files_of_set
from netdiff.imaging.masks import network_of
from netdiff.network.core import Network
from netdiff.network.timeline import Timeline

ROUNDING = 0.02  # by which an interval may differ from the file's


def read_timeline(
    path_or_paths: str | PathLike[str] | Iterable[str | PathLike[str]],
    interval: float,
    **options: Any,
) -> Timeline:
    """Read the frames of a movie as a network that changes.

    Parameters
    ----------
    path_or_paths : a file, a folder, a pattern such as "cell1/*.net", or a list of files
        A mask with several frames, or one file per frame in any format that has coordinates.
        Files are taken in natural order, so that frame_10 follows frame_9. A list keeps its own
        order unless its names differ only in their numbers.
    interval : float
        The time from one frame to the next. A warning says so if the file states another.
    **options
        Those of `read`, for every frame.

    Returns
    -------
    Timeline
        Frame k holds from k times `interval`, and particles are carried to the nearest point. In
        masks, a node or edge has the id of an earlier one only if it lies in the very same place,
        so give targets as a region.
    """
    interval = positive("interval", interval)
    options = {name: value for name, value in options.items() if value is not None}
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", UserWarning)
        frames = list(_frames(files_in_order(path_or_paths), interval, options))
    _warn_of_each_kind(caught)
    _check_frames(frames)
    networks = [net for _, net in frames]
    return Timeline(networks, interval * np.arange(len(networks)), carry="nearest")


def _frames(
    files: list[Path], interval: float, options: dict[str, Any]
) -> Iterator[tuple[str, Network]]:
    """The name and network of each frame. An OME set is read once, through its first file."""
    places, done = _Places(), set[Path]()
    for file in files:
        kind = format_of(file, options.get("format"), options.get("encoding"))
        if MODULES[kind] != "images":
            yield str(file), read(file, **options)
        elif file.resolve() not in done:
            done |= (others := files_of_set(file))
            alone = sum(each == file or each.resolve() not in others for each in files) == 1
            for name, net in _traced(file, kind, interval, options, alone):
                yield name, places.naming(net)


def _traced(
    file: Path, kind: str, interval: float, options: dict[str, Any], alone: bool
) -> Iterator[tuple[str, Network]]:
    """The name and network of each frame in an image file, which is read once."""
    if "frame" in options:
        if alone:
            raise ValueError(f"frame= would leave one frame of {file}; use nd.read for that")
        yield str(file), read(file, **options)
        return
    tracing = {name: value for name, value in options.items() if name != "format"}
    scale, units = tracing.pop("scale", None), tracing.pop("units", None)
    _check_options(file, kind, read_image, tracing)
    loading = {name: tracing.pop(name, None) for name in ("pixel_size", "channel")}
    images, parts = load_frames(file, alone=alone, series=None, **loading)
    stated = parts[0][0].interval if len(images) > 1 else None
    if stated and not math.isclose(interval, stated, rel_tol=ROUNDING):
        warn(
            f"{file} states {stated:g} s between frames, but interval={interval:g} is used; check "
            "it, unless your unit of time is not the second"
        )
    for k, image in enumerate(images):
        name = f"frame {k} of {file}" if len(images) > 1 else str(file)
        raw = _trace(partial(network_of, image, name, **tracing), file, scale)
        yield name, build(raw, name, scale=scale, units=units)


class _Places:
    """Ids for the nodes and edges of traced frames, each of which counts its own from 0.

    Left so, a target's id would be valid in every frame and mean another place in each.
    """

    def __init__(self) -> None:
        self._nodes: dict[Any, int] = {}
        self._edges: dict[Any, int] = {}

    def naming(self, net: Network) -> Network:
        assert net.positions is not None
        nodes = _numbered(net.positions, self._nodes)
        edges = _numbered(np.column_stack([nodes[net._ends], net.lengths]), self._edges)
        return net._with(edges=nodes[net._ends], node_ids=nodes, edge_ids=edges)


def _numbered(rows: Any, known: dict[Any, int]) -> Ints:
    """The number that each row had before, or a new one. Rows that are equal stay apart."""
    repeats: Counter[bytes] = Counter()
    numbers = []
    for key in map(np.ndarray.tobytes, rows):
        repeats[key] += 1
        numbers.append(known.setdefault((key, repeats[key]), len(known)))
    return np.array(numbers)


def _check_frames(frames: list[tuple[str, Network]]) -> None:
    """What `Timeline` would refuse too, but by the file's name."""
    first_name, first = frames[0]
    for name, net in frames:
        if net.positions is None:
            raise ValueError(
                f"{name} has no coordinates, which carrying particles to the nearest point needs; "
                "if edges keep their ids from file to file, use nd.Timeline(..., carry='id')"
            )
        if net.units and first.units and net.units != first.units:
            raise ValueError(
                f"{name} is in {net.units}, but {first_name} is in {first.units}; save them with "
                "one unit, or give images their pixel_size="
            )
    if len(frames) == 1:
        warn(f"{first_name} is the only frame, so the network never changes")


def _warn_of_each_kind(caught: list[warnings.WarningMessage]) -> None:
    """Let the first of those that differ only in names and numbers stand for the rest."""
    alike: dict[str, list[warnings.WarningMessage]] = {}
    for each in caught:
        alike.setdefault(re.sub(r"\d+", "", str(each.message)), []).append(each)
    for first, *rest in alike.values():
        if issubclass(first.category, UserWarning):
            warn(f"{first.message}" + (f" (and {len(rest)} more like it)" if rest else ""))
        else:
            warnings.warn_explicit(first.message, first.category, first.filename, first.lineno)
