"""What cannot be right in a sheet, and so is refused or warned of."""

import numpy as np

from netdiff._checks import Bools, Floats, Ints, show
from netdiff._spelling import option, python, spelled
from netdiff._warnings import warn
from netdiff.network.core import Network
from netdiff.network.regions import Pixels, Region, Shape
from netdiff.network.topology import components

# Spacings across a region. For a disc of this diameter, search times hold to 1% and volumes to 5%.
SMALLEST_REGION = 4.0
THINNEST_REGION = 3.0  # the same by `_breadth`, which a strip of 1.5 spacings has
BOUNDARY_PER_CROSSING = np.pi / (4 * np.sqrt(3))  # spacings, on a triangular lattice
LONE_TARGET = 2.0  # spacings from every other target


def refuse_sheets(net: Network, what: str, remedy: str) -> None:
    if net.in_sheet.any():
        raise ValueError(f"this network has sheets, and {what}; {remedy}")


def spacings(net: Network) -> Floats:
    """At each node, the usual drawn length of an edge in its sheet. It is 0 outside the sheets."""
    ends, drawn = net._ends[net.in_sheet], net._geometry.arc_lengths()[net.in_sheet]
    sheet = components(net.n_nodes, ends)
    # Weighted by length, so that the pieces of edges that were cut count little.
    squares, total = (np.bincount(sheet[ends[:, 0]], x, net.n_nodes) for x in (drawn**2, drawn))
    return np.divide(squares, total, np.zeros(net.n_nodes), where=total > 0)[sheet]


def check_physics(net: Network, is_target: Bools, reactivity: Floats, velocities: Floats) -> None:
    """Refuse a problem whose answer would depend on a lattice, and not on its sheet."""
    if (flowing := net.edge_ids[net.in_sheet & (velocities != 0)]).size:
        raise ValueError(
            f"velocities: edge {show(flowing[0])} is part of a sheet's lattice, along which a "
            "velocity means nothing; give velocities for the tubes only, as "
            + python("velocities * ~net.in_sheet")
        )
    if (imperfect := net.node_ids[net._on_sheet & (reactivity > 0)]).size:
        raise ValueError(
            f"reactivity: node {show(imperfect[0])} lies on a sheet, where it has no cross-section "
            f"of its own; let a region of the sheet react with {option('rates', flag='--rate')}"
        )
    refuse_points(net, is_target, "the target")


def refuse_points(net: Network, chosen: Bools, what: str) -> None:
    """Refuse single nodes of a sheet among those whose concentration is fixed."""
    from scipy.spatial import KDTree

    inner = chosen & net._on_sheet
    inner[net._ends[~net.in_sheet]] = False  # a mouth has the width of its tube
    if not inner.any():
        return
    nearest = KDTree(net._coordinates[chosen]).query(net._coordinates[inner], [2])[0][:, 0]
    if (lone := net.node_ids[inner][nearest > LONE_TARGET * spacings(net)[inner]]).size:
        raise ValueError(
            f"{what} {show(lone[0])} is a single point of a sheet, and a point in a plane is not "
            "found in any finite time. Give it a size: "
            + spelled("net = net.cut(region), and then net.nodes_in(region)", "--target-disc X,Y,R")
        )


def require_same_lattices(old: Network, new: Network, name: str) -> None:
    """Refuse to carry particles by id between lattices whose ids have nothing in common."""
    same = new._edges.find(old.edge_ids[old.in_sheet], name)
    if not np.array_equal(old.edges[old.in_sheet], new.edges[same]):
        raise ValueError(
            python(
                f"the sheets of {name} have another lattice than those before, so carry='id' "
                "would scatter their particles; use carry='nearest'"
            )
        )


def warn_if_uncut(net: Network, region: Region, crossed: Ints) -> None:
    if net.in_sheet[crossed].any():
        warn(
            f"the boundary of {show(region)} runs between the nodes of a sheet, so the nodes "
            "inside stand for a smaller region; cut the network first, with "
            + python("net = net.cut(region)")
        )


def warn_if_small(
    net: Network, region: Region, edges: Ints, lengths: Floats, inside: Bools
) -> None:
    """Warn if a part of the region lies on a sheet whose lattice is too coarse for it.

    The network is given as stretches of its edges, in order, which lie inside or outside.
    """
    from scipy.spatial import KDTree

    low, high = np.hstack([_boxes(shape) for shape in region._shapes()])
    bounded, covered = np.isfinite(high - low).all(axis=1), inside & net.in_sheet[edges]
    if len(low) == 1 and inside.any() and not covered.any():
        return
    low, high, at_node = low[bounded], high[bounded], spacings(net)
    away, node = KDTree(net._coordinates[net._on_sheet, :2]).query((low + high) / 2)
    spacing, size = at_node[net._on_sheet][node], np.sqrt((high - low).prod(axis=1))
    if (small := (away < spacing) & (size < SMALLEST_REGION * spacing)).any():
        k = np.argmin(np.where(small, size, np.inf))
        spacing, size = spacing[k], size[k]
    elif covered.any() and np.isfinite([region._low, region._high]).all():
        spacing = np.median(at_node[net._ends[edges[covered], 0]])
        size = _breadth(net, edges, lengths, inside, spacing)
        if size > THINNEST_REGION * spacing:
            return
    else:
        return
    warn(
        f"{show(region)} is about {size:.2g} across where it lies on a sheet, whose lattice "
        f"has a spacing of {spacing:.2g}, so times and amounts may be wrong by several "
        f"percent or more; make the sheet with {option('spacing', flag='--sheet-spacing')} of "
        f"{size / SMALLEST_REGION:.2g} or less",
        topic="small region on a sheet",
    )


def _breadth(net: Network, edges: Ints, lengths: Floats, inside: Bools, spacing: float) -> float:
    """Four times a region's area over its boundary on the sheets, which is a disc's diameter.

    The boundary is measured by how often it crosses the lattice, as Buffon's needle does. Tubes
    count as the area of sheet that has their volume, since they dilute the lattice's error.
    """
    flat, same_edge = net.in_sheet[edges], np.diff(edges) == 0
    crossings = np.count_nonzero(same_edge & np.diff(inside) & flat[1:])
    at_ends = np.column_stack([inside[np.r_[True, ~same_edge]], inside[np.r_[~same_edge, True]]])
    ends, at_ends = net._ends[net.in_sheet], at_ends[net.in_sheet]
    crossings += np.intersect1d(ends[at_ends], ends[~at_ends]).size  # those that have a node
    covered = edges[inside & flat]
    thickness = np.median(net._areas[covered] / net._sheet_widths[covered])
    area = net._areas[edges[inside]] @ lengths[inside] / thickness
    return 4 * area / (crossings * BOUNDARY_PER_CROSSING * spacing) if crossings else np.inf


def _boxes(shape: Shape) -> Floats:
    """The lowest and the highest (x, y) of each connected part, shape (2, part, 2)."""
    from scipy import ndimage

    if shape._low.size < 2:
        return np.zeros((2, 0, 2))
    if not isinstance(shape, Pixels):
        return np.array([shape._low, shape._high])[:, None, :2]
    parts = ndimage.find_objects(ndimage.label(shape._mask)[0])
    limits = np.array([[(axis.start, axis.stop) for axis in part] for part in parts])
    return (shape._low + shape._spacing * limits.transpose(2, 0, 1))[..., :2]
