"""Pool the light of registered frames: in patches along the tubes, and in bins of time."""

from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.spatial import KDTree

from netdiff._checks import Bools, Floats, Ints
from netdiff.inference.movies.events import Event
from netdiff.inference.movies.model import Clock

_BINS = 14  # of time after the light, at most
_REACH = 5.0  # blurs from a tube's centre line, within which its light is collected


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
            reach = size + 0.25 * max(distances[point], 0)
            free[tree.query_ball_point(tubes[point], reach)] = False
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
    last, n = event.last_before, len(times)
    before = last + 1 - widening(last + 1, _BINS // 4)[::-1]
    after = first + widening(n - first, _BINS)
    limits = np.array([[*before[:-1], *after[:-1]], [*before[1:], *after[1:]]])[:, :, None]
    bins = (limits[0] <= np.arange(n)) & (np.arange(n) < limits[1])
    return Clock(times - times[first], np.arange(n) - last, bins / bins.sum(axis=1, keepdims=True))


def widening(total: int, count: int) -> Ints:
    """Whole numbers from 0 to `total`, in `count` steps or fewer that grow geometrically."""
    count = min(count, total)
    growing = np.geomspace(1, total - count + 1, count + 1).round().astype(int) - 1
    return np.arange(count + 1) + growing
