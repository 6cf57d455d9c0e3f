"""A movie as the fit takes it: checked, in um and s, with its channels chosen."""

from typing import Any, NamedTuple

import numpy as np

from netdiff._checks import Bools, Floats, Ints, floats, show
from netdiff._spelling import option, python
from netdiff.imaging.axes import chosen, is_labelled, spacing_in, standardised
from netdiff.imaging.registration import Picture
from netdiff.inference.movies.measure.events import find_event, shows_tubes
from netdiff.inference.movies.measure.mending import (
    aborted,
    blank,
    in_common_field,
    refuse_interleaved,
    with_lines_aligned,
)

FEWEST_AFTER = 5  # frames after the light
FEWEST_PIXELS = 24  # along each side; fewer leave no room for a spot and the tubes around it


class Recording(NamedTuple):
    """The frames keep the file's type."""

    name: str
    frames: Picture  # (frame, y, x), of the channel that is bleached or activated
    structure: Picture  # of the channel that shows every tube; `frames` if there is no other
    times: Floats
    numbers: Ints  # of the frames in the file; blank ones are left out
    spacing: Floats  # (y, x)
    origin: Floats  # (x, y) of the first pixel
    jumps: Ints  # (frame, 2): the pixels by which each frame was moved back after the stage jumped
    metadata: dict[str, Any]

    @property
    def shape(self) -> tuple[int, ...]:
        return self.frames.shape[1:]

    @property
    def points(self) -> Floats:
        """The position (x, y) of each pixel relative to the first, shape (pixel, 2)."""
        return (np.indices(self.shape).reshape(2, -1).T * self.spacing)[:, ::-1]

    def last_frame_by(self, time: float) -> int:
        return int(np.searchsorted(self.times, time, "right")) - 1

    def pixels_at(self, points: Floats) -> Floats:
        """The fractional indices (2, point) of positions relative to the first pixel."""
        return (points[:, ::-1] / self.spacing).T

    def as_disc(self, mask: Bools) -> tuple[Floats, float]:
        """A mask's centre, relative to the first pixel, and the radius of a disc of its area."""
        area = mask.sum() * self.spacing.prod()
        return self.points[mask.ravel()].mean(axis=0), float(np.sqrt(area / np.pi))


def recording_of(movie: Any, channel: Any, structure: Any) -> Recording:
    """Check a DataArray, and choose its channels."""
    if not is_labelled(movie):
        raise ValueError(
            f"movie must be a path or a DataArray as {python('nd.read_movie')} gives, with "
            f"coordinates time in s and y and x in um, got a {type(movie).__name__}"
        )
    movie, name = standardised(movie), str(movie.attrs.get("source", "the movie"))
    movie = movie.squeeze([dim for dim in movie.dims if movie.sizes[dim] == 1])
    if "z" in movie.dims:
        raise ValueError(
            f"{name} is a volume of {movie.sizes['z']} planes, and only movies of one plane can be "
            f"fitted; if those planes are really frames, state {option('interval')}"
        )
    if set(movie.dims) - {"channel"} != {"time", "y", "x"}:
        raise ValueError(
            f"{name} must have the dimensions time, y and x, and perhaps channel, but has "
            + show(movie.dims)
        )
    spacing = spacing_in(movie)
    if len(spacing) < 2:
        raise ValueError(f"{name} has no coordinates in um; give it x and y in that unit")
    if not _has_seconds(movie):
        raise ValueError(f"{name} has no time stamps in s; give it a time coordinate")
    for axis in "yx":
        if movie[axis][0] > movie[axis][-1]:
            movie = movie.isel({axis: slice(None, None, -1)})
    if (np.diff(floats("time", movie["time"])) < 0).any():
        movie = movie.sortby("time")
    times = floats("time", movie["time"])
    if not (np.diff(times) > 0).all():
        raise ValueError(
            f"the time stamps of {name} must be finite and differ, but are {show(times)}; if the "
            f"frames are evenly spaced, state {option('interval')}"
        )
    pixels = movie.to_numpy() if "channel" in movie.dims else movie.to_numpy()[:, None]
    if pixels.dtype.kind not in "uif" or not np.isfinite([pixels.min(), pixels.max()]).all():
        raise ValueError(f"{name} must hold a finite grey level in every pixel; crop it")
    # A blank frame counts as dropped, unless nothing shows before photoactivation.
    taken = ~blank(pixels) & ~aborted(pixels)
    numbers = np.flatnonzero(taken | ~np.logical_or.accumulate(taken))
    if numbers.size < times.size:
        pixels, times = pixels[numbers], times[numbers]
    if len(times) <= FEWEST_AFTER or min(movie.shape[-2:]) < FEWEST_PIXELS:
        raise ValueError(
            f"{name} is too small to fit: it needs at least {FEWEST_AFTER + 1} frames of "
            f"{FEWEST_PIXELS} x {FEWEST_PIXELS} pixels, and has the shape {movie.shape}"
        )
    refuse_interleaved(pixels, name)
    pixels, (row, column), jumps = in_common_field(with_lines_aligned(pixels, name))
    labels = movie["channel"].to_numpy().tolist() if "channel" in movie.dims else [0]
    frames, tubes = _channels(pixels, labels, name, channel, structure)
    origin = np.array([movie["x"][column], movie["y"][row]], dtype=float)
    sizes = np.array([spacing["y"], spacing["x"]])
    if jumps.any() and (event := find_event(frames)):  # positions are those just before the light
        moved = jumps[event.last_before]
        jumps, origin = jumps - moved, origin + (moved * sizes)[::-1]
    return Recording(name, frames, tubes, times, numbers, sizes, origin, jumps, dict(movie.attrs))


def _has_seconds(movie: Any) -> bool:
    """Whole numbers without a unit may only count the frames."""
    unit = movie["time"].attrs.get("units")
    return unit == "s" or (not unit and movie["time"].dtype.kind == "f")


def _channels(
    pixels: Picture, labels: list[Any], name: str, channel: Any, structure: Any
) -> tuple[Picture, Picture]:
    """The channel that the light acts on, and the one that shows the tubes.

    They are chosen for the user only if the frames leave no choice.
    """
    channels = [pixels[:, k] for k in range(len(labels))]

    def index(keyword: str, given: Any) -> int:
        if given in labels:
            return int(labels.index(given))
        return chosen(name, "channel", given, len(labels), keyword)

    tubes = None if structure is None else index("structure", structure)
    if channel is not None:
        lit = index("channel", channel)
    else:
        free = [k for k in range(len(labels)) if k != tubes] or [0]
        if len(free) > 1:
            free = [k for k in free if find_event(channels[k])] or free[:1]
        lit = free[0] if len(free) == 1 else index("channel", None)
    if tubes is None and len(labels) > 1 and (event := find_event(channels[lit])):
        showing = [k for k, frames in enumerate(channels) if shows_tubes(frames[event.before])]
        if event.sign > 0 and len(others := set(showing) - {lit}) == 1:
            tubes = others.pop()
    return channels[lit], channels[lit if tubes is None else tubes]
