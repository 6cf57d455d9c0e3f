"""Find when and where the light fell. Nothing here needs a network."""

from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import ndimage

from netdiff._checks import Bools, Floats
from netdiff.imaging.noise import pixel_noise
from netdiff.imaging.registration import Picture
from netdiff.inference.movies.measure.gradual import dimmed_spot, gradual_change, onset

_STANDS_OUT = 1.8  # the least score of a pulse; movies without one score up to about 1.4
_SECOND_SCORE, _SECOND_SHARE = 1.5 * _STANDS_OUT, 0.15  # a second pulse, and beside the first
_ALIKE = 0.5  # of the strongest pulse's score and effect, which an equal one has
_BEFORE = 10  # frames before the light that are averaged
_BINNED_SIDE, _MOST_BINNED = 48, 8  # pixels: the search bins towards that side, by at most this
_WIDEST = 1 / 5  # of the side: the widest smoothing that is tried
_SPANS, _FRAMES_PER_SPAN = (1, 2, 4), 12  # frames to average; a longer movie allows the next
_WIDE = 3.0  # times the spot's width: a window that holds all the converted molecules
_SPREADING = 3  # frames after the light, in which its effect is still spreading
_FLOOR, _LEAST_ORDINARY = 1e-4, 0.5  # of the largest change, and in scores; for movies of no noise
# Steps of the light in the spot (near) and in the wide window. Each threshold is a share of the
# light's whole effect, and a number of standard deviations of ordinary steps.
_NEAR_STEP, _NEAR_SIGMAS, _WIDE_STEP, _WIDE_SIGMAS = 0.05, 3.5, 0.03, 4.0
_UNDONE_LATER, _UNDONE_EARLIER, _UNDONE_SIGMAS = 0.6, 0.1, 6.0  # for a flash or a shutter
MAD_TO_SIGMA = 1.48  # for a normal distribution
# The outline of the spot.
_SPOT_FRAMES = 3  # before the light
_SPOT_SMOOTHING, _SPOT_REACH = 1 / 3, 1.5  # of the event's scale
_DARK_SMOOTHING = 3.0  # pixels
_GAP_WEIGHT = 0.05  # of the brightest place, which keeps the effect small where no tube is
_PART_OVER_MOTION, _PART_SHARE = 3.0, 0.1  # a part's change, beside its others and the largest
_TUBE_BAND, _OVER_NOISE = (1.5, 6.0), 10.0  # pixels, and a ratio of variances


class Event(NamedTuple):
    """The light's first clear effect, between two frames. Any in between were taken during it."""

    last_before: int
    first_after: int
    sign: int  # -1 for a bleach, 1 for photoactivation
    place: tuple[int, int]  # the pixel (y, x) at which it shows best
    scale: float  # the width in pixels at which it shows best
    again: int | None  # the first frame after another pulse of light, at any place
    flashed: bool  # whether the frames during the light show its flash, or a closed shutter
    clearest: int  # the frame that shows the spot best: `first_after`, or later for a weak light
    dims_slowly: bool = False  # whether it is a bleach that made no sudden change

    @property
    def before(self) -> slice:
        """The last few frames before the light."""
        return slice(max(self.last_before + 1 - _BEFORE, 0), self.last_before + 1)


class _Peak(NamedTuple):
    strength: float
    width: float
    step: int
    place: int
    scores: Floats  # of every step


def find_event(frames: Picture, first_frame: int | None = None) -> Event | None:
    """The first of the strongest sudden changes of one sign, or else a gradual one, or None.

    A fainter change is accepted if it leads to the stated `first_frame`.
    """
    block = int(np.clip(min(frames.shape[1:]) // _BINNED_SIDE, 1, _MOST_BINNED))
    small = np.array([_binned(frame, block) for frame in frames])
    widths = 2.0 ** np.arange(np.log2(min(small.shape[1:]) * _WIDEST))
    for span in _SPANS[: len(frames) // _FRAMES_PER_SPAN + 1]:  # for a weak light
        means = sliding_window_view(small, span, axis=0).mean(axis=-1)
        changes = means[span:] - means[:-span]
        ahead = (first_frame or 0) - np.arange(len(changes))
        favour = (ahead > 0) & (ahead <= span)
        peaks = [_strongest(changes, width, np.where(favour, 2.0, 1.0)) for width in widths]
        if (peak := max(peaks, key=lambda each: each.strength)).strength > _STANDS_OUT:
            break
    else:
        if (change := gradual_change(small, widths)) is None:
            return None
        last, clearest = onset(small, change)
        pixel = _middle_of(change.place, small, block)
        sign, scale = change.sign, change.width * block
        return Event(last, last + 1, sign, pixel, scale, None, False, clearest, sign < 0)

    # The light in a window wider than the spot changes little once the light is off.
    (y, x), (row, column) = np.indices(small.shape[1:]), divmod(peak.place, small.shape[2])
    squared = ((y - row) ** 2 + (x - column) ** 2) / peak.width**2
    near, wide = (np.diff(np.tensordot(small, np.exp(-squared / (2 * k**2)))) for k in (1, _WIDE))
    alike = peak.scores / peak.scores[peak.step] > _ALIKE
    alike[max(peak.step - 2 * span - _SPREADING, 0) :] = False
    if (alike := alike & (near[: len(alike)] / near[peak.step] > _ALIKE)).any():
        peak = peak._replace(step=int(alike.argmax()))  # the first of several equal pulses
    own = near[peak.step : peak.step + 2 * span - 1] * np.sign(peak.scores[peak.step])
    parts = ndimage.label(own >= 0.5 * own.max())[0]
    large = peak.step + np.flatnonzero(parts == parts[own.argmax()])
    start, end, sign, flashed = _run_of_steps(near, wide, large[0], large[-1])
    others = (sign * peak.scores).clip(0)
    others[max(start - 2 * span, 0) : end + _SPREADING] = 0
    twice = others.max() > max(_SECOND_SCORE, _SECOND_SHARE * peak.strength)
    pixel = _middle_of(peak.place, small, block)
    again = int(others.argmax()) + span if twice else None
    last, first = int(start), int(end) + 1
    return Event(last, first, sign, pixel, peak.width * block, again, flashed, first)


def _middle_of(place: int, small: Picture, block: int) -> tuple[int, int]:
    """The pixel in the middle of a bin."""
    row, column = divmod(place, small.shape[2])
    return row * block + block // 2, column * block + block // 2


def _strongest(changes: Picture, width: float, favour: Floats) -> _Peak:
    """Smooth the changes between frames, and score each in units of an ordinary frame's largest.

    Motion brightens some places as much as it dims others, so a change scores only by what it has
    beyond the largest one of the other sign.
    """
    smooth = ndimage.gaussian_filter(changes, (0, width, width), mode="constant", truncate=3)
    # Where something moves about, changes of either sign are common. Such places count less.
    extremes = np.abs(np.partition(smooth, (2, -3), axis=0)[[2, -3]])
    least = np.median(extremes) + _FLOOR * np.abs(smooth).max() + 1e-30
    extremes = ndimage.gaussian_filter(extremes, (0, width, width)).clip(least)
    smooth /= np.where(smooth > 0, *extremes)
    rise, fall = smooth.max(axis=(1, 2)), -smooth.min(axis=(1, 2))
    ordinary = max(np.median(np.maximum(rise, fall)), _LEAST_ORDINARY)
    scores = (np.maximum(rise, ordinary) - np.maximum(fall, ordinary)) / ordinary
    step = int(np.abs(scores * favour).argmax())
    place = int(np.abs(smooth[step]).argmax())
    return _Peak(abs(scores[step]) * favour[step], width, step, place, scores)


def _run_of_steps(near: Floats, wide: Floats, start: int, end: int) -> tuple[int, int, int, bool]:
    """The light's first and last step, the sign of its lasting effect, and whether it flashed."""
    peak = start + int(np.abs(near[start : end + 1]).argmax())
    # A flash or a closed shutter gives a large step that is soon taken back.
    nearby = np.arange(max(peak - len(wide) // 4, 0), min(peak + len(wide) // 4 + 1, len(wide)))
    back = int(nearby[(wide[nearby] / wide[peak]).argmin()])
    undone = _UNDONE_LATER if back > peak else _UNDONE_EARLIER
    flashed = bool(-wide[back] / wide[peak] > undone and _clear(wide, _UNDONE_SIGMAS)[back])
    if flashed:
        start, end = sorted((peak, back))
    sign = 1 if near[start : end + 1].sum() > 0 else -1
    least = _WIDE_STEP * abs(wide[start : end + 1].sum())
    lit = _clear(near, _NEAR_SIGMAS) & (sign * near > _NEAR_STEP * abs(near[start : end + 1].sum()))
    lit |= _clear(wide, _WIDE_SIGMAS) & (sign * wide > least)
    while start > 0 and lit[start - 1]:
        start -= 1
    while end + 1 < len(lit) and lit[end + 1]:
        end += 1
    return start, end, sign, flashed


def _clear(steps: Floats, sigmas: float) -> Bools:
    centred = np.abs(steps - np.median(steps))
    return centred > sigmas * MAD_TO_SIGMA * np.median(centred)


def _binned(frame: Picture, block: int) -> Picture:
    ny, nx = frame.shape[0] // block, frame.shape[1] // block
    rows = frame[: ny * block, : nx * block].reshape(ny, block, -1).sum(axis=1, dtype=np.float32)
    return rows.reshape(ny, nx, block).mean(axis=2)


def find_spot(frames: Picture, structure: Picture, event: Event) -> Bools:
    """The pixels where the light's effect, relative to the brightness, is over half its peak.

    The gaps between tubes are filled in. A part whose brightness changes as much at other times is
    something that moves, and is left out.
    """
    if event.dims_slowly:
        later = frames[event.clearest : 2 * event.clearest - event.last_before]
        return dimmed_spot(
            frames[event.before].mean(axis=0), later.mean(axis=0), event.place, event.scale
        )
    before = slice(max(event.last_before + 1 - _SPOT_FRAMES, 0), event.last_before + 1)
    change = event.sign * (frames[event.clearest] - frames[before].mean(axis=0))
    light, width = structure[before].mean(axis=0), max(event.scale * _SPOT_SMOOTHING, 1.0)
    # A flat sample is nowhere darker than in the bleached spot.
    bleached = light - change.clip(0) if structure is frames and event.sign < 0 else light
    dark = min(ndimage.gaussian_filter(p, _DARK_SMOOTHING).min() for p in (light, bleached))
    light = ndimage.gaussian_filter(light - dark, 1.0).clip(0) + 1e-9
    weight, overlap = (ndimage.gaussian_filter(p * light, width) for p in (light, change))
    y, x = np.indices(light.shape)
    near = np.hypot(y - event.place[0], x - event.place[1]) <= _SPOT_REACH * event.scale
    share = overlap / (weight + _GAP_WEIGHT * weight[near].max())
    parts, count = ndimage.label(share > 0.5 * share[near].max())
    pixels = np.flatnonzero(parts)
    sums = np.array([np.bincount(parts.flat[pixels], f.flat[pixels], count + 1) for f in frames])
    amounts = event.sign * (sums[event.clearest] - sums[event.last_before])
    recovering = np.s_[event.last_before : event.clearest + _SPREADING]
    others = np.abs(np.delete(np.diff(sums, axis=0), recovering, axis=0)).max(axis=0, initial=0)
    kept = amounts > np.maximum(_PART_OVER_MOTION * others, _PART_SHARE * amounts.max())
    kept[parts[near][share[near].argmax()]] = True
    kept[0] = False
    return kept[parts]


def shows_tubes(frames: Picture) -> bool:
    """Whether the mean of some frames varies on a small scale by much more than its noise."""
    mean, (fine, coarse) = frames.mean(axis=0), _TUBE_BAND
    detail = ndimage.gaussian_filter(mean, fine) - ndimage.gaussian_filter(mean, coarse)
    return bool(detail.var() > _OVER_NOISE * pixel_noise(mean) / (4 * np.pi * fine**2))


def signed_distance(mask: Bools, spacing: Floats) -> Floats:
    """The distance from the outline of a mask, which is negative inside it."""
    outside, inside = (ndimage.distance_transform_edt(m, spacing) for m in (~mask, mask))
    return np.where(mask, spacing.min() / 2 - inside, outside - spacing.min() / 2)
