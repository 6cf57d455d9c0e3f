"""Where the tubes of a traced network leave the picture."""

from os import PathLike
from typing import Any

import numpy as np
from scipy.ndimage import label
from scipy.spatial import KDTree

from netdiff._checks import Bools, Floats, Ints, floats, warn
from netdiff.formats.images.files import load_image
from netdiff.formats.images.foreground import foreground
from netdiff.imaging.skeletons.thinning import walls_of
from netdiff.network.core import Network
from netdiff.network.ids import IdArray
from netdiff.network.regions import box

RADII, PIXELS = 2.0, 2.0  # a tube that is cut off at a slant can end this far from the cut
RIM = 1.5  # pixels; a smoothed centre line that bends in the border comes at least this near


def open_border(net: Network, path: str | PathLike[str], **options: Any) -> tuple[Network, IdArray]:
    """The network with a node wherever its mask runs into a side of the picture, and their ids.

    `net` is what `nd.read(path, **options)` gave, or any edit of it that kept its coordinates.
    Most such nodes are tips. A tube that bends or forks in the border has none, so the network is
    cut where it enters the two outermost pixels. The top and bottom of a volume are no sides.
    """
    chosen = {name: options.get(name) for name in ("pixel_size", "frame", "channel")}
    image = load_image(path, **chosen)
    mask = foreground(image, str(path), options.get("threshold"), options.get("invert"))
    if net.positions is None or net.positions.shape[1] != mask.ndim:
        raise ValueError(f"the network does not have the {mask.ndim} coordinates of {path}")
    spacing = np.ones(mask.ndim) if image.spacing is None else image.spacing
    if options.get("scale") is not None:
        spacing = spacing * floats("scale", options["scale"]).flat[0]

    size, last = spacing[:-3:-1], np.array(mask.shape[:-3:-1]) - 1
    rim = box(-np.inf * size, np.inf * size) - box(RIM * size, np.maximum(last - RIM, RIM) * size)
    in_rim = np.zeros(net.n_nodes, dtype=bool)
    if rim._contains(net._geometry.points).any():
        net = net.cut(rim)
        in_rim = np.isin(net.node_ids, net.nodes_in(rim))
    is_open, missed = _at_openings(net, in_rim, mask, spacing)
    if missed:
        warn(
            f"{path}: {missed} of the places where tubes touch the border stay closed, since no "
            "centre line leads there; a tube only grazes the border, or its branch was pruned"
        )
    return net, net.node_ids[is_open]


def _at_openings(net: Network, in_rim: Bools, mask: Bools, spacing: Floats) -> tuple[Bools, int]:
    """Which nodes lie at a patch of tube in a side, and how many patches have none."""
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
        if tips.size:  # the cut just before a tip would only shorten its tube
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
    """Whether the straight way between two pixels keeps to the mask, but for a clipped corner."""
    steps = np.linspace(0, 1, 32)[:, None, None]
    pixels = np.round(starts + steps * (ends - starts)).astype(int)
    inside = mask[tuple(pixels.clip(0, np.array(mask.shape) - 1).T)]
    return (1 - inside.mean(axis=1)) * np.linalg.norm(ends - starts, axis=1) < 1
