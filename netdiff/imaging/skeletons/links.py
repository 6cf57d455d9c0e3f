"""The graph of a skeleton's pixels, with exactly the loops that the picture has."""

from collections import defaultdict

import numpy as np
from scipy.sparse import csr_array, triu
from skimage.graph import pixel_graph

from netdiff._checks import Bools, Floats, Ints
from netdiff.network.topology import Chains, find_chains, representatives

JUNCTION_REACH = 1.5  # pixels from its centre, along any axis, that a merged junction may span


def link_pixels(skeleton: Bools) -> tuple[Ints, Ints]:
    """The skeleton's pixels as rows of indices, and the links between them as pairs of rows."""
    graph, _ = pixel_graph(skeleton, connectivity=skeleton.ndim, sparse_type="array")
    pairs = triu(graph, format="coo")
    links = np.column_stack(pairs.coords).astype(np.int64)[np.argsort(pairs.data, kind="stable")]
    return np.argwhere(skeleton), _without_shortcuts(graph.shape[0], links)


def _without_shortcuts(n_pixels: int, links: Ints) -> Ints:
    """Remove one link from each false loop, which is a triangle of pixels that all touch.

    Gaussian elimination modulo 2 finds the independent triangles and removes the last link of each.
    The links are sorted by length, so diagonal ones are removed first. A loop that encloses even
    one pixel of background is kept.
    """
    onward = csr_array((np.ones(len(links)), tuple(links.T)), shape=(n_pixels, n_pixels))
    corners = np.unique(np.nonzero((onward @ onward).multiply(onward)))
    involved = np.isin(links, corners).any(axis=1)
    link_to: dict[int, dict[int, int]] = defaultdict(dict)
    for link, (low, high) in zip(
        np.flatnonzero(involved).tolist(), links[involved].tolist(), strict=True
    ):
        link_to[low][high] = link

    dropped: dict[int, set[int]] = {}
    for first in link_to.values():
        for middle, link in first.items():
            second = link_to.get(middle, {})
            for last in first.keys() & second.keys():
                loop = {link, second[last], first[last]}
                while loop and max(loop) in dropped:
                    loop ^= dropped[max(loop)]
                if loop:
                    dropped[max(loop)] = loop
    return np.delete(links, list(dropped), axis=0)


def merge_junctions(points: Floats, links: Ints) -> tuple[Floats, Ints, Ints]:
    """Make each small clump of touching junction pixels one point at its centre.

    Returns the new points and links, and the index of one old point for each new one. A clump is
    not merged if it encloses a hole or is long enough to be a stretch of tube.
    """
    n = len(points)
    inner = (np.bincount(links.ravel(), minlength=n) > 2)[links].all(axis=1)
    clump = representatives(n, links[inner])
    size = np.bincount(clump, minlength=n)
    sums = np.column_stack([np.bincount(clump, axis, minlength=n) for axis in points.T])
    centres = sums[clump] / size[clump, None]
    merges = np.bincount(clump[links[inner, 0]], minlength=n) == size - 1
    merges[clump[np.abs(points - centres).max(axis=1) > JUNCTION_REACH]] = False

    merged = merges[clump]
    rows, new_row = np.unique(np.where(merged, clump, np.arange(n)), return_inverse=True)
    kept = ~(inner & merged[links[:, 0]])
    return np.where(merged[:, None], centres, points)[rows], new_row[links[kept]], rows


def chains_of(links: Ints, cuts: Bools | None = None) -> Chains:
    """The chains of links between junctions and tips, with lengths as numbers of links."""
    cuts = np.zeros(links.max(initial=0) + 1, dtype=bool) if cuts is None else cuts
    return find_chains(links, np.ones(len(links)), cuts, [])


def pixels_along(links: Ints, chains: Chains) -> tuple[Ints, Ints]:
    """The pixels of all chains in walking order, both ends included, and each chain's offset."""
    entered = links[chains.members, chains.backwards.astype(int)]
    rows = np.insert(entered, chains.offsets[1:], chains.ends[:, 1])
    return rows, chains.offsets + np.arange(len(chains.offsets))
