"""Thinning a mask to a skeleton one pixel wide, without changing its components or loops.

Pixels are removed in order of their distance from the background, if they are simple points in the
sense of Bertrand and Malandain (1994). scikit-image's `skeletonize` (0.26) is not used because it
ignores the pixel size, halves some diagonal lines in 2D, and erases tubes of even width in 3D.
"""

from functools import cache
from itertools import product

import numpy as np
from scipy.ndimage import binary_dilation, gaussian_filter
from scipy.spatial import KDTree

from netdiff._checks import Bools, Floats, Ints

LAYER = 0.25  # pixels; those whose depths differ by less are removed in one pass

# The 3 x 3 x 3 voxels around a voxel are the 27 bits of one integer.
CUBE = np.array(list(product((-1, 0, 1), repeat=3)))
BITS = 1 << np.arange(27)
AROUND, FACES, FACES_AND_EDGES = (
    int(BITS[np.isin(np.abs(CUBE).sum(axis=1), steps)].sum()) for steps in ([1, 2, 3], [1], [1, 2])
)
SHIFTS = [
    (3 ** (2 - axis), int(BITS[CUBE[:, axis] < 1].sum()), int(BITS[CUBE[:, axis] > -1].sum()))
    for axis in range(3)
]


def walls_of(mask: Bools, spacing: Floats) -> KDTree:
    """The background pixels that line the mask. The distance to them is the distance transform.

    The image's border is not a wall, since tubes continue beyond it. Unlike a transform of the
    whole image, the tree gives distances between pixels too, and is small if tubes are sparse.
    """
    return KDTree(np.argwhere(binary_dilation(mask) & ~mask) * spacing)


def thin(mask: Bools, walls: KDTree, spacing: Floats) -> Bools:
    """The skeleton of a plane, or of a volume that has no closed cavity.

    Every tip that appears is kept, so the result has spurs, which spurs.py removes.
    """
    depth = np.zeros(mask.shape, dtype=np.float32)
    depth[mask] = walls.query(np.argwhere(mask) * spacing)[0]
    ridge = gaussian_filter(depth, spacing.min() / spacing)[mask]  # breaks ties towards the middle
    return thin_in_layers(mask, np.floor(ridge / (LAYER * spacing.min())))


def thin_in_layers(mask: Bools, layer: Floats) -> Bools:
    """The skeleton that is left when the mask's pixels are removed in order of their `layer`."""
    volume = np.ascontiguousarray(np.pad(mask.reshape(-1, *mask.shape[-2:]), 1))
    order = np.argsort(layer, kind="stable")
    layers = np.split(np.flatnonzero(volume)[order], np.flatnonzero(np.diff(layer[order])) + 1)
    left = np.zeros(0, dtype=np.int64)
    for voxels in layers:
        left = _peel(volume, np.concatenate([left, voxels]), tip_neighbours=2)
    _peel(volume, left, tip_neighbours=1)  # only now, or a diagonal line would shrink from its end
    return volume[1:-1, 1:-1, 1:-1].reshape(mask.shape)


def _peel(volume: Bools, voxels: Ints, tip_neighbours: int) -> Ints:
    """Remove the simple ones of `voxels` that have more neighbours than a tip; return the rest."""
    flat, offsets = volume.reshape(-1), CUBE @ volume.strides

    def can_go(chosen: Ints) -> Bools:
        if len(volume) == 3:  # one plane and its padding
            return _in_plane(tip_neighbours)[flat[chosen[:, None] + offsets[9:18]] @ BITS[:9]]
        patterns, pattern = np.unique(flat[chosen[:, None] + offsets] @ BITS, return_inverse=True)
        return _is_removable(patterns, tip_neighbours)[pattern]

    while (loose := voxels[can_go(voxels)]).size:
        # Voxels of one parity class never touch, so they can be removed together.
        parity = np.array([4, 2, 1]) @ (np.array(np.unravel_index(loose, volume.shape)) % 2)
        for group in np.unique(parity):
            chosen = loose[parity == group]
            flat[chosen[can_go(chosen)]] = False
        voxels = voxels[flat[voxels]]
    return voxels


@cache
def _in_plane(tip_neighbours: int) -> Bools:
    """Whether the middle pixel can be removed, for each of the 512 patterns of 3 x 3 pixels."""
    return _is_removable(np.arange(512) << 9, tip_neighbours)


def _is_removable(cubes: Ints, tip_neighbours: int) -> Bools:
    around = cubes & AROUND
    count = np.bitwise_count(around)
    crossing = (count > 2) & (around & ~FACES == 0)  # such as the middle of a T
    return (count > tip_neighbours) & ~crossing & _is_simple(around)


def _is_simple(around: Ints) -> Bools:
    """Whether a voxel touches just one piece of tube and one piece of background."""
    gaps = ~around & FACES_AND_EDGES
    open_faces = gaps & FACES
    one_tube = _flood(around & -around, around, corners=True) == around
    one_gap = _flood(open_faces & -open_faces, gaps, corners=False) & FACES == open_faces
    return one_tube & one_gap & (around != 0) & (open_faces != 0)


def _flood(seed: Ints, within: Ints, *, corners: bool) -> Ints:
    """The bits of `within` that connect to `seed`, through faces or also edges and corners."""
    while True:
        grown = seed
        for shift, can_rise, can_fall in SHIFTS:
            source = grown if corners else seed
            grown = grown | (source & can_rise) << shift | (source & can_fall) >> shift
        grown &= within
        if np.array_equal(grown, seed):
            return seed
        seed = grown
