"""Where a network meets a region: the cut along its boundary, and the nodes and edges inside."""

from typing import Any, NamedTuple

import numpy as np

from netdiff._checks import Bools, Floats, Ints, show
from netdiff._spelling import python
from netdiff._warnings import warn
from netdiff.network.core import Network
from netdiff.network.edits import Division, divided, reservoirs
from netdiff.network.regions import Region, Shape, require_region
from netdiff.network.sheets.rules import warn_if_small, warn_if_uncut

# A cut leaves no piece shorter than this share of the mean branch length (or of the shape's width,
# if that is less), since particles would cross it back and forth many times. The node next to such
# a crossing is used in its place.
SLIVER = 1e-4
ROUNDING = 1e-12  # of the largest coordinate

_WELL_MIXED = (
    "A reservoir is well mixed, so a region must cover all of it, with the mouths of its tubes, or "
    "none of it; move or enlarge the region, or keep that part of the network as tubes"
)


class Places(NamedTuple):
    """Places on the edges, in order of edge and then of distance."""

    edges: Ints
    distances: Floats
    margins: Floats  # a node within this distance is used in its place

    def where(self, chosen: Any) -> "Places":
        return Places(self.edges[chosen], self.distances[chosen], self.margins[chosen])


class Survey(NamedTuple):
    """How a network lies in a region."""

    crossings: Places  # of the boundary, away from the nodes
    tail_inside: Bools  # whether each edge begins inside
    head_inside: Bools


def cut(net: Network, regions: Any) -> Division:
    """The network with a node on every crossing, and the parent of each of its edges."""
    places = _in_order([survey(net, region).crossings for region in regions])
    places = places.where(far_apart(net, places))
    return divided(net, places.edges, places.distances, retire=True)


def edges_inside(net: Network, region: Region) -> Bools:
    """Whether each edge lies in the region. None may straddle its boundary."""
    found = survey(net, region, leeway=2.0)
    straddling = np.unique(found.crossings.edges)
    if straddling.size:
        others = f", as do {straddling.size - 1} more" if straddling.size > 1 else ""
        raise ValueError(
            python(
                f"edge {show(net.edge_ids[straddling[0]])} lies partly in {show(region)}{others}; "
                "cut the network along the boundary first, with net = net.cut(region)"
            )
        )
    return found.tail_inside


def nodes_inside(net: Network, region: Region) -> Bools:
    """Whether each node lies in the region, or is the end of a tube that ends in the region.

    So a reservoir counts if the region covers the mouth of any of its tubes.
    """
    found = survey(net, region, leeway=2.0)
    warn_if_uncut(net, region, found.crossings.edges)
    inside = contains(net, region, net._coordinates)
    entered = np.column_stack([found.tail_inside, found.head_inside])
    inside[net._ends[entered]] = True
    _warn_of_overlap(net, region, reservoirs(net) & ~inside)
    return inside


def reservoirs_inside(net: Network, region: Region) -> Bools:
    """Whether each node is a reservoir that lies in the region. None may lie partly in it.

    A network knows the extent of a reservoir only by its node and the mouths of its tubes.
    """
    pools = reservoirs(net)
    if not pools.any():
        return pools
    node, rim = _mouths(net, pools)
    inside = pools & contains(net, region, net._coordinates)
    # A region that only borders on the reservoir holds a mouth, but no point behind it.
    behind = contains(net, region, rim + 1e-3 * (net._coordinates[node] - rim))
    partly = np.where(inside[node], ~(behind | contains(net, region, rim)), behind)
    if partly.any():
        raise ValueError(
            f"{show(region)} covers only a part of the reservoir at node "
            f"{show(net.node_ids[node[partly][0]])}. {_WELL_MIXED}"
        )
    _warn_of_overlap(net, region, pools & ~inside)
    return inside


def _mouths(net: Network, pools: Bools) -> tuple[Ints, Floats]:
    """For each tube that enters one of these nodes, the node and the place where it enters."""
    edge, end = np.nonzero(pools[net._ends])
    return net._ends[edge, end], net._geometry.points[net._geometry.end_rows[edge, end]]


def _warn_of_overlap(net: Network, region: Region, pools: Bools) -> None:
    """Warn if a region enters one of these reservoirs between the mouths of its tubes.

    The triangle between the node and two neighbouring mouths is taken to lie in the reservoir,
    unless a tube runs through it, as between the parts of a reservoir that has several.
    """
    node, rim = _mouths(net, pools)
    if net._coordinates.shape[1] < 2 or not (spokes := rim - net._coordinates[node]).any():
        return
    order = np.lexsort((np.arctan2(spokes[:, 1], spokes[:, 0]), node))
    node, spokes, following = node[order], spokes[order], np.arange(1, len(node) + 1)
    last = np.diff(node, append=-1) != 0
    following[last] = np.searchsorted(node, node[last])
    sides = spokes + np.linspace(0, 1, 17)[:, None, None] * (spokes[following] - spokes)
    points = (net._coordinates[node] + 0.99 * sides).reshape(-1, spokes.shape[1])
    met = contains(net, region, points).reshape(-1, len(node)).any(axis=0)
    triangles = np.stack([spokes[:, :2], spokes[following, :2]], axis=1)
    tubes = np.vstack([net._geometry.points, _locate(net, np.arange(net.n_edges), net.lengths / 2)])
    for k in np.flatnonzero(met & (np.linalg.det(triangles) > 0)):
        weights = (tubes - net._coordinates[node[k]])[:, :2] @ np.linalg.pinv(triangles[k])
        if not np.any((weights.min(axis=1) > 0) & (weights.sum(axis=1) < 0.99)):
            warn(
                f"{show(region)} seems to overlap the reservoir at node "
                f"{show(net.node_ids[node[k]])} between the mouths of its tubes, and that "
                f"reservoir is left out. {_WELL_MIXED}"
            )
            return


def contains(net: Network, region: Region, points: Floats) -> Bools:
    """Whether each point lies in the region, up to the rounding of the network's coordinates."""
    return region._contains(points, ROUNDING * float(np.abs(net._geometry.points).max()))


def survey(net: Network, region: Region, leeway: float = 1.0, required: bool = True) -> Survey:
    """Find where the edges cross the boundary of a region, and on which side each begins and ends.

    Crossings very near a node are ignored. `leeway` multiplies that margin: above 1, a crossing
    that `cut` ignored is certain to be ignored again. A region that misses the network is an error
    if it is `required`.
    """
    require_region("region", region)._require_axes(net._geometry.points.shape[1])
    places = _in_order([_candidates(net, shape) for shape in region._shapes()])
    edges, begin, end = _stretches(net, places)
    inside = contains(net, region, _locate(net, edges, (begin + end) / 2))
    if net.in_sheet.any():
        warn_if_small(net, region, edges, end - begin, inside)
    if required and not inside.any():
        _require_contact(net, region, places)

    # Drop crossings that are too close. A stretch between the rest is inside if most of it is.
    behind = np.arange(len(places.edges)) + places.edges  # the stretch that ends at each place
    changes = np.flatnonzero(inside[behind] != inside[behind + 1])
    crossings = places._replace(margins=leeway * places.margins).where(changes)
    apart = far_apart(net, crossings)
    opens = np.append(True, np.diff(edges) > 0)
    opens[behind[changes[apart]] + 1] = True
    first = np.flatnonzero(opens)
    inside = np.add.reduceat(np.where(inside, end - begin, begin - end), first) > 0
    crossings = crossings.where(apart)
    behind = np.arange(len(crossings.edges)) + crossings.edges
    bounds = np.searchsorted(edges[first], np.arange(net.n_edges + 1))
    return Survey(
        crossings.where(inside[behind] != inside[behind + 1]),
        inside[bounds[:-1]],
        inside[bounds[1:] - 1],
    )


def _candidates(net: Network, shape: Shape) -> Places:
    """Places between which the paths are wholly inside the shape or wholly outside."""
    paths = net._geometry
    points = paths.points[:, : shape._low.size]
    rows = np.delete(np.arange(len(points)), paths.offsets[1:] - 1)
    with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
        segments, shares = shape._crossings(points[rows], points[rows + 1] - points[rows])
    # Rounding may push a crossing at a bend off both of its segments, so look a little further.
    met = (shares > -1e-6) & (shares < 1 + 1e-6)
    rows, shares = rows[segments[met]], shares[met].clip(0, 1)
    edges = np.repeat(np.arange(net.n_edges), paths.counts)[rows]
    fractions = (1 - shares) * paths.fractions[rows] + shares * paths.fractions[rows + 1]
    margin = SLIVER * _scale(net, shape)
    return Places(edges, fractions * net.lengths[edges], np.full(len(edges), margin))


def _scale(net: Network, shape: Shape) -> float:
    """The mean length of a branch, or the shape's width if less. A cut changes neither."""
    branches = max(net.degrees[net.degrees != 2].sum() / 2, 1)
    drawn, sides = net._geometry.arc_lengths().sum(), shape._high - shape._low
    width = sides.min(where=sides > 0, initial=np.inf)
    return net.lengths.sum() * min(1 / branches, width / drawn if drawn else np.inf)


def _in_order(lists: list[Places]) -> Places:
    none = Places(np.zeros(0, np.int64), np.zeros(0), np.zeros(0))
    places = Places(*map(np.concatenate, zip(none, *lists, strict=True)))
    return places.where(np.lexsort((places.distances, places.edges)))


def _stretches(net: Network, places: Places) -> tuple[Ints, Floats, Floats]:
    """The edge, beginning and end of each stretch between places and nodes, in order."""
    edges = np.repeat(np.arange(net.n_edges), np.bincount(places.edges, minlength=net.n_edges) + 1)
    begin, end = np.zeros(len(edges)), net.lengths[edges]
    behind = np.arange(len(places.edges)) + places.edges
    end[behind] = begin[behind + 1] = places.distances
    return edges, begin, end


def _locate(net: Network, edges: Ints, distances: Floats) -> Floats:
    return net._geometry.locate(edges, distances / net.lengths[edges])


def far_apart(net: Network, places: Places) -> Bools:
    """Which places are further than their margin from both nodes and from the last place kept."""
    edges, distances, margins = places
    apart = (distances > margins) & (net.lengths[edges] - distances > margins)
    rows = np.flatnonzero(apart)
    crowded = (np.diff(edges[rows]) == 0) & (np.diff(distances[rows]) <= margins[rows[1:]])
    last = 0
    for before, row in zip(rows[:-1][crowded], rows[1:][crowded], strict=True):
        last = before if apart[before] else last
        apart[row] = distances[row] - distances[last] > margins[row]
    return apart


def _require_contact(net: Network, region: Region, places: Places) -> None:
    points = np.vstack([net._coordinates, net._geometry.points])
    grazed = _locate(net, places.edges, places.distances)
    if not contains(net, region, np.vstack([points, grazed])).any():
        unit = f" {net.units}" if net.units else ""
        has_rims = not net._geometry.meet(net._coordinates, net._ends).all()
        hint = f". It may also lie inside a reservoir. {_WELL_MIXED}" if has_rims else ""
        raise ValueError(
            f"{show(region)} misses the network. It spans {_extent(region._low, region._high)}, "
            f"and the network spans {_extent(points.min(axis=0), points.max(axis=0))}{unit}; "
            f"give x first, and use the network's unit of length{hint}"
        )


def _extent(low: Floats, high: Floats) -> str:
    if np.any(low > high):
        return "nothing"
    names = [*"xyz", *(f"axis {axis}" for axis in range(4, low.size + 1))]
    return ", ".join(f"{x} from {a:g} to {b:g}" for x, a, b in zip(names, low, high, strict=False))
