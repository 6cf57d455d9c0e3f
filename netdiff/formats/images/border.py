"""Where the tubes of a network leave its picture."""

from os import PathLike
from typing import Any

import numpy as np

from netdiff._checks import floats
from netdiff._spelling import spelled
from netdiff._warnings import warn
from netdiff.formats._options import LOADING
from netdiff.formats.images import load_image
from netdiff.imaging.foreground import foreground
from netdiff.imaging.openings import find_openings
from netdiff.network.core import Network
from netdiff.network.ids import IdArray


def open_ends(net: Network, picture: Any = None, **options: Any) -> tuple[Network, IdArray]:
    """The nodes at which tubes leave the picture, for `open_nodes` in `frap` and `fit_frap`.

    Parameters
    ----------
    net : Network
        From a picture. It may have been edited, as long as its coordinates are unchanged.
    picture : the name of a file, or an array, optional
        The mask that `net` was read from. A network from `trace` needs none, since its open ends
        have the label "border".
    **options
        Those that `read` or `from_mask` was given, such as `pixel_size` and `threshold`.

    Returns
    -------
    net : Network
        Use this one from here on: it has new nodes where a tube bends or forks at the border.
    ends : array of node ids
        The top and the bottom of a volume do not count as a border.

    Examples
    --------
    >>> import netdiff as nd
    >>> mask = np.zeros((21, 41), dtype=bool)
    >>> mask[10, :30] = True
    >>> net, ends = nd.open_ends(nd.from_mask(mask, 0.1), mask, pixel_size=0.1)
    >>> len(ends)
    1
    """
    ends = net.node_ids[:0] if net.labels is None else net.node_ids[net.labels == "border"]
    if ends.size:
        return net, ends
    if options.get("trace"):
        warn("no tube touches the border of the picture, so none is open")
        return net, ends
    if picture is None:
        remedy = spelled("pass the mask too", "give the mask as FILE, or name nodes with --open")
        problem = f'no node has the label "border", so finding open ends needs a mask; {remedy}'
        if not net.y_down:  # otherwise it may be a traced network that lies wholly in its picture
            raise ValueError(problem)
        warn(f"no tube is open: {problem}")
        return net, ends

    name = str(picture) if isinstance(picture, str | PathLike) else "the mask"
    image = load_image(picture, **{key: options.get(key) for key in LOADING})
    mask = foreground(image, name, options.get("threshold"), options.get("invert"))
    if net.positions is None or net.positions.shape[1] != mask.ndim:
        raise ValueError(f"the network does not have the {mask.ndim} coordinates of {name}")
    spacing = np.ones(mask.ndim) if image.spacing is None else image.spacing
    if options.get("scale") is not None:
        spacing = spacing * floats("scale", options["scale"]).flat[0]
    pixels = np.rint(net._geometry.points[:, ::-1] / spacing).astype(int)
    inside = np.all((pixels >= -1) & (pixels <= mask.shape), axis=1)
    if not inside.all() or _share_on(mask, pixels) < 0.7:
        raise ValueError(
            f"the network does not lie on the tubes of {name}; give the same pixel size and other "
            "options as when it was read"
        )
    net, is_open, missed = find_openings(net, mask, spacing)
    if missed:
        warn(
            f"{name}: {missed} of the places where tubes touch the border stay closed, since no "
            "centre line leads there; a tube only grazes the border, or its branch was pruned"
        )
    elif not is_open.any():
        warn(f"no tube touches the border of {name}, so none is open")
    return net, net.node_ids[is_open]


def _share_on(mask: Any, pixels: Any) -> float:
    """The share of these pixels that are in the mask or next to it."""
    from scipy.ndimage import maximum_filter

    return float(maximum_filter(np.pad(mask, 1), 3)[tuple(pixels.T + 1)].mean())
