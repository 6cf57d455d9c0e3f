"""Where the tubes of a mask run into the sides of the picture."""

import numpy as np
from scipy.ndimage import label
from scipy.spatial import KDTree

from netdiff._checks import Bools, Floats, Ints
from netdiff.imaging.arrays import nearest_pixels
from netdiff.imaging.skeletons.thinning import walls_of
from netdiff.network.core import Network
from netdiff.network.regions import box

RADII, PIXELS = 2.0, 2.0  # the centre line of a tube that leaves at a slant can end this far inside
RIM = 1.5  # pixels; a smoothed centre line that bends at the border comes at least this near to it


def find_openings(net: Network, mask: Bools, spacing: Floats) -> tuple[Network, Bools, int]:
    """The network with a node at each opening, which nodes those are, and how many were missed.

    Most such nodes are tips. A tube that bends or forks at the border has none, so the network is
    cut where it enters the two outermost pixels. The top and bottom of a volume stay closed.
    """
    size, last = spacing[:-3:-1], np.array(mask.shape[:-3:-1]) - 1
    rim = box(-np.inf * size, np.inf * size) - box(RIM * size, np.maximum(last - RIM, RIM) * size)
    in_rim = np.zeros(net.n_nodes, dtype=bool)
    if rim._contains(net._geometry.points).any():
        net = net.cut(rim)
        in_rim = np.isin(net.node_ids, net.nodes_in(rim))
    return net, *_at_openings(net, in_rim, mask, spacing)


def _at_openings(net: Network, in_rim: Bools, mask: Bools, spacing: Floats) -> tuple[Bools, int]:
    """Which nodes lie where a tube meets a side of the picture, and how many places have none."""
    assert net.positions is not None
    at_side, touching = mask.copy(), np.ones([3] * mask.ndim)
    at_side[..., 1:-1, 1:-1] = False
    pixels, (patches, n_patches) = np.argwhere(at_side), label(at_side, touching)
    pieces, points = label(mask, touching)[0], net.positions[:, ::-1]
    piece = np.where(net.degrees > 0, _value_nearest(pieces, points, spacing), 0)
    reach = RADII * walls_of(mask, spacing).query(points)[0] + PIXELS * spacing[-2:].max()

    is_open, missed, patch_of = np.zeros(net.n_nodes, dtype=bool), 0, patches[at_side]
    for patch in range(1, n_patches + 1):
        own = pixels[patch_of == patch]
        joined = np.flatnonzero(piece == pieces[tuple(own[0])])
        distance, nearest = KDTree(own * spacing).query(points[joined])
        is_near = distance <= reach[joined]
        is_near[is_near] = _in_sight(mask, points[joined[is_near]] / spacing, own[nearest[is_near]])
        near = joined[is_near]
        tips, others = near[net.degrees[near] == 1], near[in_rim[near]]
        if tips.size:  # opening the new node just before a tip would shorten its tube
            is_apart = KDTree(points[tips]).query(points[others])[0] > reach[others]
            others = others[is_apart | (net.degrees[others] > 2)]
        is_open[tips] = is_open[others] = True
        if near.size and not is_open[near].any():
            is_open[near[distance[is_near].argmin()]] = True
        missed += bool(joined.size and not near.size)
    return is_open, missed


def _value_nearest(labels: Ints, points: Floats, spacing: Floats) -> Ints:
    """The label of the labelled pixel that is nearest to each point."""
    pixels = np.argwhere(labels)
    return labels[tuple(pixels[KDTree(pixels * spacing).query(points)[1]].T)]


def _in_sight(mask: Bools, starts: Floats, ends: Ints) -> Bools:
    """Whether the straight line between two pixels leaves the mask for less than one pixel."""
    steps = np.linspace(0, 1, 32)[:, None, None]
    inside = mask[nearest_pixels(starts + steps * (ends - starts), mask.shape)]
    return (1 - inside.mean(axis=1)) * np.linalg.norm(ends - starts, axis=1) < 1
