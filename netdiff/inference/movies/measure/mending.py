"""Faults of a movie as it was saved, which are mended or refused before anything is measured.

The pixels have the axes (frame, channel, y, x), and are copied only if they must be changed.
"""

import numpy as np
from scipy import ndimage

from netdiff._checks import Bools, Ints
from netdiff._spelling import python
from netdiff._warnings import warn
from netdiff.imaging.registration import Picture, denoised, translation

SAMPLED = 12  # frames, in which the faults of all frames are sought
SMOOTHING = 2.0  # pixels of blur that are assumed, to lessen the noise
ALTERNATING = 1.5  # the change to the next frame, over that to the next of the same channel
MOST_CHANNELS = 4
WIDEST_COMB = 12  # pixels by which the odd lines may be shifted
COMB_GAIN = 0.97  # a shift must lessen the difference between neighbouring lines by this factor
SMALLEST_JUMP = 3  # pixels; the warp follows a smaller one by itself
FEW_ZEROS, FEWEST_FILLED = 0.01, 24  # a share of the pixels within the margins, and their number
ABORTED = 0.1  # of a side, by which a frame's margins exceed those of its neighbours
BLANK = 0.15  # of the median frame's contrast; a bleach that can be fitted leaves twice as much
LEAST_LEFT = 0.5  # of each side, after the margins have been cut


def refuse_interleaved(pixels: Picture, name: str) -> None:
    """Channels that were saved as alternate frames resemble each other less than their own."""
    starts = np.unique(np.linspace(0, len(pixels) - MOST_CHANNELS - 1, SAMPLED).astype(int))
    changes = []
    for start in starts:
        first, *later = (denoised(x[0], SMOOTHING) for x in pixels[start:][: MOST_CHANNELS + 1])
        changes.append([np.abs(each - first).mean() for each in later])
    by_lag = np.median(changes, axis=0)
    if (counts := np.flatnonzero(ALTERNATING * by_lag < by_lag[0]) + 1).size:
        raise ValueError(
            f"the frames of {name} alternate, as if {counts[0]} channels or planes had been saved "
            "as one series of frames. Save it with its channels, as Fiji's Stack to Hyperstack "
            f"does, or fit one of them, such as {python(f'nd.read_movie(file)[::{counts[0]}]')}"
        )


def with_lines_aligned(pixels: Picture, name: str) -> Picture:
    """Undo the shift between odd and even lines that a bidirectional scan can have."""
    some = pixels[:: len(pixels) // SAMPLED + 1].sum(axis=1, dtype=np.float32)
    odd, between = some[:, 1:-1:2], (some[:, :-2:2] + some[:, 2::2]) / 2
    reach = min(WIDEST_COMB, pixels.shape[-1] // 4)
    shifts = np.arange(-reach, reach + 1)
    misfits = [np.var((np.roll(odd, k, -1) - between)[..., reach:-reach]) for k in shifts]
    if min(misfits) >= COMB_GAIN * misfits[reach]:
        return pixels
    shift = int(shifts[np.argmin(misfits)])
    warn(
        f"{name}: every second line is shifted by {abs(shift)} pixels, as from a bidirectional "
        "scan that is out of phase. The lines were moved back by whole pixels; correct the phase"
    )
    pixels, width = pixels.copy(), pixels.shape[-1]
    pixels[..., 1::2, :] = pixels[..., 1::2, (np.arange(width) - shift).clip(0, width - 1)]
    return pixels


def in_common_field(pixels: Picture) -> tuple[Picture, Ints, Ints]:
    """The part of the cell that every frame shows, without margins of zeros or jumps of the stage.

    Also returns the first pixel (y, x) of that part, and each frame's shift, in the first frame.
    """
    shape, shifts = np.array(pixels.shape[2:]), np.zeros((len(pixels), 2), np.int64)
    margins = _margins_of(pixels)
    if (margins.max(axis=0).sum(axis=1) > (1 - LEAST_LEFT) * shape).any():
        margins[:] = 0
    (top, bottom), (left, right) = margins.max(axis=0)
    last = None
    for k, frame in enumerate(pixels[..., top : shape[0] - bottom, left : shape[1] - right]):
        smooth = denoised(frame.sum(axis=0, dtype=np.float32), SMOOTHING)
        if last is not None and np.abs(jump := translation(smooth, last)).max() >= SMALLEST_JUMP:
            shifts[k:] += jump.astype(np.int64)
        last = smooth
    low = (margins[..., 0] - shifts).max(axis=0)
    high = (shape - margins[..., 1] - shifts).min(axis=0)
    if (high - low < LEAST_LEFT * shape).any():
        return pixels, 0 * low, 0 * shifts
    if not shifts.any():
        return pixels[..., low[0] : high[0], low[1] : high[1]], low, shifts
    windows = zip(pixels, low + shifts, high + shifts, strict=True)
    return np.array([frame[:, a[0] : b[0], a[1] : b[1]] for frame, a, b in windows]), low, shifts


def blank(pixels: Picture) -> Bools:
    """The frames that show only zeros or noise, as behind a closed shutter."""
    frames = (frame.sum(axis=0, dtype=np.float32) for frame in pixels)
    # Nearby lines share the contrast, and not the noise. Adjacent ones may be out of phase.
    shared = np.array([np.mean((x[2:] - x.mean()) * (x[:-2] - x.mean())) for x in frames])
    return shared <= BLANK**2 * max(np.median(shared), 0)


def aborted(pixels: Picture) -> Bools:
    """The frames of which a far larger part is blank than of the others, as when a scan stops."""
    lost = _margins_of(pixels).sum(axis=2) / pixels.shape[2:]
    around = ndimage.median_filter(lost, (5, 1), mode="mirror")
    return np.max(lost - around, axis=1) > ABORTED


def _margins_of(pixels: Picture) -> Ints:
    return np.array([_margins(frame.sum(axis=0, dtype=np.float32)) for frame in pixels])


def _margins(frame: Picture) -> Ints:
    """The rows and the columns of zeros at each side, as an earlier registration leaves them.

    The one next to those is left out too, since interpolation dims it. Zeros elsewhere mean that
    the camera counts photons, and has no margins that could be told from darkness.
    """
    filled = [np.count_nonzero(frame, axis) > 0 for axis in (1, 0)]
    within = frame[np.ix_(filled[0], filled[1])]
    if within.size < FEWEST_FILLED or np.mean(within == 0) > FEW_ZEROS:
        return np.zeros((2, 2), np.int64)
    blank = np.array([[each.argmax(), each[::-1].argmax()] for each in filled])
    return blank + (blank > 0)
