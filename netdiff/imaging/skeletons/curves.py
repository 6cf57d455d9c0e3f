"""From the pixels along each edge to a smooth curve of the right length."""

import numpy as np
from scipy.linalg import solveh_banded
from scipy.ndimage import map_coordinates

from netdiff._checks import Bools, Floats, Ints
from netdiff.network.paths import Paths

SMOOTHING = 1.5  # pixels; smoothing halves the amplitude of a wavelength 2 pi times this
STRIDE = 0.25  # pixels, between the samples of a ray


def smooth_paths(stairs: Floats, offsets: Ints, spacing: Floats) -> Paths:
    """Smooth chains of pixel centres, which are staircases. The ends of each chain stay fixed."""
    counts = np.diff(offsets)
    closed = np.all(stairs[offsets[:-1]] == stairs[offsets[1:] - 1], axis=1)
    widest = np.repeat(np.where(closed, counts / 16, np.inf), counts)  # else tiny loops collapse

    def smoothed(pace: Floats) -> Floats:
        # Steps are larger along an axis with larger pixels, so smooth that axis over more points.
        widths = np.minimum(SMOOTHING * np.maximum(spacing[:, None] / pace, 1), widest)
        return np.column_stack(
            [_smoothed(x, offsets, w) for x, w in zip(stairs.T, widths, strict=True)]
        )

    draft = smoothed(np.full(len(stairs), spacing.min()))
    pace = np.linalg.norm(np.gradient(draft, axis=0), axis=1)  # distance from point to point
    return Paths.through(smoothed(np.maximum(pace, spacing.min())), offsets)


def extended(paths: Paths, tips: Bools, radii: Floats, mask: Bools, spacing: Floats) -> Paths:
    """Extend the ends marked in `tips` in a straight line, to one radius from the tube's end.

    Thinning shortens each end by a few pixels. A tube that leaves the image is extended to the
    border.
    """
    edge, side = np.nonzero(tips)
    rows = paths.end_rows[tips]
    start, radius, lengths = paths.points[rows], radii[edge, side], paths.arc_lengths()[edge]
    back = np.minimum((2 * radius + 4 * spacing.max()) / lengths, 1)
    heading = start - paths.locate(edge, np.where(side, 1 - back, back))
    heading /= np.linalg.norm(heading, axis=1, keepdims=True)

    stride, free = STRIDE * spacing.min(), np.zeros(edge.size)
    moving = np.arange(edge.size)
    while moving.size:
        ahead = (start[moving] + (free[moving, None] + stride) * heading[moving]) / spacing
        left = np.any((ahead < 0) | (ahead > np.array(mask.shape) - 1), axis=1)
        radius[moving[left]] = 0.0
        moving = moving[~left & (map_coordinates(mask, ahead.T, output=float, order=1) >= 0.5)]
        free[moving] += stride

    points = paths.points.copy()
    points[rows] += np.maximum(free - radius, 0)[:, None] * heading
    return Paths.through(points, paths.offsets)


def _smoothed(x: Floats, offsets: Ints, width: Floats) -> Floats:
    """Whittaker's smoother on each run of `x`, with its two ends fixed.

    It minimises the sum of (y - x)^2 + width^4 (y'')^2. Unlike a moving average, it leaves straight
    lines as they are and shrinks a circle of radius R only by (width / R)^4.
    """
    free = np.ones(len(x))
    free[offsets[:-1]] = free[offsets[1:] - 1] = 0.0
    stiffness = free * width**4
    second_difference = [1.0, -2.0, 1.0]
    bends = np.convolve(x, second_difference)[1:-1]
    force = np.convolve(stiffness * bends, second_difference)[1:-1]
    bands = [
        1 + free * np.convolve(stiffness, [1.0, 4.0, 1.0])[1:-1],
        -2 * (stiffness + np.roll(stiffness, -1)) * free * np.roll(free, -1),
        np.roll(stiffness, -1) * free * np.roll(free, -2),
    ]
    return x - solveh_banded(np.array(bands), free * force, lower=True)
