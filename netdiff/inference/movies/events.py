"""Find when and where the light fell. Nothing here needs a network."""

from typing import NamedTuple

import numpy as np
from scipy import ndimage

from netdiff._checks import Bools, Floats
from netdiff.imaging.registration import Pixels

_STANDS_OUT = 2.0  # a step must exceed the largest change in an ordinary frame by this many times


class Event(NamedTuple):
    """The light was on between two frames. Any frames between those were taken during it."""

    last_before: int
    first_after: int
    sign: int  # -1 for a bleach, 1 for photoactivation
    place: tuple[int, int]  # the pixel (y, x) at which it shows best
    scale: float  # the width in pixels at which it shows best
    strength: float  # its change, over the largest change in an ordinary frame
    again: int | None  # the first frame after a second pulse of light


def find_event(frames: Pixels, first_frame: int | None = None) -> Event | None:
    """The strongest sudden change of one sign, or None if nothing stands out.

    Motion brightens some places as much as it dims others. So each step between frames is scored
    by its largest rise minus its largest fall, after smoothing at the width that shows it best.
    A faint step is accepted if it leads to the stated `first_frame`.
    """
    block = int(np.clip(min(frames.shape[1:]) // 48, 1, 8))
    steps = np.diff([_binned(frame, block) for frame in frames], axis=0)
    favour = 1 + (np.arange(1, len(frames)) == first_frame)
    best = (0.0, 0.0, np.zeros(0), 0, 0)
    for width in 2.0 ** np.arange(np.log2(min(steps.shape[1:]) / 5)):
        smooth = ndimage.gaussian_filter(steps, (0, width, width), mode="constant", truncate=3)
        unrest = np.quantile(np.abs(smooth), 0.8, axis=0) + 1e-4 * np.abs(smooth).max() + 1e-30
        smooth /= np.maximum(unrest, np.quantile(unrest, 0.8))  # restless places count less
        rise, fall = smooth.max(axis=(1, 2)).clip(0), -smooth.min(axis=(1, 2)).clip(max=0)
        scores = (rise - fall) / max(np.median(np.maximum(rise, fall)), 1)
        peak = int(np.abs(scores * favour).argmax())
        if (top := abs(scores[peak]) * favour[peak]) > best[0]:
            best = top, width, scores, peak, int(np.abs(smooth[peak]).argmax())
    strength, width, scores, peak, place = best
    if strength < _STANDS_OUT:
        return None

    # The light in a window wider than the spot changes little once the light is off.
    (y, x), (row, column) = np.indices(steps.shape[1:]), divmod(place, steps.shape[2])
    squared = (y - row) ** 2 + (x - column) ** 2
    near, wide = (np.tensordot(steps, np.exp(-0.5 * squared / (k * width) ** 2)) for k in (1, 3))
    start, end, sign = _run_of_steps(near, wide, peak)
    others = (sign * scores).clip(0)
    others[max(start - 1, 0) : end + 2] = 0
    others[end + 2 : end + 4] -= (sign * scores[end + 1]).clip(0)  # the spot is still spreading
    twice = others.max() > max(1.5 * _STANDS_OUT, 0.15 * (sign * scores[start : end + 1]).max())
    pixel = row * block + block // 2, column * block + block // 2
    again = int(others.argmax()) + 1 if twice else None
    return Event(start, end + 1, sign, pixel, width * block, abs(scores[peak]), again)


def _run_of_steps(near: Floats, wide: Floats, peak: int) -> tuple[int, int, int]:
    """The first and last step that the light made, and the sign of its lasting effect."""
    start = end = peak
    # A flash or a closed shutter gives a large step that is soon taken back.
    nearby = np.arange(max(peak - len(wide) // 4, 0), min(peak + len(wide) // 4 + 1, len(wide)))
    back = int(nearby[(wide[nearby] / wide[peak]).argmin()])
    if -wide[back] / wide[peak] > (0.6 if back > peak else 0.1) and _clear(wide, 6)[back]:
        start, end = sorted((peak, back))
    sign = 1 if near[start : end + 1].sum() > 0 else -1
    least = 0.03 * abs(wide[start : end + 1].sum())
    lit = _clear(near, 3.5) & (sign * near > 0.05 * abs(near[start : end + 1].sum()))
    lit |= _clear(wide, 4) & (sign * wide > least)
    while start > 0 and lit[start - 1]:
        start -= 1
    while end + 1 < len(lit) and lit[end + 1]:
        end += 1
    return start, end, sign


def _clear(steps: Floats, sigmas: float) -> Bools:
    centred = np.abs(steps - np.median(steps))
    return centred > sigmas * 1.48 * np.median(centred)


def _binned(frame: Pixels, block: int) -> Pixels:
    ny, nx = frame.shape[0] // block, frame.shape[1] // block
    rows = frame[: ny * block, : nx * block].reshape(ny, block, -1).sum(axis=1, dtype=np.float32)
    return rows.reshape(ny, nx, block).mean(axis=2)


def find_spot(frames: Pixels, structure: Pixels, event: Event) -> Bools:
    """The pixels where the light's effect, as a share of the local brightness, is over half its peak.

    The gaps between tubes are filled in. A part whose brightness changes as much at other times is
    something that moves, and is left out.
    """
    before = slice(max(event.last_before - 2, 0), event.last_before + 1)
    change = event.sign * (frames[event.first_after] - frames[before].mean(axis=0))
    light, width = structure[before].mean(axis=0), max(event.scale / 3, 1.0)
    dark = min(ndimage.gaussian_filter(p, 3.0).min() for p in (light, light - change.clip(0)))
    if structure is not frames or event.sign > 0:
        dark = ndimage.gaussian_filter(light, 3.0).min()
    light = ndimage.gaussian_filter(light - dark, 1.0).clip(0) + 1e-9
    weight, overlap = (ndimage.gaussian_filter(p * light, width) for p in (light, change))
    y, x = np.indices(light.shape)
    near = np.hypot(y - event.place[0], x - event.place[1]) <= 1.5 * event.scale
    share = overlap / (weight + 0.05 * weight[near].max())
    parts, count = ndimage.label(share > 0.5 * share[near].max())
    pixels = np.flatnonzero(parts)
    sums = np.array([np.bincount(parts.flat[pixels], f.flat[pixels], count + 1) for f in frames])
    amounts = event.sign * (sums[event.first_after] - sums[event.last_before])
    steps = np.delete(np.diff(sums, axis=0), np.s_[event.last_before : event.first_after], axis=0)
    kept = amounts > np.maximum(3 * (event.sign * steps).max(axis=0), 0.1 * amounts.max())
    kept[parts[near][share[near].argmax()]] = True
    kept[0] = False
    return kept[parts]


def signed_distance(mask: Bools, spacing: Floats) -> Floats:
    """The distance from the outline of a mask, which is negative inside it."""
    outside, inside = (ndimage.distance_transform_edt(m, spacing) for m in (~mask, mask))
    return np.where(mask, spacing.min() / 2 - inside, outside - spacing.min() / 2)
