"""The movie with its motion taken out: one sharp picture of the cell, and the background."""

from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from netdiff._checks import Bools
from netdiff._spelling import option
from netdiff._warnings import warn
from netdiff.imaging.registration import Motion, Picture, follow_tubes
from netdiff.imaging.tracing import estimate_blur
from netdiff.inference.movies.measure.events import Event, shows_tubes
from netdiff.inference.movies.measure.recording import Recording

_AVERAGED = 40  # frames at most, in the picture that is traced
_LATER_PICTURES = 3  # each costs a tracing; from fewer, the error of D is itself too uncertain
_BACKGROUND = 50  # blurs, over which the background may change
_DARKEST, _DARK_SMOOTHING = 0.2, 1.5  # the share of pixels that show it, after this many blurs
_EARLY = 4  # frames in a mean from which the blur or the background is measured
_LEAST_BLUR, _MOST_BLUR = 0.8, 1 / 16  # pixels, and a share of the picture's side
_PLAUSIBLE_BLUR = 0.6, 1.6  # a stated one over that which is seen
_PLAUSIBLE_BACKGROUND = 0.05  # their difference, as a share of the picture's range
_DISTORTED = 0.6  # blurs of motion, at which a frame counts half in the mean
_SMOOTH_BRIGHTNESS = 3.0  # blurs, beyond which the brightness is that before the light
_SLACK = 0.01  # of the mean light, which keeps that correction steady in the dark
_BORDER_CHECKS = 50  # frames, in which the pixels that leave the picture are sought


class View(NamedTuple):
    """The movie with its motion taken out."""

    motion: Motion
    reference: int  # the frame whose geometry all others are moved into
    picture: Picture  # the structure's light above its background
    offset: Picture  # that background
    background: Picture  # of the channel that is fitted
    inside: Bools  # the pixels that never leave the picture
    shows_volume: bool  # false if the tubes only show where activated molecules have gone


def steady_view(
    movie: Recording, event: Event, blur: float | None, background: float | None
) -> View:
    """Register the frames, and average those that agree well with the reference frame."""
    frames, last = movie.structure, event.last_before
    after, before = list(range(event.first_after, len(frames))), list(range(last, -1, -1))
    shows_volume = event.sign < 0 or frames is not movie.frames or shows_tubes(frames[event.before])
    from_clearest = after[(k := event.clearest - event.first_after) :], after[k::-1]
    runs = [before, [last, *after]] if shows_volume else from_clearest
    early = frames[runs[0][:_EARLY]].mean(axis=0)
    seen = estimate_blur(early)
    width = seen if blur is None else blur / movie.spacing.mean()
    width = float(np.clip(width, _LEAST_BLUR, _MOST_BLUR * min(movie.shape)))
    motion = follow_tubes(frames, movie.times, runs, width)

    # In the frames that choose them, dark pixels are too dark.
    others = (runs[0][_EARLY:] + after)[:_EARLY]
    means = frames[others].mean(axis=0), movie.frames[others].mean(axis=0)
    offset, found = (_dark_level(early, mean, width) for mean in means)
    if blur is not None and not _PLAUSIBLE_BLUR[0] < width / seen < _PLAUSIBLE_BLUR[1]:
        warn(
            f"{movie.name}: {option('blur', blur)} is far from the "
            f"{seen * movie.spacing.mean():.2g} um that the tubes show, so D may be wrong; it is a "
            "standard deviation, or 0.42 of the full width"
        )
    if background is not None:
        contrast = np.ptp(ndimage.gaussian_filter(means[1], width))
        if abs(background - found.mean()) > _PLAUSIBLE_BACKGROUND * contrast:
            warn(
                f"{movie.name}: {option('background', background)} is far from the "
                f"{found.mean():.4g} that is seen between the tubes, so D and the mobile fraction "
                "may be wrong"
            )
        found = np.full(movie.shape, background)
        offset = found if frames is movie.frames else offset

    first, limit = runs[0][: _AVERAGED // 2], _AVERAGED - min(len(runs[0]), _AVERAGED // 2)
    anchor, share = _summed(frames, motion, offset, runs[0][0], first)
    rest = _summed(frames, motion, offset, runs[0][0], [k for k in after if k not in first][:limit])
    # Take the fine detail from all frames, and the brightness from those before the light.
    picture = _as_bright_as(anchor + rest[0], anchor / share, width)
    inside = np.ones(movie.shape, bool)
    for k in range(0, len(frames), len(frames) // _BORDER_CHECKS + 1):
        inside &= motion.grid.inside(motion.shifts[k])
    return View(motion, runs[0][0], picture, offset, found, inside, shows_volume)


def later_views(movie: Recording, event: Event, view: View) -> Iterator[View]:
    """The view again with the picture from each part of the movie after the light.

    Only a channel for the structure shows every tube throughout, so without one there are none.
    """
    if movie.structure is movie.frames:
        return
    after = np.arange(event.last_before + 1, len(movie.times))
    for part in np.array_split(after, _LATER_PICTURES):
        nearest = part[np.argsort(np.abs(part - part.mean()))][:_AVERAGED]
        total, _ = _summed(movie.structure, view.motion, view.offset, nearest[0], nearest)
        yield view._replace(picture=_as_bright_as(total, view.picture, view.motion.grid.blur))


def _summed(
    frames: Picture, motion: Motion, offset: Picture, sharpest: int, numbers: Iterable[int]
) -> tuple[Picture, float]:
    """A weighted sum of registered frames, and the sum of its weights.

    A frame counts less the further its tubes lie from those of the `sharpest`, since the warp
    distorts their blur.
    """
    total, share = np.zeros(frames.shape[1:]), 0.0
    for k in numbers:
        weight = 1 / (1 + (motion.wander(sharpest, k) / (_DISTORTED * motion.grid.blur)) ** 4)
        total += weight * motion.registered(frames, k, offset, order=3)
        share += weight
    return total, share


def _as_bright_as(picture: Picture, other: Picture, blur: float) -> Picture:
    """The picture times a smooth factor, which gives its tubes the brightness of the other's."""
    guide = ndimage.gaussian_filter(picture, blur).clip(0)
    top, bottom = (
        ndimage.gaussian_filter(p * guide, _SMOOTH_BRIGHTNESS * blur) for p in (other, picture)
    )
    slack = _SLACK * np.abs(bottom).mean() + 1e-30
    return picture * (top + slack * top.sum() / bottom.sum()) / (bottom.clip(0) + slack)


def _dark_level(guide: Picture, picture: Picture, blur: float) -> Picture:
    """A smooth surface through the pixels of `picture` that are locally darkest in `guide`."""
    guide = ndimage.gaussian_filter(guide, _DARK_SMOOTHING * blur)
    above = guide - ndimage.minimum_filter(guide, int(_BACKGROUND * blur))
    dark = (above <= np.quantile(above, _DARKEST)) + 1e-6
    sums = [dark * picture, dark]
    for _ in range(3):  # nearly a Gaussian, at less cost
        sums = [ndimage.uniform_filter(each, int(_BACKGROUND * blur / 2)) for each in sums]
    return sums[0] / sums[1]
