"""Removing spurs: the false dead ends that thinning leaves.

Each skeleton pixel is the centre of a ball inscribed in the mask. A branch is real only if its
balls extend beyond those of the rest of the skeleton.
"""

from typing import NamedTuple

import numpy as np
from scipy.spatial import KDTree

from netdiff._checks import Bools, Floats, Ints
from netdiff.imaging.arrays import group_argmin
from netdiff.imaging.skeletons.links import chains_of, pixels_along
from netdiff.network.topology import Chains

BULGE = 0.5  # of a tube's radius: a bump lower than this plus one pixel is not a branch
TAPER = 0.5  # where the radius falls faster than this along a branch, the tube has ended


class Balls(NamedTuple):
    """One ball per skeleton pixel."""

    centres: Floats
    radii: Floats
    drawn_tip: Bools  # whether a line one pixel wide ends here in the mask itself

    def distance(self, first: Ints, second: Ints) -> Floats:
        return np.linalg.norm(self.centres[first] - self.centres[second], axis=1)


def without_buried_ends(links: Ints, balls: Balls, spacing: Floats) -> Ints:
    """Remove side branches that stay inside their tube. End tubes at the centres of their caps."""
    while links.size:
        chains = chains_of(links)
        tip, root = _tips_and_roots(chains.ends)
        reach = balls.distance(tip, root) + balls.radii[tip] - balls.radii[root]
        reach[balls.drawn_tip[tip]] = np.inf
        small = reach <= spacing.max() + BULGE * balls.radii[root]
        doubtful = small & (reach > spacing.min() + BULGE * balls.radii[root])
        small[doubtful] = _end_beside_others(
            links, chains, np.flatnonzero(doubtful), balls, spacing
        )
        buried = side_branches(chains.ends, reach, small)
        if not buried.any():
            return _trimmed(links, chains, balls)
        links = without_chains(links, chains, buried)
    return links


def lone_pixels(links: Ints, pieces: Ints, radii: Floats) -> Ints:
    """Of each piece of skeleton that has no link left, the pixel farthest from the background."""
    deepest = group_argmin(pieces, -radii)
    return deepest[~np.isin(pieces[deepest], pieces[links])]


def _end_beside_others(
    links: Ints, chains: Chains, chosen: Ints, balls: Balls, spacing: Floats
) -> Bools:
    """Whether each chosen chain ends within a pixel of another one, counted along each axis.

    The sections of a slanting tube overlap from plane to plane, which leaves spurs about one plane
    spacing long. They run beside their tube, whereas a real branch of that length leads away.
    """
    tips, roots = _tips_and_roots(chains.ends)[:, chosen]
    rows, offsets = pixels_along(links, chains)
    chain = np.repeat(np.arange(len(chains.ends)), np.diff(offsets))
    within = 2 * spacing.max() + (1 + BULGE) * balls.radii[roots]
    nearby = KDTree(balls.centres[rows]).query_ball_point(balls.centres[tips], within)
    is_beside = np.zeros(len(chosen), dtype=bool)
    for k, near in enumerate(map(np.array, nearby)):
        others = rows[near[chain[near] != chosen[k]]]
        steps = np.abs(balls.centres[others] - balls.centres[tips[k]])
        gaps = np.linalg.norm(np.maximum(steps - (spacing - spacing.min()), 0), axis=1)
        reach = gaps + balls.radii[tips[k]] - balls.radii[others]
        is_beside[k] = np.any(reach <= spacing.min() + BULGE * balls.radii[others])
    return is_beside


def side_branches(ends: Ints, size: Floats, small: Bools) -> Bools:
    """Choose the `small` dead ends, smallest first, while each junction still keeps two edges."""
    degree = np.bincount(ends.ravel())
    tip, root = _tips_and_roots(ends)
    found = np.flatnonzero(small & (degree[tip] == 1))
    found = found[np.lexsort([size[found], root[found]])]
    rank = np.arange(found.size) - np.searchsorted(root[found], root[found])
    chosen = np.zeros(len(ends), dtype=bool)
    chosen[found[rank < degree[root[found]] - 2]] = True
    return chosen


def without_chains(links: Ints, chains: Chains, unwanted: Bools) -> Ints:
    return np.delete(links, chains.members[np.repeat(unwanted, np.diff(chains.offsets))], axis=0)


def _tips_and_roots(ends: Ints) -> Ints:
    """The end of lower degree of each chain, and the other one."""
    degree = np.bincount(ends.ravel())
    return np.take_along_axis(ends, np.argsort(degree[ends], axis=1), axis=1).T


def _trimmed(links: Ints, chains: Chains, balls: Balls) -> Ints:
    rows, offsets = pixels_along(links, chains)
    chain = np.repeat(np.arange(len(chains.ends)), np.diff(offsets))
    loose = (np.bincount(links.ravel()) == 1)[chains.ends] & ~balls.drawn_tip[chains.ends]
    kept = np.ones(len(rows), dtype=bool)
    for side, inwards in enumerate((1, -1)):
        from_tip = balls.distance(rows, chains.ends[chain, side])
        cap = group_argmin(chain, TAPER * from_tip - balls.radii[rows])
        kept &= ~(loose[chain, side] & (inwards * (np.arange(len(rows)) - cap[chain]) < 0))
    return links[np.sort(chains.members[np.delete(kept & np.roll(kept, -1), offsets[1:] - 1)])]
