"""Find a weak light that is left on, and so makes no sudden change.

The frames are binned, and are smoothed over each of several widths in pixels.
"""

from typing import NamedTuple

import numpy as np
from scipy import ndimage

from netdiff._checks import Bools, Floats
from netdiff.imaging.registration import Picture

# For activation, the movie is cut into parts, and a later one must gain this many times the
# contrast of the first. With no light, tubes gain up to about 2.
PARTS, GAINED = 12, 3.0
# For a bleach, the steadiest dimming must be this many times the steadiest brightening. It is up to
# 2.3 in 96 movies without a light, simulated and real.
STEADIER = 3.0
LEAST_DIMMING = 0.15  # of the logarithm of the light; noise alone gives a few hundredths
DIMMING_WIDTHS = np.array([2, 3, 4.5, 6.5]) / 48  # of the picture's side; narrower ones see tubes
BORDER = 1.5  # widths, within which tubes drift out of the picture
DARK, BRIGHT, FLOOR = 0.02, 0.75, 0.1  # two quantiles, and the share of the second that is added


class Change(NamedTuple):
    score: float
    sign: int
    width: float
    place: int  # in the flattened frame


def gradual_change(frames: Picture, widths: Floats) -> Change | None:
    """A place that lights up, or else one that dims, by more than motion explains."""
    parts = _in_parts(frames, PARTS)
    if (found := max(_brightening(parts, width) for width in widths)).score > GAINED:
        return found
    if len(frames) < 2 * PARTS:
        return None
    parts, side = _in_parts(frames, 2 * PARTS), min(frames.shape[1:])
    found = max(_dimming(parts, width) for width in side * DIMMING_WIDTHS)
    return found if found.score > STEADIER else None


def onset(frames: Picture, change: Change) -> tuple[int, int]:
    """The last frame before the change, or one a little earlier, and one when it is half done."""
    smooth = ndimage.gaussian_filter(frames, (1, change.width, change.width))
    level = smooth.reshape(len(frames), -1)[:, change.place]
    if change.sign < 0:  # without the fading of the whole picture
        level = np.median(smooth, axis=(1, 2)) - level
    level = (level - level[0]) / (level.max() - level[0] + 1e-30)
    quarter, half = (int(np.argmax(level > share)) for share in (0.25, 0.5))
    last = max(min(2 * quarter - half, half - 1), 0)
    return last, max(half, last + 1)


def dimmed_spot(before: Picture, later: Picture, place: tuple[int, int], width: float) -> Bools:
    """The pixels about a place that have lost over half as much as it has, between two pictures.

    The tubes have moved meanwhile, so both are smoothed until no single tube shows.
    """
    loss = np.subtract(*_logarithms(np.array([before, later]), width))
    parts = ndimage.label(loss >= min(loss[place] / 2, loss[place]))[0]
    return parts == parts[place]


def _logarithms(parts: Picture, width: float) -> Picture:
    """Of the smoothed light, without the fading of the whole picture."""
    smooth = ndimage.gaussian_filter(parts - np.quantile(parts[0], DARK), (0, width, width)).clip(0)
    logs = np.log(smooth + FLOOR * np.quantile(smooth[0], BRIGHT) + 1e-30)
    return logs - np.median(logs, axis=(1, 2), keepdims=True)


def _in_parts(frames: Picture, count: int) -> Picture:
    return np.array([x.mean(axis=0) for x in np.array_split(frames, min(count, len(frames)))])


def _brightening(parts: Picture, width: float) -> Change:
    smooth = ndimage.gaussian_filter(parts, (0, width, width))
    smooth -= np.median(smooth, axis=(1, 2), keepdims=True)
    gains = (smooth[1:] - smooth[0]).max(axis=0)
    return Change(gains.max() / (np.abs(smooth[0]).max() + 1e-30), 1, width, int(gains.argmax()))


def _dimming(parts: Picture, width: float) -> Change:
    """Each place's lasting loss of light counts in units of its own jitter.

    Motion brightens places as it dims others, so the largest gain is the measure of the loss.
    """
    logs = _logarithms(parts, width)
    loss = logs[:2].mean(axis=0) - logs[len(logs) // 3 :].mean(axis=0)
    jitter = np.sqrt(np.mean(np.diff(logs[len(logs) // 6 :], 2, axis=0) ** 2, axis=0))
    rim = max(int(BORDER * width), 1)
    scores = np.pad(
        (loss / (ndimage.gaussian_filter(jitter, width) + 1e-9))[rim:-rim, rim:-rim], rim
    )
    place = int(scores.argmax())
    score = scores.max() / (1e-9 - scores.min()) * (loss.flat[place] > LEAST_DIMMING)
    return Change(score, -1, width, place)
