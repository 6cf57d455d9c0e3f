"""From a mask to a network: skeletonise it, remove the spurs, and smooth the chains of pixels."""

from itertools import product

import numpy as np

from netdiff._checks import Bools, Floats, Ints
from netdiff._spelling import option
from netdiff._warnings import warn
from netdiff.imaging.skeletons.curves import extended, smooth_paths
from netdiff.imaging.skeletons.links import chains_of, link_pixels, merge_junctions, pixels_along
from netdiff.imaging.skeletons.radii import mean_radii
from netdiff.imaging.skeletons.spurs import (
    Balls,
    lone_pixels,
    side_branches,
    without_buried_ends,
    without_chains,
)
from netdiff.imaging.skeletons.thinning import thin, walls_of
from netdiff.network.core import Network
from netdiff.network.paths import Paths
from netdiff.network.topology import Chains, components


def network_from_mask(
    mask: Bools, spacing: Floats, name: str, *, radii: bool, prune: float, units: str | None
) -> Network:
    """The network of a mask whose pixels measure `spacing` along its axes."""
    # Work in units of the smallest pixel side, so that rounding does not depend on the pixel size.
    unit = spacing.min()
    spacing, prune = np.round(spacing / unit, 12), prune / unit
    if 0 < prune < 1:
        warn(
            f"{name}: {option('prune')} is less than one pixel, so it removes nothing; give it in "
            "the same unit as the pixel size"
        )
    walls = walls_of(mask, spacing)
    pixels, links = link_pixels(thin(mask, walls, spacing))
    balls = Balls(pixels * spacing, walls.query(pixels * spacing)[0], _is_tip(mask, pixels))
    piece = components(len(pixels), links)
    links = without_buried_ends(links, balls, spacing)
    while prune > 0 and links.size:
        chains, paths = _edges(pixels.astype(float), links, spacing)
        lengths = paths.arc_lengths()
        spurs = side_branches(chains.ends, lengths, lengths < prune)
        if not spurs.any():
            break
        links = without_chains(links, chains, spurs)
    if len(links) == 0:
        raise ValueError(
            f"{name} holds no tube, only specks or round blobs, whose skeletons are points; check "
            f"the segmentation and {option('invert')}"
        )

    lone = lone_pixels(links, piece, balls.radii)  # each becomes a node
    points, links, rows = merge_junctions(pixels.astype(float), links)
    chains, paths = _edges(points, links, spacing)
    tips = (np.bincount(links.ravel()) == 1)[chains.ends] & ~balls.drawn_tip[rows][chains.ends]
    paths = extended(paths, tips, balls.radii[rows][chains.ends], mask, spacing)

    positions, is_node = points * spacing, np.isin(rows, lone)
    positions[chains.ends] = paths.points[paths.end_rows]
    is_node[chains.ends] = True
    return Network(
        (np.cumsum(is_node) - 1)[chains.ends],
        positions=unit * positions[is_node, ::-1],
        paths=paths._replace(points=unit * np.ascontiguousarray(paths.points[:, ::-1])),
        radii=unit * mean_radii(paths, mask, spacing) if radii else None,
        units=units,
        y_down=True,
    )


def _is_tip(mask: Bools, pixels: Ints) -> Bools:
    """Whether each pixel touches only one other in the mask itself."""
    padded, steps = np.pad(mask, 1), product(range(3), repeat=mask.ndim)
    return np.sum([padded[tuple((pixels + step).T)] for step in steps], axis=0) == 2


def _edges(points: Floats, links: Ints, spacing: Floats) -> tuple[Chains, Paths]:
    """The runs of links between junctions and tips, and the smooth curve of each."""
    chains = chains_of(links)
    rows, offsets = pixels_along(links, chains)
    return chains, smooth_paths(points[rows] * spacing, offsets, spacing)
