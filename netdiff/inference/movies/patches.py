"""Pool the light of registered frames: in patches along the tubes, and in bins of time."""

from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.spatial import KDTree

from netdiff._checks import Bools, Floats, Ints
from netdiff.inference.movies.events import Event
from netdiff.inference.movies.model import Clock

_BIN = 0.18  # the longest bin of time, as a share of the time since the light
_REACH = 4.0  # blurs from a tube's centre line, within which its light is collected


class Patches(NamedTuple):
    """Groups of pixels."""

    pool: sparse.csr_array  # (patch, pixel): ones and zeros
    centres: Floats  # (x, y)


def patches_along(
    tubes: Floats, distances: Floats, size: float, pixels: Floats, usable: Bools, blur: float
) -> Patches:
    """Give each pixel near the points `tubes` to a patch.

    Patches are `size` apart in the spot, and grow with the `distances` of the points from it.
    """
    tree, free, seeds = KDTree(tubes), np.ones(len(tubes), bool), []
    for point in np.argsort(distances, kind="stable"):
        if free[point]:
            seeds.append(point)
            free[tree.query_ball_point(tubes[point], size + 0.2 * max(distances[point], 0))] = False
    owners = KDTree(tubes[seeds]).query(tubes)[1]
    apart, nearest = tree.query(pixels, distance_upper_bound=_REACH * blur)
    near = np.flatnonzero(np.isfinite(apart) & usable)
    return Patches(pooling(owners[nearest[near]], near, len(seeds), len(pixels)), tubes[seeds])


def pooling(groups: Ints, members: Ints, n_groups: int, n_members: int) -> sparse.csr_array:
    """The matrix that sums `members` into their `groups`."""
    ones = np.ones(len(members), np.float32)
    return sparse.csr_array((ones, (groups, members)), shape=(n_groups, n_members))


def clock_of(times: Floats, event: Event, first: int) -> Clock:
    """Bins of time that widen away from the light. Frames during the light are in none."""
    last, groups = event.last_before, []
    for frames, share in (
        (np.arange(last, -1, -1), 4 * _BIN),
        (np.arange(first, len(times)), _BIN),
    ):
        ages = np.abs(times[frames] - times[frames[0]])
        begin = 0
        while begin < len(frames):
            end = int(np.searchsorted(ages, ages[begin] * (1 + share), side="right"))
            groups.append(frames[begin:end])
            begin = end
    bins = np.zeros((len(groups), len(times)))
    for row, frames in zip(bins, sorted(groups, key=min), strict=True):
        row[frames] = 1 / len(frames)
    return Clock(times - times[first], np.arange(len(times)) - last, bins)
