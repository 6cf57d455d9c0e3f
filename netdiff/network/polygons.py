"""The spaces that a flat network encloses."""

import numpy as np

from netdiff._checks import Floats
from netdiff.network.core import Network
from netdiff.network.paths import Paths
from netdiff.network.sheets.rules import spacings
from netdiff.network.topology import components

LATTICE_FACE = 2.0  # squared spacings; the triangles of a sheet's lattice have about 0.43
ROUNDING = 1e-12  # of the square of the network's extent; a face with less area has none


def hull_area(net: Network) -> float:
    import shapely

    return float(shapely.linestrings(net._geometry.points[:, :2]).convex_hull.area)


def polygon_areas(net: Network) -> Floats:
    """The areas between the tubes and sheets, in increasing order."""
    paths = net._geometry.pinned(net._coordinates, net._ends)  # so that tubes meet in a reservoir
    origin = net._coordinates[net._ends[0, 0], :2]
    paths = paths._replace(points=paths.points[:, :2] - origin)
    areas, centres = _walked_faces(net, paths) or _drawn_faces(paths)
    if net.in_sheet.any():
        from scipy.spatial import KDTree

        away, nearest = KDTree(net._coordinates[net._on_sheet, :2] - origin).query(centres)
        spacing = spacings(net)[net._on_sheet][nearest]
        areas = areas[(areas > LATTICE_FACE * spacing**2) | (away > spacing)]
    return np.sort(areas)


def _walked_faces(net: Network, paths: Paths) -> tuple[Floats, Floats] | None:
    """The area and the middle of each face, found by turning left at every node.

    That is 30 times as fast as `_drawn_faces`, but gives None if tubes cross without a node.
    """
    points, nodes = paths.points @ (1, 1j), net._ends.ravel()
    # Side 2e runs along edge e, and side 2e + 1 runs back.
    starts = points[paths.end_rows].ravel()
    headings = np.angle(points[np.add(paths.end_rows, (1, -1))].ravel() - starts)
    order = np.lexsort((headings, nodes))
    before = np.arange(len(order)) - 1
    first = np.diff(nodes[order], prepend=-1) > 0
    before[first] += net.degrees[nodes[order][first]]
    face = components(len(order), np.column_stack([order ^ 1, order[before]]))

    swept = np.append((points[:-1].conj() * points[1:]).imag / 2, 0)
    swept[paths.end_rows[:, 1]] = 0
    areas = np.bincount(face, np.outer(np.add.reduceat(swept, paths.offsets[:-1]), (1, -1)).ravel())
    inner = areas > ROUNDING * np.abs(points).max() ** 2
    if inner.sum() != net.n_edges - net.n_nodes + net.n_components:  # Euler's formula
        return None
    sums = np.column_stack([np.bincount(face, x) for x in (starts.real, starts.imag)])
    return areas[inner], (sums / np.bincount(face)[:, None])[inner]


def _drawn_faces(paths: Paths) -> tuple[Floats, Floats]:
    """The same, with a corner wherever two lines cross."""
    import shapely

    owner = np.repeat(np.arange(len(paths.counts)), paths.counts)
    drawing = shapely.union_all(shapely.linestrings(paths.points, indices=owner))
    faces = shapely.get_parts(shapely.polygonize([drawing]))
    faces = shapely.polygons(shapely.get_exterior_ring(faces))
    return shapely.area(faces), shapely.get_coordinates(shapely.centroid(faces))
