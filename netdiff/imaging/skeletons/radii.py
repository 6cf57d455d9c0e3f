"""The radius of each traced tube, from the pixel faces that separate tube and background."""

from itertools import product

import numpy as np
from scipy.spatial import KDTree

from netdiff._checks import Bools, Floats
from netdiff.imaging.arrays import nearest_pixels
from netdiff.network.paths import Paths

ROUGHNESS = 0.9  # pixels; faces this much farther than the nearest belong to the same wall
BATCH = 2000  # points whose faces are in memory at once


def mean_radii(paths: Paths, mask: Bools, spacing: Floats) -> Floats:
    """The mean distance from each path to the nearest stretch of wall, at right angles to it.

    The distance to the single nearest face is biased low, since the wall of a mask is rough. In a
    volume that bias is almost half a voxel.
    """
    faces = [
        np.argwhere(np.diff(mask, axis=axis)) + half
        for axis, half in enumerate(np.eye(mask.ndim) / 2)
    ]
    wall = KDTree(np.vstack(faces) * spacing)
    centres, radii = _largest_balls(paths.points, wall, mask, spacing)
    headings, inside = _headings(paths), np.flatnonzero(radii)
    for rows in np.split(inside, range(BATCH, inside.size, BATCH)):
        reach = radii[rows] + ROUGHNESS * spacing.mean()
        across = _distance_across(wall, centres[rows], headings[rows], reach)
        # At an end or a junction the nearest wall is ahead, not to the side. Use the inscribed
        # ball there, corrected for an offset of half a pixel along the tube.
        ball = np.sqrt(np.maximum(radii[rows] ** 2 - (spacing.min() / 2) ** 2, 0))
        radii[rows] = np.maximum(across, ball)
    means = np.add.reduceat(radii, paths.offsets[:-1]) / paths.counts
    return np.maximum(means, spacing.min() / 2)


def _largest_balls(
    points: Floats, wall: KDTree, mask: Bools, spacing: Floats
) -> tuple[Floats, Floats]:
    """The centre and radius of the largest ball that fits within half a pixel of each point."""
    centres, radii = points.copy(), np.zeros(len(points))
    for shift in product((-0.5, 0, 0.5), repeat=mask.ndim):
        tried = points + spacing * shift
        depths = mask[nearest_pixels(tried / spacing, mask.shape)] * wall.query(tried)[0]
        larger = depths > radii
        centres[larger], radii[larger] = tried[larger], depths[larger]
    return centres, radii


def _headings(paths: Paths) -> Floats:
    """The unit vector along its path at each point."""
    steps = np.diff(paths.points, axis=0, append=paths.points[-1:])
    steps[paths.offsets[1:] - 1] = steps[paths.offsets[1:] - 2]
    return steps / np.maximum(np.linalg.norm(steps, axis=1, keepdims=True), 1e-12)


def _distance_across(wall: KDTree, centres: Floats, headings: Floats, reach: Floats) -> Floats:
    """The mean distance of the faces within `reach` of each centre from the line through it."""
    near = wall.query_ball_point(centres, reach)
    row = np.repeat(np.arange(len(centres)), [len(faces) for faces in near])
    offsets = wall.data[np.concatenate(near)] - centres[row]
    across = offsets - (offsets * headings[row]).sum(axis=1, keepdims=True) * headings[row]
    return np.bincount(row, np.linalg.norm(across, axis=1)) / np.bincount(row)
