"""Replacing a part of a network by a sheet.

A link of the lattice has the conductance G and stands for the area S. In a sheet of thickness b and
mobility m, the tube with the same volume and the same conductance has the length sqrt(S / m G) and
the cross-section b sqrt(m G S). Inside a sheet that is 1 / sqrt(2 m) times as long as it is drawn.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
import shapely

from netdiff._checks import Bools, Floats, Ints, positive, require_memory, show
from netdiff._spelling import option, spelled
from netdiff._warnings import warn
from netdiff.network.core import Network
from netdiff.network.crossings import cut, edges_inside, nodes_inside, reservoirs_inside
from netdiff.network.edits import divided, landmarks, require_radii, reservoirs, surviving_ids
from netdiff.network.paths import Paths, offsets_of, padded
from netdiff.network.regions import Region, require_region
from netdiff.network.sheets.lattice import Lattice, lattice_in
from netdiff.network.sheets.outlines import bridged, parts_of

# The default spacing is three radii of a tube, which is about the blur of a picture of the ER. But
# the side of a square as large as the sheet has at least 25 nodes, which give the variance of a
# search time to 0.3%, and at most 300, which still solve in a second.
SPACING_IN_RADII, FEWEST_ACROSS, MOST_ACROSS = 3.0, 25, 300
NECK = 0.2  # spacings; the width that joins two pixels which a tube passes corner to corner
BYTES_PER_NODE = 5000  # while the lattice is made; measured

Thickness = Callable[[Floats], Floats]  # at points (x, y)


def with_sheet(
    net: Network, region: Region, thickness: Thickness, spacing: Any, mobility: Any
) -> Network:
    mobility = positive(spelled("mobility", "--sheet-mobility"), mobility)
    _require_flat(net)
    tube_radii = require_radii(net, "a sheet's thickness")
    parts = parts_of(require_region("region", region))
    spacing, area = _spacing(net, parts, spacing), shapely.area(parts).sum()
    parts = bridged(parts, net._geometry, tube_radii, NECK * spacing)
    pieces, parents, swallowed, members = _cleared(net, region, parts)
    assert pieces.positions is not None and pieces.radii is not None
    kept = np.flatnonzero(~swallowed)

    # Each tube that ends on a member of the sheet has a mouth there.
    edge, end = np.nonzero(members[pieces._ends[kept]])
    entered = pieces._ends[kept[edge], end]
    places, radii = pieces.positions[entered, :2], pieces.radii[kept[edge]]
    part = shapely.STRtree(parts).nearest(shapely.points(places))
    lattice = _joined(
        [
            lattice_in(each, spacing, places[part == k], radii[part == k])
            for k, each in enumerate(parts)
        ]
    )
    mouths = lattice.mouths[np.argsort(np.argsort(part, kind="stable"))]
    if kept.size and (alone := len(parts) - len(np.unique(part))):
        warn(
            f"no tube enters {alone} of the {len(parts)} parts of the sheet {show(region)}, which "
            "stay cut off from the network; a tube must reach a part's outline to be joined to it"
        )

    # A mouth keeps the id of its node. The other nodes of the lattice are new.
    shared, first = np.unique(mouths, return_index=True)
    stay = np.union1d(np.flatnonzero(~members), entered[first])
    _warn_of_lost_labels(pieces, stay, region)
    new = np.setdiff1d(lattice.links, shared)
    row = np.zeros(len(lattice.positions), np.int64)
    row[shared], row[new] = np.searchsorted(stay, entered[first]), len(stay) + np.arange(len(new))
    ends = np.searchsorted(stay, pieces._ends[kept])
    ends[edge, end] = row[mouths]
    height = np.tile(pieces.positions[:1, 2:], (len(new), 1))
    positions = np.vstack([pieces.positions[stay], np.hstack([lattice.positions[new], height])])
    links = row[lattice.links]
    paths = _appended(pieces._geometry.take(kept), Paths.straight(positions, links))
    paths.points[paths.end_rows[edge, end]] = positions[row[mouths]]

    areas = lattice.areas * area / lattice.areas.sum()
    lengths = np.sqrt(areas / (mobility * lattice.conductances))
    widths = areas / lengths
    sections = widths * thickness(positions[links, :2].mean(axis=1))
    reason = "was replaced by a sheet" + spelled(" in with_sheet()", "")
    nodes = pieces._nodes.subset(stay, reason).with_new_ids(len(new))

    def of_nodes(values: Any) -> Any:
        return None if values is None else padded(values[stay], len(positions))

    return net._with(
        edges=nodes.ids[np.vstack([ends, links])],
        lengths=np.append(pieces.lengths[kept], lengths),
        radii=np.append(pieces.radii[kept], np.sqrt(sections / np.pi)),
        _widths=np.append(pieces._sheet_widths[kept], widths),
        positions=positions,
        paths=paths,
        volumes=of_nodes(pieces.volumes),
        labels=of_nodes(pieces.labels),
        node_ids=nodes,
        edge_ids=surviving_ids(net, parents[kept], reason, "a sheet").with_new_ids(len(links)),
    )


def _require_flat(net: Network) -> None:
    spans = np.ptp(net._geometry.points, axis=0)
    if not net._is_flat:
        raise ValueError(
            "a sheet lies in the plane of x and y, so the network must too, but its coordinates "
            f"span {show(spans)}; make a reservoir of that part instead"
        )


def _warn_of_lost_labels(net: Network, stay: Ints, region: Region) -> None:
    if net.labels is None:
        return
    if (lost := np.setdiff1d(np.delete(net.labels, stay), ["", "sheet"])).size:  # as traced
        warn(
            f"the sheet {show(region)} replaced nodes with the labels {show(lost)}, so what they "
            "marked is gone; name those places of the sheet by a region instead"
        )


def _spacing(net: Network, parts: list[shapely.Polygon], given: Any) -> float:
    areas = shapely.area(parts)
    if given is not None:
        spacing = positive(spelled("spacing", "--sheet-spacing"), given)
    else:
        assert net.radii is not None
        spacing = np.sqrt(areas.max()) / FEWEST_ACROSS
        if not net.in_sheet.all():
            spacing = min(spacing, SPACING_IN_RADII * np.median(net.radii[~net.in_sheet]))
        spacing = max(spacing, np.sqrt(areas.sum()) / MOST_ACROSS)
    count = areas.sum() / spacing**2
    remedy = f"choose a larger {option('spacing', flag='--sheet-spacing')}, in the network's unit"
    require_memory(BYTES_PER_NODE * count, f"a sheet of {count:.2g} nodes", remedy)
    return float(spacing)


def _cleared(
    net: Network, region: Region, parts: list[shapely.Polygon]
) -> tuple[Network, Ints, Bools, Bools]:
    """The network cut along the outline, each edge's parent, and the sheet's edges and nodes."""
    lattice = net._geometry.take(np.flatnonzero(net.in_sheet)).points
    if region._contains(lattice).any():
        raise ValueError(
            f"{show(region)} touches or overlaps a sheet that the network has; make both at once, "
            "from the network without sheets and the region a | b"
        )
    pieces, parents, _ = cut(net, [region])
    covered = reservoirs_inside(pieces, region)
    swallowed, members = edges_inside(pieces, region), nodes_inside(pieces, region)
    members[pieces._ends[swallowed]] = True
    beside = reservoirs(pieces) & ~covered
    members &= ~beside
    assert pieces.radii is not None and pieces.positions is not None

    # A piece that is shorter than its radius is no tube. It is left where the outline grazes a tube
    # or passes close to a junction, and it would slow the simulator.
    part = shapely.STRtree(parts).nearest(shapely.points(pieces.positions[:, :2]))
    short = (pieces.lengths < pieces.radii) & members[pieces._ends].any(axis=1)
    short &= (members | ~landmarks(pieces))[pieces._ends].all(axis=1) & ~pieces.in_sheet
    swallowed |= short & np.equal(*part[pieces._ends.T])
    members[pieces._ends[swallowed]] = True
    members &= ~beside

    # A reservoir beside the sheet stays joined to it by the first piece of each of its tubes.
    edge, end = np.nonzero(beside[pieces._ends] & swallowed[:, None])
    lengths, drawn = pieces.lengths[edge], pieces._geometry.arc_lengths()[edge]
    access = (lengths - drawn).clip(0) / np.bincount(edge, minlength=1)[edge]
    stubs = access + np.minimum(pieces.radii[edge], np.minimum(drawn, lengths) / 3)
    pieces, split, _ = divided(pieces, edge, np.where(end, lengths - stubs, stubs), retire=False)
    members, beside = (
        np.append(x, np.full(len(edge), new)) for x, new in ((members, True), (beside, False))
    )
    swallowed = swallowed[split] & ~beside[pieces._ends].any(axis=1)
    if covered.any():
        pieces = pieces._with(volumes=pieces._capacities * pieces._unit_area * ~members)
    return pieces, parents[split], swallowed, members


def _joined(lattices: list[Lattice]) -> Lattice:
    firsts = offsets_of(np.array([len(each.positions) for each in lattices]))
    shifted = [
        each._replace(links=each.links + first, mouths=each.mouths + first)
        for each, first in zip(lattices, firsts, strict=False)
    ]
    return Lattice(*map(np.concatenate, zip(*shifted, strict=True)))


def _appended(first: Paths, second: Paths) -> Paths:
    offsets = offsets_of(np.append(first.counts, second.counts))
    points, fractions = np.vstack([first.points, second.points]), first.fractions
    return Paths(points, offsets, np.append(fractions, second.fractions))
