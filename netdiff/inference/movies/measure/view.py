"""The movie with its motion taken out: one sharp picture of the cell, and the background."""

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
    numbers = first + [k for k in after if k not in first][:limit]
    anchor, total = np.zeros((2, *movie.shape))
    share = 0.0
    for k in numbers:
        # A frame counts less the further its tubes have moved, since the warp distorts their blur.
        weight = 1 / (1 + (motion.wander(runs[0][0], k) / (_DISTORTED * width)) ** 4)
        frame = weight * motion.registered(frames, k, offset, order=3)
        total += frame
        if k in first:
            anchor, share = anchor + frame, share + weight
    # Take the fine detail from all frames, and the brightness from those before the light.
    guide = ndimage.gaussian_filter(total, width).clip(0)
    top, bottom = (
        ndimage.gaussian_filter(p * guide, _SMOOTH_BRIGHTNESS * width) for p in (anchor, total)
    )
    slack = _SLACK * np.abs(bottom).mean() + 1e-30
    ratio = (top + slack * top.sum() / bottom.sum()) / (bottom.clip(0) + slack)
    inside = np.ones(movie.shape, bool)
    for k in range(0, len(frames), len(frames) // _BORDER_CHECKS + 1):
        inside &= motion.grid.inside(motion.shifts[k])
    return View(motion, runs[0][0], total * ratio / share, offset, found, inside, shows_volume)


def _dark_level(guide: Picture, picture: Picture, blur: float) -> Picture:
    """A smooth surface through the pixels of `picture` that are locally darkest in `guide`."""
    guide = ndimage.gaussian_filter(guide, _DARK_SMOOTHING * blur)
    above = guide - ndimage.minimum_filter(guide, int(_BACKGROUND * blur))
    dark = (above <= np.quantile(above, _DARKEST)) + 1e-6
    sums = [dark * picture, dark]
    for _ in range(3):  # nearly a Gaussian, at less cost
        sums = [ndimage.uniform_filter(each, int(_BACKGROUND * blur / 2)) for each in sums]
    return sums[0] / sums[1]
